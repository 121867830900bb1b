"""What electricity costs: a price for energy, and a charge on each month's peaks."""

import math
from calendar import monthrange
from dataclasses import dataclass, replace
from datetime import datetime, timedelta
from functools import cached_property
from zoneinfo import ZoneInfo

from planner.series import Series, TimedSeries, overlaid, plus

ALL_HOURS = "all"
ALL_MONTHS = frozenset(range(1, 13))


@dataclass(frozen=True)
class Tier:
    """A price that holds until the month's total reaches `up_to`. The last tier has no end."""

    price: float
    up_to: float = math.inf


Tiers = tuple[Tier, ...]


def tiered_cost(tiers: Tiers, amount: float) -> float:
    cost = below = 0.0
    for tier in tiers[:-1]:
        if amount <= tier.up_to:
            return cost + tier.price * (amount - below)
        cost += tier.price * (tier.up_to - below)
        below = tier.up_to
    return cost + tiers[-1].price * (amount - below)


@dataclass(frozen=True)
class DemandCharge:
    """A price on the month's highest window among those that start while `during` is not 0."""

    name: str
    tiers: Tiers
    months: frozenset[int] = ALL_MONTHS
    during: Series | None = None


@dataclass(frozen=True)
class EnergyBlocks:
    """What later tiers add to the first one's price (or take off it) while `during` is not 0."""

    tiers: Tiers
    during: Series
    # For each tier, a second bound in kWh for each kW of the month's peak. The lower one holds.
    up_to_per_kw: tuple[float, ...]
    # Whether the bounds are for each of the month's days.
    per_day: bool = False

    def tiers_in(self, local: datetime, month_peak_kw: float) -> Tiers:
        days = monthrange(local.year, local.month)[1] if self.per_day else 1
        by_peak = (b * month_peak_kw if b < math.inf else b for b in self.up_to_per_kw)
        pairs = zip(self.tiers, by_peak, strict=True)
        return tuple(Tier(tier.price, days * min(tier.up_to, bound)) for tier, bound in pairs)


@dataclass(frozen=True)
class Tariff:
    """A demand period is named with its month, as in `2026-02/all`, so peaks reset by name."""

    zone: ZoneInfo
    # The price of a kWh in the first tier.
    energy: Series
    # On the month's peak at any hour. `demand_charges` holds the ones with hours or tiers.
    demand_charge_per_kw: float = 0.0
    currency: str = "USD"
    demand_window: timedelta = timedelta(minutes=15)
    demand_charges: tuple[DemandCharge, ...] = ()
    energy_blocks: tuple[EnergyBlocks, ...] = ()
    # Network fees and taxes, which day-ahead prices leave out.
    surcharge_per_kwh: float = 0.0
    # Terms of the utility's tariff that no figure of ours includes.
    unpriced: tuple[str, ...] = ()
    # What a kWh earns that leaves the site.
    export: Series | None = None

    def export_price(self, start: datetime, end: datetime) -> float:
        return 0.0 if self.export is None else self.export.mean(start, end)

    def energy_price(
        self, start: datetime, end: datetime, month_kwh: float = 0.0, month_peak_kw: float = 0.0
    ) -> float:
        """The mean price of one more kWh in the span, in the tier that the month has reached."""
        price = self.energy.mean(start, end)
        for blocks in self.energy_blocks:
            if month_kwh > 0 and (share := blocks.during.mean(start, end)):
                tiers = blocks.tiers_in(start.astimezone(self.zone), month_peak_kw)
                price += share * _next_price(tiers, month_kwh)
        return price

    def demand_periods(self, at: datetime) -> tuple[str, ...]:
        """The priced demand periods that a window starting at `at` counts towards."""
        local = at.astimezone(self.zone)
        return tuple(
            f"{local.year}-{local.month:02}/{name}"
            for name, charge in self._charges_by_month[local.month].items()
            if charge.during is None or charge.during.at(at)
        )

    def demand_cost(self, period: str, peak_kw: float) -> float:
        return tiered_cost(self._demand_tiers(period), peak_kw)

    def demand_price(self, period: str, peak_kw: float) -> float:
        """The price of one more kW above `peak_kw`."""
        return _next_price(self._demand_tiers(period), peak_kw)

    def lowest_demand_price(self, period: str, peak_kw: float) -> float:
        """The price of the cheapest kW anywhere above `peak_kw`."""
        *bounded, last = self._demand_tiers(period)
        return min([last.price, *(tier.price for tier in bounded if peak_kw < tier.up_to)])

    def with_prices(self, prices: TimedSeries) -> "Tariff":
        """The same tariff with day-ahead prices wherever those reach."""
        return replace(self, energy=overlaid(self.energy, plus(prices, self.surcharge_per_kwh)))

    def _demand_tiers(self, period: str) -> Tiers:
        # A peak that was stored under an earlier tariff may name a period that is gone.
        charge = self._charges_by_month[int(period[5:7])].get(period[8:])
        return (Tier(0.0),) if charge is None else charge.tiers

    @cached_property
    def _charges_by_month(self) -> dict[int, dict[str, DemandCharge]]:
        charges = (
            DemandCharge(ALL_HOURS, (Tier(self.demand_charge_per_kw),)),
            *self.demand_charges,
        )
        priced = [charge for charge in charges if any(tier.price for tier in charge.tiers)]
        return {month: {c.name: c for c in priced if month in c.months} for month in ALL_MONTHS}


def _next_price(tiers: Tiers, amount: float) -> float:
    for tier in tiers:
        if amount < tier.up_to:
            return tier.price
    return tiers[-1].price
