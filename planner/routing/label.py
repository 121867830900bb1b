"""Time and battery on the road, with the amounts of charge left open.

The kernels compile these rules, and the public planner runs them as they are. Driving a route
backwards, with time negated and the battery's free room for its charge, follows the same rules.
"""

from typing import NamedTuple

from planner.routing.network import TOLERANCE, Node, Van


class Label(NamedTuple):
    """It can leave at `time` with `kwh`, or later with up to `most_kwh`.

    The extra energy comes from its last station, at `minutes_per_kwh`.
    """

    km: float
    time: float
    kwh: float
    most_kwh: float
    minutes_per_kwh: float


def drive(label: Label, km: float, minutes: float, van: Van) -> Label:
    """A label that runs dry comes back with `most_kwh` under 0."""
    used_kwh = km * van.kwh_per_km
    missing_kwh = max(0.0, used_kwh - label.kwh)
    return Label(
        label.km + km,
        label.time + minutes + missing_kwh * label.minutes_per_kwh,
        label.kwh + missing_kwh - used_kwh,
        label.most_kwh - used_kwh,
        label.minutes_per_kwh,
    )


def top_up(label: Label) -> Label:
    """Take all that the last station can give. That may pay if the next one is slower."""
    time = label.time + (label.most_kwh - label.kwh) * label.minutes_per_kwh
    return Label(label.km, time, label.most_kwh, label.most_kwh, label.minutes_per_kwh)


def plug_in(label: Label, station: Node, van: Van) -> Label:
    """A wait for it to open is spent at the last station, and its closing ends the charge."""
    begins = max(label.time, station.earliest)
    spare_kwh = max(0.0, label.most_kwh - label.kwh)
    kwh = label.kwh + min(spare_kwh, (begins - label.time) / label.minutes_per_kwh)
    pace = max(station.minutes_per_kwh, van.minutes_per_kwh)
    most_kwh = min(van.battery_kwh, kwh + (station.latest - begins) / pace)
    if label.most_kwh < -TOLERANCE or begins > station.latest:
        most_kwh = -1.0
    return Label(label.km, begins + station.service_minutes, kwh, most_kwh, pace)


def serve(label: Label, customer: Node) -> Label:
    """Time that would be spent waiting is spent at the last station instead."""
    kwh_per_minute = 1.0 / label.minutes_per_kwh
    begins = max(label.time, customer.earliest)
    kwh = min(label.most_kwh, label.kwh + (begins - label.time) * kwh_per_minute)
    most_kwh = min(label.most_kwh, kwh + (customer.latest - begins) * kwh_per_minute)
    if begins > customer.latest + TOLERANCE:
        most_kwh = -1.0
    return Label(label.km, begins + customer.service_minutes, kwh, most_kwh, label.minutes_per_kwh)


def beats(one: Label, other: Label) -> bool:
    """Whether `one` can leave as early with any charge that `other` can. Distance is aside."""
    lead = other.time - one.time + TOLERANCE
    other_longest = (other.most_kwh - other.kwh) * other.minutes_per_kwh
    return (
        (one.most_kwh >= other.most_kwh - TOLERANCE)
        & (max(0.0, other.kwh - one.kwh) * one.minutes_per_kwh <= lead)
        & ((other.most_kwh - one.kwh) * one.minutes_per_kwh <= lead + other_longest)
    )


def mirrored(node: Node) -> Node:
    """The node as a route that is driven backwards meets it."""
    return node._replace(
        earliest=-(node.latest + node.service_minutes),
        latest=-(node.earliest + node.service_minutes),
    )
