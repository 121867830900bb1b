"""The bill against the misses, with a point for each `ready_chance` that was tried."""

from collections.abc import Sequence
from typing import NamedTuple

from adapters.outcome import Outcome, Trial
from adapters.web.charts.scales import Tick, ValueScale
from adapters.wording import Words
from agent.core.estimated.punctuality import wanted_chance


class Point(NamedTuple):
    name: str
    outcome: Outcome
    x: float
    y: float


class CautionChart:
    def __init__(self, trials: Sequence[Trial]) -> None:
        self._say, baseline = Words(trials[0].site), trials[0].baseline
        ordered = sorted(trials, key=lambda trial: wanted_chance(trial.site))
        named = [(f"{wanted_chance(trial.site):g}", trial.outcome) for trial in ordered]
        self._bills = ValueScale.around([baseline.bill, *(each.bill for _, each in named)])
        # Five, so that the ticks are whole stays.
        self._misses = ValueScale.around(
            [5, *(len(each.misses) for _, each in named), len(baseline.misses)]
        )
        self.points = [self._point(*pair) for pair in named]
        self.baseline = self._point("Baseline", baseline)

    def _point(self, name: str, outcome: Outcome) -> Point:
        return Point(name, outcome, self._x(len(outcome.misses)), self._bills.y(outcome.bill))

    def _x(self, misses: float) -> float:
        """Clear of the left edge, where the best points lie."""
        return round(100 - 0.96 * self._misses.y(misses), 2)

    @property
    def labels(self) -> list[tuple[Point, str]]:
        """Points that lie on each other share one."""
        groups: list[list[Point]] = []
        for point in self.points:
            last = groups[-1][0] if groups else None
            if last and abs(last.x - point.x) < 12 and abs(last.y - point.y) < 6:
                groups[-1].append(point)
            else:
                groups.append([point])
        return [(min(g, key=lambda p: p.x), ", ".join(p.name for p in g)) for g in groups]

    @property
    def bill_ticks(self) -> list[Tick]:
        bills = self._bills
        return [Tick(bills.y(each), self._say.money(each, 0)) for each in bills.round_values()]

    @property
    def miss_ticks(self) -> list[Tick]:
        return [Tick(self._x(count), f"{count:g}") for count in self._misses.round_values()]
