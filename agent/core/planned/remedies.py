"""Fixes that the planner has tried for the vehicles that will leave short."""

from datetime import datetime

from agent.events import FixesTried
from agent.state import Depot, changed
from planner.calendar import clock_text
from planner.plan import Fix, Outlook


def duties(depot: Depot) -> dict[str, tuple[datetime, float]]:
    stays = (state.stay for state in depot.vehicles.values() if state.stay)
    return {stay.vehicle: (stay.departure, stay.required_kwh) for stay in stays}


def tried(depot: Depot, event: FixesTried) -> Depot:
    return changed(depot, fixes=event.fixes, fixes_for=event.duties)


def fix_for(depot: Depot, vehicle_id: str) -> Fix | None:
    """It holds only while the vehicles that it names have the duties that it was tried with."""
    if (fix := depot.fixes.get(vehicle_id)) is None:
        return None
    for name in filter(None, (vehicle_id, fix.swap_with)):
        stay = depot.vehicles[name].stay if name in depot.vehicles else None
        if stay is None or depot.fixes_for.get(name) != (stay.departure, stay.required_kwh):
            return None
    return fix


def cure(depot: Depot, outlook: Outlook) -> str:
    if (fix := fix_for(depot, outlook.vehicle)) is None:
        return outlook.cure
    leaves = clock_text(depot.fixes_for[outlook.vehicle][0] + fix.later, depot.site.zone)
    return fix.before(outlook.cure, leaves)
