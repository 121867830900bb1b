"""What is left under the grid limit and under each of the site's other constraints."""

from collections.abc import Iterable, Mapping, Sequence
from math import inf

from agent.core.limited.horizon import Horizon, Row
from planner.site import Connector, Site

EPSILON_KW = 1e-6

# What a connector takes: a row for each of `Site.gauges`, one after the other. Power is the first,
# so where no limit is in amps a load is just its row.
Load = list[float]


def total(rows: Iterable[Row]) -> Row:
    return [sum(column) for column in zip(*rows, strict=True)]


def is_within(load: Load, most: Load) -> bool:
    return all(taken <= room + EPSILON_KW for taken, room in zip(load, most, strict=True))


def load_of(row_kw: Row, weights: Sequence[float]) -> Load:
    return row_kw if len(weights) == 1 else [weight * kw for weight in weights for kw in row_kw]


def power_within(most: Load, weights: Sequence[float]) -> Row:
    """The highest row whose load is within `most`."""
    if len(weights) == 1:
        return most
    length = len(most) // len(weights)
    counted = [(gauge * length, weight) for gauge, weight in enumerate(weights) if weight]
    return [min(most[first + n] / weight for first, weight in counted) for n in range(length)]


class Headroom:
    """A scratch pad for one decision: what is left in each stretch of time."""

    def __init__(
        self,
        site: Site,
        headroom_kw: Row,
        building_amps: Sequence[Row],
        taken: Mapping[Connector, Load],
    ) -> None:
        self._length, self._gauges = len(headroom_kw), len(site.gauges)
        self._grid = self._less(headroom_kw, 0, taken.values())
        self._all = [self._grid]
        self._above: dict[Connector, list[tuple[int, Row]]] = {}
        for row in site.constraints:
            others = [0.0] * self._length if row.line is None else building_amps[row.line]
            loads = [taken[connector] for connector in row.connectors if connector in taken]
            room = [max(0.0, row.limit - amps) for amps in others]
            self._all.append(self._less(room, row.gauge, loads))
            for connector in row.connectors:
                self._above.setdefault(connector, []).append((row.gauge, self._all[-1]))

    @classmethod
    def over(cls, horizon: Horizon, taken: Mapping[Connector, Load]) -> "Headroom":
        return cls(horizon.site, horizon.headroom_kw, horizon.building_amps, taken)

    def holds(self, stretches: int) -> bool:
        """No limit is passed in that many stretches from now."""
        return all(min(left[:stretches]) > -EPSILON_KW for left in self._all)

    def left(self, connector: Connector) -> Load:
        rows = [self._grid, *([[inf] * self._length] * (self._gauges - 1))]
        for gauge, left in self._above.get(connector, ()):
            rows[gauge] = list(map(min, rows[gauge], left))
        return [room for row in rows for room in row]

    def take(self, connector: Connector, load: Load) -> None:
        for gauge, left in ((0, self._grid), *self._above.get(connector, ())):
            left[:] = self._less(left, gauge, [load])

    def give_back(self, connector: Connector, load: Load) -> None:
        self.take(connector, [-taken for taken in load])

    def _less(self, room: Row, gauge: int, loads: Iterable[Load]) -> Row:
        if self._gauges > 1:
            loads = [load[gauge * self._length : (gauge + 1) * self._length] for load in loads]
        return [left - sum(taken) for left, *taken in zip(room, *loads, strict=True)]
