"""The day's routes, kept in step with the night.

Public stops follow every plan. Customers are shared out again whenever the yard changes, until
a vehicle's loading cut-off.
"""

from dataclasses import replace

from agent.commands import Reroute
from agent.core.estimated.consumption import site_as_driven
from agent.core.ignored import Ignored
from agent.core.planned import needs, on_the_road, problem
from agent.events import OrdersReceived, RoutesFailed, RoutesReady
from agent.state import Deliveries, Depot, Plans, Routing, changed
from planner.calendar import MINUTE
from planner.plan import Cost, Plan
from planner.problem import Problem, Stay
from planner.routing.public_stops import Departure, replan_public_stops
from planner.routing.route import Route
from planner.strategy.day_plan import DayPlan

RETRY_AFTER = MINUTE
LOST_AFTER = 20 * MINUTE
# A vehicle's stops are planned again when its charge at departure moves by this much.
STOPS_HOLD_WITHIN_KWH = 0.2
# Routes are searched again when public charging has become this much dearer.
WORTH_A_SEARCH = 2.0


def orders_received(depot: Depot, event: OrdersReceived) -> Plans:
    """Orders for the same day amend the last, so that what is loaded or on the road stays put."""
    old = depot.deliveries
    if event.day < depot.now.astimezone(depot.site.zone).date() or (old and event.day < old.day):
        raise Ignored(f"out of order: orders for {event.day} come too late")
    if old is None or old.day != event.day:
        return _succeeded(depot, Deliveries(event.day, event.orders))
    if old.orders == event.orders:
        raise Ignored("duplicate: those orders are already known")
    return amended(depot, old, replace(old, orders=event.orders))


def _succeeded(depot: Depot, new: Deliveries | None) -> Plans:
    before = on_the_road.still_out(depot, depot.deliveries) or depot.plans.day_before
    routing = Routing(ticket=depot.routing.ticket)
    return changed(depot.plans, deliveries=new, day_before=before, routing=routing)


def amended(depot: Depot, old: Deliveries, new: Deliveries) -> Plans:
    """Other orders or stations change the routes under way at once, and the rest by a search."""
    if new.orders is old.orders and new.closed == old.closed:
        return on_the_road.with_day(depot.plans, old, new)
    new = on_the_road.amended(depot, old, new)
    if old is depot.plans.day_before:
        return changed(depot.plans, day_before=new)
    return changed(depot.plans, deliveries=new, routing=Routing(ticket=depot.routing.ticket))


def routes_ready(depot: Depot, event: RoutesReady) -> Plans:
    old, routing, day_plan = depot.deliveries, depot.routing, event.day_plan
    if old is None or event.ticket != routing.ticket or not routing.running:
        return depot.plans
    if not _leaves_loaded_alone(depot, old, day_plan.routes):
        # A cut-off passed during the search.
        return changed(depot.plans, routing=Routing(ticket=routing.ticket))
    under_way = [route for route in old.routes if route.vehicle in old.left]
    routes = (*under_way, *(route for route in day_plan.routes if route.vehicle not in old.left))
    offered = frozenset(outlook.vehicle for outlook in day_plan.depot.outlooks)
    aims_kwh = {route.vehicle: route.stops[0].departure_kwh for route in routes}
    new = replace(
        old, routes=routes, unserved=day_plan.unserved, offered=offered, aims_kwh=aims_kwh
    )
    routing = replace(routing, running=False, fault=None, strain=_strain(routes))
    planning = changed(depot.planning, hint=day_plan.depot)
    return changed(depot.plans, deliveries=new, routing=routing, planning=planning)


def routes_failed(depot: Depot, event: RoutesFailed) -> Plans:
    if event.ticket != depot.routing.ticket:
        return depot.plans
    routing = replace(depot.routing, running=False, yard=None, fault=event.reason)
    return changed(depot.plans, routing=routing)


def _locked(depot: Depot, deliveries: Deliveries) -> frozenset[str]:
    loading = (
        vehicle_id
        for vehicle_id, state in depot.vehicles.items()
        if state.stay is not None
        and vehicle_id in deliveries.offered
        and deliveries.orders.cut_off(state.stay.departure) <= depot.now
    )
    return deliveries.left.union(loading, deliveries.pinned)


def _leaves_loaded_alone(depot: Depot, old: Deliveries, routes: tuple[Route, ...]) -> bool:
    ordered = {customer.id for customer in old.orders.customers}

    def customers(among: tuple[Route, ...], vehicle_id: str) -> list[str]:
        theirs = (c for route in among if route.vehicle == vehicle_id for c in route.customers)
        return [customer for customer in theirs if customer in ordered]

    return all(customers(old.routes, v) == customers(routes, v) for v in _locked(depot, old))


def _strain(routes: tuple[Route, ...]) -> float:
    return sum(route.public_cost + 100 * route.missing_kwh for route in routes)


def _with_stops_for(
    depot: Depot, deliveries: Deliveries, departures: dict[str, Departure]
) -> Deliveries:
    moved = {
        route.vehicle: departure
        for route in deliveries.routes
        if (departure := departures.get(route.vehicle)) and route.vehicle not in deliveries.left
        if departure.at != route.stops[0].departure
        or abs(departure.kwh - route.stops[0].departure_kwh) > STOPS_HOLD_WITHIN_KWH
        or any(stop.id in deliveries.closed for stop in route.public_stops)
    }
    if not moved:
        return deliveries
    site = site_as_driven(depot, depot.site)
    routes = replan_public_stops(site, deliveries.open_orders, deliveries.routes, moved)
    return deliveries if routes == deliveries.routes else replace(deliveries, routes=routes)


def set_off(depot: Depot, vehicle_id: str, departure: Departure) -> Plans:
    """Its stops are planned once more, for the charge that it really leaves with."""
    assert depot.deliveries is not None
    day = _with_stops_for(depot, depot.deliveries, {vehicle_id: departure})
    return changed(depot.plans, deliveries=replace(day, left=day.left | {vehicle_id}))


def asked(depot: Depot) -> tuple[Plans, list[Reroute]]:
    if (
        before := on_the_road.still_out(depot, depot.plans.day_before)
    ) is not depot.plans.day_before:
        depot = depot.put(changed(depot.plans, day_before=before))
    deliveries, routing, plan = depot.deliveries, depot.routing, depot.plan
    if deliveries is None:
        return depot.plans, []
    if depot.now.astimezone(depot.site.zone).date() > deliveries.day:
        return _succeeded(depot, None), []
    solved, waited = depot.planning.solved, depot.now - (routing.asked_at or depot.now)
    settled = depot.planning.running is None and depot.planning.premises is not None
    if plan is None or solved is None or not settled:
        return depot.plans, []
    if routing.running and waited < LOST_AFTER:
        return depot.plans, []
    if routing.followed is not plan:
        deliveries = _with_stops_for(depot, deliveries, _departures(depot, solved, plan))
        routing = replace(routing, followed=plan)
        depot = depot.put(changed(depot.plans, deliveries=deliveries, routing=routing))
    if routing.fault is not None and waited < RETRY_AFTER:
        return depot.plans, []
    return _searched_if_changed(depot, solved, plan)


def _departures(depot: Depot, solved: Problem, plan: Plan) -> dict[str, Departure]:
    leaving = {stay.vehicle for stay in solved.stays if needs.is_for_the_day(depot, stay)}
    return {
        outlook.vehicle: Departure(outlook.departure, outlook.departure_kwh)
        for outlook in plan.outlooks
        if outlook.vehicle in leaving
    }


def _searched_if_changed(depot: Depot, solved: Problem, plan: Plan) -> tuple[Plans, list[Reroute]]:
    deliveries, routing = depot.deliveries, depot.routing
    assert deliveries is not None
    locked = _locked(depot, deliveries)
    stays = [stay for stay in solved.stays if needs.is_for_the_day(depot, stay)]
    free = [stay for stay in stays if stay.vehicle not in locked]
    # What a vehicle has used today is taken in once it is home.
    learned = (depot.estimates.consumption.get(s.vehicle) for s in free if not s.expected)
    facts = (*((s.vehicle, s.departure) for s in free), *filter(None, learned), solved.closed)
    yard = frozenset(facts)
    strained = _strain(deliveries.routes) > routing.strain + WORTH_A_SEARCH
    if routing.yard is None:
        due = bool(stays or deliveries.routes)
    else:
        # One that has been loaded since is no news.
        due = bool(free) and (
            strained or routing.running or not yard <= routing.yard or _lost_one(deliveries, stays)
        )
    if not due:
        return depot.plans, []
    question = problem.current_problem(depot, needs.before_routes)
    # A route has to be charged for, whether or not its vehicle is home yet.
    kept = tuple(
        replace(s, expected=False) for s in question.stays if s.vehicle not in deliveries.left
    )
    orders = replace(deliveries.open_orders, vehicles=tuple(stay.vehicle for stay in stays))
    earlier = DayPlan(deliveries.routes, deliveries.unserved, plan, Cost())
    ticket = routing.ticket + 1
    routing = replace(routing, ticket=ticket, running=True, asked_at=depot.now, yard=yard)
    warm_start = earlier if deliveries.routes else None
    question = replace(question, site=site_as_driven(depot, question.site), stays=kept)
    command = Reroute(ticket, question, orders, warm_start, locked)
    return changed(depot.plans, routing=routing), [command]


def _lost_one(deliveries: Deliveries, stays: list[Stay]) -> bool:
    """A route belongs to a vehicle that is no longer expected."""
    there = deliveries.left.union(stay.vehicle for stay in stays)
    return any(route.vehicle not in there for route in deliveries.routes)
