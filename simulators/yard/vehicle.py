"""One vehicle in the yard: its battery, where it stands and what it draws."""

from dataclasses import dataclass
from datetime import datetime, timedelta
from math import floor

from planner.site import Connector, Vehicle
from simulators.yard.script import TrueStay

# How long a driver stays beside the vehicle after parking it.
DRIVER_WAITS = timedelta(minutes=10)
# Instants are whole microseconds, so a battery reaches a mark only this closely.
_NEAR_KWH = 1e-5


@dataclass(eq=False)
class YardVehicle:
    model: Vehicle
    # It stops at its need, as if its own charge limit were set to that.
    stops_at_need: bool = False
    stay: TrueStay | None = None
    at_work: bool = False
    driver_until: datetime | None = None
    connector: Connector | None = None
    stored_kwh: float = 0.0
    # From the supply, and the share of that which its charger passes on.
    kw: float = 0.0
    delivered_share: float = 1.0

    @property
    def home(self) -> bool:
        return self.stay is not None

    @property
    def parked(self) -> bool:
        return self.home and not self.at_work

    @property
    def soc_percent(self) -> float:
        return min(100.0, 100 * self.stored_kwh / self.model.battery_kwh)

    @property
    def satisfied(self) -> bool:
        return self.stored_kwh >= self._most_kwh - _NEAR_KWH

    def attended(self, now: datetime) -> bool:
        return self.driver_until is not None and now <= self.driver_until

    def accepts_kw(self, dc: bool = False) -> float:
        """The taper is a staircase of whole percents, so that power is steady between steps."""
        if self.satisfied:
            return 0.0
        return self.model.accepts_kw(sum(self._step_kwh()) / 2, dc)

    def next_step(self, now: datetime) -> datetime | None:
        """When what it accepts will next change, at its present power."""
        if self.kw <= 0:
            return None
        to_go_kwh = min(self._step_kwh()[1], self._most_kwh) - self.stored_kwh
        hours = min(to_go_kwh / (self.kw * self.delivered_share * self.model.efficiency), 1000)
        return now + timedelta(hours=hours, microseconds=1)

    def charge(self, metered_kwh: float) -> None:
        self.stored_kwh += metered_kwh * self.delivered_share * self.model.efficiency

    @property
    def _most_kwh(self) -> float:
        if self.stops_at_need and self.stay is not None:
            return min(self.stay.required_kwh, self.model.battery_kwh)
        return self.model.battery_kwh

    def _step_kwh(self) -> tuple[float, float]:
        """The charges between which it accepts what it does now."""
        percent_kwh = self.model.battery_kwh / 100
        taper_kwh = self.model.taper_from_percent * percent_kwh
        into_taper_kwh = self.stored_kwh + _NEAR_KWH - taper_kwh
        if into_taper_kwh < 0:
            return 0.0, taper_kwh
        low_kwh = taper_kwh + floor(into_taper_kwh / percent_kwh) * percent_kwh
        return low_kwh, min(low_kwh + percent_kwh, self.model.battery_kwh)
