"""The two things that Python asks of the compiled code: random changes, and given ones."""

from math import log

import numpy as np

from planner.compiling import Records, kernel, record
from planner.depot.model.time_grid import Floats, Ints
from planner.depot.search.kernels.changes import change, squeeze_in, take_seat, unseat
from planner.depot.search.kernels.fitness import Supply, conclude, price_change
from planner.depot.search.kernels.queues import Queues, chance, touch, wish
from planner.depot.search.kernels.settling import LONGEST_CHAIN, settle
from planner.reference import by_reference

# What an edit does with its seat. SEAT adds it after `before` at the given times. SQUEEZE adds it
# there with `kwh` worth of time, and pushes others aside. LIFT takes it out, and DROP also has
# its vehicle make up the time elsewhere. RETIME ends it at another time, and STRETCH lengthens
# its vehicle's visits to `aim_kwh`.
SEAT, SQUEEZE, LIFT, DROP, RETIME, STRETCH = range(6)
EDIT = record("kind seat before start end", "kwh aim_kwh share_before")
MOST_CHANGES_AT_ONCE = 4


@kernel
def anneal(
    queues: Queues, supply: Supply, focus: Ints, tries: int, heat: float, toll: float, margin: float
) -> float:
    """Try changes around the vehicles in `focus`, and return what those kept add to the cost.

    A change must save `toll`, less a random allowance that grows with the heat. One that seems to
    miss by more than `margin` is not priced.
    """
    q, p, total = by_reference(queues), by_reference(supply), 0.0
    for _ in range(tries):
        v, made = focus[int(chance(q) * len(focus))], False
        for _ in range(MOST_CHANGES_AT_ONCE):
            made = change(q, v)
            v = q.touched[int(chance(q) * q.state[0].touched)]
            if not made or v >= q.fleet or chance(q) > 0.15:
                break
        allowed, dearer = -toll - heat * log(1 - chance(q)), np.inf
        if made:
            settle(q, LONGEST_CHAIN)
            dearer = price_change(q, p, allowed + margin)
        conclude(q, p, dearer < allowed)
        total += dearer if dearer < allowed else 0.0
    return total


@kernel
def try_edits(queues: Queues, supply: Supply, trials: Records, toll: float, costs: Floats) -> bool:
    """Price each row of edits into `costs`, and keep the cheapest if it saves `toll`."""
    q, p, best, best_random = by_reference(queues), by_reference(supply), 0, 0
    for turn in range(len(costs) + 1):
        # The last turn plays the best again, with the same luck.
        last = turn == len(costs) or len(costs) == 1
        if turn == len(costs):
            q.state[0].random = best_random
        row, random, chain = (best if last else turn), q.state[0].random, 0
        for n in range(trials.shape[1]):
            edit = trials[row, n]
            v = q.seats[edit.seat].vehicle
            touch(q, v)
            vehicle = q.vehicles[v]
            vehicle.refilled = vehicle.tight = True
            if edit.kind == RETIME:
                wish(q, edit.seat, edit.end, True, False)
            elif edit.kind == SEAT:
                take_seat(q, edit.seat, edit.before, edit.start, edit.end)
            elif edit.kind in (LIFT, DROP):
                unseat(q, edit.seat)
                chain = LONGEST_CHAIN * (edit.kind == DROP)
            else:
                vehicle.aim, chain = edit.aim_kwh, LONGEST_CHAIN
                if edit.kind == SQUEEZE:
                    squeeze_in(q, edit.seat, edit.before, edit.kwh, edit.share_before)
        settle(q, chain)
        costs[row] = price_change(q, p, np.inf)
        conclude(q, p, last and costs[row] < -toll)
        if last:
            break
        if turn == 0 or costs[row] < costs[best] - 1e-9:
            best, best_random = row, random
    return bool(costs[best] < -toll)
