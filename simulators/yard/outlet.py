"""What the yard needs of a charger."""

from collections.abc import Callable
from datetime import datetime
from math import inf


class Outlet:
    """A charger's physical side, with connectors from 1. Nobody controls a plain one."""

    def hear_battery(self, connector: int, soc_percent: Callable[[], float]) -> None:
        """The vehicle that is about to be plugged in, as a DC cable would read it."""

    def plug(self, now: datetime, connector: int, id_tag: str | None, vehicle: str = "") -> None:
        """A cable goes in."""

    def unplug(self, now: datetime, connector: int) -> None:
        """A cable comes out."""

    def offered_amps(self, now: datetime, connector: int) -> float:
        """The current that each phase may carry. The yard applies the charger's ratings."""
        return inf

    def draw(self, now: datetime, connector: int, kw: float) -> None:
        """The vehicle draws this much until further notice."""

    def next_change(self, now: datetime) -> datetime | None:
        """The next instant at which an offer may change by itself."""
        return None
