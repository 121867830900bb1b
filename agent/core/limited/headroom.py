"""The power that is left under the grid limit and under each feeder's."""

from collections.abc import Iterable, Mapping

from agent.core.limited.horizon import Row
from planner.site import Connector, Site

EPSILON_KW = 1e-6


def total(rows: Iterable[Row]) -> Row:
    return [sum(column) for column in zip(*rows, strict=True)]


def is_within(row_kw: Row, most_kw: Row) -> bool:
    return all(kw <= most + EPSILON_KW for kw, most in zip(row_kw, most_kw, strict=True))


class Headroom:
    """A scratch pad for one decision: kW left in each stretch of time."""

    def __init__(self, site: Site, headroom_kw: Row, taken_kw: Mapping[Connector, Row]) -> None:
        self._grid = _less(headroom_kw, taken_kw.values())
        self._all = [self._grid]
        self._feeders: dict[Connector, list[Row]] = {}
        for feeder in site.feeders:
            rows = [taken_kw[connector] for connector in feeder.connectors if connector in taken_kw]
            self._all.append(_less([feeder.limit_kw] * len(headroom_kw), rows))
            for connector in feeder.connectors:
                self._feeders.setdefault(connector, []).append(self._all[-1])

    def holds(self, stretches: int) -> bool:
        """No limit is passed in that many stretches from now."""
        return all(min(left[:stretches]) > -EPSILON_KW for left in self._all)

    def left_kw(self, connector: Connector) -> Row:
        feeders = self._feeders.get(connector)
        return list(self._grid if feeders is None else map(min, self._grid, *feeders))

    def take(self, connector: Connector, row_kw: Row) -> None:
        for left in (self._grid, *self._feeders.get(connector, ())):
            left[:] = [kw - taken for kw, taken in zip(left, row_kw, strict=True)]

    def give_back(self, connector: Connector, row_kw: Row) -> None:
        self.take(connector, [-kw for kw in row_kw])


def _less(limit_kw: Row, rows: Iterable[Row]) -> Row:
    return [limit - sum(taken) for limit, *taken in zip(limit_kw, *rows, strict=True)]
