"""What electricity costs: a price for energy, and a charge on each month's peaks."""

from dataclasses import dataclass, replace
from datetime import datetime, timedelta
from zoneinfo import ZoneInfo

from planner.series import Series, TimedSeries


@dataclass(frozen=True)
class Tariff:
    """A demand period is named with its month, as in `2026-02/all`, so peaks reset by name."""

    zone: ZoneInfo
    energy: Series
    demand_charge_per_kw: float = 0.0
    currency: str = "USD"
    demand_window: timedelta = timedelta(minutes=15)

    def energy_price(
        self, start: datetime, end: datetime, month_kwh: float = 0.0, month_peak_kw: float = 0.0
    ) -> float:
        """The mean price of one more kWh in the span, in the tier that the month has reached."""
        return self.energy.mean(start, end)

    def demand_periods(self, at: datetime) -> tuple[str, ...]:
        """The priced demand periods that a window starting at `at` counts towards."""
        if not self.demand_charge_per_kw:
            return ()
        return (f"{at.astimezone(self.zone):%Y-%m}/all",)

    def demand_cost(self, period: str, peak_kw: float) -> float:
        return self.demand_charge_per_kw * peak_kw

    def demand_price(self, period: str, peak_kw: float) -> float:
        """The price of one more kW above `peak_kw`."""
        return self.demand_charge_per_kw

    def with_prices(self, prices: TimedSeries) -> "Tariff":
        """The same tariff with day-ahead prices wherever those reach."""
        return replace(self, energy=prices)
