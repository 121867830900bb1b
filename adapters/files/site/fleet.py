"""Vehicles and their roster."""

import re
from collections.abc import Iterator, Mapping
from dataclasses import replace
from datetime import time
from typing import Annotated, Any
from zoneinfo import ZoneInfo

from pydantic import Field, PlainValidator

from adapters.files.bands import WEEKDAYS
from adapters.files.quoting import folded, quoted
from adapters.files.site import values
from adapters.files.site.place import Place
from adapters.files.site.schedule import Weekdays
from adapters.files.site.section import Section, distinct
from adapters.files.site.sources import entries_or_rows
from adapters.files.table import Column, Kind, optional
from adapters.files.table.names import ARRIVAL, BATTERY, DEPARTURE, VEHICLE
from planner.site import RosterEntry, Vehicle
from planner.tags import tag_key

# What OCPP 2.0.1 carries. A charger on 1.6 reads 20.
MOST_TAG_CHARACTERS = 36


def _tag(value: Any) -> str:
    tag = values.text(value)
    if len(tag) > MOST_TAG_CHARACTERS:
        raise ValueError(f"is too long for OCPP. Keep it to {MOST_TAG_CHARACTERS} characters")
    return tag


def tags(value: Any) -> tuple[str, ...]:
    """A list, or as a table's cell holds one."""
    written = value if isinstance(value, list) else re.split("[,;]", values.text(value))
    return tuple(_tag(each) for each in written if each != "")


def _clock_spans(value: Any) -> tuple[tuple[time, time], ...]:
    return tuple((values.as_clock(a), values.as_clock(b)) for a, b in values.spans(value))


class VehicleSection(Section):
    id: values.Id
    id_tag: Annotated[str, PlainValidator(_tag)]
    other_tags: Annotated[tuple[str, ...], PlainValidator(tags)]
    battery_kwh: Annotated[float, Field(gt=0, le=5000)]
    max_kw: Annotated[float, Field(gt=0, le=5000)]
    dc_max_kw: Annotated[float, Field(gt=0, le=5000)]
    phases: Annotated[int, Field(ge=1, le=3)]
    kwh_per_km: Annotated[float, Field(gt=0, le=20)]
    capacity_kg: values.Positive
    efficiency: Annotated[float, Field(ge=0.5, le=1)]
    taper_from_percent: Annotated[float, Field(ge=1, le=100)]
    taper_end_share: Annotated[float, Field(gt=0, le=1)]
    priority: Annotated[int, Field(ge=-100, le=100)]


class VehicleDefaults(VehicleSection):
    not_keys = ("id", "id_tag", "other_tags")
    required = ()


class RosterSection(Section, RosterEntry):
    vehicle: str
    weekdays: Weekdays
    arrival_kwh: values.Amount | None
    required_kwh: values.Amount | None
    minimum_kwh: values.Amount | None
    away: Annotated[tuple[tuple[time, time], ...], PlainValidator(_clock_spans)]


VEHICLE_KEYS, ROSTER_KEYS = VehicleSection.keys(), RosterSection.keys()
_POWER_NAMES = (
    *("max power", "max charge", "max charge power", "max charging power", "max charge rate"),
    *("charging power", "charge power", "charge rate", "onboard charger", "max ac", "power", "kw"),
)
_VEHICLE_COLUMNS = (
    Column("id", Kind.TEXT, ("vehicle", *VEHICLE, "name")),
    optional("id_tag", Kind.TEXT, "tag", "rfid", "rfid tag", "card"),
    optional("other_tags", Kind.TEXT, "more tags", "second tag", "mac", "mac address"),
    optional("battery_kwh", Kind.ENERGY, *BATTERY, "capacity", "kwh"),
    optional("max_kw", Kind.POWER, *_POWER_NAMES),
    optional("dc_max_kw", Kind.POWER, "max dc", "dc max", "dc power", "max dc power", "dc"),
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


def _check_tags(root: Place, listing: list[VehicleSection]) -> None:
    """A tag names one vehicle, however it is spelt."""
    spare = root.table("yard").raw.get("spare_tags")
    owners = {
        tag_key(str(tag)): "a spare tag" for tag in (spare if isinstance(spare, list) else ())
    }
    # `distinct` has spoken of an id_tag that is written the same twice.
    plain: set[str] = set()
    for entry in listing:
        own = [("other_tags", tag) for tag in entry.given.get("other_tags", ())]
        for key, tag in [("id_tag", entry.id_tag), *own] if entry.has("id_tag") else own:
            name = f"the tag of {quoted(entry.given.get('id', '?'))}"
            owner = owners.setdefault(tag_key(tag), name)
            is_told = key == "id_tag" and folded(tag) in plain
            plain |= {folded(tag)} if key == "id_tag" else set()
            if owner != name and not is_told:
                entry.at.error(key, f"{quoted(tag)} is also {owner}. Give each tag one owner.")


def read_vehicles(
    root: Place, shared: VehicleDefaults, zone: ZoneInfo
) -> tuple[tuple[Vehicle, ...], Mapping[str, str] | None]:
    """With the ids of faulty entries too, or None if the list itself could not be read."""
    needed = ["id", *(key for key in ("battery_kwh", "max_kw") if key not in shared.at.raw)]
    columns = [replace(column, required=column.name in needed) for column in _VEHICLE_COLUMNS]
    if (places := entries_or_rows(root, "vehicles", columns, zone)) is None:
        return (), None
    listing = [VehicleSection.read(place, needed) for place in places]
    ids = distinct(listing)
    distinct(listing, "id_tag")
    _check_tags(root, listing)
    filled = (shared.given | entry.given for entry in listing)
    return tuple(
        Vehicle(**v, fixed=frozenset(v))
        for v in filled
        if {"id", "battery_kwh", "max_kw"} <= v.keys()
    ), ids


def read_roster(
    root: Place, zone: ZoneInfo, vehicles: tuple[Vehicle, ...], ids: Mapping[str, str] | None
) -> Iterator[RosterEntry]:
    batteries = {vehicle.id: vehicle.battery_kwh for vehicle in vehicles}
    earlier: dict[str, list[RosterSection]] = {}
    for place in entries_or_rows(root, "roster", _ROSTER_COLUMNS, zone) or ():
        stay = RosterSection.read(place)
        if stay.has("vehicle"):
            stay.vehicle = place.resolved("vehicle", stay.vehicle, ids, "vehicles")
        _check_energies(stay, batteries.get(stay.given.get("vehicle", "")))
        if stay.has("vehicle", "arrival", "departure"):
            _check_times(stay, earlier.setdefault(stay.vehicle, []))
            earlier[stay.vehicle].append(stay)
            yield stay.build(RosterEntry)


def _check_energies(stay: RosterSection, battery_kwh: float | None) -> None:
    for key in ("arrival_kwh", "required_kwh", "minimum_kwh"):
        if battery_kwh is not None and (kwh := getattr(stay, key) or 0) > battery_kwh:
            stay.at.error(
                key,
                f"{key} is {kwh:g}, more than the {battery_kwh:g} kWh battery of "
                f"{quoted(stay.vehicle)} holds. Lower it.",
            )
    if stay.required_kwh is not None and (stay.minimum_kwh or 0) > stay.required_kwh:
        stay.at.error("minimum_kwh", "minimum_kwh is above required_kwh. Swap or lower it.")


def _check_times(stay: RosterSection, others: list[RosterSection]) -> None:
    at, length = stay.at, _minutes(stay.arrival, stay.departure)
    if length == 0:
        at.error("departure", "the departure is at the time of arrival. Change one of them.")
    for start, end in stay.away:
        if _minutes(stay.arrival, start) + _minutes(start, end) > length > 0:
            at.error("away", f"the yard work from {start:%H:%M} is not within the stay. Move it.")
    for other in others:
        if shared := _week_minutes(stay) & _week_minutes(other):
            at.error(
                "arrival",
                f"on {WEEKDAYS[min(shared) // 1440].title()}s this stay overlaps the one on line "
                f"{other.at.line()}. Change its times or its weekdays.",
            )


def _minutes(start: time, end: time) -> int:
    return ((end.hour - start.hour) * 60 + end.minute - start.minute) % 1440


def _week_minutes(stay: RosterEntry) -> set[int]:
    first = _minutes(time(), stay.arrival)
    span = range(first, first + _minutes(stay.arrival, stay.departure))
    return {(day * 1440 + minute) % (7 * 1440) for day in stay.weekdays for minute in span}
