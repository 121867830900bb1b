"""A whole site's load, priced month by month under the tariff that the planner optimises."""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass
from datetime import datetime
from itertools import groupby
from typing import NamedTuple

from planner.calendar import floor_to, hours
from planner.tariff import Tariff, tiered_cost


class Draw(NamedTuple):
    start: datetime
    until: datetime
    kw: float

    @property
    def kwh(self) -> float:
        return self.kw * hours(self.until - self.start)


@dataclass(frozen=True)
class DemandLine:
    peak_kw: float
    cost: float


@dataclass(frozen=True)
class MonthBill:
    month: str
    # How much of the month the load covers.
    hours: float
    energy_kwh: float
    peak_kw: float
    energy: float
    # By the name of the demand charge.
    demand_lines: Mapping[str, DemandLine]
    export_kwh: float = 0.0
    # What that earned. `energy` is after it.
    export_credit: float = 0.0

    @property
    def demand(self) -> float:
        return sum(line.cost for line in self.demand_lines.values())

    @property
    def total(self) -> float:
        return self.energy + self.demand


def monthly_bills(tariff: Tariff, load: Iterable[Draw]) -> list[MonthBill]:
    """`load` is in order of time and may have gaps. Export never offsets another step."""

    def month_of(draw: Draw) -> tuple[int, int]:
        local = draw.start.astimezone(tariff.zone)
        return local.year, local.month

    pieces = (piece for draw in load for piece in _cut_into_windows(tariff, draw))
    return [_month_bill(tariff, list(draws)) for _, draws in groupby(pieces, month_of)]


def _cut_into_windows(tariff: Tariff, draw: Draw) -> Iterator[Draw]:
    start = draw.start
    while start < draw.until:
        until = min(draw.until, floor_to(start, tariff.demand_window) + tariff.demand_window)
        yield Draw(start, until, draw.kw)
        start = until


def _month_bill(tariff: Tariff, load: list[Draw]) -> MonthBill:
    draws = [draw._replace(kw=max(0.0, draw.kw)) for draw in load]
    sent = [draw._replace(kw=-draw.kw) for draw in load if draw.kw < 0]
    credit = sum((draw.kwh * tariff.export_price(draw.start, draw.until) for draw in sent), 0.0)
    window_kw: dict[datetime, float] = defaultdict(float)
    for draw in draws:
        window = floor_to(draw.start, tariff.demand_window)
        window_kw[window] += draw.kwh / hours(tariff.demand_window)
    peak_kw = max(window_kw.values())
    return MonthBill(
        month=f"{draws[0].start.astimezone(tariff.zone):%Y-%m}",
        hours=sum(hours(draw.until - draw.start) for draw in draws),
        energy_kwh=sum(draw.kwh for draw in draws),
        peak_kw=peak_kw,
        energy=_energy_cost(tariff, draws, peak_kw) - credit,
        demand_lines=_demand_lines(tariff, window_kw),
        export_kwh=sum((draw.kwh for draw in sent), 0.0),
        export_credit=credit,
    )


def _energy_cost(tariff: Tariff, draws: list[Draw], peak_kw: float) -> float:
    """Tiers fill from the month's total, and each period pays for its share of every tier."""
    cost = sum(draw.kwh * tariff.energy.mean(draw.start, draw.until) for draw in draws)
    month_kwh = sum(draw.kwh for draw in draws)
    for blocks in tariff.energy_blocks:
        if period_kwh := sum(d.kwh * blocks.during.mean(d.start, d.until) for d in draws):
            tiers = blocks.tiers_in(draws[0].start.astimezone(tariff.zone), peak_kw)
            cost += tiered_cost(tiers, month_kwh) * period_kwh / month_kwh
    return cost


def _demand_lines(tariff: Tariff, window_kw: Mapping[datetime, float]) -> dict[str, DemandLine]:
    peaks_kw: dict[str, float] = defaultdict(float)
    for start, kw in window_kw.items():
        for period in tariff.demand_periods(start):
            peaks_kw[period] = max(peaks_kw[period], kw)
    return {
        period.partition("/")[2]: DemandLine(kw, tariff.demand_cost(period, kw))
        for period, kw in sorted(peaks_kw.items())
    }
