"""How a stay may turn out otherwise than announced, and the odds of that, from what was seen."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import lru_cache
from statistics import median

import numpy as np
from numpy.typing import NDArray

# A curve has a value for every so many minutes, up to twelve hours.
STEP_MINUTES = 2.5
MINUTES = np.arange(0, 720, STEP_MINUTES)
# At this `ready_chance`, or under it, all is taken to go as announced.
EVEN_CHANCE = 0.5
# Until a vehicle's losses are measured, they may be off by this share of its energy.
PRIOR_LOSS_SD = 0.04

# Beyond the worst that was seen, odds fall off over some minutes: these at first, and then this
# many times the mean slip. The first guess counts for a few slips.
PRIOR_EARLY_MINUTES, PRIOR_LATE_MINUTES = 25.0, 15.0
TAIL_PER_MEAN, PRIOR_SLIPS = 2.0, 3
# A vehicle that has never been seen to leave may be one that always goes hours early.
UNSEEN_HABIT_CHANCE, UNSEEN_HABIT_MINUTES = 0.05, 90.0
# Anyone may be called out. It is too rare to pay for, but takes the safety that is free.
CALL_OUT_CHANCE, CALL_OUT_MINUTES = 0.0002, 120.0
# A habit is the median of this many stays, so three in a row change it. Less is scatter.
HABIT_STAYS, LEAST_HABIT_MINUTES = 5, 20.0
# Of a vehicle's own slips, against those of the whole fleet.
OWN_WEIGHT = 1.0

Curve = NDArray[np.float64]


@dataclass(frozen=True)
class Risk:
    # At `MINUTES` before its departure: the chance that energy planned for then never arrives.
    too_late: tuple[float, ...]
    # The standard deviation of its charge, and of each kWh that is still to go into it.
    charge_sd_kwh: float = 0.0
    loss_sd: float = PRIOR_LOSS_SD


def habit_minutes(early_minutes: Sequence[float]) -> float:
    """How early it usually leaves. Nothing is ever counted on its being late."""
    usual = median(early_minutes[-HABIT_STAYS:]) if early_minutes else 0.0
    return usual if usual >= LEAST_HABIT_MINUTES else 0.0


def _slips(early_minutes: Sequence[float]) -> list[float]:
    """What no habit explains: neither that of the stays before, nor that of those after."""
    slips = []
    for n, minutes in enumerate(early_minutes):
        sides = (early_minutes[:n], early_minutes[n + 1 : n + 1 + HABIT_STAYS])
        if len(early_minutes) > 1 or not habit_minutes([minutes]):
            others = [minutes - habit_minutes(side) for side in sides if side]
            slips.append(min(others, key=abs, default=minutes))
    return slips


def _tail_minutes(slips: Sequence[float], prior_minutes: float) -> float:
    seen = TAIL_PER_MEAN * sum(map(abs, slips))
    return (PRIOR_SLIPS * prior_minutes + seen) / (PRIOR_SLIPS + len(slips))


def _beyond(minutes: Curve, slips: Sequence[float], tail_minutes: float) -> Curve:
    """How many of the slips, each blurred a little, are more than so many minutes."""
    # A large fleet has thousands, and they are few to the nearest minute.
    rounded, counts = np.unique(np.round(slips), return_counts=True)
    apart = (minutes[:, None] - rounded) / (tail_minutes / 5)
    half = np.exp(-np.abs(apart)) / 2
    return np.asarray(np.where(apart > 0, half, 1 - half) @ counts)


def _odds(minutes: Curve, slips: Sequence[float], tail_minutes: float) -> Curve:
    """The slips that were seen, and one more for what has not happened yet."""
    unseen = np.exp(-np.maximum(minutes, 0) / tail_minutes)
    return (_beyond(minutes, slips, tail_minutes) + unseen) / (len(slips) + 1)


class Odds:
    """From how many minutes early each vehicle has left, and how late the crew's tasks were."""

    def __init__(
        self, early_minutes: Mapping[str, Sequence[float]], late_minutes: Sequence[float]
    ) -> None:
        self._early_minutes = early_minutes
        self._slips = {vehicle: _slips(seen) for vehicle, seen in early_minutes.items()}
        pooled = [slip for slips in self._slips.values() for slip in slips]
        self._tail_minutes = _tail_minutes(pooled, PRIOR_EARLY_MINUTES)
        self._both_ways = np.concatenate((-MINUTES[:0:-1], MINUTES))
        self._fleet = _odds(self._both_ways, pooled, self._tail_minutes), len(pooled) + 1
        # The chance that a task is done more than `MINUTES` late.
        self.late = _odds(MINUTES, late_minutes, _tail_minutes(late_minutes, PRIOR_LATE_MINUTES))
        self.mean_late_minutes = float(self.late[1:].sum()) * STEP_MINUTES
        self.too_late = lru_cache(None)(self._too_late)

    def _too_late(self, vehicle: str, awaits_crew: bool) -> tuple[float, ...]:
        """See `Risk.too_late`. A late swap puts all that follows it off by as much."""
        minutes, seen = self._both_ways, self._early_minutes.get(vehicle, ())
        (fleet, count), own = self._fleet, self._slips.get(vehicle, [])
        beyond = fleet * count + OWN_WEIGHT * _beyond(minutes, own, self._tail_minutes)
        gone = np.interp(minutes - habit_minutes(seen), minutes, beyond)
        gone /= count + OWN_WEIGHT * len(own)
        ahead = np.maximum(minutes, 0)
        gone += CALL_OUT_CHANCE * np.exp(-ahead / CALL_OUT_MINUTES)
        gone += (not seen) * UNSEEN_HABIT_CHANCE * np.exp(-ahead / UNSEEN_HABIT_MINUTES)
        if awaits_crew:
            gone = np.convolve(gone, -np.diff(self.late, prepend=1.0)) + self.late[-1]
        return tuple(np.minimum(gone[len(MINUTES) - 1 : len(minutes)], 1.0).tolist())

    def late_minutes(self, chance: float) -> float:
        """Tasks are done within this long of their time, that surely."""
        return STEP_MINUTES * max(0, int((self.late > 1 - chance).sum()) - 1)


NO_HISTORY = Odds({}, ())
