"""Vehicles on their routes, and the public stations that they count on."""

from dataclasses import replace
from datetime import datetime

from agent.core.estimated import consumption, energy, habits, readings
from agent.core.heard.edits import with_vehicle
from agent.core.heard.stays import close_stay
from agent.core.ignored import Ignored
from agent.core.planned import needs, on_the_road, routes
from agent.events import Progressed, StationChanged, happened_at
from agent.state import Deliveries, Depot, changed
from planner.calendar import HOUR, MINUTE
from planner.routing.orders import Customer, Station
from planner.routing.roads import roads
from planner.routing.route import Route, Stop

# A smaller change of its return is not worth a new night.
MOVED_FROM, MOVED_FROM_KWH = 5 * MINUTE, 1.0


def progressed(depot: Depot, event: Progressed) -> Depot:
    at, name = happened_at(event), event.vehicle
    depot = _gone(depot, name, at)
    day, route = _driven(depot, name)
    place = _place(day, route, event)
    last = route.stops[route.reached]
    if last.done and at < last.departure:
        raise Ignored(f"out of order: {name} has reported from {last.id} since then")
    battery_kwh = depot.site.vehicle_by_id[name].battery_kwh
    past, as_planned = _past(day, route, place, at, battery_kwh * event.soc_percent / 100)
    if as_planned and isinstance(place, Customer) and past[-2] is last:
        # A route that could not be finished shows the charge that it should have left with.
        had_kwh = last.departure_kwh - (0.0 if last.done else route.missing_kwh)
        leg = past[-1].km - last.km, had_kwh - past[-1].arrival_kwh
        depot = depot.put(consumption.after_leg(depot, name, route.stops[0].departure, *leg))
    depot = depot.put(energy.with_soc(depot, name, event.soc_percent, at))
    # It is told first, and then the others who were to charge there.
    now_closed = replace(day, closed=day.closed | {place.id}) if event.closed else day
    new = on_the_road.continued(depot, now_closed, route, past)
    depot = depot.put(routes.amended(depot, day, new))
    return _expected_anew(depot)


def station_changed(depot: Depot, event: StationChanged) -> Depot:
    """It holds for the days whose orders are known, and no longer."""
    name, before = event.station, depot.plans
    days = [day for day in before.days if any(s.id == name for s in day.orders.stations)]
    if not days:
        raise Ignored(f"the orders have no station {name[:80]!r}")
    days = [day for day in days if (name in day.closed) == event.in_service]
    if not days:
        raise Ignored(f"duplicate: {name} is already {'open' if event.in_service else 'closed'}")
    for day in days:
        depot = depot.put(routes.amended(depot, day, replace(day, closed=day.closed ^ {name})))
    return _expected_anew(depot)


def _gone(depot: Depot, name: str, at: datetime) -> Depot:
    """A report from the road also tells of a departure that was never announced."""
    day, state = depot.plans.day_of(name), depot.vehicles[name]
    route = day.route_of(name) if day else None
    if not day or not route or name in day.left:
        return depot
    if at < day.orders.cut_off(route.stops[0].departure):
        return depot
    if state.stay is None:
        new = replace(day, left=day.left | {name})
        return depot.put(on_the_road.with_day(depot.plans, day, new))
    if needs.is_for_the_day(depot, state.stay) and readings.connector_of(depot, name) is None:
        return close_stay(depot, name, max(state.stay.arrival, min(at, state.stay.departure)))
    return depot


def _driven(depot: Depot, name: str) -> tuple[Deliveries, Route]:
    day = depot.plans.day_of(name)
    route = day.route_of(name) if day else None
    if day is None or route is None:
        raise Ignored(f"{name} has no route")
    # Its own report shows that it is out, however long overdue.
    if not on_the_road.is_out(changed(depot, now=route.stops[0].departure), day, route):
        raise Ignored(f"{name} is not on its route: it has not left yet, or is back")
    return day, route


def _place(day: Deliveries, route: Route, event: Progressed) -> Customer | Station:
    name = event.customer or event.station or ""
    kind = "customer" if event.customer else "station"
    among = day.orders.customers if event.customer else day.orders.stations
    if (place := next((each for each in among if each.id == name), None)) is None:
        raise Ignored(f"the orders have no {kind} {name[:80]!r}")
    if event.customer and any(stop.done and stop.id == name for stop in route.stops):
        raise Ignored(f"duplicate: {name} has already been served")
    for other in day.routes:
        if other is not route and name in other.customers:
            raise Ignored(f"{name} is on the route of {other.vehicle}")
    return place


def _past(
    day: Deliveries, route: Route, place: Customer | Station, at: datetime, kwh: float
) -> tuple[list[Stop], bool]:
    """The stops up to this one, and whether it came the way that was planned.

    A customer that it has passed over stays on the route, since no report says that it was served.
    """
    past = list(route.stops[: route.reached + 1])
    ahead = route.stops[len(past) :]
    turn = next((n for n, stop in enumerate(ahead) if stop.id == place.id), None)
    if turn is not None and all(stop.kind == "station" for stop in ahead[:turn]):
        as_planned, planned = True, ahead[turn]
        past += ahead[:turn]
    else:
        as_planned, km = False, past[-1].km + _km(day, past[-1], place)
        planned = Stop(place.id, "station", place.place, km, at, at, at, kwh, kwh)
    if isinstance(place, Customer):
        start = at - place.service_minutes * MINUTE
        late_minutes = round(max(0.0, (start - (place.latest or start)) / MINUTE), 2)
        planned = replace(planned, kind="customer", arrival_kwh=kwh, late_minutes=late_minutes)
    else:
        start = min(planned.start, at)
        bought_kwh = max(0.0, kwh - planned.arrival_kwh)
        cost = planned.cost * bought_kwh / planned.charge_kwh if planned.charge_kwh else 0.0
        planned = replace(planned, arrival_kwh=kwh - bought_kwh, cost=cost)
    here = replace(planned, arrival=start, start=start, departure=at, departure_kwh=kwh, done=True)
    return [*past, here], as_planned


def _km(day: Deliveries, last: Stop, place: Customer | Station) -> float:
    if day.orders.matrix is not None and last.id not in day.orders.matrix.ids:
        return 0.0
    ends = Customer(last.id, last.place), Customer(place.id, place.place)
    return float(roads(replace(day.orders, customers=ends, stations=()))[0][1, 2])


def _expected_anew(depot: Depot) -> Depot:
    """Vehicles that report from the road are expected when and as their routes now end."""
    for route in depot.plans.routes:
        name, home = route.vehicle, route.stops[-1]
        day, state = depot.plans.day_of(name), depot.vehicles[name]
        if not (day and route.reached and on_the_road.is_out(depot, day, route)):
            continue
        kwh, old = max(0.0, home.arrival_kwh), state.announced
        if old is None or old.departure <= home.arrival:
            old = habits.usual_stay(depot, name, home.arrival)
        elif old.arrival - home.arrival > 12 * HOUR or (
            abs(old.arrival - home.arrival) < MOVED_FROM
            and abs(old.arrival_kwh - kwh) < MOVED_FROM_KWH
        ):
            continue
        stay = changed(old, arrival=home.arrival, arrival_kwh=kwh)
        depot = with_vehicle(depot, name, changed(state, announced=stay))
    return depot
