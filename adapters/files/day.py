"""A day file: the plan's start, the month's peak so far, each vehicle's stay, and any orders."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from datetime import datetime, timedelta
from pathlib import Path
from statistics import median_low

from adapters.files.fields import Fields, Reading
from adapters.files.orders import ORDERS_KEYS, orders_in
from adapters.files.quoting import did_you_mean, quoted
from adapters.files.table import TableOptions
from adapters.files.text import read_json
from planner.calendar import slot_starts
from planner.problem import Problem, Span, Stay
from planner.routing.orders import DeliveryOrders
from planner.site import Site

LONGEST_PLAN = timedelta(days=14)

_DAY_KEYS = ("start", "peak_so_far_kw", "peak_nights", "stays")
_ENERGY_KEYS = ("arrival_kwh", "required_kwh", "minimum_kwh", "shortfall_price")
_STAY_KEYS = ("vehicle", "arrival", "departure", *_ENERGY_KEYS, "away")


@dataclass(frozen=True)
class DayFile:
    problem: Problem
    # None if the day has no customers.
    orders: DeliveryOrders | None
    # What was assumed in reading its tables.
    notes: tuple[str, ...]


def read_day(path: Path, site: Site, options: TableOptions | None = None) -> DayFile:
    """Raises `BadInput` with every problem that the file has."""
    reading = Reading(site, path.parent, options or TableOptions())
    day = Fields(read_json(path), str(path), reading, (*_DAY_KEYS, *ORDERS_KEYS))
    routed = day.has("customers")
    entries = day.entries("stays", _STAY_KEYS, required=True)
    stays = [stay for entry in entries if (stay := _stay(entry, routed))]
    start = day.instant("start", required=not stays and not reading.problems)
    peak_kw = day.number("peak_so_far_kw", 0.0)
    nights = day.number("peak_nights", 1.0, 1, 31)
    start = start or min((stay.arrival for stay in stays), default=None)
    for text in _conflicts(stays, start):
        day.complain(text)
    orders = None
    if routed and start:
        leaving = median_low([stay.departure for stay in stays] or [start])
        orders = orders_in(day, leaving.astimezone(site.zone).date())
    if reading.problems or start is None:
        raise reading.refusal()
    problem = replace(_problem(site, start, stays, peak_kw), peak_weight=1 / nights)
    return DayFile(problem, orders, tuple(reading.notes))


def _problem(site: Site, start: datetime, stays: list[Stay], peak_kw: float) -> Problem:
    end = max([start, *(stay.departure for stay in stays)]) + site.slot
    windows = slot_starts(start, end, site.tariff.demand_window)
    paid = {period: peak_kw for at in windows for period in site.tariff.demand_periods(at)}
    return Problem(site, start, tuple(stays), paid, month_peak_kw=peak_kw)


def _stay(entry: Fields, routed: bool) -> Stay | None:
    name, fleet = entry.get("vehicle", required=True), entry.site.vehicle_by_id
    vehicle = fleet.get(str(name))
    if vehicle is None and name is not None:
        cure = did_you_mean(str(name), fleet) or " Add it to the site's [[vehicles]]."
        entry.complain(f"the site has no vehicle {quoted(name)}.{cure}")
    parked = _span(entry, "arrival", "departure")
    arrival_kwh = entry.number("arrival_kwh")
    # With customers, the routes say what is required.
    required_kwh = entry.number("required_kwh", 0.0 if routed else None)
    minimum_kwh = entry.number("minimum_kwh", 0.0)
    price = entry.number("shortfall_price", entry.site.yard.shortfall_price)
    spans = (_span(work, "from", "until") for work in entry.entries("away", ("from", "until")))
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


def _span(entry: Fields, start_key: str, end_key: str) -> Span | None:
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
            yield f"{quoted(stay.vehicle)} leaves over {days} days after the start. Check its date."
