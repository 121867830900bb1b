"""The ways to rearrange the queues.

Each is a rough cut that leaves some vehicles with too little time and others with too much.
It only says which handovers it wishes for: `settle` times them and evens out the rest.
"""

from planner.compiling import inner
from planner.depot.model.penalties import NEGLIGIBLE_KWH
from planner.depot.model.time_grid import HOUR, MINUTE
from planner.depot.search.kernels.queues import (
    NONE,
    Queues,
    book,
    chance,
    link,
    seated_kwh,
    touch,
    wish,
)


@inner
def refit(q: Queues, v: int, but: int) -> None:
    """Stretch or trim a vehicle's visits once one of them has come or gone."""
    for s in range(q.vehicles[v].first_seat, q.vehicles[v].last_seat):
        seat = q.seats[s]
        if s != but and seat.connector != NONE and seat.parking == q.seats[but].parking:
            wish(q, seat.before, seat.start - q.swap, False, False)
            wish(q, s, seat.end, False, False)


@inner
def unseat(q: Queues, s: int) -> None:
    seat, later = q.seats[s], chance(q) < 0.5
    touch(q, seat.vehicle)
    q.vehicles[seat.vehicle].tight = True
    link(q, seat.before, seat.after)
    seat.connector = NONE
    seat.plug_task = book(q, seat.plug_task, NONE)
    seat.unplug_task = book(q, seat.unplug_task, NONE)
    wish(q, seat.before, seat.end if later else seat.start - q.swap, later, False)
    refit(q, seat.vehicle, s)


@inner
def take_seat(q: Queues, s: int, before: int, start: int, end: int) -> None:
    seat, after = q.seats[s], q.seats[before].after
    touch(q, seat.vehicle)
    q.vehicles[seat.vehicle].tight = True
    seat.connector = q.seats[before].connector
    seat.start = min(max(start, seat.parked), seat.leaves)
    seat.end = max(min(end, seat.leaves), seat.start)
    link(q, before, s)
    link(q, s, after)
    refit(q, seat.vehicle, s)
    wish(q, before, seat.start - q.swap, chance(q) < 0.3, False)
    wish(q, s, seat.end, chance(q) < 0.7, False)


@inner
def squeeze_in(q: Queues, s: int, before: int, kwh: float, share_before: float) -> None:
    """Seat a vehicle after `before`, taking this share of its time from those ahead of it."""
    seat, ahead = q.seats[s], q.seats[before]
    ticks = int(kwh / max(q.most_kw[seat.vehicle, ahead.connector], 0.1) * HOUR) + q.swap
    gap_ends = q.seats[ahead.after].start if ahead.after < q.first_post else seat.leaves
    at = gap_ends if share_before > 0.5 else ahead.end
    start = max(min(at - int(share_before * ticks), seat.leaves - ticks), seat.parked - q.swap)
    take_seat(q, s, before, start + q.swap, start + ticks)


@inner
def _any_seat(q: Queues, v: int, in_use: bool) -> int:
    first, count = q.vehicles[v].first_seat, q.vehicles[v].last_seat - q.vehicles[v].first_seat
    found, seen = NONE, 0
    for s in range(first, first + count):
        if (q.seats[s].connector != NONE) == in_use:
            seen += 1
            if seen == 1 or chance(q) * seen < 1:
                found = s
    return found


@inner
def _seat_before(q: Queues, connector: int, at: int) -> int:
    """The last in the queue that is more than half done at this time, or else the post."""
    s = q.first_post + connector
    while q.seats[s].after < q.first_post:
        following = q.seats[q.seats[s].after]
        if following.start + following.end > 2 * at and not following.ongoing:
            break
        s = q.seats[s].after
    return s


@inner
def _seat_for(q: Queues, v: int, start: int, end: int) -> int:
    """The vehicle's free seat whose parking covers most of the span."""
    found, most = NONE, -HOUR
    for s in range(q.vehicles[v].first_seat, q.vehicles[v].last_seat):
        covered = min(end, q.seats[s].leaves) - max(start, q.seats[s].parked)
        if q.seats[s].connector == NONE and covered > most:
            found, most = s, covered
    return found


@inner
def _add(q: Queues, v: int, connector: int, least_share: float) -> bool:
    """Give the vehicle one more visit, for what it lacks or for a share of its need."""
    s = _any_seat(q, v, False)
    if s == NONE or q.most_kw[v, connector] == 0 or q.vehicles[v].room < NEGLIGIBLE_KWH:
        return False
    at = q.seats[s].parked + int(chance(q) * (q.seats[s].leaves - q.seats[s].parked))
    need_kwh = q.vehicles[v].need
    kwh = max(need_kwh - seated_kwh(q, q.seats, v), least_share * need_kwh, 1.0)
    share_before = min(max(3 * chance(q) - 1, 0.0), 1.0)
    squeeze_in(q, s, _seat_before(q, connector, at), kwh, share_before)
    return True


@inner
def _exchange(q: Queues, s: int, o: int) -> bool:
    """Two vehicles take each other's turns."""
    if q.seats[o].after == s:
        s, o = o, s
    one, other = q.seats[s], q.seats[o]
    if one.vehicle == other.vehicle or one.home != NONE or other.home != NONE:
        return False
    start, end, before, adjacent = one.start, one.end, one.before, one.after == o
    other_start, other_end, other_before = other.start, other.end, other.before
    if adjacent:
        end = start + other_end - other_start
        other_start = end + q.swap
    unseat(q, s)
    unseat(q, o)
    into = _seat_for(q, other.vehicle, start, end)
    other_into = _seat_for(q, one.vehicle, other_start, other_end)
    if into == NONE or other_into == NONE:
        return False
    take_seat(q, into, before, start, end)
    take_seat(q, other_into, into if adjacent else other_before, other_start, other_end)
    return True


@inner
def _cross(q: Queues, first: int, connector: int, at: int) -> bool:
    """Two connectors trade the rest of their queues."""
    if connector == q.seats[first].connector:
        return False
    second = _seat_before(q, connector, at)
    first_tail, second_tail = q.seats[first].after, q.seats[second].after
    _graft(q, first, second_tail)
    _graft(q, second, first_tail)
    return True


@inner
def _graft(q: Queues, head: int, tail: int) -> None:
    last, connector, later = head, q.seats[head].connector, chance(q) < 0.5
    wish(q, head, q.seats[head].end if later else q.seats[tail].start - q.swap, later, False)
    while tail < q.first_post:
        link(q, last, tail)
        q.seats[tail].connector = connector
        last, tail = tail, q.seats[tail].after
    link(q, last, q.first_post + connector)


@inner
def _shift(q: Queues, first: int) -> bool:
    """Move a handover by a minute to a few hours, often to the edge of a slot."""
    later = chance(q) < 0.5
    ticks = int(MINUTE * 200 ** chance(q))
    at = q.seats[first].end + (ticks if later else -ticks)
    if chance(q) < 0.4:
        at = (at // q.slot + later) * q.slot - q.swap * (chance(q) < 0.5)
    wish(q, first, at, later, True)
    return first < q.first_post and q.seats[first].after < q.first_post


@inner
def change(q: Queues, v: int) -> bool:
    """Make one change at random around this vehicle. False means that it came to nothing."""
    s, kind = _any_seat(q, v, True), chance(q)
    connector, other = int(chance(q) * q.most_kw.shape[1]), int(chance(q) * q.fleet)
    if s == NONE or kind < 0.08:
        return _add(q, v, connector, 0.6 * chance(q))
    seat, at_end = q.seats[s], chance(q) < 0.5
    if kind < 0.30:
        return _shift(q, s if at_end else seat.before)
    if kind < 0.36:
        for n in (v, other):
            touch(q, n)
            q.vehicles[n].refilled = True
        q.vehicles[v].tight = at_end
        return True
    if kind < 0.50:
        return _cross(
            q, s if at_end else seat.before, connector, seat.end if at_end else seat.start
        )
    if kind < 0.78:
        o = seat.after if kind < 0.55 else _any_seat(q, other, True)
        return o != NONE and o < q.first_post and _exchange(q, s, o)
    if seat.home != NONE:
        return False
    unseat(q, s)
    return kind < 0.82 or _add(q, v, connector, 0.0)
