"""Battery and time along a route, with stations placed as it goes.

A route lists customers only. Each keeps a front of labels on either side: the ways to get there,
by whichever stations, that no other way beats. Two fronts tell in constant time whether the halves
of a route join, and at what length. Most changes are taken back, so a changed route is only
sketched, and is labelled as far as a question needs.
"""

from typing import Any

from planner.compiling import Records, inlined, inner
from planner.routing.detours import NO_STATION
from planner.routing.kernels.arrays import BACKWARD, FORWARD, Model, Solution
from planner.routing.label import Label, beats, drive, plug_in, serve, top_up
from planner.routing.network import TOLERANCE, UNLIMITED

_beats, _drive, _serve = inlined(beats), inlined(drive), inlined(serve)
_plug_in, _top_up = inlined(plug_in), inlined(top_up)


@inlined
def read(record: Any) -> Label:
    return Label(record.km, record.time, record.kwh, record.most_kwh, record.minutes_per_kwh)


@inlined
def write(record: Any, label: Label) -> None:
    record.km, record.time, record.kwh, record.most_kwh, record.minutes_per_kwh = label


@inlined
def place(model: Model, slot: int) -> int:
    return slot if slot < len(model.neighbours) else 0


@inlined
def _travel(model: Model, side: int, van: Any, label: Label, at: int, to: int, way: int) -> Label:
    """Drive a leg in one of its `_ways`."""
    if way >= 0:
        origin = at
        if way % 2 == 0:
            next_station = model.nodes[side, model.detours[side, at, to, way // 2, 0]]
            if label.minutes_per_kwh >= next_station.minutes_per_kwh or label.kwh >= label.most_kwh:
                return Label(label.km, label.time, label.kwh, -1.0, 1.0)
            label = _top_up(label)
        for turn in range(2):
            station = model.detours[side, origin, to, way // 2, turn]
            if station != NO_STATION:
                arc = model.arcs[side, at, station]
                label = _drive(label, arc.km, arc.minutes, van)
                label = _plug_in(label, model.nodes[side, station], van)
                at = station
    arc = model.arcs[side, at, to]
    return _drive(label, arc.km, arc.minutes, van)


@inlined
def _admit(labels: Records, size: int, label: Label) -> int:
    """Add a label to a front that is sorted by distance, unless it is beaten. Gives the size."""
    position = 0
    while position < size and labels[position].km <= label.km + TOLERANCE:
        if _beats(read(labels[position]), label):
            return size
        position += 1
    kept = position
    for index in range(position, size):
        if not _beats(label, read(labels[index])):
            write(labels[kept], read(labels[index]))
            kept += 1
    if kept == len(labels):
        # The front is full. Its longest label tends to reach furthest, so the one before it goes.
        kept -= 1
        if position > kept:
            position = kept
        else:
            write(labels[kept - 1], read(labels[kept]))
            position = min(position, kept - 1)
    for index in range(kept, position, -1):
        write(labels[index], read(labels[index - 1]))
    write(labels[position], label)
    return kept + 1


@inlined
def _ways(model: Model, side: int, at: int, to: int) -> range:
    """-1 goes straight. 2n + 1 goes by the leg's nth detour, and 2n tops up before it does so."""
    count = 0
    while count < model.detours.shape[3] and model.detours[side, at, to, count, 0] != NO_STATION:
        count += 1
    return range(-1, 2 * count, 1 if model.tally[0].powers > 1 else 2)


@inner
def extend(
    model: Model, s: Solution, side: int, van: Any, slot: int, to: int, into: int, most_km: float
) -> None:
    """Carry the front of `slot` to the customer `to`, and keep it in the slot `into`."""
    at, customer = place(model, slot), model.nodes[side, to]
    sources, labels, size = s.labels[side, slot], s.labels[side, into], 0
    for way in _ways(model, side, at, to):
        # Past a station, only a label that is ahead in time or charge is worth its distance.
        rival = Label(0.0, UNLIMITED, 0.0, -1.0, 1.0)
        for index in range(s.fronts[side, slot].size):
            model.tally[0].steps += 1
            label = _travel(model, side, van, read(sources[index]), at, to, way)
            if label.km > most_km:
                break
            label = _serve(label, customer)
            if label.most_kwh >= -TOLERANCE and not _beats(rival, label):
                size = _admit(labels, size, label)
                rival = label
    front = s.fronts[side, into]
    front.size, front.km, front.time = size, labels[0].km, UNLIMITED
    for index in range(size):
        front.time = min(front.time, labels[index].time)


@inlined
def sketch(model: Model, s: Solution, side: int, number: int, position: int) -> None:
    """Bound the fronts from `position` to the route's end, as if no station were needed."""
    visits, step = s.visits[number], 1 if side == FORWARD else -1
    slot, size = visits[position - step], s.routes[number].size
    at, km, time = place(model, slot), s.fronts[side, slot].km, s.fronts[side, slot].time
    while 1 <= position <= size:
        to = visits[position]
        arc, customer, front = model.arcs[side, at, to], model.nodes[side, to], s.fronts[side, to]
        begins = max(time + arc.minutes, customer.earliest)
        time = UNLIMITED if begins > customer.latest + TOLERANCE else begins
        km, time = km + arc.km, time + customer.service_minutes
        front.size, front.km, front.time = 0, km, time
        at, position = to, position + step


@inner
def label_up_to(model: Model, s: Solution, number: int, ahead: int, behind: int) -> None:
    """Label the route's first `ahead` customers forwards, and its last `behind` backwards."""
    van, route, visits = model.vans[number], s.routes[number], s.visits[number]
    while route.ahead < ahead:
        route.ahead += 1
        customer = visits[route.ahead]
        extend(model, s, FORWARD, van, visits[route.ahead - 1], customer, customer, UNLIMITED)
    while route.behind < behind:
        position = route.size - route.behind
        route.behind += 1
        customer = visits[position]
        extend(model, s, BACKWARD, van, visits[position + 1], customer, customer, UNLIMITED)


@inlined
def unaided(van: Any, km: float) -> float:
    """The distance, if the van can drive it without a station. Otherwise `UNLIMITED`."""
    return km if km * van.kwh_per_km + van.reserve_kwh <= van.start_kwh + TOLERANCE else UNLIMITED


@inlined
def _meet(ahead: Label, back: Label, van: Any) -> bool:
    """Whether the two halves' stations can fill the gap in energy between them in time."""
    missing_kwh = max(0.0, van.battery_kwh - ahead.kwh - back.kwh)
    fast, slow = (ahead, back) if ahead.minutes_per_kwh < back.minutes_per_kwh else (back, ahead)
    fast_kwh = min(missing_kwh, fast.most_kwh - fast.kwh)
    slow_kwh = missing_kwh - fast_kwh
    minutes = fast_kwh * fast.minutes_per_kwh + slow_kwh * slow.minutes_per_kwh
    return (slow_kwh <= slow.most_kwh - slow.kwh + TOLERANCE) & (
        ahead.time + back.time + minutes <= TOLERANCE
    )


@inner
def join(
    model: Model, s: Solution, van: Any, slot: int, at: int, next_slot: int, most_km: float
) -> float:
    """The shortest route from the forward front in `slot`, which is at the node `at`, on through
    the backward front of `next_slot`. `UNLIMITED` if none is shorter than `most_km`.
    """
    to, best_km = place(model, next_slot), most_km
    backs, back_front = s.labels[BACKWARD, next_slot], s.fronts[BACKWARD, next_slot]
    for way in _ways(model, FORWARD, at, to):
        for index in range(s.fronts[FORWARD, slot].size):
            model.tally[0].steps += 1
            ahead = _travel(model, FORWARD, van, read(s.labels[FORWARD, slot, index]), at, to, way)
            if ahead.km + back_front.km >= best_km:
                break
            if ahead.most_kwh < -TOLERANCE:
                continue
            for other in range(back_front.size):
                back = read(backs[other])
                if ahead.km + back.km < best_km and _meet(ahead, back, van):
                    best_km = ahead.km + back.km
                    break
    return best_km if best_km < most_km else UNLIMITED
