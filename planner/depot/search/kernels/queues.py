"""The paper's allocation schedule AS: who is at which connector, in what order, and when.

Each parking owns a few seats, and a seat in use is one visit. A connector's seats form a ring
through its post, a seat with no vehicle. A change is tried in place: the first touch of a vehicle
saves its seats, so that the change can be taken back.
"""

from typing import NamedTuple

from planner.compiling import Records, inner, random_share, record
from planner.depot.model.time_grid import HOUR, MINUTE, Floats, Ints

NONE = -1

SEAT = record(
    # What never changes. A post is `parked` from when the crew may touch it, and `leaves` a swap
    # before it is free. A pinned seat keeps its `home` connector and those times that are set.
    "vehicle parking parked leaves attended ongoing home pinned_start pinned_end "
    # Where and when, and the crew's tasks. `held` marks a handover that this change has settled.
    "connector before after start end plug_task unplug_task held"
)
# A post counts as a vehicle with one seat and no needs.
VEHICLE = record(
    "first_seat last_seat steps touched refilled tight",
    "minimum need room exclusion under short aim charged spent",
)
# A handover that a change asks for: when the `first` seat should end, and which way to round.
WISH = record("first at later held")
STATE = record("random touched wished logged", "overflow")


class Queues(NamedTuple):
    seats: Records
    saved_seats: Records
    vehicles: Records
    saved_vehicles: Records
    touched: Ints
    wishes: Records
    state: Records
    # By vehicle and connector.
    most_kw: Floats
    # By minute: the staffed minute at or before it, and the one at or after it.
    shifts: Ints
    # By minute: how many more tasks the crew can have under way.
    hands: Ints
    fleet: int
    first_post: int
    now: int
    slot: int
    swap: int
    # How long a task keeps a pair of hands. It is 0 where there are hands enough.
    task: int


@inner
def chance(q: Queues) -> float:
    return random_share(q.state, 40)


@inner
def touch(q: Queues, v: int) -> None:
    vehicle, state = q.vehicles[v], q.state[0]
    if vehicle.touched:
        return
    q.saved_vehicles[v] = vehicle
    for s in range(vehicle.first_seat, vehicle.last_seat):
        q.saved_seats[s] = q.seats[s]
    vehicle.touched = True
    q.touched[state.touched] = v
    state.touched += 1


@inner
def link(q: Queues, first: int, second: int) -> None:
    touch(q, q.seats[first].vehicle)
    touch(q, q.seats[second].vehicle)
    q.seats[first].after, q.seats[second].before = second, first


@inner
def wish(q: Queues, first: int, at: int, later: bool, held: bool) -> None:
    entry = q.wishes[q.state[0].wished]
    entry.first, entry.at, entry.later, entry.held = first, at, later, held
    q.state[0].wished += 1


@inner
def book(q: Queues, old: int, new: int) -> int:
    """Move a task in the crew's diary. Either time may be `NONE`."""
    if q.task and old != NONE:
        for minute in range(old // MINUTE, (old + q.task - 1) // MINUTE + 1):
            q.hands[minute] += 1
    if q.task and new != NONE:
        for minute in range(new // MINUTE, (new + q.task - 1) // MINUTE + 1):
            q.hands[minute] -= 1
    return new


@inner
def seated_kwh(q: Queues, seats: Records, v: int) -> float:
    """What the vehicle's visits could give at full power."""
    kwh = 0.0
    for s in range(q.vehicles[v].first_seat, q.vehicles[v].last_seat):
        if seats[s].connector != NONE:
            kwh += q.most_kw[v, seats[s].connector] * (seats[s].end - seats[s].start) / HOUR
    return kwh
