"""Finishing a change: its handovers are timed, and what vehicles then lack is passed along.

A vehicle with too little time pushes its neighbour, who pushes the next, until one with time to
spare takes up the difference. Time that is left over travels the same way.
"""

from planner.compiling import inner
from planner.depot.model.time_grid import HOUR, MINUTE
from planner.depot.search.kernels.queues import NONE, Queues, chance, seated_kwh, wish
from planner.depot.search.kernels.rules import hand_over

# A change that has spread to this many vehicles is unlikely to pay.
LONGEST_CHAIN = 12
# Too little time to matter, yet more than any rounding error.
INSTANT = 1000


@inner
def settle(q: Queues, chain: int) -> None:
    """Grant the wishes, then give the first `chain` touched vehicles the time that they aim for."""
    state, n, edge, edges_left, aim_kwh, sheds = q.state[0], -1, 0, 0, 0.0, False
    while True:
        for k in range(state.wished):
            asked = q.wishes[k]
            if q.seats[asked.first].connector != NONE:
                hand_over(q, asked.first, asked.at, asked.later != 0)
                q.seats[asked.first].held |= asked.held
        state.wished = 0
        if edges_left:
            edge, edges_left = edge + 1, edges_left - 1
            edges_left *= _resize(q, q.touched[n], edge, aim_kwh, sheds)
            continue
        n += 1
        if n >= min(state.touched, chain):
            return
        if q.touched[n] < q.fleet:
            vehicle = q.vehicles[q.touched[n]]
            edges_left = 2 * (vehicle.last_seat - vehicle.first_seat)
            edge = int(chance(q) * 2 * edges_left)
            aim_kwh, sheds = _aim(q, q.touched[n])


@inner
def _aim(q: Queues, v: int) -> tuple[float, bool]:
    """The energy to find time for, and whether time beyond that is given away."""
    vehicle = q.vehicles[v]
    if vehicle.tight:
        return vehicle.aim, chance(q) < 0.6
    aim_kwh = min(vehicle.charged, vehicle.aim) if chance(q) < 0.5 else vehicle.aim
    # One that had time to spare mostly keeps it: that is likely in hours that nobody wants.
    had_spare = seated_kwh(q, q.saved_seats, v) > 1.05 * aim_kwh + 1
    return aim_kwh, chance(q) < (0.1 if had_spare else 0.85)


@inner
def _resize(q: Queues, v: int, edge: int, aim_kwh: float, sheds: bool) -> bool:
    """Move one end of one of the vehicle's visits. False means that it has the right time."""
    vehicle = q.vehicles[v]
    count = vehicle.last_seat - vehicle.first_seat
    s, at_end = vehicle.first_seat + edge % count, edge // count % 2 == 1
    seat = q.seats[s]
    if seat.connector == NONE or q.most_kw[v, seat.connector] == 0:
        return True
    first = s if at_end else seat.before
    if q.seats[first].held:
        return True
    lacks_kwh = aim_kwh - seated_kwh(q, q.seats, v)
    ticks = int(lacks_kwh / q.most_kw[v, seat.connector] * HOUR) - INSTANT
    if ticks <= 0 and (ticks > -MINUTE or not sheds):
        return False
    if seat.end - seat.start + ticks > 0:
        wish(q, first, seat.end + ticks if at_end else seat.start - ticks - q.swap, at_end, True)
    return True
