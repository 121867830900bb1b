"""Battery and time along a route, with stations placed as it goes.

A route lists customers only. Each keeps a front of labels on either side: the ways to get there,
by whichever stations, that no other way beats. Two fronts tell in constant time whether the halves
of a route join, and at what length.
"""

from typing import Any, NamedTuple

from planner.routing.detours import NO_STATION
from planner.routing.kernels.arrays import BACKWARD, FORWARD, Model, Records, Solution
from planner.routing.kernels.compiler import inlined, inner
from planner.routing.network import TOLERANCE, UNLIMITED


class Label(NamedTuple):
    """It can leave at `time` with `kwh`, or later with up to `most_kwh`.

    The extra energy comes from its last station, at `minutes_per_kwh`.
    """

    km: float
    time: float
    kwh: float
    most_kwh: float
    minutes_per_kwh: float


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
def _drive(label: Label, arc: Any, van: Any) -> Label:
    """A label that runs dry comes back with `most_kwh` under 0."""
    used_kwh = arc.km * van.kwh_per_km
    missing_kwh = max(0.0, used_kwh - label.kwh)
    return Label(
        label.km + arc.km,
        label.time + arc.minutes + missing_kwh * label.minutes_per_kwh,
        label.kwh + missing_kwh - used_kwh,
        label.most_kwh - used_kwh,
        label.minutes_per_kwh,
    )


@inlined
def _plug_in(label: Label, station: Any, van: Any) -> Label:
    most_kwh = van.battery_kwh if label.most_kwh >= -TOLERANCE else -1.0
    time = label.time + station.service_minutes
    return Label(label.km, time, label.kwh, most_kwh, station.minutes_per_kwh)


@inlined
def _serve(label: Label, customer: Any) -> Label:
    """Time that would be spent waiting is spent at the last station instead."""
    kwh_per_minute = 1.0 / label.minutes_per_kwh
    begins = max(label.time, customer.earliest)
    kwh = min(label.most_kwh, label.kwh + (begins - label.time) * kwh_per_minute)
    most_kwh = min(label.most_kwh, kwh + (customer.latest - begins) * kwh_per_minute)
    if begins > customer.latest + TOLERANCE:
        most_kwh = -1.0
    return Label(label.km, begins + customer.service_minutes, kwh, most_kwh, label.minutes_per_kwh)


@inlined
def _travel(model: Model, side: int, van: Any, label: Label, at: int, to: int, way: int) -> Label:
    """Drive a leg: straight if `way` is negative, or else by that way's stations."""
    if way >= 0:
        origin = at
        for turn in range(2):
            station = model.detours[side, origin, to, way, turn]
            if station != NO_STATION:
                label = _drive(label, model.arcs[side, at, station], van)
                label = _plug_in(label, model.nodes[side, station], van)
                at = station
    return _drive(label, model.arcs[side, at, to], van)


@inlined
def _beats(one: Label, other: Label) -> bool:
    """Whether `one` can leave as early with any charge that `other` can. Distance is aside."""
    lead = other.time - one.time + TOLERANCE
    other_longest = (other.most_kwh - other.kwh) * other.minutes_per_kwh
    return (
        (one.most_kwh >= other.most_kwh - TOLERANCE)
        & (max(0.0, other.kwh - one.kwh) * one.minutes_per_kwh <= lead)
        & ((other.most_kwh - one.kwh) * one.minutes_per_kwh <= lead + other_longest)
    )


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
def _ways(model: Model, side: int, at: int, to: int) -> int:
    count = 0
    while count < model.detours.shape[3] and model.detours[side, at, to, count, 0] != NO_STATION:
        count += 1
    return count


@inner
def extend(
    model: Model, s: Solution, side: int, van: Any, slot: int, to: int, into: int, most_km: float
) -> None:
    """Carry the front of `slot` to the customer `to`, and keep it in the slot `into`."""
    at, customer = place(model, slot), model.nodes[side, to]
    sources, labels, size = s.labels[side, slot], s.labels[side, into], 0
    for way in range(-1, _ways(model, side, at, to)):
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
    for way in range(-1, _ways(model, FORWARD, at, to)):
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
