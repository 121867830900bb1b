"""The power that is left under the grid limit and under each feeder's."""

from planner.site import Connector, Site

EPSILON_KW = 1e-6


class Room:
    """A scratch pad for one decision: kW left in each stretch of time."""

    def __init__(self, site: Site, headroom_kw: list[float]) -> None:
        self._grid = list(headroom_kw)
        self._feeders: dict[Connector, list[list[float]]] = {}
        for feeder in site.feeders:
            left = [feeder.limit_kw] * len(headroom_kw)
            for connector in feeder.connectors:
                self._feeders.setdefault(connector, []).append(left)

    def left_kw(self, connector: Connector) -> list[float]:
        feeders = self._feeders.get(connector)
        return list(self._grid if feeders is None else map(min, self._grid, *feeders))

    def take(self, connector: Connector, row_kw: list[float], sign: int = 1) -> None:
        for left in (self._grid, *self._feeders.get(connector, ())):
            left[:] = [kw - sign * taken for kw, taken in zip(left, row_kw, strict=True)]

    def give_back(self, connector: Connector, row_kw: list[float]) -> None:
        self.take(connector, row_kw, sign=-1)
