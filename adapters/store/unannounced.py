"""Stays that only a charger told of, rebuilt from the charging records.

Each record becomes a stay that needs the energy that it got, as in a table of stays.
"""

from bisect import bisect_right
from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from datetime import datetime

from adapters.store.reading import Battery, History
from agent.events import Arrived, Departed, Event, NeedChanged, SocReported, happened_at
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
    told_kwh: float | None = None


def unannounced_stays(history: History) -> list[Event]:
    """The arrivals and departures that nobody published, in order of time."""
    batteries, stays = history.batteries(), _stays_by_vehicle(history)
    if any(stays.values()):
        for news in history.events(kinds={SocReported.__name__, NeedChanged.__name__}):
            assert isinstance(news, SocReported | NeedChanged)
            _note(news, stays.get(news.vehicle, []))
    events = (
        event
        for vehicle, battery in batteries.items()
        for stay in stays.get(vehicle, [])
        for event in _events(vehicle, battery, stay)
    )
    return sorted(events, key=lambda event: event.at)


def _stays_by_vehicle(history: History) -> dict[str, list[_Stay]]:
    moves: dict[str, list[Arrived | Departed]] = defaultdict(list)
    for event in history.events(kinds={Arrived.__name__, Departed.__name__}):
        assert isinstance(event, Arrived | Departed)
        moves[event.vehicle].append(event)
    records: dict[str, list[ChargingRecord]] = defaultdict(list)
    for record in sorted(history.records(), key=lambda record: record.started):
        if record.vehicle is not None and record.stopped > record.started:
            records[record.vehicle].append(record)
    return {vehicle: list(_stays(own, moves[vehicle])) for vehicle, own in records.items()}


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


def _note(news: SocReported | NeedChanged, stays: list[_Stay]) -> None:
    """Of charges, the last before the plug-in counts, or else the first after it."""
    at = news.at if isinstance(news, NeedChanged) else happened_at(news)
    place = bisect_right(stays, at, key=lambda stay: stay.record.stopped)
    if place == len(stays) or at < stays[place].record.started - _FRESH_FOR:
        return
    stay = stays[place]
    if isinstance(news, NeedChanged):
        stay.told_kwh = news.required_kwh or stay.told_kwh
    elif stay.soc_percent is None or at <= stay.record.started:
        stay.soc_percent = news.soc_percent


def _events(vehicle: str, battery: Battery, stay: _Stay) -> Iterator[Event]:
    record = stay.record
    added_kwh = record.energy_kwh * battery.efficiency
    percent = stay.soc_percent
    if percent is None:
        # It left with what it was said to need, or else full.
        left_kwh = min(battery.kwh, stay.told_kwh or battery.kwh)
        percent = round(100 * max(0.0, left_kwh - added_kwh) / battery.kwh, 3)
    required_kwh = round(min(battery.kwh, battery.kwh * percent / 100 + added_kwh), 3)
    departure = stay.published_departure or record.stopped
    yield Arrived(record.started, vehicle, percent, departure, required_kwh)
    if stay.published_departure is None:
        yield Departed(departure, vehicle)
