"""What really happened, as entries that are kept for good. Each class is a table of the journal.

Money is written down when it is spent, so that no later tariff can change it.
"""

from collections.abc import Iterator, Mapping, Sequence
from datetime import UTC, date, datetime, time
from typing import NamedTuple
from zoneinfo import ZoneInfo

from agent.commands import Command, PublishAlert
from agent.core.estimated import readings
from agent.core.estimated.bays import all_bays
from agent.records import ChargingRecord, PastStay, PastWindow
from agent.state import Depot, Known
from planner.calendar import floor_to
from planner.plan import READY_WITHIN_KWH


class StayEntry(NamedTuple):
    departure: datetime
    vehicle: str
    arrival: datetime
    arrival_kwh: float
    required_kwh: float
    departure_kwh: float
    # None where it left ready.
    cause: str | None


class UsageEntry(NamedTuple):
    """A session's totals by `at`. The journal books to that day what earlier days do not hold."""

    at: datetime
    day_start: datetime
    transaction_id: int
    charger: str
    connector: int
    vehicle: str | None
    started: datetime
    kwh: float
    cost: float


class WindowEntry(NamedTuple):
    start: datetime
    until: datetime
    site_kw: float
    charging_kw: float
    planned_kw: float
    limit_kw: float
    price: float


class PriceEntry(NamedTuple):
    """It holds until then, or until the next one where the tariff was changed in between."""

    start: datetime
    until: datetime
    price: float


class MonthEntry(NamedTuple):
    """The month's demand charge so far: what charging adds, and the building's own."""

    month: str
    charging: float
    building: float


class AlertEntry(NamedTuple):
    since: datetime
    kind: str
    subject: str
    until: datetime | None
    text: str


class ActionEntry(NamedTuple):
    at: datetime
    who: str
    text: str


Entry = StayEntry | UsageEntry | WindowEntry | PriceEntry | MonthEntry | AlertEntry | ActionEntry


def midnight(day: date, zone: ZoneInfo) -> datetime:
    return datetime.combine(day, time(), zone).astimezone(UTC)


def entries(before: Depot, after: Depot, commands: Sequence[Command]) -> Iterator[Entry]:
    """What one step has added."""
    if after.vehicles is not before.vehicles:
        for name, state in after.vehicles.items():
            old = before.vehicles[name].past if name in before.vehicles else ()
            if state.past is not old:
                yield from (stay_entry(past) for past in state.past if past not in old)
    if after.ledger.windows is not before.ledger.windows:
        latest = before.ledger.windows[-1].start if before.ledger.windows else None
        closed = [w for w in after.ledger.windows if latest is None or w.start > latest]
        yield from _closed(after, closed)
    window = after.site.tariff.demand_window
    start = floor_to(after.now, window)
    is_repriced = after.site is not before.site or after.prices is not before.prices
    if is_repriced or start != floor_to(before.now, window):
        yield price_from(after, after.now if is_repriced else start)
    for command in commands:
        if isinstance(command, PublishAlert):
            alert, until = command.alert, after.now if command.cleared else None
            yield AlertEntry(alert.since, alert.kind, alert.subject, until, alert.text)


def all_that_is_known(depot: Depot, now: datetime) -> Iterator[Entry]:
    """For a start. An earlier version kept no history, and the tariff may be a new one."""
    yield from (stay_entry(past) for state in depot.vehicles.values() for past in state.past)
    yield from (_window(depot, window) for window in depot.ledger.windows)
    yield from (AlertEntry(a.since, a.kind, a.subject, None, a.text) for a in depot.alerts)
    yield price_from(depot, now)


def _window(depot: Depot, w: PastWindow) -> WindowEntry:
    until = w.start + depot.site.tariff.demand_window
    return WindowEntry(w.start, until, w.site_kw, w.charging_kw, w.planned_kw, w.limit_kw, w.price)


def stay_entry(past: PastStay) -> StayEntry:
    stay = past.stay
    cause = past.cause
    if cause is None and stay.required_kwh - past.departure_kwh > READY_WITHIN_KWH:
        cause = "No cause was recorded."
    energies = (stay.arrival_kwh, stay.required_kwh, past.departure_kwh)
    return StayEntry(stay.departure, stay.vehicle, stay.arrival, *energies, cause)


def _closed(depot: Depot, windows: Sequence[PastWindow]) -> Iterator[Entry]:
    site = depot.site
    yield from (_window(depot, window) for window in windows)
    if windows:
        yield demand_of(depot, f"{windows[-1].start.astimezone(site.zone):%Y-%m}")
        yield from running_usage(depot, windows[-1].start)


def price_from(known: Known, start: datetime) -> PriceEntry:
    window, month = known.site.tariff.demand_window, known.ledger.month
    until = floor_to(start, window) + window
    price = readings.tariff(known).energy_price(start, until, month.site_kwh, month.peak_kw)
    return PriceEntry(start, until, price)


def usage_of(record: ChargingRecord, zone: ZoneInfo) -> UsageEntry:
    return UsageEntry(
        record.stopped,
        midnight(record.stopped.astimezone(zone).date(), zone),
        record.transaction_id,
        *record.connector,
        record.vehicle,
        record.started,
        record.energy_kwh,
        record.energy_cost,
    )


def running_usage(known: Known, at: datetime) -> Iterator[UsageEntry]:
    """The sessions that are under way, as if they ended then."""
    for bay in all_bays(known):
        if (running := bay.state.transaction) is not None:
            times, tally = (running.started, max(at, running.started)), bay.draw.tally
            who = (running.id, bay.connector, running.vehicle, running.id_tag)
            record = ChargingRecord(*who, *times, tally.energy_kwh, tally.energy_cost)
            yield usage_of(record, known.site.zone)


def demand_of(known: Known, month: str, peaks_kw: Mapping[str, float] | None = None) -> MonthEntry:
    """Charging pays for the rise of each peak above the building's own."""
    ledger, price = known.ledger, known.site.tariff.demand_cost
    charging = building = 0.0
    for period, peak_kw in (ledger.peaks_kw if peaks_kw is None else peaks_kw).items():
        if period.startswith(month):
            owns = (ledger.building_peaks_kw, ledger.forecast_peaks_kw)
            own_kw = min(peak_kw, max(own.get(period, 0.0) for own in owns))
            charging += price(period, peak_kw) - price(period, own_kw)
            building += price(period, own_kw)
    return MonthEntry(month, charging, building)
