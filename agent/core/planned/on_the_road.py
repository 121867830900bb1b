"""Routes that are being driven: the rest of each follows its vehicle's reports."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import takewhile

from agent.core.estimated.consumption import site_as_driven
from agent.state import Deliveries, Depot, Plans, changed
from planner.calendar import HOUR, clock_text
from planner.routing.route import Route, Stop, Unserved
from planner.routing.under_way import replan_rest

# A vehicle that is this overdue has come home without a word.
GIVEN_UP_AFTER = 4 * HOUR
# One that does not report may be this far behind its plan.
MAY_LAG = HOUR
# Nobody is told of less than this.
LATE_FROM_MINUTES = 5.0


def is_out(depot: Depot, day: Deliveries, route: Route) -> bool:
    state = depot.vehicles.get(route.vehicle)
    return (
        route.vehicle in day.left
        and state is not None
        and state.stay is None
        and not (state.past and state.past[-1].stay.arrival > route.stops[0].departure)
        and depot.now < route.stops[-1].arrival + GIVEN_UP_AFTER
    )


def still_out(depot: Depot, day: Deliveries | None) -> Deliveries | None:
    """What has to be kept of a day that is over, or whose successor's orders have come."""
    if day is None:
        return None
    routes = tuple(route for route in day.routes if is_out(depot, day, route))
    if not routes:
        return None
    return day if len(routes) == len(day.routes) else replace(day, routes=routes)


def continued(depot: Depot, day: Deliveries, route: Route, past: Sequence[Stop]) -> Deliveries:
    """With the route planned again from the last of `past`."""
    site = site_as_driven(depot, depot.site, route.stops[0].departure)
    new = replan_rest(site, day.open_orders, route, past)
    ordered, reason = {c.id for c in day.orders.customers}, f"{route.vehicle} cannot reach it"
    dropped = (name for name in route.customers if name in ordered and name not in new.customers)
    unserved = (
        *(each for each in day.unserved if each.customer not in new.customers),
        *(Unserved(name, f"{reason} with the charge that it has left") for name in dropped),
    )
    routes = tuple(new if each is route else each for each in day.routes)
    return replace(day, routes=routes, unserved=unserved)


def amended(depot: Depot, old: Deliveries, new: Deliveries) -> Deliveries:
    """Plan again the routes under way that lead to a stop which has changed or gone."""
    gone = {stop.id for stop in set(old.open_orders.stops) - set(new.open_orders.stops)}
    for route in new.routes:
        ahead = route.stops[route.reached + 1 : -1]
        to_come = (stop for stop in ahead if stop.departure + MAY_LAG > depot.now)
        first = next((stop for stop in to_come if stop.id in gone), None)
        if first is not None and is_out(depot, new, route):
            # For all we know it has kept to its plan so far.
            passed = takewhile(lambda s: s.departure <= depot.now, ahead[: ahead.index(first)])
            new = continued(depot, new, route, [*route.stops[: route.reached + 1], *passed])
    return new


def with_day(plans: Plans, old: Deliveries, new: Deliveries) -> Plans:
    if old is plans.day_before:
        return changed(plans, day_before=new)
    return changed(plans, deliveries=new)


def troubles(depot: Depot) -> Iterator[tuple[str, str, str]]:
    """The kind, the subject and the text of an alert for each."""
    for route in depot.plans.routes:
        day, name = depot.plans.day_of(route.vehicle), route.vehicle
        if day is None or not is_out(depot, day, route):
            continue
        ahead = route.stops[route.reached + 1 :]
        if route.missing_kwh > 0:
            text = f"{name} is on the road and {route.missing_kwh:.0f} kWh short of getting back, "
            yield "stranded", name, text + "even with public stations. Call its driver."
        elif late := [stop for stop in ahead if stop.late_minutes >= LATE_FROM_MINUTES]:
            where = "the depot" if late[0].kind == "depot" else late[0].id
            text = f"{name} will reach {where} at {clock_text(late[0].start, depot.site.zone)}, "
            more = f" It will be late for {len(late) - 1} more." if late[1:] else ""
            yield "route_late", name, f"{text}{late[0].late_minutes:.0f} min late.{more}"
