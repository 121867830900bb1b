"""Nights so tiny that every plan can be tried. It imports nothing of ours.

It tries each assignment of parkings to chargers, each order in every queue, each half hour for
every handover, and each multiple of `STEP_KW` in every slot. Times are hours from the night's
start, and a slot and a demand window last one.
"""

from dataclasses import dataclass
from itertools import pairwise, permutations, product
from typing import NamedTuple

import numpy as np

STEP_KW = 4
HALF = 0.5


@dataclass(frozen=True)
class Van:
    """Energies are metered, and on top of what it arrives with."""

    # Its stay, which yard work may cut in two.
    parked: tuple[tuple[float, float], ...]
    need_kwh: float
    minimum_kwh: float = 0
    room_kwh: float = 100
    max_kw: float = 8
    shortfall_price: float = 1.0
    efficiency: float = 1.0
    # The charger that it is on at the start.
    plugged: int | None = None


@dataclass(frozen=True)
class TinyNight:
    prices: tuple[float, ...]
    building_kw: tuple[float, ...]
    chargers_kw: tuple[float, ...]
    vans: tuple[Van, ...]
    limit_kw: float = 100
    # Of a circuit that feeds every charger.
    circuit_kw: float = 100
    least_kw: float = 0
    peak_price: float = 0
    paid_peak_kw: float = 0
    plug_in_cost: float = 0
    swap: float = 0
    staffed_until: float = 12


class Turn(NamedTuple):
    van: int
    charger: int
    start: float
    end: float
    ongoing: bool = False


class Score(NamedTuple):
    """The lower the better, and the first field counts most."""

    # A van counts in full from 1 kWh under its minimum.
    excluded: float
    under_kwh: float
    cost: float


def best_score(night):
    return min(best_power(night, turns) for turns in timetables(night))


def timetables(night):
    """Every way to give each parking one turn at a charger, or none."""
    parkings = [(n, *span) for n, van in enumerate(night.vans) for span in van.parked]
    chargers = range(len(night.chargers_kw))
    for assignment in product([*chargers, None], repeat=len(parkings)):
        pairs = list(zip(parkings, assignment, strict=True))
        if all(_plugged(night, parking) in (None, c) for parking, c in pairs):
            ways = (_queues(night, c, [p for p, at in pairs if at == c]) for c in chargers)
            yield from (sum(queues, ()) for queues in product(*ways))


def _plugged(night, parking):
    van, arrives, _ = parking
    return night.vans[van].plugged if arrives == 0 else None


def _queues(night, charger, parkings):
    for order in permutations(parkings):
        if all(_plugged(night, parking) is None for parking in order[1:]):
            yield from _timings(night, charger, order, 0.0)


def _timings(night, charger, order, free_at):
    """Nobody waits beside a free charger, or is unplugged before the next van needs it."""
    if not order:
        yield ()
        return
    (van, arrives, leaves), *rest = order
    start, ongoing = max(arrives, free_at), _plugged(night, order[0]) is not None
    if start > max(arrives, night.staffed_until):
        return
    first_end = min(leaves, rest[0][1] - night.swap) if rest else leaves
    for end in np.arange(
        max(first_end, start + HALF * (not ongoing)), leaves + HALF, HALF
    ).tolist():
        if end == leaves or end <= night.staffed_until:
            for tail in _timings(night, charger, rest, end + night.swap):
                yield (Turn(van, charger, start, end, ongoing), *tail)


def cells(night, turns):
    """Each turn has one power in each slot that it touches."""
    return [
        turn._replace(start=max(turn.start, begins), end=min(turn.end, ends))
        for turn in turns
        for begins, ends in pairwise(range(len(night.prices) + 1))
        if max(turn.start, begins) < min(turn.end, ends)
    ]


def best_power(night, turns):
    kw = np.zeros((1, 0))
    for cell in cells(night, turns):
        most_kw = min(night.vans[cell.van].max_kw, night.chargers_kw[cell.charger])
        levels = [0, *(p for p in range(STEP_KW, most_kw + 1, STEP_KW) if p >= night.least_kw)]
        kw = np.column_stack((np.repeat(kw, len(levels), axis=0), np.tile(levels, len(kw))))
        kw = kw[possible(night, turns, kw)]
    found = np.round(scores(night, turns, kw), 9)
    for field in range(len(Score._fields)):
        found = found[found[:, field] == found[:, field].min()]
    return Score(*found[0].tolist())


def possible(night, turns, kw):
    """By row of powers for the first few cells: whether limits hold and no battery overflows."""
    some = cells(night, turns)[: kw.shape[1]]
    instants = [cell.start for cell in some]
    running = [[cell.start <= at < cell.end for at in instants] for cell in some]
    spare_kw = [night.limit_kw - night.building_kw[int(at)] for at in instants]
    fuses_hold = kw @ np.reshape(running, (len(some),) * 2) <= (
        np.clip(spare_kw, 0, night.circuit_kw) + 1e-5
    )
    fits = _charged_kwh(night, some, kw) <= [van.room_kwh + 1e-5 for van in night.vans]
    return fuses_hold.all(axis=1) & fits.all(axis=1)


def scores(night, turns, kw):
    """A `Score` for each row of powers."""
    every, vans = cells(night, turns), night.vans
    slot_kwh = kw @ _hours(every, [int(cell.start) for cell in every], len(night.prices))
    free_kw = max(night.paid_peak_kw, *night.building_kw)
    rise_kw = np.maximum((slot_kwh + night.building_kw).max(axis=1) - free_kw, 0)
    charged_kwh = _charged_kwh(night, every, kw)
    short_kwh = np.maximum([van.need_kwh for van in vans] - charged_kwh, 0)
    under_kwh = np.maximum([van.minimum_kwh for van in vans] - charged_kwh, 0)
    cost = slot_kwh @ night.prices + night.peak_price * rise_kw
    cost += short_kwh @ [van.shortfall_price * van.efficiency for van in vans]
    cost += night.plug_in_cost * sum(not turn.ongoing for turn in turns)
    excluded = (np.minimum(under_kwh, 1) ** 2).sum(axis=1)
    return np.column_stack((excluded, under_kwh.sum(axis=1), cost))


def _charged_kwh(night, some, kw):
    return kw @ _hours(some, [cell.van for cell in some], len(night.vans))


def _hours(some, groups, count):
    """By cell and group."""
    hours = np.zeros((len(some), count))
    hours[range(len(some)), groups] = [cell.end - cell.start for cell in some]
    return hours
