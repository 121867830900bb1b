"""Taking strings of neighbouring customers out of their routes, after Christiaens and Vanden
Berghe's slack induction by string removals.
"""

from planner.compiling import inner
from planner.routing.kernels.arrays import FORWARD, UNSERVED, Model, Scratch, Solution
from planner.routing.kernels.chance import below, uniform
from planner.routing.kernels.routes import (
    position_of,
    reprice,
    take_out,
    unserved_count,
    vans_used,
)

MEAN_REMOVED = 10.0
LONGEST_STRING = 10.0
# The chance that a string spares some customers in its middle.
SPLIT_CHANCE = 0.5
TAIL_SWAP_CHANCE = 0.15
VAN_SWAP_CHANCE = 0.1
NEAR_NEIGHBOURS = 15
MOST_AT_A_SEAM = 5


@inner
def ruin(model: Model, s: Solution, scratch: Scratch, seed: int) -> None:
    """Remove a string from each of a few routes that pass near the customer `seed`."""
    served = len(s.van_of) - 1 - unserved_count(s)
    if not served:
        return
    longest = min(LONGEST_STRING, served / vans_used(s))
    strings = 1 + int(uniform(model.tally) * (4 * MEAN_REMOVED / (1 + longest) - 1))
    if s.van_of[seed] != UNSERVED:
        roll = uniform(model.tally)
        if roll < TAIL_SWAP_CHANCE:
            strings -= 2 * _cross_with_neighbour(model, s, scratch, seed)
        elif roll < TAIL_SWAP_CHANCE + VAN_SWAP_CHANCE:
            strings -= 2 * _change_van(model, s, scratch, seed)
    for customer in model.neighbours[seed]:
        number = s.van_of[customer]
        if strings <= 0:
            break
        if number != UNSERVED and not s.routes[number].changed:
            first, last = _remove_string(model, s, number, position_of(s, customer), longest)
            reprice(model, s, number, first, last)
            strings -= 1


@inner
def _remove_string(
    model: Model, s: Solution, number: int, position: int, longest: float
) -> tuple[int, int]:
    """Remove a string at `position`. Gives the first and last position that need new labels."""
    size = s.routes[number].size
    length = min(size, 1 + int(uniform(model.tally) * min(size, longest)))
    spared = 0
    if 1 < length < size and uniform(model.tally) < SPLIT_CHANCE:
        spared = 1 + below(model.tally, size - length)
    span = length + spared
    lowest, highest = max(1, position - span + 1), min(position, size - span + 1)
    first = lowest + below(model.tally, highest - lowest + 1)
    before = 1 + below(model.tally, length - 1) if spared else length
    take_out(s, number, first, before)
    take_out(s, number, first + spared, length - before)
    return first, first + spared - 1


@inner
def _cross_with_neighbour(model: Model, s: Solution, scratch: Scratch, seed: int) -> bool:
    """Let the seed's route go on as a neighbour's does, and the other way round."""
    near = model.neighbours[seed]
    neighbour = near[below(model.tally, min(NEAR_NEIGHBOURS, len(near)))]
    one, other = s.van_of[seed], s.van_of[neighbour]
    if other in (one, UNSERVED):
        return False
    cuts = position_of(s, seed) + 1, position_of(s, neighbour)
    _swap_tails(model, s, scratch, (one, other), cuts)
    return True


@inner
def _change_van(model: Model, s: Solution, scratch: Scratch, seed: int) -> bool:
    """Give the seed's route to a van of another kind, in exchange for its own."""
    one, other = s.van_of[seed], below(model.tally, len(model.vans))
    if model.vans[one].kind == model.vans[other].kind:
        return False
    _swap_tails(model, s, scratch, (one, other), (1, 1))
    return True


@inner
def _swap_tails(
    model: Model, s: Solution, scratch: Scratch, numbers: tuple[int, int], cuts: tuple[int, int]
) -> None:
    (one, other), (cut, other_cut) = numbers, cuts
    tail, other_tail = s.routes[one].size + 1 - cut, s.routes[other].size + 1 - other_cut
    for offset in range(tail):
        scratch.pool[offset] = s.visits[one, cut + offset]
    for offset in range(other_tail):
        s.visits[one, cut + offset] = s.visits[other, other_cut + offset]
    for offset in range(tail):
        s.visits[other, other_cut + offset] = scratch.pool[offset]
    s.routes[one].size, s.routes[other].size = cut - 1 + other_tail, other_cut - 1 + tail
    for side in range(2):
        _ease_seam(model, s, numbers[side], cuts[side])


@inner
def _ease_seam(model: Model, s: Solution, number: int, seam: int) -> None:
    """Remove customers around the seam of a spliced route: a few, and more while it overloads."""
    route, visits = s.routes[number], s.visits[number]
    visits[route.size + 1] = visits[0]
    load_kg = 0.0
    for customer in visits[1 : route.size + 1]:
        load_kg += model.nodes[FORWARD, customer].load_kg
    count = below(model.tally, MOST_AT_A_SEAM + 1)
    while route.size and (count > 0 or load_kg > model.vans[number].capacity_kg):
        seam = max(1, min(route.size, seam - below(model.tally, 2)))
        load_kg -= model.nodes[FORWARD, visits[seam]].load_kg
        take_out(s, number, seam, 1)
        count -= 1
    reprice(model, s, number, min(seam, route.size + 1), route.size)
