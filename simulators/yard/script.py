"""What really happened, as far as a trace tells it.

A trace that was recorded live also holds the effects of the control of the day: states of
charge, plug-ins, meter readings and finished tasks. Those would be false under another control,
so the yard makes its own, and keeps from the record only what holds under any control.
"""

from collections.abc import Iterable
from dataclasses import dataclass, field
from datetime import datetime, timedelta
from itertools import groupby

from adapters.mqtt.inbound import Reader
from adapters.mqtt.message import Message, Unreadable
from adapters.settings import Settings
from agent import events
from planner.calendar import DAY, iso_text, next_clock_time
from planner.problem import Span
from planner.site import RosterEntry, Site, Vehicle
from simulators.yard.speech import spoken

# For an arrival whose charge nothing in the trace or the roster gives.
ASSUMED_ARRIVAL_PERCENT = 20.0


@dataclass(eq=False)
class TrueStay:
    vehicle: Vehicle
    arrival: datetime
    # The departure that was last announced, and the one that happened.
    due: datetime
    departure: datetime
    arrival_kwh: float
    required_kwh: float
    shortfall_price: float
    # The need that a message stated, as opposed to one that is assumed.
    told_kwh: float = 0.0
    away: list[Span] = field(default_factory=list)
    # When the record shows that it held less than ever before in this stay, and by how much.
    losses: list[tuple[datetime, float]] = field(default_factory=list)
    # The lowest charge that the record shows. None until it shows one.
    lowest_kwh: float | None = None


@dataclass
class Script:
    stays: list[TrueStay] = field(default_factory=list)
    # What the agent is to hear, in order.
    lines: list[Message] = field(default_factory=list)
    # Limits, prices, orders and chargers taken out of service, in order.
    site_events: list[events.Event] = field(default_factory=list)
    meter_readings: list[events.MeterRead] = field(default_factory=list)
    solar_readings: list[events.SolarRead] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)


def read_script(site: Site, messages: Iterable[Message]) -> Script:
    """`messages` are in order of time."""
    writer = _ScriptWriter(site)
    for _, simultaneous in groupby(messages, key=lambda message: message.at):
        writer.read(simultaneous)
    return writer.finish()


class _ScriptWriter:
    def __init__(self, site: Site) -> None:
        self.site = site
        self.reader = Reader(Settings(site))
        self.script = Script()
        self.home: dict[str, TrueStay] = {}
        self.last: dict[str, TrueStay] = {}
        self.expected: dict[str, events.Expected] = {}
        self.work: dict[str, list[Span]] = {}
        self.road_percent: dict[str, float] = {}
        self.moved_at: dict[str, datetime] = {}
        # Stays that began with a plug-in, which an arrival may still fill in.
        self.inferred: set[TrueStay] = set()

    def read(self, simultaneous: Iterable[Message]) -> None:
        lines = [(message, self._events(message)) for message in simultaneous]
        # A vehicle that leaves and comes back in one instant has left first.
        lines.sort(key=lambda line: not any(map(self._is_leaving, line[1])))
        for message, heard in lines:
            try:
                passed_on = [self._take(event) for event in heard]
            except Unreadable as reason:
                self._skip(message, reason)
                continue
            if any(passed_on):
                self.script.lines.append(message)

    def finish(self) -> Script:
        for stay in list(self.home.values()):
            self._end_unrecorded(stay, max(stay.due, stay.arrival))
        self.script.lines.sort(key=lambda message: message.at)
        return self.script

    def _events(self, message: Message) -> list[events.Event]:
        try:
            return self.reader.read(message)
        except Unreadable as reason:
            self._skip(message, reason)
            return []

    def _skip(self, message: Message, reason: Unreadable) -> None:
        when = iso_text(message.at, self.site.zone)
        self.script.notes.append(f"skipped {message.topic} at {when}: {reason}")

    def _is_leaving(self, event: events.Event) -> bool:
        return isinstance(event, events.Departed) and event.vehicle in self.home

    def _take(self, event: events.Event) -> bool:
        """Note what the event says about the truth, and tell whether the agent is to hear it."""
        match event:
            case events.VehicleEvent():
                return self._take_vehicle(event)
            case events.MeterRead():
                self.script.meter_readings.append(event)
                return False
            case events.SolarRead():
                self.script.solar_readings += [event] * (event.kw is not None)
                return event.forecast is not None
            case events.TaskDone() | events.TaskRefused():
                return False
        self.script.site_events.append(event)
        return True

    def _take_vehicle(self, event: events.VehicleEvent) -> bool:
        match event:
            case events.Arrived():
                self._arrive(event)
            case events.Departed():
                self._depart(event)
            case events.Expected():
                self.expected[event.vehicle] = event
            case events.NeedChanged() if event.vehicle in self.home:
                self._revise(self.home[event.vehicle], event)
            case events.YardWork():
                self._add_work(event)
            case events.YardWorkCancelled():
                begun = (s for s in self.work.get(event.vehicle, []) if s.start < event.at)
                self.work[event.vehicle] = [Span(s.start, min(s.until, event.at)) for s in begun]
            case events.SocReported():
                return self._report_charge(event)
            case events.Plugged():
                self._plug_in(event)
                return False
        return True

    def _arrive(self, event: events.Arrived) -> None:
        self._require_in_order(event)
        if event.departure is not None and event.departure <= event.at:
            raise Unreadable("the departure is not after the arrival")
        stay = self.home.get(event.vehicle)
        if stay is not None and stay not in self.inferred and stay.due <= event.at:
            self._end_unrecorded(stay, stay.due)
        stay = self.home.get(event.vehicle) or self._begin(event)
        self.inferred.discard(stay)
        self._revise(stay, event)
        if event.soc_percent is not None:
            self._note_charge(stay, event.at, event.soc_percent)

    def _plug_in(self, event: events.Plugged) -> None:
        if event.vehicle not in self.home:
            arrival = events.Arrived(event.at, event.vehicle)
            self.inferred.add(self._begin(arrival))
            self._add_line(arrival)

    def _begin(self, event: events.Arrived) -> TrueStay:
        stay = self._usual_stay(self.site.vehicle_by_id[event.vehicle], event.at)
        announced = self.expected.pop(event.vehicle, None)
        if announced is not None:
            self._revise(stay, announced)
        expected_percent = None if announced is None else announced.soc_percent
        percent = self.road_percent.pop(event.vehicle, expected_percent)
        if percent is not None:
            stay.arrival_kwh = stay.vehicle.battery_kwh * percent / 100
        self.home[event.vehicle] = self.last[event.vehicle] = stay
        self.moved_at[event.vehicle] = event.observed_at or event.at
        self.script.stays.append(stay)
        return stay

    def _usual_stay(self, vehicle: Vehicle, at: datetime) -> TrueStay:
        """What is left to go by where a message says nothing: the roster, or the last stay."""
        yard, last = self.site.yard, self.last.get(vehicle.id)
        due = at + timedelta(hours=yard.default_stay_hours)
        arrival_kwh = vehicle.battery_kwh * ASSUMED_ARRIVAL_PERCENT / 100
        required_kwh = vehicle.battery_kwh if last is None else last.required_kwh
        if entry := self._roster_entry(vehicle.id, at):
            due = next_clock_time(at, entry.departure, self.site.zone)
            arrival_kwh = arrival_kwh if entry.arrival_kwh is None else entry.arrival_kwh
            required_kwh = required_kwh if entry.required_kwh is None else entry.required_kwh
        return TrueStay(vehicle, at, due, due, arrival_kwh, required_kwh, yard.shortfall_price)

    def _roster_entry(self, vehicle: str, at: datetime) -> RosterEntry | None:
        """The entry whose arrival is nearest, within half a day."""
        zone = self.site.zone
        near = [
            (abs(arrival - at), entry)
            for entry in self.site.roster
            if entry.vehicle == vehicle
            and (arrival := next_clock_time(at - DAY / 2, entry.arrival, zone))
            and arrival.astimezone(zone).weekday() in entry.weekdays
        ]
        return min(near, key=lambda pair: pair[0])[1] if near else None

    def _revise(
        self, stay: TrueStay, news: events.Arrived | events.Expected | events.NeedChanged
    ) -> None:
        if news.departure is not None and news.departure > stay.arrival:
            stay.due = news.departure
        if news.required_kwh is not None:
            stay.required_kwh = stay.told_kwh = news.required_kwh
        if not isinstance(news, events.NeedChanged) and news.shortfall_price is not None:
            stay.shortfall_price = news.shortfall_price

    def _report_charge(self, event: events.SocReported) -> bool:
        stay = self.home.get(event.vehicle)
        if stay is None:
            self.road_percent[event.vehicle] = event.soc_percent
            return True
        self._note_charge(stay, event.at, event.soc_percent)
        return False

    def _note_charge(self, stay: TrueStay, at: datetime, percent: float) -> None:
        """The first figure is the charge on arrival. A rise was the recorded control's doing."""
        kwh = stay.vehicle.battery_kwh * percent / 100
        if stay.lowest_kwh is None:
            stay.arrival_kwh = stay.lowest_kwh = kwh
        elif kwh < stay.lowest_kwh:
            stay.losses.append((at, stay.lowest_kwh - kwh))
            stay.lowest_kwh = kwh

    def _add_work(self, event: events.YardWork) -> None:
        """It replaces any that it overlaps, but for the part that has been done."""
        new = Span(max(event.start, event.at), event.until)
        spans = [new]
        for old in self.work.get(event.vehicle, []):
            if old.until <= event.start or old.start >= event.until:
                spans.append(old)
            elif old.start < event.at and new.start == event.at <= old.until:
                spans[0] = Span(old.start, max(event.at, event.until))
            elif old.start < event.at:
                spans.append(Span(old.start, min(old.until, event.at)))
        self.work[event.vehicle] = sorted(spans, key=lambda span: span.start)

    def _depart(self, event: events.Departed) -> None:
        self._require_in_order(event)
        if event.vehicle in self.home:
            self._end(self.home[event.vehicle], event.at)
            self.moved_at[event.vehicle] = event.observed_at or event.at

    def _end_unrecorded(self, stay: TrueStay, at: datetime) -> None:
        self._end(stay, at)
        self._add_line(events.Departed(at, stay.vehicle.id))

    def _end(self, stay: TrueStay, at: datetime) -> None:
        work = self.work.pop(stay.vehicle.id, [])
        cut = (Span(max(span.start, stay.arrival), min(span.until, at)) for span in work)
        stay.away = [span for span in cut if span.start < span.until]
        stay.departure = at
        self.work[stay.vehicle.id] = [span for span in work if span.until > at]
        del self.home[stay.vehicle.id]

    def _require_in_order(self, event: events.Arrived | events.Departed) -> None:
        moved_at = self.moved_at.get(event.vehicle)
        if moved_at is not None and (event.observed_at or event.at) < moved_at:
            raise Unreadable("it is older than the vehicle's last arrival or departure")

    def _add_line(self, event: events.Event) -> None:
        self.script.lines.append(spoken(self.site, event))
