"""The allocation system (Algorithm 1): a place in a queue for each vehicle, as they arrive.

Queue it for its required energy; else rearrange the queues; else do the same for its minimum, and
it is partly charged; else it is excluded, and has what is left. Each parking is allocated by
itself, so a vehicle back from yard work may go to another charger.
"""

import numpy as np

from planner.depot.model.time_grid import Ints, totals
from planner.depot.search.board import Board
from planner.depot.search.kernels.queues import NONE

CONNECTORS_TRIED = 16
REARRANGEMENTS = 250


def allocate(board: Board, vehicles: Ints, toll: float = 0.0) -> None:
    """Find more time for these vehicles. Others are moved only for a gain of `toll`."""
    stays = board.night.problem.stays
    for n in sorted(vehicles.tolist(), key=lambda n: (stays[n].expected, stays[n].arrival)):
        for level in ("need", "minimum"):
            if not _queue(board, n, level):
                board.anneal(np.array([n]), REARRANGEMENTS, toll=toll)


def _queue(board: Board, n: int, level: str) -> bool:
    """Add visits for as long as the vehicle lacks energy and one more is worth its plug-in."""
    if board.lacking_kwh(level)[n] and board.vehicles["charged"][n]:
        board.try_stretch(n, board.vehicles[level][n])
    while lacking_kwh := board.lacking_kwh(level)[n]:
        seats, befores = _free_seats(board, n), _places(board, _least_busy(board, n))
        if not board.try_places(seats, befores, lacking_kwh, board.vehicles[level][n]):
            return False
    return True


def _free_seats(board: Board, n: int) -> Ints:
    """One in each of the vehicle's parkings."""
    own = range(board.vehicles["first_seat"][n], board.vehicles["last_seat"][n])
    free = {board.seats["parking"][s]: s for s in own if board.seats["connector"][s] == NONE}
    return np.array(list(free.values()), dtype=np.int64)


def _places(board: Board, connectors: Ints) -> Ints:
    """Every seat in these queues that a newcomer could follow, the posts included."""
    rank = np.full(len(board.night.free_at) + 1, NONE)
    rank[connectors] = np.arange(len(connectors))
    ranks = rank[board.queues.seats["connector"]]
    places = np.flatnonzero(ranks != NONE)
    return places[np.argsort(ranks[places], kind="stable")]


def _least_busy(board: Board, n: int) -> Ints:
    night, seats = board.night, board.seats[board.seats["connector"] != NONE]
    stay = board.seats[board.vehicles["first_seat"][n] : board.vehicles["last_seat"][n]]
    meets = (seats["start"] < stay["leaves"][-1]) & (seats["end"] > stay["parked"][0])
    seat_kwh = meets * night.need_kwh[seats["vehicle"]]
    booked_kwh = totals(seats["connector"], seat_kwh, len(night.free_at))
    # Of two empty connectors, the one whose feeders are less used comes first.
    feeders, weights = night.feeders, night.feeders.outlet_weights[1:]
    taken = weights[:, feeders.outlet(seats["vehicle"], seats["connector"])] @ seat_kwh
    neighbours_kwh = taken @ feeders.weights[1:, :, feeders.kind[n]]
    order: Ints = np.lexsort((neighbours_kwh, -night.most_kw[n], booked_kwh))
    return np.compress(night.most_kw[n, order] > 0, order)[:CONNECTORS_TRIED]


def drop_needless(board: Board) -> None:
    """Take out every visit that is not worth its plug-in."""
    seats = board.seats[used := board.in_use()]
    visits = np.bincount(seats["vehicle"], minlength=len(board.vehicles))
    # A vehicle's only visit can go only if it saves less than it costs.
    saved = board.vehicles["charged"] * board.vehicles["short"] - board.vehicles["spent"]
    doubtful = (visits > 1) | (saved <= board.penalties.handover + board.penalties.crew_task)
    for s in used[doubtful[seats["vehicle"]] & (seats["home"] == NONE)][::-1].tolist():
        board.try_drop(s)
