"""Changing, pricing and copying the routes of a solution."""

from typing import Any

from planner.compiling import inlined, inner
from planner.routing.kernels.arrays import BACKWARD, FORWARD, UNSERVED, Model, Solution
from planner.routing.kernels.labels import join, label_up_to, place, read, sketch, unaided, write
from planner.routing.label import Label
from planner.routing.network import TOLERANCE, UNLIMITED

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
        route.ahead = route.behind = 0
        room_kwh = van.battery_kwh - van.reserve_kwh
        ends = (van.departure, van.start_kwh), (-van.back_by, room_kwh)
        for side, (time, kwh) in enumerate(ends):
            write(s.labels[side, depot, 0], Label(0.0, time, kwh, kwh, 1.0))
            front = s.fronts[side, depot]
            front.size, front.km, front.time = 1, 0.0, time


@inner
def resketch(model: Model, s: Solution, number: int, first: int, last: int) -> None:
    """Forget what rests on the legs from before `first` to after `last`, which are new."""
    route = s.routes[number]
    route.ahead, route.behind = min(route.ahead, first - 1), min(route.behind, route.size - last)
    sketch(model, s, FORWARD, number, first)
    sketch(model, s, BACKWARD, number, last)
    route.changed = 1
    model.tally[0].steps += 1 + route.size // 6


@inner
def reprice(model: Model, s: Solution, number: int, first: int, last: int) -> None:
    """Price a route again whose legs from before `first` to after `last` are new."""
    route = s.routes[number]
    resketch(model, s, number, first, last)
    route.load_kg = 0.0
    for customer in s.visits[number, 1 : route.size + 1]:
        route.load_kg += model.nodes[FORWARD, customer].load_kg
        s.van_of[customer] = number
    _price(model, s, number, first)


@inner
def _price(model: Model, s: Solution, number: int, position: int) -> None:
    """By the fronts on the two sides of the leg that ends at `position`."""
    van, route = model.vans[number], s.routes[number]
    before, after = s.visits[number, position - 1], s.visits[number, position]
    if not route.size:
        route.km = route.cost = 0.0
        return
    if model.tally[0].powers:
        label_up_to(model, s, number, position - 1, route.size + 1 - position)
        route.km = join(model, s, van, before, place(model, before), after, UNLIMITED)
    else:
        ahead, back = s.fronts[FORWARD, before], s.fronts[BACKWARD, after]
        arc = model.arcs[FORWARD, place(model, before), place(model, after)]
        in_time = ahead.time + arc.minutes + back.time <= TOLERANCE
        route.km = unaided(van, ahead.km + arc.km + back.km) if in_time else UNLIMITED
    works = route.km < UNLIMITED and route.load_kg <= van.capacity_kg
    route.cost = route_cost(van, route.km) if works else IMPOSSIBLE


@inner
def confirm(model: Model, s: Solution, number: int) -> None:
    """Label a route in full and price it again. Fronts forget labels, so the price may differ."""
    size = s.routes[number].size
    if model.tally[0].powers:
        label_up_to(model, s, number, size, size)
    _price(model, s, number, size + 1)


@inner
def confirm_changes(model: Model, s: Solution, earlier: Solution) -> None:
    """Most changed routes have come back to what they were in `earlier`."""
    for number, route in enumerate(s.routes):
        if route.changed:
            same = route.size == earlier.routes[number].size
            for position in range(1, route.size * same + 1):
                same &= s.visits[number, position] == earlier.visits[number, position]
            if same:
                _copy_route(earlier, s, number)
            else:
                confirm(model, s, number)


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


@inner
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
