"""One ant: it builds routes a customer at a time, within load, windows and battery."""

import numpy as np
from numpy.typing import NDArray

from planner.compiling import inlined, kernel
from planner.reference import by_reference
from planner.routing.kernels.arrays import FORWARD, UNSERVED, Model, Scratch, Solution
from planner.routing.kernels.chance import below, uniform
from planner.routing.kernels.labels import label_up_to, place
from planner.routing.kernels.recreate import km_with
from planner.routing.kernels.routes import clear, put, reprice, total_cost, unserved_count
from planner.routing.network import UNLIMITED

# The chance of taking the most attractive customer, rather than drawing one.
GREED = 0.9
# How far each ant wears a trail that it uses back towards 1, the level at the start.
LOCAL_EVAPORATION = 0.1
# A customer whose window closes later than this is not urgent.
URGENT_MINUTES = 600.0

Trails = NDArray[np.float64]


@kernel
def walk(model: Model, s: Solution, scratch: Scratch, trails: Trails) -> float:
    """Build a solution, and give its cost."""
    model, s, scratch = by_reference(model), by_reference(s), by_reference(scratch)
    clear(model, s)
    first_van = below(model.tally, len(model.vans))
    for turn in range(len(model.vans)):
        number = (first_van + turn) % len(model.vans)
        at = 0
        while unserved_count(s):
            customer = _choose(model, s, scratch, trails[at], number)
            trails[at, customer] += LOCAL_EVAPORATION * (1.0 - trails[at, customer])
            if not customer:
                break
            _append(model, s, number, customer)
            at = customer
        reprice(model, s, number, s.routes[number].size + 1, s.routes[number].size)
    return total_cost(model, s)


@inlined
def _append(model: Model, s: Solution, number: int, customer: int) -> None:
    route = s.routes[number]
    put(s, number, route.size + 1, customer)
    label_up_to(model, s, number, route.size, 0)
    route.load_kg += model.nodes[FORWARD, customer].load_kg
    s.van_of[customer] = number


@inlined
def _choose(model: Model, s: Solution, scratch: Scratch, trails: Trails, number: int) -> int:
    """The next customer that the van can serve and still get home from, or 0 for the depot."""
    pulls, end = scratch.keys, s.routes[number].size + 1
    model.tally[0].steps += len(pulls) // 2
    for customer in range(1, len(pulls)):
        pulls[customer] = trails[customer] * _appeal(model, s, number, customer)
    while True:
        customer = _draw(model, pulls)
        if not customer or km_with(model, s, number, end, customer, UNLIMITED) < UNLIMITED:
            return customer
        pulls[customer] = 0.0


@inlined
def _appeal(model: Model, s: Solution, number: int, customer: int) -> float:
    """Higher for a customer that is near, needs no wait and must be served soon."""
    node, route = model.nodes[FORWARD, customer], s.routes[number]
    last = s.visits[number, route.size]
    now = s.fronts[FORWARD, last].time
    minutes = model.arcs[FORWARD, place(model, last), customer].minutes
    too_heavy = route.load_kg + node.load_kg > model.vans[number].capacity_kg
    if s.van_of[customer] != UNSERVED or too_heavy or now + minutes > node.latest:
        return 0.0
    wait = max(0.0, node.earliest - now - minutes)
    urgency = min(URGENT_MINUTES, node.latest - now)
    return float(1.0 / (1.0 + minutes + 0.5 * wait + 0.1 * urgency) ** 2)


@inlined
def _draw(model: Model, pulls: Trails) -> int:
    strongest, total, pulls[0] = 0, 0.0, 0.0
    model.tally[0].steps += len(pulls) // 8
    for customer in range(1, len(pulls)):
        total += pulls[customer]
        if pulls[customer] > pulls[strongest]:
            strongest = customer
    if uniform(model.tally) >= GREED:
        left = total * uniform(model.tally)
        for customer in range(1, len(pulls)):
            left -= pulls[customer]
            if left < 0.0:
                return customer
    return strongest
