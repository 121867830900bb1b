"""The supply's lines, and the limits on them as rows that the planner and the guard share."""

from dataclasses import dataclass
from functools import cache
from itertools import combinations, permutations
from typing import NamedTuple

LINES = ("L1", "L2", "L3")


class Gauge(NamedTuple):
    """What a limit measures: power, the current on a line, or how far that exceeds another's."""

    line: int | None = None
    above: int | None = None


POWER = Gauge()


@dataclass(frozen=True)
class Supply:
    """Split phase has two lines of 120 V."""

    lines: int = 3
    # Line to neutral.
    voltage: float = 230.0

    @property
    def kw_per_amp(self) -> float:
        """Of a load that is spread evenly."""
        return self.lines * self.voltage / 1000

    @property
    def line_gauges(self) -> tuple[Gauge, ...]:
        return tuple(map(Gauge, range(self.lines)))

    @property
    def imbalance_gauges(self) -> tuple[Gauge, ...]:
        return tuple(Gauge(*pair) for pair in permutations(range(self.lines), 2))

    def spans_two_lines(self, voltage: float) -> bool:
        return voltage > 1.5 * self.voltage


@cache
def possible_lines(
    supply: Supply, wiring: tuple[str, ...] | None, across: bool, phases: tuple[int, ...]
) -> tuple[frozenset[int], ...]:
    """Each set of lines that a vehicle with one of these numbers of phases might load.

    It takes the charger's first conductors. A charger `across` two lines always loads both.
    """
    counts = {2 if across else min(count, supply.lines) for count in phases}
    if wiring is not None:
        return tuple(frozenset(map(LINES.index, wiring[:count])) for count in counts)
    return tuple(frozenset(c) for count in counts for c in combinations(range(supply.lines), count))


def counts_on(gauge: Gauge, possible: tuple[frozenset[int], ...]) -> bool:
    """Nothing ever counts against a gauge, since the vehicle on the other line may stop.

    Two chargers that meet on one of three lines are added up, which is at most 15% too much.
    """
    return any(gauge.line in lines and gauge.above not in lines for lines in possible)
