"""A day file: when the plan starts, the month's peak so far, and each vehicle's stay."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from datetime import datetime, timedelta
from math import isfinite
from pathlib import Path
from typing import Any

from adapters.errors import BadInput
from adapters.files.table.cells import parse_instant
from adapters.files.text import read_json
from adapters.files.wording import did_you_mean, listed, quoted
from planner.calendar import slot_starts
from planner.problem import Problem, Span, Stay
from planner.site import Site

LONGEST_PLAN = timedelta(days=14)
LARGEST_NUMBER = 1e6

_DAY_KEYS = ("start", "peak_so_far_kw", "stays")
_ENERGY_KEYS = ("arrival_kwh", "required_kwh", "minimum_kwh", "shortfall_price")
_STAY_KEYS = ("vehicle", "arrival", "departure", *_ENERGY_KEYS, "away")


def load_day(path: Path, site: Site) -> Problem:
    """Raises `BadInput` with every problem that the file has."""
    problems: list[str] = []
    day = _Fields(read_json(path), site, str(path), problems, _DAY_KEYS)
    entries = day.entries("stays", _STAY_KEYS, required=True)
    stays = [stay for entry in entries if (stay := _stay(entry))]
    start = day.instant("start", required=not stays and not problems)
    peak_kw = day.number("peak_so_far_kw", 0.0)
    start = start or min((stay.arrival for stay in stays), default=None)
    for text in _conflicts(stays, start):
        day.complain(text)
    if problems or start is None:
        raise BadInput(*problems)
    end = max([start, *(stay.departure for stay in stays)]) + site.slot
    windows = slot_starts(start, end, site.tariff.demand_window)
    paid = {period: peak_kw for at in windows for period in site.tariff.demand_periods(at)}
    return Problem(site, start, tuple(stays), paid, month_peak_kw=peak_kw)


@dataclass
class _Fields:
    """One JSON object. A bad value is noted and read as missing, so that reading goes on."""

    values: Any
    site: Site
    place: str
    problems: list[str]
    keys: tuple[str, ...]
    is_object: bool = field(init=False)

    def __post_init__(self) -> None:
        self.is_object = isinstance(self.values, dict)
        if not self.is_object:
            self.complain(f"must be an object, with {listed(self.keys)}.")
            self.values = {}
        for key in self.values:
            # Other programs may add keys of their own, but a near miss is a slip.
            if key not in self.keys and (
                hint := did_you_mean(key, set(self.keys) - {*self.values})
            ):
                self.complain(f"{quoted(key)} is not a known key.{hint}")

    def complain(self, text: str) -> None:
        self.problems.append(f"{self.place}: {text}")

    def get(self, key: str, required: bool) -> Any:
        if required and self.is_object and self.values.get(key) is None:
            self.complain(f'"{key}" is missing. Add it.')
        return self.values.get(key)

    def number(self, key: str, default: float | None = None) -> float:
        value = self.get(key, required=default is None)
        if type(value) in (int, float) and 0 <= value <= LARGEST_NUMBER and isfinite(value):
            return float(value)
        if value is not None:
            self.complain(f"{key} is {quoted(value)}. Give a number from 0 up, without quotes.")
        return default or 0.0

    def instant(self, key: str, required: bool = True) -> datetime | None:
        value = self.get(key, required)
        try:
            return None if value is None else parse_instant(str(value), self.site.zone)
        except (ValueError, OverflowError):
            self.complain(f'{key} is {quoted(value)}. Give a time like "2026-02-02T17:30:00".')
            return None

    def entries(self, key: str, keys: tuple[str, ...], required: bool) -> Iterator["_Fields"]:
        values = self.get(key, required)
        if values is not None and not isinstance(values, list):
            self.complain(f"{key} must be a list. Put it in square brackets.")
            return
        for n, entry in enumerate(values or ()):
            yield _Fields(entry, self.site, f"{self.place}, {key}[{n}]", self.problems, keys)


def _stay(entry: _Fields) -> Stay | None:
    name, fleet = entry.get("vehicle", required=True), entry.site.vehicle_by_id
    vehicle = fleet.get(str(name))
    if vehicle is None and name is not None:
        cure = did_you_mean(str(name), fleet) or " Add it to the site's [[vehicles]]."
        entry.complain(f"the site has no vehicle {quoted(name)}.{cure}")
    parked = _span(entry, "arrival", "departure")
    arrival_kwh, required_kwh = entry.number("arrival_kwh"), entry.number("required_kwh")
    minimum_kwh = entry.number("minimum_kwh", 0.0)
    price = entry.number("shortfall_price", entry.site.yard.shortfall_price)
    spans = (
        _span(work, "from", "until") for work in entry.entries("away", ("from", "until"), False)
    )
    away = tuple(sorted(filter(None, spans), key=lambda span: span.start))
    if minimum_kwh > required_kwh > 0:
        entry.complain(f"minimum_kwh is above required_kwh. Lower it to {required_kwh:g} or less.")
    if vehicle and arrival_kwh > vehicle.battery_kwh:
        battery = f"the battery's {vehicle.battery_kwh:g} kWh"
        entry.complain(f"arrival_kwh is more than {battery}. Correct one of them.")
    if parked and any(work.until <= parked.start or work.start >= parked.until for work in away):
        entry.complain("away lies outside the stay. Check its date.")
    if vehicle is None or parked is None:
        return None
    energies = (arrival_kwh, required_kwh, minimum_kwh)
    return Stay(vehicle.id, parked.start, parked.until, *energies, price, away)


def _span(entry: _Fields, start_key: str, end_key: str) -> Span | None:
    start, until = entry.instant(start_key), entry.instant(end_key)
    if start is None or until is None:
        return None
    if until <= start:
        entry.complain(
            f'"{end_key}" is not after "{start_key}". After midnight, use the next date.'
        )
        return None
    return Span(start, until)


def _conflicts(stays: list[Stay], start: datetime | None) -> Iterator[str]:
    seen: set[str] = set()
    for stay in stays:
        if stay.vehicle in seen:
            yield f"{quoted(stay.vehicle)} has two stays. Join them, with the gap under away."
        seen.add(stay.vehicle)
        if start and stay.departure - start > LONGEST_PLAN:
            days = LONGEST_PLAN.days
            yield f"{quoted(stay.vehicle)} leaves over {days} days after the start. Check the dates."
