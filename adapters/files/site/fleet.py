"""Vehicles and their roster."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from datetime import time
from typing import Any
from zoneinfo import ZoneInfo

from adapters.files.bands import WEEKDAYS, parse_weekdays
from adapters.files.quoting import quoted
from adapters.files.site import values
from adapters.files.site.entries import (
    Entry,
    entries,
    ids_of,
    listed_or_tabled,
    report_duplicates,
    resolved,
)
from adapters.files.site.section import Keys, Section
from adapters.files.table import Column, Kind, optional
from adapters.files.table.names import ARRIVAL, BATTERY, DEPARTURE, VEHICLE
from planner.site import RosterEntry, Vehicle

MOST_TAG_CHARACTERS = 20


def _tag(value: Any) -> str:
    tag = values.text(value)
    if len(tag) > MOST_TAG_CHARACTERS:
        raise ValueError(f"is too long for OCPP. Keep it to {MOST_TAG_CHARACTERS} characters")
    return tag


def _clock_spans(value: Any) -> tuple[tuple[time, time], ...]:
    return tuple((values.as_clock(a), values.as_clock(b)) for a, b in values.spans(value))


MODEL_KEYS: Keys = {
    "battery_kwh": values.positive(5000),
    "max_kw": values.positive(5000),
    "phases": values.whole(1, 3),
    "kwh_per_km": values.positive(20),
    "capacity_kg": values.positive(),
    "efficiency": values.number(0.5, 1),
    "taper_from_percent": values.number(1, 100),
    "taper_end_share": values.positive(1),
    "priority": values.whole(-100, 100),
}
VEHICLE_KEYS: Keys = {"id": values.identifier, "id_tag": _tag, **MODEL_KEYS}
ROSTER_KEYS: Keys = {
    "vehicle": values.text,
    "arrival": values.clock,
    "departure": values.clock,
    "weekdays": parse_weekdays,
    "arrival_kwh": values.number(),
    "required_kwh": values.number(),
    "minimum_kwh": values.number(),
    "away": _clock_spans,
}


_POWER_NAMES = (
    *("max power", "max charge", "max charge power", "max charging power", "max charge rate"),
    *("charging power", "charge power", "charge rate", "onboard charger", "max ac", "power", "kw"),
)
_VEHICLE_COLUMNS = (
    Column("id", Kind.TEXT, ("vehicle", *VEHICLE, "name")),
    optional("id_tag", Kind.TEXT, "tag", "rfid", "rfid tag", "card"),
    optional("battery_kwh", Kind.ENERGY, *BATTERY, "capacity", "kwh"),
    optional("max_kw", Kind.POWER, *_POWER_NAMES),
    optional("phases", Kind.NUMBER),
    optional("kwh_per_km", Kind.CONSUMPTION, "consumption", "energy use", "verbrauch"),
    optional("capacity_kg", Kind.MASS, "payload", "load capacity", "max load"),
    optional("efficiency", Kind.NUMBER),
    optional("taper_from_percent", Kind.PERCENT),
    optional("taper_end_share", Kind.NUMBER),
    optional("priority", Kind.NUMBER),
)
_ROSTER_COLUMNS = (
    Column("vehicle", Kind.TEXT, (*VEHICLE, "id")),
    Column("arrival", Kind.CLOCK, ARRIVAL),
    Column("departure", Kind.CLOCK, DEPARTURE),
    optional("weekdays", Kind.TEXT, "weekday", "days", "day"),
    optional("required_kwh", Kind.ENERGY, "required energy", "energy required", "target"),
    optional("arrival_kwh", Kind.ENERGY, "arrival energy"),
    optional("minimum_kwh", Kind.ENERGY, "minimum energy", "min"),
    optional("away", Kind.TEXT, "yard work"),
)


@dataclass(frozen=True)
class Fleet:
    vehicles: tuple[Vehicle, ...]
    roster: tuple[RosterEntry, ...]
    defaults: Mapping[str, Any]
    # By folded id, faulty entries included. None if the list itself could not be read.
    ids: Mapping[str, str] | None


def read_fleet(root: Section, zone: ZoneInfo) -> Fleet:
    shared = root.section("vehicle_defaults")
    defaults = shared.take(MODEL_KEYS)
    needed = ["id", *(key for key in ("battery_kwh", "max_kw") if key not in shared.raw)]
    columns = [replace(column, required=column.name in needed) for column in _VEHICLE_COLUMNS]
    sections = listed_or_tabled(root, "vehicles", columns, zone)
    listing = [Entry(s, defaults | s.take(VEHICLE_KEYS, needed)) for s in sections or ()]
    report_duplicates(listing, "id")
    report_duplicates(listing, "id_tag")
    vehicles = tuple(e.build(Vehicle) for e in listing if e.has("id", "battery_kwh", "max_kw"))
    ids = None if sections is None else ids_of(listing)
    return Fleet(vehicles, tuple(_roster(root, zone, vehicles, ids)), defaults, ids)


def _roster(
    root: Section, zone: ZoneInfo, vehicles: tuple[Vehicle, ...], ids: Mapping[str, str] | None
) -> Iterator[RosterEntry]:
    needed = ("vehicle", "arrival", "departure")
    sections = listed_or_tabled(root, "roster", _ROSTER_COLUMNS, zone)
    batteries = {vehicle.id: vehicle.battery_kwh for vehicle in vehicles}
    earlier: dict[str, list[tuple[RosterEntry, Section]]] = {}
    for entry in entries(sections or (), ROSTER_KEYS, needed):
        section, given = entry.section, entry.given
        if entry.has("vehicle") and ids is not None:
            given["vehicle"] = resolved(section, "vehicle", given["vehicle"], ids, "vehicles")
        _check_energies(entry, batteries.get(given.get("vehicle", "")))
        if entry.has(*needed):
            stay = entry.build(RosterEntry)
            _check_times(stay, section, earlier.setdefault(stay.vehicle, []))
            earlier[stay.vehicle].append((stay, section))
            yield stay


def _check_energies(entry: Entry, battery_kwh: float | None) -> None:
    for key in ("arrival_kwh", "required_kwh", "minimum_kwh"):
        if battery_kwh is not None and entry.given.get(key, 0) > battery_kwh:
            entry.section.error(
                key,
                f"{key} is {entry.given[key]:g}, more than the {battery_kwh:g} kWh battery of "
                f"{quoted(entry.given['vehicle'])} holds. Lower it.",
            )
    if (
        entry.has("required_kwh")
        and entry.given.get("minimum_kwh", 0) > entry.given["required_kwh"]
    ):
        entry.section.error("minimum_kwh", "minimum_kwh is above required_kwh. Swap or lower it.")


def _check_times(
    stay: RosterEntry, section: Section, others: list[tuple[RosterEntry, Section]]
) -> None:
    length = _minutes(stay.arrival, stay.departure)
    if length == 0:
        section.error("departure", "the departure is at the time of arrival. Change one of them.")
    for start, end in stay.away:
        if _minutes(stay.arrival, start) + _minutes(start, end) > length > 0:
            section.error(
                "away", f"the yard work from {start:%H:%M} is not within the stay. Move it."
            )
    for other, place in others:
        if shared := _week_minutes(stay) & _week_minutes(other):
            section.error(
                "arrival",
                f"on {WEEKDAYS[min(shared) // 1440].title()}s this stay overlaps the one on line "
                f"{place.line()}. Change its times or its weekdays.",
            )


def _minutes(start: time, end: time) -> int:
    return ((end.hour - start.hour) * 60 + end.minute - start.minute) % 1440


def _week_minutes(stay: RosterEntry) -> set[int]:
    first = _minutes(time(), stay.arrival)
    span = range(first, first + _minutes(stay.arrival, stay.departure))
    return {(day * 1440 + minute) % (7 * 1440) for day in stay.weekdays for minute in span}
