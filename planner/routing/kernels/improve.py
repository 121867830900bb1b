"""Ruin and recreate, to lower the cost or to do without a van.

Each search walks on from `current`, with `trial` as its equal working copy, for some `steps`.
"""

from math import log

from planner.compiling import inlined, inner, kernel
from planner.reference import by_reference
from planner.routing.kernels.arrays import UNSERVED, Model, Scratch, Solution
from planner.routing.kernels.chance import below, uniform
from planner.routing.kernels.recreate import insert, line_up
from planner.routing.kernels.routes import (
    IMPOSSIBLE,
    confirm_changes,
    copy_all,
    copy_changes,
    routes_cost,
    total_cost,
    unserved_count,
)
from planner.routing.kernels.ruin import ruin
from planner.routing.network import TOLERANCE

# What one round costs besides its labels, in steps.
ROUND_STEPS = 100


@kernel
def anneal(
    model: Model,
    current: Solution,
    trial: Solution,
    best: Solution,
    scratch: Scratch,
    temperature: float,
    fine_step: float,
    steps: int,
) -> float:
    """Simulated annealing at one temperature. Gives the cost of the best.

    It may leave a customer out for a fine, which grows by `fine_step` in each round that it does.
    """
    model, scratch, best = by_reference(model), by_reference(scratch), by_reference(best)
    current, trial = by_reference(current), by_reference(trial)
    tally = model.tally[0]
    fines, best_cost = scratch.fines, total_cost(model, best)
    until = tally.steps + steps
    while tally.steps < until:
        tally.steps += ROUND_STEPS
        threshold = _fined_cost(current, scratch, fine_step) - temperature * log(
            1.0 - uniform(model.tally)
        )
        ruin(model, trial, scratch, 1 + below(model.tally, len(trial.van_of) - 1))
        cost = routes_cost(trial)
        for customer in scratch.pool[: line_up(model, trial, scratch)]:
            # Serving more never costs less, so a trial over the threshold is lost already.
            if cost >= threshold:
                break
            allowance = min(fines[customer], threshold - cost)
            cost += min(fines[customer], insert(model, trial, scratch, customer, allowance))
        if cost < threshold:
            confirm_changes(model, trial, current)
            cost = _fined_cost(trial, scratch, 0.0)
        if cost >= threshold:
            copy_changes(current, trial)
            continue
        copy_changes(trial, current)
        cost = total_cost(model, current)
        if cost < best_cost - TOLERANCE:
            copy_all(current, best)
            best_cost = cost
    return best_cost


@inner
def _fined_cost(s: Solution, scratch: Scratch, step: float) -> float:
    cost = routes_cost(s)
    for customer in range(1, len(s.van_of) * (unserved_count(s) > 0)):
        if s.van_of[customer] == UNSERVED:
            scratch.fines[customer] += step
            cost += scratch.fines[customer]
    return cost


@kernel
def absorb(
    model: Model, current: Solution, trial: Solution, scratch: Scratch, goal: int, steps: int
) -> int:
    """Seek room for the unserved until only `goal` are left. Gives the fewest seen.

    A trial wins if it leaves out fewer customers, or ones that were left out less often.
    """
    model, scratch = by_reference(model), by_reference(scratch)
    current, trial = by_reference(current), by_reference(trial)
    tally = model.tally[0]
    until, fewest = tally.steps + steps, unserved_count(current)
    while tally.steps < until and fewest > goal:
        tally.steps += ROUND_STEPS
        count, weight = unserved_count(current), _note_absences(current, scratch)
        ruin(model, trial, scratch, 1 + below(model.tally, len(trial.van_of) - 1))
        if routes_cost(trial) >= IMPOSSIBLE:
            copy_changes(current, trial)
            continue
        left_out, left_weight = 0, 0
        for customer in scratch.pool[: line_up(model, trial, scratch)]:
            if insert(model, trial, scratch, customer, tally.unserved_cost) == IMPOSSIBLE:
                left_out += 1
                left_weight += scratch.absences[customer]
                if left_out >= count and left_weight > weight:
                    break
        wins = left_out < count or left_weight <= weight
        if wins:
            confirm_changes(model, trial, current)
        if wins and routes_cost(trial) < IMPOSSIBLE:
            copy_changes(trial, current)
            fewest = min(fewest, left_out)
        else:
            copy_changes(current, trial)
    return fewest


@inlined
def _note_absences(s: Solution, scratch: Scratch) -> int:
    weight = 0
    for customer in range(1, len(s.van_of)):
        if s.van_of[customer] == UNSERVED:
            scratch.absences[customer] += 1
            weight += scratch.absences[customer]
    return weight
