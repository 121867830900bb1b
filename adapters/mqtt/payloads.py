"""What each input topic carries, and the event that it becomes."""

from abc import abstractmethod
from dataclasses import dataclass
from datetime import UTC, date, datetime, timedelta
from itertools import pairwise
from typing import Annotated, Any, Literal, Self, cast

from pydantic import BaseModel, ConfigDict, Field, PlainValidator, ValidationInfo, model_validator

from adapters.errors import BadInput
from adapters.files.orders import load_orders
from adapters.mqtt.message import Unreadable
from agent import events
from planner import problem
from planner.series import TimedSeries
from planner.site import Connector, Site

# A sender whose clock is further ahead than this is not believed about the time.
CLOCK_TOLERANCE = timedelta(minutes=1)


@dataclass(frozen=True)
class Envelope:
    """What is known of a message before its payload is read."""

    site: Site
    at: datetime
    # The vehicle, charger or task that the topic names.
    subject: str = ""


def _instant(value: object, info: ValidationInfo) -> datetime:
    try:
        has_clock = isinstance(value, str) and len(value) > len("2026-02-03")
        written = datetime.fromisoformat(str(value) if has_clock else "")
    except ValueError:
        raise ValueError("should be an ISO 8601 time, such as 2026-02-03T06:30:00-08:00") from None
    if not 1970 <= written.year < 3000:
        raise ValueError(f"should not be in the year {written.year}")
    if written.tzinfo is not None:
        return written.astimezone(UTC)
    # When the clocks go back an hour occurs twice, and the nearer one is meant.
    envelope = cast(Envelope, info.context)
    both = (written.replace(tzinfo=envelope.site.zone, fold=n).astimezone(UTC) for n in (0, 1))
    return min(both, key=lambda instant: abs(instant - envelope.at))


Instant = Annotated[datetime, PlainValidator(_instant)]
Percent = Annotated[float, Field(ge=0, le=100)]
Amount = Annotated[float, Field(ge=0, le=1_000_000)]
SignedAmount = Annotated[float, Field(ge=-1_000_000, le=1_000_000)]


class Strict(BaseModel):
    model_config = ConfigDict(strict=True, allow_inf_nan=False, defer_build=True)


class Payload(Strict):
    at: Instant | None = None

    @abstractmethod
    def event(self, envelope: Envelope) -> events.Event: ...

    def observed_at(self, envelope: Envelope) -> datetime | None:
        if self.at is None or self.at > envelope.at + CLOCK_TOLERANCE:
            return None
        return self.at

    def is_news_when_retained(self, envelope: Envelope) -> bool:
        """A broker hands out a retained message at every subscription, however old it is."""
        return self.observed_at(envelope) is not None


class Needs(Payload):
    departure: Instant | None = None
    required_kwh: Amount | None = None
    minimum_kwh: Amount | None = None

    @model_validator(mode="after")
    def _minimum_is_the_lesser(self) -> Self:
        if self.required_kwh is not None and (self.minimum_kwh or 0) > self.required_kwh:
            raise ValueError("minimum_kwh should not be more than required_kwh")
        return self


class Arrival(Needs):
    # It has to be there, or a misspelt key would pass for an unknown charge. That is `null`.
    soc_percent: Percent | None
    shortfall_price: Amount | None = None

    def event(self, envelope: Envelope) -> events.Event:
        observed_at = self.observed_at(envelope)
        return events.Arrived(envelope.at, envelope.subject, observed_at=observed_at, **self.stay())

    def stay(self) -> dict[str, Any]:
        return {name: value for name, value in self if name != "at"}


class Expectation(Arrival):
    arrival: Instant
    soc_percent: Percent | None = None

    def event(self, envelope: Envelope) -> events.Event:
        if self.departure is not None and self.departure <= self.arrival:
            raise Unreadable("departure should be later than arrival")
        return events.Expected(envelope.at, envelope.subject, **self.stay())

    def is_news_when_retained(self, envelope: Envelope) -> bool:
        return self.arrival > envelope.at


class Need(Needs):
    charge_now: bool | None = None

    def event(self, envelope: Envelope) -> events.Event:
        changes = (self.departure, self.required_kwh, self.minimum_kwh, self.charge_now)
        if all(change is None for change in changes):
            raise Unreadable("give departure, required_kwh, minimum_kwh or charge_now")
        return events.NeedChanged(envelope.at, envelope.subject, *changes)

    def is_news_when_retained(self, envelope: Envelope) -> bool:
        return False


class Soc(Payload):
    soc_percent: Percent

    def event(self, envelope: Envelope) -> events.Event:
        observed_at = self.observed_at(envelope)
        return events.SocReported(envelope.at, envelope.subject, self.soc_percent, observed_at)

    def is_news_when_retained(self, envelope: Envelope) -> bool:
        # A parked vehicle may not report again for hours, so an old value beats none.
        return True


class PlugIn(Payload):
    charger: str
    connector: int = 1

    def event(self, envelope: Envelope) -> events.Event:
        connector = Connector(self.charger, self.connector)
        if self.charger not in envelope.site.charger_by_id:
            raise Unreadable(f"unknown charger {self.charger[:80]!r}: it is not in the site file")
        if connector not in envelope.site.connectors:
            raise Unreadable(f"charger {self.charger!r} has no such connector")
        return events.Plugged(envelope.at, envelope.subject, connector, self.observed_at(envelope))


class Departure(Payload):
    def event(self, envelope: Envelope) -> events.Event:
        return events.Departed(envelope.at, envelope.subject, self.observed_at(envelope))


class Progress(Payload):
    # Some systems number their customers.
    customer: str | int | None = None
    station: str | int | None = None
    closed: bool = False
    soc_percent: Percent

    def event(self, envelope: Envelope) -> events.Event:
        names = [None if name is None else str(name) for name in (self.customer, self.station)]
        customer, station = names
        if bool(customer) == bool(station):
            raise Unreadable("give either the customer that was served or the station")
        if self.closed and not station:
            raise Unreadable("closed is for a station")
        report = self.soc_percent, customer, station, self.closed, self.observed_at(envelope)
        return events.Progressed(envelope.at, envelope.subject, *report)


class Meter(Payload):
    # Negative while the site exports.
    kw: SignedAmount
    amps: list[SignedAmount] | None = Field(default=None, min_length=1, max_length=3)

    def event(self, envelope: Envelope) -> events.Event:
        lines = envelope.site.supply.lines
        if self.amps and len(self.amps) < lines and envelope.site.counts_amps:
            raise Unreadable(f"amps should have a current for each of the supply's {lines} lines")
        amps = tuple(self.amps) if self.amps else None
        return events.MeterRead(envelope.at, self.kw, self.observed_at(envelope), amps)


class SunStep(Strict):
    start: Instant = Field(alias="from")
    kw: Amount


class Solar(Payload):
    # An inverter draws a little at night.
    kw: SignedAmount | None = None
    forecast: list[SunStep] | None = Field(default=None, min_length=1)

    def event(self, envelope: Envelope) -> events.Event:
        if (solar := envelope.site.solar) is None:
            raise Unreadable("the site file has no [solar]: add it, with the roof's peak_kw")
        if self.kw is None and self.forecast is None:
            raise Unreadable("give kw, forecast or both")
        steps = sorted({step.start: step.kw for step in self.forecast or ()}.items())
        for kw in (self.kw or 0.0, *(kw for _, kw in steps)):
            if not -0.1 <= kw / solar.peak_kw <= 1.5:
                raise Unreadable(f"kw should be from 0 to the roof's {solar.peak_kw:g}, not {kw:g}")
        starts, powers = tuple(start for start, _ in steps), tuple(kw for _, kw in steps)
        forecast = TimedSeries(starts, powers) if steps else None
        return events.SolarRead(envelope.at, self.kw, forecast, self.observed_at(envelope))

    def is_news_when_retained(self, envelope: Envelope) -> bool:
        return self.kw is None or super().is_news_when_retained(envelope)


class Spell(Payload):
    start: Instant | None = Field(default=None, alias="from")
    until: Instant

    def span(self, envelope: Envelope) -> tuple[datetime, datetime]:
        start = self.start or self.observed_at(envelope) or envelope.at
        if self.until <= start:
            raise Unreadable(f"until should be later than {'from' if self.start else 'now'}")
        return start, self.until

    def is_news_when_retained(self, envelope: Envelope) -> bool:
        return self.until > envelope.at


class Away(Spell):
    def event(self, envelope: Envelope) -> events.Event:
        return events.YardWork(envelope.at, envelope.subject, *self.span(envelope))


class Back(Payload):
    def event(self, envelope: Envelope) -> events.Event:
        return events.YardWorkCancelled(envelope.at, envelope.subject)

    def is_news_when_retained(self, envelope: Envelope) -> bool:
        return False


class Window(Strict):
    start: Instant | None = Field(default=None, alias="from")
    # It has to be there, or a misspelt key would make a limit endless. That is `null`.
    until: Instant | None
    kw: Amount


class Limit(Payload):
    start: Instant | None = Field(default=None, alias="from")
    until: Instant | None = None
    kw: Amount | None = None
    windows: list[Window] | None = Field(default=None, max_length=500)
    scope: Literal["site", "chargers"] = "site"

    def event(self, envelope: Envelope) -> events.Event:
        limits = self._limits(envelope)
        if self.until is not None and self.scope == "site":
            return events.LimitSet(envelope.at, limits[0].start, self.until, limits[0].kw)
        return events.LimitsSet(envelope.at, limits, self.scope == "chargers")

    def _limits(self, envelope: Envelope) -> tuple[problem.Limit, ...]:
        own = self.model_fields_set & {"start", "until", "kw"}
        if self.windows is not None and own:
            raise Unreadable("give windows, or else from, until and kw")
        if self.windows is None and "until" not in own:
            raise Unreadable("until is missing" + "; kw is missing" * (self.kw is None))
        limits = []
        for window in [self] if self.windows is None else self.windows:
            start = window.start or self.observed_at(envelope) or envelope.at
            if window.kw is None:
                raise Unreadable("kw is missing")
            if (until := window.until or problem.FOREVER) <= start:
                raise Unreadable(f"until should be later than {'from' if window.start else 'now'}")
            limits.append(problem.Limit(start, until, window.kw, self.scope == "chargers"))
        return tuple(limits)

    def is_news_when_retained(self, envelope: Envelope) -> bool:
        ends = [window.until for window in self.windows] if self.windows else [self.until]
        return any(until is None or until > envelope.at for until in ends)


class Price(Strict):
    start: Instant = Field(alias="from")
    price: SignedAmount


class Prices(Payload):
    prices: list[Price] = Field(min_length=1)
    until: Instant | None = None

    def event(self, envelope: Envelope) -> events.Event:
        starts, values = zip(*sorted((p.start, p.price) for p in self.prices), strict=True)
        if any(earlier == later for earlier, later in pairwise(starts)):
            raise Unreadable("two prices have the same `from`; give each time its offset")
        if self.until is not None and self.until <= starts[-1]:
            raise Unreadable("until should be later than the last price's `from`")
        return events.PricesReceived(envelope.at, TimedSeries(starts, values, self.until))

    def is_news_when_retained(self, envelope: Envelope) -> bool:
        return True


class DayOrders(Payload):
    """The keys are a day file's, and its reader checks them."""

    model_config = ConfigDict(extra="allow")

    def event(self, envelope: Envelope) -> events.Event:
        document, zone = self.model_extra or {}, envelope.site.zone
        # Orders that come after noon are tomorrow's.
        day = (envelope.at.astimezone(zone) + timedelta(hours=12)).date()
        try:
            orders = load_orders(document, envelope.site, day)
        except BadInput as error:
            raise Unreadable(" ".join(error.problems[:3])) from None
        windows = [at for c in orders.customers if (at := c.earliest or c.latest) is not None]
        if "date" in document:
            day = date.fromisoformat(document["date"])
        elif windows:
            day = min(windows).astimezone(zone).date()
        return events.OrdersReceived(envelope.at, day, orders)

    def is_news_when_retained(self, envelope: Envelope) -> bool:
        return "date" in (self.model_extra or {})


class Service(Payload):
    in_service: bool

    def event(self, envelope: Envelope) -> events.Event:
        return events.ServiceChanged(envelope.at, envelope.subject, self.in_service)

    def is_news_when_retained(self, envelope: Envelope) -> bool:
        return False


class StationService(Service):
    def event(self, envelope: Envelope) -> events.Event:
        return events.StationChanged(envelope.at, envelope.subject, self.in_service)


class Done(Payload):
    def event(self, envelope: Envelope) -> events.Event:
        return events.TaskDone(envelope.at, int(envelope.subject))


class Refusal(Payload):
    def event(self, envelope: Envelope) -> events.Event:
        return events.TaskRefused(envelope.at, int(envelope.subject))


BY_TOPIC: dict[str, type[Payload]] = {
    "vehicles/<id>/arrival": Arrival,
    "vehicles/<id>/expected": Expectation,
    "vehicles/<id>/soc": Soc,
    "vehicles/<id>/away": Away,
    "vehicles/<id>/back": Back,
    "vehicles/<id>/plugged": PlugIn,
    "vehicles/<id>/departure": Departure,
    "vehicles/<id>/need": Need,
    "vehicles/<id>/progress": Progress,
    "meter": Meter,
    "solar": Solar,
    "limit": Limit,
    "prices": Prices,
    "orders": DayOrders,
    "chargers/<id>/service": Service,
    "stations/<id>/service": StationService,
    "tasks/<id>/done": Done,
    "tasks/<id>/refused": Refusal,
}
