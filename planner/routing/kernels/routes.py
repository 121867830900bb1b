"""Changing, pricing and copying the routes of a solution."""

from typing import Any

from planner.compiling import inlined, inner
from planner.routing.kernels.arrays import BACKWARD, FORWARD, UNSERVED, Model, Solution
from planner.routing.kernels.labels import extend, extend_straight, join, place, read, write
from planner.routing.label import Label
from planner.routing.network import UNLIMITED

# The cost of a route that cannot be driven.
IMPOSSIBLE = 1e15


@inlined
def route_cost(van: Any, km: float) -> float:
    """The van, its distance, and an estimate of its energy."""
    kwh = km * van.kwh_per_km + van.reserve_kwh
    depot_kwh = max(0.0, min(kwh, van.start_kwh) - van.free_kwh)
    energy = depot_kwh * van.depot_price + max(0.0, kwh - van.start_kwh) * van.public_price
    return float(van.fixed_cost + km * van.per_km + energy)


@inner
def total_cost(model: Model, s: Solution) -> float:
    return routes_cost(s) + float(unserved_count(s) * model.tally[0].unserved_cost)


@inlined
def routes_cost(s: Solution) -> float:
    cost = 0.0
    for route in s.routes:
        cost += route.cost
    return cost


@inlined
def unserved_count(s: Solution) -> int:
    count = len(s.van_of) - 1
    for route in s.routes:
        count -= route.size
    return count


@inlined
def vans_used(s: Solution) -> int:
    used = 0
    for route in s.routes:
        used += route.size > 0
    return used


@inner
def clear(model: Model, s: Solution) -> None:
    """Leave every van at the depot and every customer unserved."""
    s.van_of[:] = UNSERVED
    for number, van in enumerate(model.vans):
        depot = len(s.van_of) + number
        s.visits[number, 0] = s.visits[number, 1] = depot
        route = s.routes[number]
        route.size, route.load_kg, route.km, route.cost = 0, 0.0, 0.0, 0.0
        room_kwh = van.battery_kwh - van.reserve_kwh
        ends = (van.departure, van.start_kwh), (-van.back_by, room_kwh)
        for side, (time, kwh) in enumerate(ends):
            write(s.labels[side, depot, 0], Label(0.0, time, kwh, kwh, 1.0))
            front = s.fronts[side, depot]
            front.size, front.km, front.time = 1, 0.0, time


@inner
def relabel(model: Model, s: Solution, number: int, first: int, last: int) -> None:
    """Label and price a route again whose legs from before `first` to after `last` are new."""
    van, route, visits = model.vans[number], s.routes[number], s.visits[number]
    for side in range(2):
        step = 1 if side == FORWARD else -1
        position = first if side == FORWARD else last
        if not model.tally[0].powers:
            model.tally[0].steps += 1 + route.size // 10
            extend_straight(model, s, side, number, position)
            continue
        while 1 <= position <= route.size:
            customer = visits[position]
            extend(model, s, side, van, visits[position - step], customer, customer, UNLIMITED)
            position += step
    route.changed, route.load_kg, route.km, route.cost = 1, 0.0, 0.0, 0.0
    for customer in visits[1 : route.size + 1]:
        route.load_kg += model.nodes[FORWARD, customer].load_kg
        s.van_of[customer] = number
    if route.size:
        end = visits[route.size]
        route.km = join(model, s, van, end, place(model, end), visits[0], UNLIMITED)
        works = route.km < UNLIMITED and route.load_kg <= van.capacity_kg
        route.cost = route_cost(van, route.km) if works else IMPOSSIBLE


@inlined
def put(s: Solution, number: int, position: int, customer: int) -> None:
    visits = s.visits[number]
    s.routes[number].size += 1
    for later in range(s.routes[number].size + 1, position, -1):
        visits[later] = visits[later - 1]
    visits[position] = customer


@inner
def take_out(s: Solution, number: int, first: int, count: int) -> None:
    visits = s.visits[number]
    for customer in visits[first : first + count]:
        s.van_of[customer] = UNSERVED
    s.routes[number].size -= count
    for position in range(first, s.routes[number].size + 2):
        visits[position] = visits[position + count]


@inlined
def position_of(s: Solution, customer: int) -> int:
    visits, position = s.visits[s.van_of[customer]], 1
    while visits[position] != customer:
        position += 1
    return position


@inlined
def _copy_route(source: Solution, target: Solution, number: int) -> None:
    target.routes[number] = source.routes[number]
    for position in range(source.routes[number].size + 2):
        slot = target.visits[number, position] = source.visits[number, position]
        for side in (FORWARD, BACKWARD):
            target.fronts[side, slot] = source.fronts[side, slot]
            for index in range(source.fronts[side, slot].size):
                write(target.labels[side, slot, index], read(source.labels[side, slot, index]))


@inner
def copy_changes(source: Solution, target: Solution) -> None:
    """Make two solutions equal that differ only in the routes marked as changed."""
    for number in range(len(source.routes)):
        if source.routes[number].changed or target.routes[number].changed:
            source.routes[number].changed = 0
            _copy_route(source, target, number)
    for customer in range(len(source.van_of)):
        target.van_of[customer] = source.van_of[customer]


@inner
def copy_all(source: Solution, target: Solution) -> None:
    for route in target.routes:
        route.changed = 1
    copy_changes(source, target)
