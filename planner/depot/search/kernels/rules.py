"""The yard's rules: when a connector can change hands, and whether a visit is possible."""

from planner.compiling import inner
from planner.depot.model.time_grid import MINUTE
from planner.depot.search.kernels.queues import NONE, Queues, book, touch

FOREVER = 1 << 60


@inner
def is_staffed(q: Queues, at: int) -> bool:
    minute, next_minute = at // MINUTE, (at + MINUTE - 1) // MINUTE
    if next_minute >= len(q.shifts):
        return False
    return bool(q.shifts[minute, 0] == minute and q.shifts[next_minute, 0] == next_minute)


@inner
def crew_is_free(q: Queues, at: int) -> bool:
    minute = at // MINUTE
    while minute * MINUTE < at + q.task and q.hands[minute] > 0:
        minute += 1
    return minute * MINUTE >= at + q.task


@inner
def crew_time(q: Queues, connector: int, at: int, lasts: int, later: bool) -> int:
    """The nearest time, going one way, at which the crew can begin a task here, or `NONE`.

    Tasks begin on a whole minute, or at once.
    """
    earliest = q.seats[q.first_post + connector].parked
    at = max(at, earliest) if later else at
    minute = (at + MINUTE - 1) // MINUTE if later and at > q.now else at // MINUTE
    while at >= earliest and q.now // MINUTE <= minute < len(q.shifts):
        staffed = q.shifts[minute, int(later)]
        if staffed != minute:
            minute = staffed
            continue
        at = max(minute * MINUTE, q.now)
        if (
            at >= earliest
            and is_staffed(q, at)
            and is_staffed(q, at + lasts)
            and crew_is_free(q, at)
        ):
            return at
        minute += 1 if later else -1
    return NONE


@inner
def free_span(q: Queues, s: int) -> tuple[int, int]:
    """The part of its parking that the vehicle's other visits leave to this one."""
    seat = q.seats[s]
    start, end = seat.parked, seat.leaves
    for o in range(q.vehicles[seat.vehicle].first_seat, q.vehicles[seat.vehicle].last_seat):
        other = q.seats[o]
        if o == s or other.connector == NONE or other.parking != seat.parking:
            continue
        if other.ongoing or (other.start < seat.start and not seat.ongoing):
            start = max(start, other.end + q.swap)
        else:
            end = min(end, other.start - q.swap)
    return start, end


@inner
def hand_over(q: Queues, first: int, at: int, later: bool) -> None:
    """End this visit and start the next, as near to `at` as the yard's rules allow.

    Each keeps the connector for as long as the other has no use for it, so nobody is unplugged
    for nothing and a driver plugs in wherever that is possible.
    """
    leaving, second = q.seats[first], q.seats[first].after
    coming = q.seats[second]
    touch(q, leaving.vehicle)
    touch(q, coming.vehicle)
    leaving.unplug_task = book(q, leaving.unplug_task, NONE)
    coming.plug_task = book(q, coming.plug_task, NONE)
    comes = FOREVER
    if second < q.first_post:
        comes = free_span(q, second)[0] if coming.pinned_start == NONE else coming.pinned_start
        at = at if coming.pinned_start == NONE else comes - q.swap
    if first < q.first_post:
        leaving.end = _unplug_time(q, first, at, comes, later)
        leaving.unplug_task = book(q, NONE, leaving.end if leaving.end < leaving.leaves else NONE)
    if second >= q.first_post:
        return
    free_at = max(leaving.end, q.seats[q.first_post + coming.connector].leaves) + q.swap
    start = max(comes, free_at) if coming.pinned_start == NONE else comes
    swapped = leaving.unplug_task != NONE and start == leaving.end + q.swap
    by_driver = coming.attended and start == coming.parked
    if not (coming.ongoing or by_driver or (swapped and is_staffed(q, start))):
        if coming.pinned_start == NONE:
            start = crew_time(q, coming.connector, start, 0, True)
        coming.plug_task = book(q, NONE, start)
    coming.start = coming.leaves if start == NONE else start


@inner
def _unplug_time(q: Queues, s: int, at: int, next_comes: int, later: bool) -> int:
    seat = q.seats[s]
    must_go = free_span(q, s)[1]
    if seat.pinned_end != NONE and (next_comes < seat.leaves + q.swap or must_go < seat.leaves):
        return int(seat.pinned_end)
    in_time = min(next_comes - q.swap, must_go)
    end = crew_time(q, seat.connector, at, q.swap, later) if in_time < at < must_go else at
    if end == NONE:
        end = must_go if later else in_time
    if in_time < end < must_go:
        return end
    end = min(max(end, in_time), must_go)
    if end >= seat.leaves:
        return int(seat.leaves)
    found = crew_time(q, seat.connector, end, 0, False)
    if found == NONE:
        found = crew_time(q, seat.connector, end, q.swap, True)
    return int(seat.leaves if found == NONE else min(found, seat.leaves))


@inner
def breaks_rules(q: Queues, s: int) -> bool:
    seat = q.seats[s]
    if seat.home != NONE and seat.connector != seat.home:
        return True
    if seat.connector == NONE:
        return False
    start, end = free_span(q, s)
    if seat.end > end or seat.start < start or seat.end - seat.start < 1 - seat.ongoing:
        return True
    if seat.after < q.first_post:
        following = q.seats[seat.after]
        if following.parking == seat.parking or following.start < seat.end + q.swap:
            return True
    if seat.ongoing:
        return bool(seat.before < q.first_post)
    too_soon = seat.start < q.seats[seat.before].end + q.swap
    return bool(too_soon or q.most_kw[seat.vehicle, seat.connector] == 0)
