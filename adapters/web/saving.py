"""The month's cost so far, beside what the baseline would have paid for the same energy.

Each stay that was really seen is given to the baseline with its real arrival, yard work and
departure, and with the energy that it really got. A vehicle that is still home leaves now.
"""

from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from datetime import UTC, datetime
from itertools import pairwise
from statistics import fmean, median
from typing import NamedTuple

from adapters.web.charts.night import clipped
from agent.core.estimated import readings, sun
from agent.core.estimated.bays import all_bays
from agent.core.heard.stays import STAYS_REMEMBERED
from agent.history import PriceEntry
from agent.records import ChargingRecord, PastWindow
from agent.state import Depot
from planner.calendar import DAY, MINUTE, floor_to, hours
from planner.depot.first_come import first_come_plan
from planner.plan import Cost
from planner.problem import Problem, Span, Stay
from planner.series import Series
from planner.site import Site

# A driver often plugs in before the vehicle reports its arrival.
EARLY_PLUG_IN = 10 * MINUTE
# One that began before a step of the clock may seem to have lasted for decades.
LONGEST_STAY = 45 * DAY


@dataclass(frozen=True)
class Saving:
    # The first arrival that is counted.
    since: datetime | None
    stays: int
    energy_kwh: float
    cost: Cost
    baseline: Cost

    @property
    def amount(self) -> float:
        return self.baseline.total - self.cost.total

    @property
    def on_the_peak(self) -> float:
        """A whole month's worth from the first night on, which a later night may still undo."""
        return self.baseline.demand - self.cost.demand


class _Purchase(NamedTuple):
    started: datetime
    energy_kwh: float
    energy_cost: float


class _BaselineNight(NamedTuple):
    kwh_by_window: Mapping[datetime, float]
    plug_ins: int


def month_start(site: Site, now: datetime) -> datetime:
    local = now.astimezone(site.zone)
    return datetime(local.year, local.month, 1, tzinfo=site.zone).astimezone(UTC)


class Comparison:
    """It remembers the baseline of the nights that have ended, so only tonight's is redone."""

    def __init__(self) -> None:
        self._nights: dict[tuple[Stay, ...], _BaselineNight] = {}

    def saving(
        self, depot: Depot, records: Iterable[ChargingRecord], prices: Iterable[PriceEntry] = ()
    ) -> Saving:
        """`prices` are those that were in force, which today's tariff may no longer give."""
        purchases = _purchases(depot, records)
        served = [(stay, mine) for stay in _stays_seen(depot) if (mine := _take(purchases, stay))]
        paid = [purchase for _, mine in served for purchase in mine]
        energy_kwh = sum(purchase.energy_kwh for purchase in paid)
        if energy_kwh <= 0:
            return Saving(None, 0, 0.0, Cost(), Cost())
        cost = Cost(
            depot_energy=sum(purchase.energy_cost for purchase in paid),
            demand=_demand_cost(depot, depot.ledger.peaks_kw),
            plug_ins=len(paid) * depot.site.yard.plug_in_cost,
        )
        nights = _nights(_as_served(depot.site, stay, mine) for stay, mine in served)
        self._nights = {n: self._nights.get(n) or _run_baseline(depot.site, n) for n in nights}
        since = served[0][0].arrival
        paid_prices = _mean_prices(prices, Span(since, depot.now), depot.site)
        baseline = _baseline_cost(depot, list(self._nights.values()), energy_kwh, cost, paid_prices)
        return Saving(since, len(served), energy_kwh, cost, baseline)


def _stays_seen(depot: Depot) -> list[Stay]:
    """This month's, in order of arrival, as far back as every vehicle's are remembered."""
    states = depot.vehicles.values()
    forgotten = (s.past[0].stay.arrival for s in states if len(s.past) >= STAYS_REMEMBERED)
    since = max([month_start(depot.site, depot.now), *forgotten])
    stays = [past.stay for state in states for past in state.past]
    stays += [replace(s.stay, departure=depot.now, away=s.away) for s in states if s.stay]
    seen = (stay for stay in stays if stay.departure > max(since, stay.arrival))
    cut = (replace(s, arrival=max(s.arrival, s.departure - LONGEST_STAY)) for s in seen)
    return sorted(cut, key=lambda stay: stay.arrival)


def _purchases(
    depot: Depot, records: Iterable[ChargingRecord]
) -> dict[str | None, list[_Purchase]]:
    by_vehicle, running = defaultdict(list), set()
    for bay in all_bays(depot):
        if (transaction := bay.state.transaction) is not None:
            running.add(transaction.id)
            bought = bay.draw.tally.energy_kwh, bay.draw.tally.energy_cost
            by_vehicle[transaction.vehicle].append(_Purchase(transaction.started, *bought))
    # A session may have ended between our look at the depot and our look at the records.
    for record in (record for record in records if record.transaction_id not in running):
        bought = record.energy_kwh, record.energy_cost
        by_vehicle[record.vehicle].append(_Purchase(record.started, *bought))
    return by_vehicle


def _take(purchases: dict[str | None, list[_Purchase]], stay: Stay) -> list[_Purchase]:
    """Each purchase belongs to one stay, however close the next one follows."""
    known = purchases.get(stay.vehicle, [])
    purchases[stay.vehicle] = [p for p in known if p.started >= stay.departure]
    return [p for p in known if stay.arrival - EARLY_PLUG_IN <= p.started < stay.departure]


def _as_served(site: Site, stay: Stay, purchases: Sequence[_Purchase]) -> Stay:
    vehicle = site.vehicle_by_id[stay.vehicle]
    added_kwh = vehicle.efficiency * sum(purchase.energy_kwh for purchase in purchases)
    full_kwh = min(vehicle.battery_kwh, stay.arrival_kwh + added_kwh)
    away = tuple(clipped(stay.away, Span(stay.arrival, stay.departure)))
    arrival_kwh = max(0.0, full_kwh - added_kwh)
    return Stay(stay.vehicle, stay.arrival, stay.departure, arrival_kwh, full_kwh, away=away)


def _nights(stays: Iterable[Stay]) -> list[tuple[Stay, ...]]:
    """A problem has one stay a vehicle, so a night ends when one of them comes in again."""
    nights: list[dict[str, Stay]] = []
    last_departure = None
    for stay in stays:
        if last_departure is None or stay.arrival >= last_departure or stay.vehicle in nights[-1]:
            nights.append({})
        nights[-1][stay.vehicle] = stay
        last_departure = max(stay.departure, last_departure or stay.departure)
    return [tuple(night.values()) for night in nights]


def _run_baseline(site: Site, stays: tuple[Stay, ...]) -> _BaselineNight:
    plan = first_come_plan(Problem(site, floor_to(stays[0].arrival, site.slot), stays))
    kwh_by_window: dict[datetime, float] = defaultdict(float)
    step = min(site.slot, site.tariff.demand_window)
    for slot in plan.slots:
        for n in range(site.slot // step if slot.charging_kw else 0):
            window = floor_to(slot.start + n * step, site.tariff.demand_window)
            kwh_by_window[window] += slot.charging_kw * hours(step)
    return _BaselineNight(kwh_by_window, len(plan.sessions))


def _mean_prices(prices: Iterable[PriceEntry], span: Span, site: Site) -> dict[datetime, float]:
    """By demand window, over the part of it that lies in the span."""
    parts = defaultdict(list)
    for entry, following in pairwise([*prices, PriceEntry(span.until, span.until, 0.0)]):
        lasted = hours(min(entry.until, following.start, span.until) - max(entry.start, span.start))
        if lasted > 0:
            parts[floor_to(entry.start, site.tariff.demand_window)].append((entry.price, lasted))
    return {start: fmean(*zip(*pairs, strict=True)) for start, pairs in parts.items()}


def _baseline_cost(
    depot: Depot,
    nights: Sequence[_BaselineNight],
    energy_kwh: float,
    ours: Cost,
    paid_prices: Mapping[datetime, float],
) -> Cost:
    site, window, month = depot.site, depot.site.tariff.demand_window, depot.ledger.month
    tariff, seen = readings.tariff(depot), {past.start: past for past in depot.ledger.windows}
    peaks_kw: dict[str, float] = defaultdict(float)
    energy_cost = delivered_kwh = 0.0
    solar = sun.usual(depot)
    for start, window_kwh in (entry for night in nights for entry in night.kwh_by_window.items()):
        if start in paid_prices:
            price = paid_prices[start]
        elif past := seen.get(start):
            price = past.price
        else:
            price = tariff.energy_price(start, start + window, month.site_kwh, month.peak_kw)
        building_kw = _building_kw(site, seen, start, solar)
        site_kw = building_kw + window_kwh / hours(window)
        energy_cost += price * window_kwh
        if site.exports and building_kw < 0:
            surplus_kwh = min(window_kwh, -building_kw * hours(window))
            energy_cost += surplus_kwh * (tariff.export_price(start, start + window) - price)
        delivered_kwh += window_kwh
        for period in tariff.demand_periods(start):
            peaks_kw[period] = max(peaks_kw[period], site_kw)
    if delivered_kwh > energy_kwh:
        # Its least current can overshoot a small need.
        energy_cost *= energy_kwh / delivered_kwh
    else:
        # What it fails to deliver counts at our own mean price, which favours neither.
        energy_cost += ours.depot_energy * (1 - delivered_kwh / energy_kwh)
    return Cost(
        depot_energy=energy_cost,
        demand=_demand_cost(depot, peaks_kw),
        plug_ins=sum(night.plug_ins for night in nights) * site.yard.plug_in_cost,
    )


def _building_kw(
    site: Site, seen: Mapping[datetime, PastWindow], start: datetime, solar: Series | None
) -> float:
    """The building is the meter less the chargers, which are not read at the same moment.

    The middle of three windows keeps one such error from becoming the baseline's peak.
    """
    window = site.tariff.demand_window
    return median(
        past.site_kw - past.charging_kw
        if (past := seen.get(at))
        else site.base_load.mean(at, at + window) - (solar.mean(at, at + window) if solar else 0.0)
        for at in (start - window, start, start + window)
    )


def _demand_cost(depot: Depot, peaks_kw: Mapping[str, float]) -> float:
    """The price of this month's rise above the building's own peaks."""
    ledger, price = depot.ledger, depot.site.tariff.demand_cost
    total = 0.0
    for period, peak_kw in peaks_kw.items():
        own_kw = max(
            ledger.building_peaks_kw.get(period, 0.0), ledger.forecast_peaks_kw.get(period, 0.0)
        )
        if period.startswith(ledger.month.name) and peak_kw > own_kw:
            total += price(period, peak_kw) - price(period, own_kw)
    return total
