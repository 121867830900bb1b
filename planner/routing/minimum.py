"""The least energy that a vehicle can leave with, in one pass from the end of its route."""

from collections.abc import Iterable, Sequence
from itertools import pairwise
from math import inf

from planner.routing.detours import NO_STATION
from planner.routing.label import Label, beats, drive, mirrored, plug_in, serve, top_up
from planner.routing.network import TOLERANCE, Network, Node, Van

# The stations of each way along one leg.
Ways = Sequence[Sequence[int]]


def least_start_kwh(network: Network, van: Van, path: Sequence[int], ways: Sequence[Ways]) -> float:
    """Exact if charging is equally fast everywhere. Otherwise it is only a good guess."""
    room_kwh = van.battery_kwh - van.reserve_kwh
    front = [Label(0.0, -van.back_by, room_kwh, room_kwh, 1.0)]
    for (origin, end), leg_ways in reversed(list(zip(pairwise(path), ways, strict=True))):
        node = mirrored(
            Node(earliest=van.departure) if origin == path[0] else network.nodes[origin]
        )
        stations = [
            [],
            *([s for s in way if s != NO_STATION] for way in leg_ways if way[0] != NO_STATION),
        ]
        starts = dict.fromkeys([*front, *map(top_up, front)])
        front = _unbeaten(
            serve(_back_along(network, van, label, [origin, *way, end]), node)
            for way in stations
            for label in (starts if way else front)
        )
    return max(0.0, van.battery_kwh - max((label.most_kwh for label in front), default=-inf))


def _back_along(network: Network, van: Van, label: Label, nodes: list[int]) -> Label:
    for later, earlier in pairwise(reversed(nodes)):
        km, minutes = network.km.item(earlier, later), network.minutes.item(earlier, later)
        label = drive(label, km, minutes, van)
        if earlier in network.stations:
            label = plug_in(label, mirrored(network.nodes[earlier]), van)
    return label


def _unbeaten(labels: Iterable[Label]) -> list[Label]:
    front: list[Label] = []
    for label in labels:
        if label.most_kwh >= -TOLERANCE and not any(beats(rival, label) for rival in front):
            front = [rival for rival in front if not beats(label, rival)] + [label]
    return front
