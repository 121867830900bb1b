"""Putting unserved customers where they add the least cost."""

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
from planner.routing.kernels.labels import extend, join, place
from planner.routing.kernels.routes import (
    IMPOSSIBLE,
    clear,
    copy_all,
    put,
    relabel,
    route_cost,
    take_out,
    total_cost,
    vans_used,
)
from planner.routing.network import TOLERANCE, UNLIMITED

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
    best_cost, best_van, best_position = allowance, UNSERVED, 0
    # The gaps are tried by their lower bounds, so most of them never are.
    while count:
        next_up = 0
        for index in range(1, count):
            if gaps[index].least_cost < gaps[next_up].least_cost:
                next_up = index
        gap = gaps[next_up]
        if gap.least_cost >= best_cost:
            break
        van = model.vans[gap.van]
        most_km = min(UNLIMITED, gap.least_km + (best_cost - gap.least_cost) / van.per_km)
        km = km_with(model, s, gap.van, gap.position, customer, most_km)
        cost = route_cost(van, km) - s.routes[gap.van].cost
        if km < UNLIMITED and cost < best_cost:
            best_cost, best_van, best_position = cost, gap.van, gap.position
        count -= 1
        gaps[next_up] = gaps[count]
    if best_van == UNSERVED:
        return IMPOSSIBLE
    return best_cost if settle(model, s, best_van, best_position, customer) else IMPOSSIBLE


@inner
def settle(model: Model, s: Solution, number: int, position: int, customer: int) -> bool:
    """Put a customer in a route, and say whether it stays. Fronts forget labels, so it may not."""
    put(s, number, position, customer)
    relabel(model, s, number, position, position)
    if s.routes[number].cost < IMPOSSIBLE:
        return True
    take_out(s, number, position, 1)
    relabel(model, s, number, position, position - 1)
    return False


@inlined
def km_with(
    model: Model, s: Solution, number: int, position: int, customer: int, most_km: float
) -> float:
    """A route's length with the customer at `position`, its stations placed afresh."""
    van, before, after = (
        model.vans[number],
        s.visits[number, position - 1],
        s.visits[number, position],
    )
    rest_km = model.arcs[FORWARD, customer, place(model, after)].km + s.fronts[BACKWARD, after].km
    extend(model, s, FORWARD, van, before, customer, SPARE_SLOT, most_km - rest_km)
    return join(model, s, van, SPARE_SLOT, customer, after, most_km)


@inlined
def _find_gaps(model: Model, s: Solution, scratch: Scratch, customer: int, allowance: float) -> int:
    """List the places where load and windows alone allow the customer."""
    node, count, idle_kind = model.nodes[FORWARD, customer], 0, -1
    may_add_van = vans_used(s) < model.tally[0].most_vans
    for number, route in enumerate(s.routes):
        van = model.vans[number]
        if route.load_kg + node.load_kg > van.capacity_kg:
            continue
        if not route.size:
            if van.kind == idle_kind or not may_add_van:
                continue
            idle_kind = van.kind
        model.tally[0].steps += 1 + route.size // 3
        for position in range(1, route.size + 2):
            before, after = s.visits[number, position - 1], s.visits[number, position]
            ahead, back = s.fronts[FORWARD, before], s.fronts[BACKWARD, after]
            there = model.arcs[BACKWARD, customer, place(model, before)]
            onward = model.arcs[FORWARD, customer, place(model, after)]
            begins = max(node.earliest, ahead.time + there.minutes)
            if begins > node.latest + TOLERANCE:
                break
            if begins + node.service_minutes + onward.minutes + back.time > TOLERANCE:
                continue
            gap = scratch.gaps[count]
            gap.van, gap.position = number, position
            gap.least_km = ahead.km + there.km + onward.km + back.km
            gap.least_cost = route_cost(van, gap.least_km) - route.cost
            count += gap.least_cost < allowance and uniform(model.tally) >= BLINK_CHANCE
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
        relabel(model, s, number, 1, route.size)
        if s.routes[number].cost >= IMPOSSIBLE:
            take_out(s, number, 1, route.size)
            for customer in tour:
                settle(model, s, number, s.routes[number].size + 1, customer)
    for customer in scratch.pool[: line_up(model, s, scratch)]:
        insert(model, s, scratch, customer, model.tally[0].unserved_cost)
    copy_all(s, by_reference(written))
    copy_all(s, by_reference(best))
    return total_cost(model, s)
