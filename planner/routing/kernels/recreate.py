"""Putting unserved customers where they add the least cost."""

from typing import Any

from planner.compiling import inlined, inner, kernel
from planner.reference import by_reference
from planner.routing.kernels.arrays import (
    BACKWARD,
    FORWARD,
    SPARE_SLOT,
    UNSERVED,
    Model,
    Scratch,
    Solution,
)
from planner.routing.kernels.chance import below, uniform
from planner.routing.kernels.labels import extend, join, label_up_to, place, unaided
from planner.routing.kernels.routes import (
    IMPOSSIBLE,
    clear,
    confirm,
    copy_all,
    position_of,
    put,
    reprice,
    resketch,
    route_cost,
    take_out,
    total_cost,
    vans_used,
)
from planner.routing.network import TOLERANCE, UNLIMITED, Node

# The chance of overlooking a gap, so that the same customers may end up elsewhere.
BLINK_CHANCE = 0.01
# The odds of a random order, against one of those in `_sort_key`.
RANDOM_RULES, SORTED_RULES = 4, 9


@inner
def line_up(model: Model, s: Solution, scratch: Scratch) -> int:
    """Sort the unserved into the pool by a rule picked at random. Gives their number."""
    rule, count = below(model.tally, RANDOM_RULES + SORTED_RULES), 0
    for customer in range(1, len(s.van_of)):
        if s.van_of[customer] == UNSERVED:
            key, position = _sort_key(model, customer, rule), count
            while position and scratch.keys[position - 1] > key:
                scratch.keys[position] = scratch.keys[position - 1]
                scratch.pool[position] = scratch.pool[position - 1]
                position -= 1
            scratch.keys[position], scratch.pool[position] = key, customer
            count += 1
    return count


@inlined
def _sort_key(model: Model, customer: int, rule: int) -> float:
    """Heavy, far or tight first, each twice as likely as near, early or late first."""
    node, km = model.nodes[FORWARD, customer], model.arcs[FORWARD, 0, customer].km
    if rule < RANDOM_RULES:
        return uniform(model.tally)
    window = node.latest - node.earliest
    keys = (-node.load_kg, -node.load_kg, -km, -km, km, window, window, node.earliest, -node.latest)
    return float(keys[rule - RANDOM_RULES])


@inner
def insert(model: Model, s: Solution, scratch: Scratch, customer: int, allowance: float) -> float:
    """Serve a customer at the cheapest place. Gives the added cost, or else `IMPOSSIBLE`.

    Places that cost more than the allowance do not count.
    """
    gaps, count = scratch.gaps, _find_gaps(model, s, scratch, customer, allowance)
    best_cost, best_km, best_van, best_position = allowance, 0.0, UNSERVED, 0
    # The gaps are tried by their lower bounds, so most of them never are.
    while count:
        next_up, least_cost = 0, best_cost
        for index in range(count):
            if gaps[index].least_cost < least_cost:
                next_up, least_cost = index, gaps[index].least_cost
        if least_cost >= best_cost:
            break
        gap = gaps[next_up]
        van = model.vans[gap.van]
        if uniform(model.tally) < BLINK_CHANCE:
            km = UNLIMITED
        elif model.tally[0].powers:
            most_km = min(UNLIMITED, gap.least_km + (best_cost - least_cost) / van.per_km)
            km = km_with(model, s, gap.van, gap.position, customer, most_km)
        else:
            km = unaided(van, gap.least_km)
        cost = route_cost(van, km) - s.routes[gap.van].cost
        if km < UNLIMITED and cost < best_cost:
            best_cost, best_km, best_van, best_position = cost, km, gap.van, gap.position
        count -= 1
        gaps[next_up] = gaps[count]
    if best_van == UNSERVED:
        return IMPOSSIBLE
    route = s.routes[best_van]
    put(s, best_van, best_position, customer)
    resketch(model, s, best_van, best_position, best_position)
    route.km, route.cost = best_km, route_cost(model.vans[best_van], best_km)
    route.load_kg += model.nodes[FORWARD, customer].load_kg
    s.van_of[customer] = best_van
    return best_cost


@inner
def _keep_if_it_works(model: Model, s: Solution, customer: int) -> None:
    number, position = s.van_of[customer], position_of(s, customer)
    confirm(model, s, number)
    if s.routes[number].cost >= IMPOSSIBLE:
        take_out(s, number, position, 1)
        reprice(model, s, number, position, position - 1)
        confirm(model, s, number)


@inlined
def km_with(
    model: Model, s: Solution, number: int, position: int, customer: int, most_km: float
) -> float:
    """A route's length with the customer at `position`, its stations placed afresh."""
    van, visits = model.vans[number], s.visits[number]
    before, after = visits[position - 1], visits[position]
    label_up_to(model, s, number, position - 1, s.routes[number].size + 1 - position)
    there = model.arcs[FORWARD, place(model, before), customer]
    onward, back = model.arcs[FORWARD, customer, place(model, after)], s.fronts[BACKWARD, after]
    node = model.nodes[FORWARD, customer]
    if _least_km(node, s.fronts[FORWARD, before], there, onward, back) >= most_km:
        return UNLIMITED
    rest_km = onward.km + back.km
    extend(model, s, FORWARD, van, before, customer, SPARE_SLOT, most_km - rest_km)
    return join(model, s, van, SPARE_SLOT, customer, after, most_km)


@inlined
def _least_km(node: Node, ahead: Any, there: Any, onward: Any, back: Any) -> float:
    """Of a route through these fronts, arcs and node. `UNLIMITED` if the windows forbid it."""
    begins = max(node.earliest, ahead.time + there.minutes)
    late = max(begins - node.latest, begins + node.service_minutes + onward.minutes + back.time)
    km = float(ahead.km + there.km + onward.km + back.km)
    return UNLIMITED if late > TOLERANCE else km


@inner
def _find_gaps(model: Model, s: Solution, scratch: Scratch, customer: int, allowance: float) -> int:
    """List the places where load and windows alone allow the customer."""
    # Half of a search is spent here, so all that the inner loop reads is fetched before it.
    n, gaps, routes, vans = model.nodes[FORWARD, customer], scratch.gaps, s.routes, model.vans
    node = Node(n.earliest, n.latest, n.service_minutes, n.load_kg, 0.0)
    aheads, backs = s.fronts[FORWARD], s.fronts[BACKWARD]
    theres, onwards = model.arcs[BACKWARD, customer], model.arcs[FORWARD, customer]
    may_add_van, count, idle_kind, steps = vans_used(s) < model.tally[0].most_vans, 0, -1, 0
    for number in range(len(routes)):
        van, route, visits, first = vans[number], routes[number], s.visits[number], count
        size, before, at = route.size, visits[0], 0
        if route.load_kg + node.load_kg > van.capacity_kg:
            continue
        if not size:
            if van.kind == idle_kind or not may_add_van:
                continue
            idle_kind = van.kind
        most_km = min(UNLIMITED, route.km + allowance / van.per_km)
        for position in range(1, size + 2):
            after = visits[position]
            to = after * (position <= size)
            km = _least_km(node, aheads[before], theres[at], onwards[to], backs[after])
            gaps[count].position, gaps[count].least_km = position, km
            count, before, at = count + (km < most_km), after, to
        for index in range(first, count):
            gap = gaps[index]
            gap.van, gap.least_cost = number, route_cost(van, gap.least_km) - route.cost
        steps += 1 + size // 4
    model.tally[0].steps += steps
    return count


@kernel
def mend(model: Model, written: Solution, s: Solution, best: Solution, scratch: Scratch) -> float:
    """Build a solution from written tours, moving the customers that they cannot serve or leave
    out. All three solutions then hold it. Gives its cost.
    """
    model, s, scratch = by_reference(model), by_reference(s), by_reference(scratch)
    clear(model, s)
    for number, route in enumerate(written.routes):
        tour = written.visits[number, 1 : route.size + 1]
        for customer in tour:
            put(s, number, s.routes[number].size + 1, customer)
        reprice(model, s, number, 1, route.size)
        confirm(model, s, number)
        if s.routes[number].cost >= IMPOSSIBLE:
            take_out(s, number, 1, route.size)
            for customer in tour:
                end = s.routes[number].size + 1
                put(s, number, end, customer)
                reprice(model, s, number, end, end)
                _keep_if_it_works(model, s, customer)
    for customer in scratch.pool[: line_up(model, s, scratch)]:
        if insert(model, s, scratch, customer, model.tally[0].unserved_cost) < IMPOSSIBLE:
            _keep_if_it_works(model, s, customer)
    copy_all(s, by_reference(written))
    copy_all(s, by_reference(best))
    return total_cost(model, s)
