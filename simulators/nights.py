"""Nights for the simulated yard: made up, laid out by a roster, or recorded and moved in time."""

import json
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from datetime import UTC, datetime, time, timedelta
from random import Random
from zoneinfo import ZoneInfo

from adapters.mqtt.inbound import Reader
from adapters.mqtt.message import Message, Unreadable
from adapters.mqtt.topics import prefix
from adapters.settings import Settings
from agent.events import Arrived, Departed, Event, OrdersReceived
from planner.calendar import DAY, HOUR, MINUTE, floor_to, iso_text, next_clock_time
from planner.site import RosterEntry, Site, Vehicle
from simulators.yard.script import read_script
from simulators.yard.speech import spoken

_TIME_KEYS = {"at", "arrival", "departure", "from", "until", "earliest", "latest", "return_by"}
_NIGHT = 10 * HOUR
_ALL_HOME_WITHIN = 2 * MINUTE
# The share of what the chargers could deliver in the night that the fleet asks for.
_LOAD_FACTOR = 0.55


def made_up_night(site: Site, start: datetime) -> list[Message]:
    """The fleet comes home within two minutes and stays about ten hours.

    The first vehicle must leave again soon, so that power flows at once whatever it costs. Any
    other that has a roster keeps its charges and the length of its stay.
    """
    random = Random(0)
    gap = min(timedelta(seconds=5), _ALL_HOME_WITHIN / max(1, len(site.vehicles)))
    spare_kw = max(0.0, site.grid_limit_kw - site.base_load.highest(start, start + _NIGHT))
    fleet_kw = min(spare_kw, sum(charger.max_kw for charger in site.chargers))
    events: list[Event] = []
    for place, vehicle in enumerate(site.vehicles):
        kw = min(spare_kw, _usual_kw(site, vehicle)) * vehicle.efficiency
        if place == 0:
            kwh = min(kw, 0.4 * vehicle.battery_kwh)
            stay = (kwh / kw if kw else 1) * HOUR + 4 * MINUTE
        else:
            share_kw = min(kw, fleet_kw / len(site.vehicles)) * _LOAD_FACTOR
            kwh = min(share_kw * (_NIGHT / HOUR), 0.5 * vehicle.battery_kwh)
            kwh, stay = kwh * random.uniform(0.7, 1.1), _NIGHT * random.uniform(0.9, 1.1)
        soc_percent: float = random.randint(15, 35)
        if place and (entry := _rostered(site, vehicle, start)):
            due = datetime.combine(start.date(), entry.arrival, UTC)
            stay = next_clock_time(due, entry.departure, ZoneInfo("UTC")) - due
            if entry.arrival_kwh is not None:
                soc_percent = round(100 * entry.arrival_kwh / vehicle.battery_kwh, 1)
            holds_kwh = vehicle.battery_kwh * soc_percent / 100
            kwh = (entry.required_kwh or min(vehicle.battery_kwh, holds_kwh + kwh)) - holds_kwh
        events += _stay(vehicle, start + place * gap, stay, soc_percent, kwh)
    return as_trace(site, events)


def _rostered(site: Site, vehicle: Vehicle, start: datetime) -> RosterEntry | None:
    """Today's entry, or else any."""
    entries, today = site.roster_by_vehicle.get(vehicle.id, ()), start.astimezone(site.zone)
    return max(entries, key=lambda entry: today.weekday() in entry.weekdays, default=None)


def _usual_kw(site: Site, vehicle: Vehicle) -> float:
    return min((charger.most_kw(vehicle) for charger in site.chargers), default=0.0)


def _stay(
    vehicle: Vehicle, arrival: datetime, length: timedelta, soc_percent: float, kwh: float
) -> Iterator[Event]:
    departure = floor_to(arrival + length, MINUTE) + MINUTE
    required_kwh = round(vehicle.battery_kwh * soc_percent / 100 + kwh, 1)
    yield Arrived(arrival, vehicle.id, soc_percent, departure, required_kwh)
    yield Departed(departure, vehicle.id)


def as_trace(site: Site, events: Iterable[Event]) -> list[Message]:
    return [spoken(site, event) for event in sorted(events, key=lambda event: event.at)]


def shifted(site: Site, messages: Sequence[Message], by: timedelta) -> list[Message]:
    """The same messages that much later, with every time in their payloads."""
    departures = [stay.due for stay in read_script(site, messages).stays]

    def shift_times(fields: dict[str, object]) -> dict[str, object]:
        times = _TIME_KEYS & fields.keys()
        return fields | {key: _later(fields[key], by, site.zone) for key in times}

    def shift(message: Message) -> bytes:
        try:
            if message.topic == prefix(site.id) + "orders":
                message = _orders_for_later(site, message, departures, by)
            return json.dumps(json.loads(message.payload, object_hook=shift_times)).encode()
        except (ValueError, RecursionError, Unreadable):
            # The yard skips it, and says why.
            return message.payload

    return [replace(message, at=message.at + by, payload=shift(message)) for message in messages]


def _orders_for_later(
    site: Site, message: Message, departures: Sequence[datetime], by: timedelta
) -> Message:
    """With clock times spelt as instants, and for the day on which their vehicles now leave."""
    (orders,) = Reader(Settings(site)).read(message)
    assert isinstance(orders, OrdersReceived)
    midnight = datetime.combine(orders.day, time(), site.zone).astimezone(UTC)
    first = min((at for at in departures if midnight <= at < midnight + DAY), default=midnight)
    return spoken(site, replace(orders, day=(first + by).astimezone(site.zone).date()))


def _later(value: object, by: timedelta, zone: ZoneInfo) -> object:
    try:
        at = datetime.fromisoformat(str(value))
        return iso_text((at if at.tzinfo else at.replace(tzinfo=zone)).astimezone(UTC) + by, zone)
    except (ValueError, OverflowError):
        return value
