"""What runs the yard while the planner cannot: least slack first, whatever the price."""

from agent.core.estimated import readings
from agent.core.planned import problem, usable
from agent.state import Depot
from planner.calendar import hours
from planner.problem import Move, Stay
from planner.site import Site

# Less than a minute of charging.
DONE_WITHIN_KWH = 0.2


def missing_kwh(site: Site, stay: Stay) -> float:
    """Metered energy still to go, for a stay whose `arrival_kwh` is what it holds now."""
    vehicle = site.vehicle_by_id[stay.vehicle]
    missing = min(stay.required_kwh, vehicle.battery_kwh) - stay.arrival_kwh
    return missing / vehicle.efficiency if missing > DONE_WITHIN_KWH else 0.0


def urgency(depot: Depot, stay: Stay) -> tuple[int, float]:
    """Sorts the most urgent first: by priority, then by the hours that it could still wait."""
    vehicle = depot.site.vehicle_by_id[stay.vehicle]
    charger = depot.site.charger_by_id[stay.plugged.charger] if stay.plugged else None
    kw = vehicle.max_kw if charger is None else charger.most_kw(vehicle)
    parked_hours = hours(stay.departure - depot.now) - sum(
        hours(span.until - span.start) for span in stay.away
    )
    return -vehicle.priority, parked_hours - missing_kwh(depot.site, stay) / kw


def moves(depot: Depot) -> list[Move]:
    """Give free connectors, and those of finished vehicles, to the most urgent that wait."""
    stays, closed = problem.home_stays(depot), usable.closed(depot)
    waiting = [
        stay
        for stay in sorted(stays, key=lambda stay: urgency(depot, stay))
        if missing_kwh(depot.site, stay)
        and (stay.plugged is None or stay.plugged in closed)
        and not any(span.start <= depot.now for span in stay.away)
    ]
    finished = {stay.vehicle for stay in stays if not missing_kwh(depot.site, stay)}
    free = [
        (connector, state.vehicle)
        for connector, state in readings.connectors(depot)
        if connector not in closed
        and (state.vehicle is None or state.vehicle in finished)
        and depot.plans.hands_off_until.get(connector, depot.now) <= depot.now
    ]
    places = dict(sorted(free, key=lambda place: place[1] is not None))
    told = {task.move.plug_in: task.move for task in depot.tasks if task.move.at <= depot.now}
    staffed, found = depot.site.is_staffed(depot.now), []
    # What the crew is already doing comes first, so that the list holds still.
    for stay in sorted(waiting, key=lambda stay: stay.vehicle not in told):
        before = told.get(stay.vehicle)
        keeps = before is not None and before.connector in places
        connector = before.connector if before and keeps else next(iter(places), None)
        if connector is None:
            break
        by_driver = stay.attended and places[connector] is None
        if staffed or by_driver:
            at = before.at if before and keeps else depot.now
            found.append(Move(at, connector, places.pop(connector), stay.vehicle, by_driver))
    return found
