"""What a change to the queues costs, without an LP.

Only the vehicles that the change touched are charged anew. Each takes its cheapest steps from the
power that the others leave. That is always a way to charge them, so the LP can only do better.
"""

from typing import NamedTuple

import numpy as np

from planner.compiling import Records, inlined, inner, record
from planner.depot.model.penalties import FULL_EXCLUSION_KWH
from planner.depot.model.time_grid import HOUR, MINUTE, Floats, Ints
from planner.depot.search.kernels.queues import NONE, Queues, book, chance, seated_kwh
from planner.depot.search.kernels.rules import breaks_rules

TRACE = 1e-6
STEP = record("start end window")
UNDO = record("seat step outlet", "kw held_kw window_kwh")


class Supply(NamedTuple):
    steps: Records
    step_at_minute: Ints
    # By vehicle: the price of each step, and its steps from the cheapest up.
    price: Floats
    cheapest: Ints
    least_kw: Floats
    # By step: each seat's power, each outlet's highest, and what each feeder has left.
    kw: Floats
    held_kw: Floats
    spare: Floats
    # By outlet: the feeders that can run short, ended by `NONE`. See `Feeders` for the rest.
    feeders: Ints
    weights: Floats
    kind: Ints
    kinds: int
    # By demand window: what it still takes before it passes the peak that we aim for.
    window_kwh: Floats
    log: Records
    overflow_price: float
    plug_in_cost: float
    crew_task: float


@inlined
def _set_kw(
    q: Queues, p: Supply, s: int, outlet: int, t: int, kw: float, held_kw: float, hours: float
) -> None:
    state, window = q.state[0], p.steps[t].window
    entry = p.log[state.logged]
    state.logged += 1
    entry.seat, entry.step, entry.outlet = s, t, outlet
    entry.kw, entry.held_kw, entry.window_kwh = (
        p.kw[s, t],
        p.held_kw[outlet, t],
        p.window_kwh[window],
    )
    p.window_kwh[window] -= (kw - entry.kw) * hours
    state.overflow += min(entry.window_kwh, 0.0) - min(p.window_kwh[window], 0.0)
    p.kw[s, t] = kw
    _hold(p, outlet, t, held_kw)


@inlined
def _hold(p: Supply, outlet: int, t: int, held_kw: float) -> None:
    n = 0
    while p.feeders[outlet, n] != NONE:
        f = p.feeders[outlet, n]
        p.spare[f, t] -= (held_kw - p.held_kw[outlet, t]) * p.weights[f, outlet]
        n += 1
    p.held_kw[outlet, t] = held_kw


@inner
def _release(q: Queues, p: Supply, s: int) -> None:
    """Hand back the power that the seat had before the change."""
    seat = q.saved_seats[s]
    kind = p.kind[seat.vehicle]
    first, last = p.step_at_minute[seat.start // MINUTE], p.step_at_minute[seat.end // MINUTE]
    for t in range(first, last + 1):
        if p.kw[s, t] == 0:
            continue
        held_kw, other = 0.0, q.seats[q.first_post + seat.connector].after
        while (t - first) * (last - t) == 0 and other < q.first_post:
            v = q.seats[other].vehicle
            if p.kind[v] == kind and not q.vehicles[v].refilled:
                held_kw = max(held_kw, p.kw[other, t])
            other = q.seats[other].after
        hours = (min(seat.end, p.steps[t].end) - max(seat.start, p.steps[t].start)) / HOUR
        _set_kw(q, p, s, seat.connector * p.kinds + kind, t, 0.0, held_kw, hours)


@inner
def _fill(q: Queues, p: Supply, v: int, aim_kwh: float, over_peak: bool) -> None:
    """Charge up to `aim_kwh` in the cheapest steps that are worth their price."""
    vehicle, surcharge = q.vehicles[v], p.overflow_price * over_peak
    first, last, cheapest = len(p.steps), -1, p.cheapest[v]
    for s in range(vehicle.first_seat, vehicle.last_seat):
        seat = q.seats[s]
        if seat.connector != NONE and seat.start < seat.end:
            first = min(first, p.step_at_minute[seat.start // MINUTE])
            last = max(last, p.step_at_minute[seat.end // MINUTE])
    for n in range(vehicle.steps):
        t = cheapest[n]
        if (t < first) | (t > last):
            continue
        step, price = p.steps[t], p.price[v, t]
        goal_kwh = aim_kwh if price + surcharge < vehicle.short else min(aim_kwh, vehicle.minimum)
        if price + surcharge < 0 and aim_kwh == vehicle.need:
            goal_kwh = vehicle.room
        if vehicle.charged > goal_kwh - TRACE:
            return
        for s in range(vehicle.first_seat, vehicle.last_seat):
            seat = q.seats[s]
            c, ticks = seat.connector, min(seat.end, step.end) - max(seat.start, step.start)
            if c == NONE or ticks <= 0:
                continue
            hours, had_kw, kw, k = ticks / HOUR, p.kw[s, t], q.most_kw[v, c], 0
            outlet = c * p.kinds + p.kind[v]
            while p.feeders[outlet, k] != NONE:
                f = p.feeders[outlet, k]
                kw = min(kw, p.held_kw[outlet, t] + p.spare[f, t] / p.weights[f, outlet])
                k += 1
            if not over_peak and p.window_kwh[step.window] < (kw - had_kw) * hours:
                kw = had_kw + p.window_kwh[step.window] / hours
            kwh = min((kw - had_kw) * hours, goal_kwh - vehicle.charged)
            if kwh > TRACE and kw >= p.least_kw[v, c]:
                kw = had_kw + kwh / hours
                _set_kw(q, p, s, outlet, t, kw, max(kw, p.held_kw[outlet, t]), hours)
                vehicle.charged += kwh
                vehicle.spent += kwh * price


@inner
def _cost(p: Supply, vehicle: Records, seats: Records) -> float:
    cost = vehicle.spent + vehicle.short * max(0.0, vehicle.need - vehicle.charged)
    under_kwh = vehicle.minimum - vehicle.charged
    if under_kwh > TRACE:
        share = min(under_kwh / FULL_EXCLUSION_KWH, 1.0)
        cost += vehicle.exclusion * share * share + vehicle.under * under_kwh
    for s in range(vehicle.first_seat, vehicle.last_seat):
        seat = seats[s]
        if seat.connector != NONE:
            cost += p.plug_in_cost * (1 - seat.ongoing)
            cost += p.crew_task * (
                1 - seat.ongoing + (seat.plug_task != NONE) + (seat.unplug_task != NONE)
            )
    return float(cost)


@inner
def _rough_change(q: Queues, p: Supply) -> float:
    """The change in cost if each kWh kept its price. It also marks who is to be charged anew."""
    change = 0.0
    for n in range(q.state[0].touched):
        v = q.touched[n]
        if v >= q.fleet:
            continue
        vehicle, was = q.vehicles[v], q.saved_vehicles[v]
        vehicle.refilled |= was.charged < was.need - TRACE
        for s in range(vehicle.first_seat, vehicle.last_seat):
            seat, saved = q.seats[s], q.saved_seats[s]
            if breaks_rules(q, s):
                return np.inf
            moved = seat.start != saved.start or seat.end != saved.end
            vehicle.refilled |= moved or seat.connector != saved.connector
        if vehicle.refilled:
            vehicle.charged = min(seated_kwh(q, q.seats, v), max(was.need, was.charged))
            vehicle.spent = was.spent * vehicle.charged / max(was.charged, 1.0)
            change += _cost(p, vehicle, q.seats) - _cost(p, was, q.saved_seats)
    return change


@inner
def price_change(q: Queues, p: Supply, hopeless: float) -> float:
    """How much dearer the change makes the night.

    It is infinite if a rule is broken, or if a rough reckoning comes to `hopeless` already.
    """
    if _rough_change(q, p) >= hopeless:
        return np.inf
    count = q.state[0].touched
    for n in range(count):
        vehicle = q.vehicles[q.touched[n]]
        if vehicle.refilled:
            vehicle.charged = vehicle.spent = 0.0
            for s in range(vehicle.first_seat, vehicle.last_seat):
                if q.saved_seats[s].connector != NONE:
                    _release(q, p, s)
    _refill(q, p)
    change = p.overflow_price * q.state[0].overflow
    for n in range(count):
        v = q.touched[n]
        if v < q.fleet:
            change += _cost(p, q.vehicles[v], q.seats) - _cost(
                p, q.saved_vehicles[v], q.saved_seats
            )
    return float(change)


@inner
def _refill(q: Queues, p: Supply) -> None:
    """First what each had, or at times only its minimum; then the rest; then over the peak."""
    count = q.state[0].touched
    first, keep = int(chance(q) * count), chance(q) < 0.8
    for stage in range(3):
        for n in range(count):
            v = q.touched[(first + n) % count]
            vehicle = q.vehicles[v]
            if not vehicle.refilled or (stage and vehicle.room - vehicle.charged < TRACE):
                continue
            aim_kwh = vehicle.need
            if stage == 0:
                had_kwh = q.saved_vehicles[v].charged * keep
                aim_kwh = min(aim_kwh, max(had_kwh, vehicle.minimum))
            elif stage == 1 and q.saved_vehicles[v].charged * keep >= aim_kwh:
                continue
            _fill(q, p, v, aim_kwh, stage == 2)


@inner
def conclude(q: Queues, p: Supply, keep: bool) -> None:
    """Keep the change, or take it back."""
    state = q.state[0]
    for n in range(0 if keep else state.logged):
        entry = p.log[state.logged - 1 - n]
        p.kw[entry.seat, entry.step] = entry.kw
        p.window_kwh[p.steps[entry.step].window] = entry.window_kwh
        _hold(p, entry.outlet, entry.step, entry.held_kw)
    for n in range(state.touched):
        v = q.touched[n]
        if not keep:
            q.vehicles[v] = q.saved_vehicles[v]
        vehicle = q.vehicles[v]
        vehicle.touched = vehicle.refilled = vehicle.tight = False
        vehicle.aim = vehicle.need
        for s in range(vehicle.first_seat, vehicle.last_seat):
            if not keep:
                book(q, q.seats[s].plug_task, q.saved_seats[s].plug_task)
                book(q, q.seats[s].unplug_task, q.saved_seats[s].unplug_task)
                q.seats[s] = q.saved_seats[s]
            q.seats[s].held = False
    state.touched = state.wished = state.logged = 0
    state.overflow = 0.0
