"""Stays that only a charger told of, rebuilt from the charging records.

Each record becomes a stay that needs the energy that it got, as in a table of stays.
"""

from bisect import bisect_right
from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from datetime import datetime

from adapters.store.reading import Battery, History
from agent.core.readings import happened_at
from agent.events import Arrived, Departed, Event, SocReported
from agent.records import ChargingRecord
from planner.calendar import HOUR

# For a stay of which neither the planned nor the real departure was published.
_USUAL_STAY = 12 * HOUR
# A state of charge from this long before the plug-in still tells how it came home.
_FRESH_FOR = HOUR


@dataclass
class _Stay:
    record: ChargingRecord
    published_departure: datetime | None
    soc_percent: float | None = None


def unannounced_stays(history: History) -> list[Event]:
    """The arrivals and departures that nobody published, in order of time."""
    batteries = history.batteries()
    moves: dict[str, list[Arrived | Departed]] = defaultdict(list)
    for event in history.events(kinds={Arrived.__name__, Departed.__name__}):
        assert isinstance(event, Arrived | Departed)
        moves[event.vehicle].append(event)
    records: dict[str, list[ChargingRecord]] = defaultdict(list)
    for record in sorted(history.records(), key=lambda record: record.started):
        if record.vehicle in batteries and record.stopped > record.started:
            records[record.vehicle].append(record)
    stays = {name: list(_stays(own, moves[name])) for name, own in records.items()}
    if any(stays.values()):
        for report in history.events(kinds={SocReported.__name__}):
            assert isinstance(report, SocReported)
            _note_charge(stays.get(report.vehicle, []), report)
    events = (e for name in stays for s in stays[name] for e in _events(name, s, batteries[name]))
    return sorted(events, key=lambda event: event.at)


def _stays(records: list[ChargingRecord], moves: Sequence[Arrived | Departed]) -> Iterator[_Stay]:
    """Both are one vehicle's, in order."""
    for record, later in zip(records, [*records[1:], None], strict=True):
        if _was_announced(record, moves):
            continue
        place = bisect_right(moves, record.started, key=happened_at)
        left_at = next((m.at for m in moves[place : place + 1] if isinstance(m, Departed)), None)
        is_its_own = left_at is not None and (later is None or left_at <= later.started)
        yield _Stay(record, left_at if is_its_own else None)


def _was_announced(record: ChargingRecord, moves: Sequence[Arrived | Departed]) -> bool:
    first, end = (bisect_right(moves, t, key=happened_at) for t in (record.started, record.stopped))
    # A driver often plugs in before the vehicle has reported its arrival.
    if first < end and isinstance(moves[first], Arrived):
        return True
    if first == 0 or not isinstance(arrival := moves[first - 1], Arrived):
        return False
    has_its_departure = first < len(moves) and isinstance(moves[first], Departed)
    return has_its_departure or record.started < (arrival.departure or arrival.at + _USUAL_STAY)


def _note_charge(stays: list[_Stay], report: SocReported) -> None:
    """The last report before the plug-in counts, or else the first one after it."""
    at = happened_at(report)
    place = bisect_right(stays, at, key=lambda stay: stay.record.stopped)
    for stay in stays[place : place + 1]:
        lead = stay.record.started - at
        if lead <= _FRESH_FOR and (stay.soc_percent is None or at <= stay.record.started):
            stay.soc_percent = report.soc_percent


def _events(vehicle: str, stay: _Stay, battery: Battery) -> Iterator[Event]:
    record = stay.record
    added_kwh = record.energy_kwh * battery.efficiency
    percent = stay.soc_percent
    if percent is None:
        # With nothing to say otherwise, it left full.
        percent = round(max(0.0, 100 - 100 * added_kwh / battery.kwh), 3)
    required_kwh = round(min(battery.kwh, battery.kwh * percent / 100 + added_kwh), 3)
    departure = stay.published_departure or record.stopped
    yield Arrived(record.started, vehicle, percent, departure, required_kwh)
    if stay.published_departure is None:
        yield Departed(departure, vehicle)
