"""The problem and its solutions, laid out for the kernels.

The network is held twice, forwards and mirrored, so that one rule labels a route from both sides.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from planner.compiling import Records, record
from planner.routing.detours import NO_STATION, detours
from planner.routing.label import Label, mirrored
from planner.routing.network import FEW_CUSTOMERS, Network, Node, Tours, Van

FORWARD, BACKWARD = 0, 1
UNSERVED = -1
# No customer has this number, so its slot can hold labels that are only being tried.
SPARE_SLOT = 0

Numbers = NDArray[np.int64]

ARC = record("", "km minutes")
NODE = record("", " ".join(Node._fields))
# Vans of one kind are alike in everything.
VAN = record("kind", " ".join([*Van._fields, "per_km"]))
LABEL = record("", " ".join(Label._fields))
FRONT = record("size", "km time")
# The first `ahead` customers have forward labels, and the last `behind` backward ones. The others'
# fronts hold only a least distance and time.
ROUTE = record("size changed ahead behind", "load_kg km cost")
GAP = record("van position", "least_km least_cost")
# `powers` is the number of different ones among the stations.
TALLY = record("random steps most_vans powers", "unserved_cost")


class Model(NamedTuple):
    """What a search works on, and its scratch space. The first three are indexed by side."""

    nodes: Records
    arcs: Records
    detours: NDArray[np.int32]
    vans: Records
    # Row c lists the customers by distance from c.
    neighbours: Numbers
    tally: Records


class Solution(NamedTuple):
    """Labels are kept by side and slot. A customer's slot is its node.

    After the customers comes a slot for each van's depot, with which its visits begin and end.
    """

    visits: Numbers
    routes: Records
    van_of: Numbers
    labels: Records
    fronts: Records


class Scratch(NamedTuple):
    pool: Numbers
    keys: NDArray[np.float64]
    gaps: Records
    # How long each customer has gone unserved while a vehicle was being removed.
    absences: Numbers
    # What annealing pays for leaving each customer out.
    fines: NDArray[np.float64]


def build_model(network: Network, vans: Sequence[Van], unserved_cost: float, seed: int) -> Model:
    nodes = np.array([list(network.nodes), list(map(mirrored, network.nodes))], dtype=NODE)
    arcs = np.empty((2, *network.km.shape), dtype=ARC)
    arcs["km"] = network.km, network.km.T
    arcs["minutes"] = network.minutes, network.minutes.T
    places = network.stations.start
    there_and_back = (network.km + network.km.T)[:places, 1:places]
    neighbours = np.argsort(there_and_back, axis=1, kind="stable").astype(np.int64) + 1
    state = np.random.SeedSequence(seed % 2**64).generate_state(1, np.uint64).view(np.int64)[0]
    powers = len({network.nodes[station].minutes_per_kwh for station in network.stations})
    tally = np.array([(state, 0, len(vans), powers, unserved_cost)], dtype=TALLY)
    ways = _detours_both_ways(network, max(van.range_km for van in vans))
    return Model(nodes, arcs, ways, van_records(network, vans), neighbours, tally)


def van_records(network: Network, vans: Sequence[Van]) -> Records:
    # Even where distance is free, the shorter route is the better one.
    per_km = max(network.per_km, 1e-3)
    return np.array([(vans.index(van), *van, per_km) for van in vans], dtype=VAN)


def _detours_both_ways(network: Network, range_km: float) -> NDArray[np.int32]:
    ends = np.arange(network.stations.start)
    ahead = np.array(
        [detours(network, np.full_like(ends, origin), ends, range_km) for origin in ends],
        dtype=np.int32,
    )
    back = ahead.swapaxes(0, 1)
    return np.array([ahead, np.where(back[..., 1:] == NO_STATION, back, back[..., ::-1])])


def new_solution(model: Model) -> Solution:
    """Its arrays mean nothing until it is written to."""
    places, vans = len(model.neighbours), len(model.vans)
    front_size = 24 if places - 1 <= FEW_CUSTOMERS else 8
    return Solution(
        visits=np.zeros((vans, places + 1), dtype=np.int64),
        routes=np.zeros(vans, dtype=ROUTE),
        van_of=np.full(places, UNSERVED, dtype=np.int64),
        labels=np.zeros((2, places + vans, front_size), dtype=LABEL),
        fronts=np.zeros((2, places + vans), dtype=FRONT),
    )


def new_scratch(model: Model) -> Scratch:
    places = len(model.neighbours)
    return Scratch(
        pool=np.zeros(places, dtype=np.int64),
        keys=np.zeros(places),
        gaps=np.zeros(places + len(model.vans), dtype=GAP),
        absences=np.zeros(places, dtype=np.int64),
        fines=np.zeros(places),
    )


def read_tours(solution: Solution) -> Tours:
    sizes = solution.routes["size"]
    return tuple(
        tuple(visits[1 : size + 1].tolist())
        for visits, size in zip(solution.visits, sizes, strict=True)
    )


def write_tours(solution: Solution, tours: Tours) -> None:
    """The labels are stale until `recreate.mend` has run."""
    for van, tour in enumerate(tours):
        solution.visits[van, 1 : len(tour) + 1] = tour
        solution.routes["size"][van] = len(tour)
