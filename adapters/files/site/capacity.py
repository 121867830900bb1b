"""Whether the roster asks for more than the depot could give, with the best plan there is."""

from calendar import day_name
from collections.abc import Iterator
from datetime import UTC, date, datetime
from typing import NamedTuple

from planner.calendar import DAY, HOUR, clock_text, hours, next_clock_time, slot_starts
from planner.site import Site


class _Demand(NamedTuple):
    departure: datetime
    arrival: datetime
    kwh: float


def roster_doubts(site: Site, today: date) -> Iterator[str]:
    """The worst of the coming week. Only an entry that gives both its charges counts."""
    nights = (_worst(site, today + n * DAY) for n in range(7))
    lack_kwh, text = max(nights)
    if lack_kwh > 1:
        yield f"{text} Some will leave short: check the roster's charges, the limit and base_load."


def _worst(site: Site, day: date) -> tuple[float, str]:
    demands, worst = sorted(_demands(site, day)), (0.0, "")
    if not demands:
        return worst
    chargers_kw = sum(charger.max_kw for charger in site.chargers)
    room_kw = site.grid_limit_kw + (site.solar.peak_kw if site.solar else 0.0)
    step, first = HOUR / 4, min(demand.arrival for demand in demands)
    spare_kw = {
        at: max(0.0, min(chargers_kw, room_kw - site.base_load.mean(at, at + step)))
        for at in slot_starts(first, demands[-1].departure, step)
    }
    needed_kwh, start = 0.0, demands[0].arrival
    for end, arrival, kwh in demands:
        needed_kwh, start = needed_kwh + kwh, min(start, arrival)
        most_kwh = sum(
            kw * max(0.0, hours(min(end, at + step) - max(start, at)))
            for at, kw in spare_kw.items()
        )
        text = (
            f"the roster needs {needed_kwh:,.0f} kWh from {day_name[day.weekday()]} "
            f"{clock_text(start, site.zone)} to {clock_text(end, site.zone)}, and the chargers can "
            f"give at most {most_kwh:,.0f} within the grid limit."
        )
        worst = max(worst, (needed_kwh - most_kwh, text))
    return worst


def _demands(site: Site, day: date) -> Iterator[_Demand]:
    for entry in (entry for entry in site.roster if day.weekday() in entry.weekdays):
        if entry.arrival_kwh is not None and entry.required_kwh is not None:
            arrival = datetime.combine(day, entry.arrival, site.zone).astimezone(UTC)
            kwh = max(0.0, entry.required_kwh - entry.arrival_kwh)
            kwh /= site.vehicle_by_id[entry.vehicle].efficiency
            yield _Demand(next_clock_time(arrival, entry.departure, site.zone), arrival, kwh)
