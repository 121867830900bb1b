"""The grey wolf search (Algorithm 2): the start and end times within queues of a fixed order.

A wolf is the time of every handover in a few queues. The three best lead, and the others close in
on them as the hunt goes on (Mirjalili, Mirjalili and Lewis, 2014).
"""

import numpy as np

from planner.depot.model.time_grid import MINUTE, Floats, Ints
from planner.depot.search.board import NEVER, Board

PACK = 8
LEADERS = 3
STEPS = 6
# Every handover in a large depot at once would be too many dimensions for a pack.
QUEUES_HUNTED = 3
FIRST_SPREAD_MINUTES = 20.0
TRIES_PER_HUNT = PACK * STEPS


def hunting_grounds(board: Board, random: np.random.Generator) -> list[Ints]:
    """The seats that end in a handover, split by queue into groups of a few queues."""
    used = board.in_use()
    handovers = used[board.seats["after"][used] < board.queues.first_post]
    handovers = handovers[np.argsort(board.seats[["connector", "start"]][handovers])]
    connectors = board.seats["connector"][handovers]
    queues = random.permutation(np.unique(connectors))
    groups = (queues[n : n + QUEUES_HUNTED] for n in range(0, len(queues), QUEUES_HUNTED))
    return [handovers[np.isin(connectors, group)] for group in groups]


def hunt(board: Board, seats: Ints, random: np.random.Generator) -> None:
    """Positions are minutes from the present times, so the present times are in the first pack."""
    ends = board.seats["end"][seats]

    def times(wolves: Floats) -> Ints:
        return np.asarray(ends + np.rint(wolves).astype(np.int64) * MINUTE)

    pack = _first_pack(len(seats), random)
    leaders, leader_costs = pack[:1], np.zeros(1)
    for step in range(STEPS):
        costs = board.try_times(seats, times(pack), NEVER)
        known, known_costs = np.vstack((leaders, pack)), np.append(leader_costs, costs)
        best = np.argsort(known_costs, kind="stable")[:LEADERS]
        leaders, leader_costs = known[best], known_costs[best]
        pack = _encircle(pack, leaders, 2 * (1 - step / STEPS), random)
    board.try_times(seats, times(leaders[:1]), 0.0)


def _first_pack(handovers: int, random: np.random.Generator) -> Floats:
    """Each wolf moves a run of handovers together, since most visits have no time to spare."""
    first, last = np.sort(random.integers(handovers, size=(2, PACK, 1)), axis=0)
    moved = (first <= np.arange(handovers)) & (np.arange(handovers) <= last)
    return np.asarray(moved * random.normal(0.0, FIRST_SPREAD_MINUTES, (PACK, 1)))


def _encircle(pack: Floats, leaders: Floats, reach: float, random: np.random.Generator) -> Floats:
    """Each wolf goes to the mean of three points, one near each leader."""
    shape = (len(leaders), len(pack), 1)
    swing, pull = reach * random.uniform(-1, 1, shape), random.uniform(0, 2, shape)
    distance = np.abs(pull * leaders[:, None] - pack)
    return np.asarray((leaders[:, None] - swing * distance).mean(axis=0))
