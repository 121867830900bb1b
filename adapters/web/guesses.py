"""Which of a stay's figures nobody has told us, and when a vehicle was really due."""

from collections.abc import Iterable
from datetime import datetime

from agent.core.planned import needs
from agent.state import Depot
from planner.calendar import DAY, HOUR, next_clock_time
from planner.problem import Stay
from planner.site import RosterEntry

# A report from this long before its arrival still says what a vehicle came in with.
_REPORT_HOLDS = HOUR


def guessed(depot: Depot, stay: Stay) -> list[str]:
    """By their names in `/api/state`. What the roster or a route says is no guess."""
    state, reported_at = depot.vehicles[stay.vehicle], depot.estimates.charges[stay.vehicle].soc_at
    entry = _entry(depot, stay, depot.site.roster_by_vehicle.get(stay.vehicle, ()))
    day = depot.deliveries if needs.is_for_the_day(depot, stay) else None
    is_routed = day is not None and stay.vehicle in day.offered
    is_listed = entry is not None and entry.required_kwh is not None
    known = {
        "soc_percent": reported_at is not None and stay.arrival - reported_at < _REPORT_HOLDS,
        "required_kwh": state.need_told or is_routed or is_listed,
        "departure": state.departure_told or entry is not None,
    }
    return [name for name, is_known in known.items() if not is_known]


def due_in(depot: Depot, coming: Stay) -> datetime:
    """The plan keeps putting off one that is late."""
    entries = depot.site.roster_by_vehicle.get(coming.vehicle, ())
    if depot.vehicles[coming.vehicle].announced or not (entry := _entry(depot, coming, entries)):
        return coming.arrival
    usual = next_clock_time(coming.departure - DAY, entry.arrival, depot.site.zone)
    return min(coming.arrival, usual)


def _entry(depot: Depot, stay: Stay, entries: Iterable[RosterEntry]) -> RosterEntry | None:
    leaves = stay.departure.astimezone(depot.site.zone).time()
    return next((entry for entry in entries if entry.departure == leaves), None)
