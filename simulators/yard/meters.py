"""The yard's own true meters. Power is steady between two changes, so their sums are exact."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from datetime import datetime, timedelta

from adapters.outcome import Breach
from agent.records import PastWindow
from planner.calendar import DAY, floor_to, hours, slot_starts
from planner.problem import Limit
from planner.series import Series
from planner.site import Connector, Site
from planner.tariff import Tariff

GRID = "grid"
_ROUNDING_KW = 1e-6


@dataclass
class _Window:
    start: datetime
    limit_kw: float
    building_kwh: float = 0.0
    charging_kwh: float = 0.0
    price: float = 0.0


class Meters:
    def __init__(self, site: Site, start: datetime, building_kw: float) -> None:
        self._site = site
        self.tariff = site.tariff
        self.limit: Limit | None = None
        self._windows: list[_Window] = []
        self._metered_until = floor_to(start, self.tariff.demand_window)
        self._month, self._month_kwh, self._month_peak_kw = 0, 0.0, 0.0
        self._breaches: list[Breach] = []
        self._last_breach: dict[str, int] = {}
        self._open_window(self._metered_until)
        if start > self._metered_until:
            self.run(start, building_kw, {})

    @property
    def breaches(self) -> tuple[Breach, ...]:
        return tuple(self._breaches)

    def limit_kw(self, at: datetime) -> float:
        if self.limit is not None and self.limit.start <= at < self.limit.until:
            return min(self._site.grid_limit_kw, self.limit.kw)
        return self._site.grid_limit_kw

    def next_change(self) -> datetime:
        """`run` must not be asked to go beyond this."""
        edges = [self._windows[-1].start + self.tariff.demand_window]
        if self.limit is not None:
            edges += [at for at in (self.limit.start, self.limit.until) if at > self._metered_until]
        return min(edges)

    def run(self, end: datetime, building_kw: float, drawn_kw: Mapping[Connector, float]) -> float:
        """Meter steady powers until `end`, and return the price of that energy."""
        start, window = self._metered_until, self._windows[-1]
        charging_kw, limit_kw = sum(drawn_kw.values()), self.limit_kw(start)
        price = self.tariff.energy_price(start, end, self._month_kwh, self._month_peak_kw)
        window.building_kwh += building_kw * hours(end - start)
        window.charging_kwh += charging_kw * hours(end - start)
        window.price += price * ((end - start) / self.tariff.demand_window)
        window.limit_kw = min(window.limit_kw, limit_kw)
        # What the building does while no vehicle draws is not the chargers' doing.
        if charging_kw > 0:
            self._watch(GRID, building_kw + charging_kw, limit_kw, end)
            for feeder in self._site.feeders:
                feeder_kw = sum(drawn_kw.get(connector, 0.0) for connector in feeder.connectors)
                self._watch(feeder.name, feeder_kw, feeder.limit_kw, end)
        self._metered_until = end
        if end >= window.start + self.tariff.demand_window:
            self._open_window(end)
        return price

    def windows(self, building_kw: float) -> tuple[PastWindow, ...]:
        """The running window is filled up with the building's present load."""
        *ended, running = self._windows
        length = self.tariff.demand_window
        if self._metered_until > running.start:
            rest = running.start + length - self._metered_until
            building_kwh = running.building_kwh + building_kw * hours(rest)
            price = running.price / (1 - rest / length)
            ended.append(replace(running, building_kwh=building_kwh, price=price))
        return tuple(_past(window, length) for window in ended)

    def _open_window(self, start: datetime) -> None:
        """Tiered prices depend on the month so far."""
        if self._windows:
            kwh = self._windows[-1].building_kwh + self._windows[-1].charging_kwh
            self._month_kwh += kwh
            self._month_peak_kw = max(self._month_peak_kw, kwh / hours(self.tariff.demand_window))
        if (month := start.astimezone(self._site.zone).month) != self._month:
            self._month, self._month_kwh, self._month_peak_kw = month, 0.0, 0.0
        self._windows.append(_Window(start, self._site.grid_limit_kw))

    def _watch(self, name: str, kw: float, limit_kw: float, end: datetime) -> None:
        """An unbroken time above a limit is one breach, however short."""
        if kw <= limit_kw + _ROUNDING_KW:
            return
        breach = Breach(self._metered_until, end, name, limit_kw, kw)
        index = self._last_breach.get(name)
        if index is not None and (last := self._breaches[index]).until == breach.start:
            worse = max(last, breach, key=lambda each: each.excess_kw)
            self._breaches[index] = replace(worse, start=last.start, until=end)
        else:
            self._last_breach[name] = len(self._breaches)
            self._breaches.append(breach)


def _past(window: _Window, length: timedelta) -> PastWindow:
    charging_kw = window.charging_kwh / hours(length)
    site_kw = window.building_kwh / hours(length) + charging_kw
    return PastWindow(window.start, site_kw, charging_kw, 0.0, window.limit_kw, window.price)


def demand_cost(tariff: Tariff, forecast: Series, windows: tuple[PastWindow, ...]) -> float:
    """The price of each month's rise above the building's own peak.

    The building makes its peak on some day of the month, whether that day was replayed or not.
    """
    site_kw: dict[str, float] = {}
    building_kw: dict[str, float] = {}
    for window in windows:
        for period in tariff.demand_periods(window.start):
            own_kw = window.site_kw - window.charging_kw
            site_kw[period] = max(site_kw.get(period, 0.0), window.site_kw)
            building_kw[period] = max(building_kw.get(period, 0.0), own_kw)
    if not site_kw:
        return 0.0
    length, first, last = tariff.demand_window, windows[0].start, windows[-1].start
    month_start = first - first.astimezone(tariff.zone).day * DAY
    month_end = last + (32 - last.astimezone(tariff.zone).day) * DAY
    before = slot_starts(month_start, first, length)
    for start in before + slot_starts(last + length, month_end, length):
        for period in tariff.demand_periods(start):
            if period in building_kw:
                building_kw[period] = max(building_kw[period], forecast.mean(start, start + length))
    return sum(
        max(0.0, tariff.demand_cost(period, kw) - tariff.demand_cost(period, building_kw[period]))
        for period, kw in site_kw.items()
    )
