"""The yard's own true meters. Power is steady between two changes, so their sums are exact."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from datetime import datetime, timedelta
from math import inf
from typing import NamedTuple

from adapters.outcome import Breach
from agent.records import PastWindow
from planner.calendar import DAY, floor_to, hours, slot_starts
from planner.problem import Limit
from planner.series import Series
from planner.site import Connector, Site
from planner.tariff import Tariff
from simulators.yard.lines import Lines

GRID, CHARGERS, IMBALANCE = "grid", "chargers", "imbalance"
_ROUNDING_KW = 1e-6


class Flow(NamedTuple):
    """The building's power and amps are less the sun."""

    building_kw: float
    sun_kw: float
    building_amps: list[float]
    drawn_kw: Mapping[Connector, float]
    # Of those that draw.
    currents: Mapping[Connector, list[complex]]


@dataclass
class _Window:
    start: datetime
    limit_kw: float
    building_kwh: float = 0.0
    charging_kwh: float = 0.0
    sun_kwh: float = 0.0
    price: float = 0.0


class Meters:
    def __init__(self, site: Site, start: datetime, lines: Lines, flow: Flow) -> None:
        self._site, self._lines = site, lines
        self.peak_amps = [0.0] * site.supply.lines
        self.export_kwh = self.solar_kwh = 0.0
        self.tariff = site.tariff
        self._limits: tuple[Limit, ...] = ()
        self._windows: list[_Window] = []
        self._metered_until = floor_to(start, self.tariff.demand_window)
        self._month, self._month_kwh, self._month_peak_kw = 0, 0.0, 0.0
        self._breaches: list[Breach] = []
        self._last_breach: dict[str, int] = {}
        self._open_window(self._metered_until)
        if start > self._metered_until:
            self.run(start, flow)

    @property
    def breaches(self) -> tuple[Breach, ...]:
        return tuple(self._breaches)

    def set_limits(self, limits: tuple[Limit, ...], chargers_only: bool) -> None:
        self._limits = (
            *(old for old in self._limits if old.chargers_only != chargers_only),
            *limits,
        )

    def limit_kw(self, at: datetime) -> float:
        return min(self._site.grid_limit_kw, self._cap_kw(at, chargers_only=False))

    def _cap_kw(self, at: datetime, chargers_only: bool) -> float:
        own = (limit for limit in self._limits if limit.chargers_only == chargers_only)
        return min((limit.kw for limit in own if limit.start <= at < limit.until), default=inf)

    def next_change(self) -> datetime:
        """`run` must not be asked to go beyond this."""
        edges = (at for limit in self._limits for at in (limit.start, limit.until))
        window_end = self._windows[-1].start + self.tariff.demand_window
        return min([window_end, *(at for at in edges if at > self._metered_until)])

    def run(self, end: datetime, flow: Flow) -> float:
        """Meter a steady flow until `end`, and return what a kWh of its charging cost."""
        start, window = self._metered_until, self._windows[-1]
        building_kw, drawn_kw, span_hours = flow.building_kw, flow.drawn_kw, hours(end - start)
        charging_kw, limit_kw = sum(drawn_kw.values()), self.limit_kw(start)
        price = self.tariff.energy_price(start, end, self._month_kwh, self._month_peak_kw)
        window.building_kwh += building_kw * span_hours
        window.charging_kwh += charging_kw * span_hours
        window.sun_kwh += flow.sun_kw * span_hours
        window.price += price * ((end - start) / self.tariff.demand_window)
        self.solar_kwh += flow.sun_kw * span_hours
        self.export_kwh += max(0.0, -building_kw - charging_kw) * span_hours
        if building_kw < 0 < charging_kw and self._site.exports:
            # What it takes of the surplus costs what that would have earned.
            share = min(1.0, -building_kw / charging_kw)
            price += share * (self.tariff.export_price(start, end) - price)
        self._watch_lines(flow, end)
        window.limit_kw = min(window.limit_kw, limit_kw)
        # What the building does while no vehicle draws is not the chargers' doing.
        if charging_kw > 0:
            self._watch(GRID, building_kw + charging_kw, limit_kw, end)
            self._watch(CHARGERS, charging_kw, self._cap_kw(start, chargers_only=True), end)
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

    def _watch_lines(self, flow: Flow, end: datetime) -> None:
        site, currents = self._site, flow.currents
        amps = self._lines.amps(currents.values(), flow.building_amps)
        self.peak_amps = list(map(max, self.peak_amps, map(abs, amps)))
        if not (currents and site.counts_amps):
            return
        own = self._lines.amps(currents.values())
        self._watch_amps(IMBALANCE, max(own) - min(own), site.imbalance_amps, end)
        for line in (line for line, each in enumerate(own) if each):
            self._watch_amps(f"L{line + 1}", amps[line], site.limit_amps, end)
        for circuit in (circuit for circuit in site.circuits if circuit.limit_amps):
            under = (currents[c] for c in site.connectors_on(circuit) if c in currents)
            for line, each in enumerate(self._lines.amps(under), 1):
                self._watch_amps(f"{circuit.id} L{line}", each, circuit.limit_amps, end)

    def _watch_amps(self, name: str, amps: float, limit_amps: float | None, end: datetime) -> None:
        if limit_amps is not None:
            kw_per_amp = self._site.supply.voltage / 1000
            self._watch(name, amps * kw_per_amp, limit_amps * kw_per_amp, end, limit_amps, amps)

    def _watch(self, name: str, kw: float, limit_kw: float, end: datetime, *amps: float) -> None:
        """An unbroken time above a limit is one breach, however short."""
        if kw <= limit_kw + _ROUNDING_KW:
            return
        breach = Breach(self._metered_until, end, name, limit_kw, kw, *amps)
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
    sun_kw = window.sun_kwh / hours(length)
    return PastWindow(
        window.start, site_kw, charging_kw, 0.0, window.limit_kw, window.price, sun_kw
    )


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
