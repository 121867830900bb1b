"""Load against the limit, and the price, as SVG paths in a box of 100 by 100."""

from collections.abc import Callable, Iterator, Sequence
from itertools import groupby
from operator import attrgetter, itemgetter

from adapters.web.charts.night import Load, Night
from adapters.web.charts.scales import Tick, TimeScale, ValueScale
from adapters.wording import Words, kw, number
from planner.calendar import DAY

Reading = Callable[[Load], float]
# From, to and the value.
Step = tuple[float, float, float]
_building_kw, _site_kw, _price = map(attrgetter, ("building_kw", "site_kw", "price"))


class PowerChart:
    def __init__(self, night: Night, scale: TimeScale) -> None:
        self._scale = scale
        self._loads, self._coming, self._baseline = (
            [load for load in loads if scale.shows(load.span.start, load.span.until)]
            for loads in (night.loads, night.coming, night.baseline)
        )
        self._all = self._loads + self._coming
        self.limit_kw = night.site.grid_limit_kw
        self.month_peak_kw = night.month_peak_kw
        drawn_kw = [
            power_kw
            for load in self._all + self._baseline
            for power_kw in (load.site_kw, load.building_kw, load.planned_site_kw, load.sun_kw)
        ]
        self.power = ValueScale.around([self.limit_kw, self.month_peak_kw or 0.0, *drawn_kw])
        self._prices = ValueScale.around((load.price for load in self._all), headroom=0.7)
        self._say = Words(night.site)

    @property
    def areas(self) -> dict[str, str]:
        """By kind, in the order of drawing, with nothing for a kind that has no data."""
        paths = {"building": self._area(self._all, lambda _: 0.0, _building_kw, self.power)}
        for kind, loads in [("charging", self._loads), ("coming", self._coming)]:
            if any(load.charging_kw for load in loads):
                paths[kind] = self._area(loads, _building_kw, _site_kw, self.power)
        return {kind: path for kind, path in paths.items() if path}

    @property
    def lines(self) -> dict[str, str]:
        # Over many days the plan would only blur the outline of what was measured.
        compared = self._scale.length <= 2 * DAY and any(load.planned_kw for load in self._loads)
        planned = self._loads if compared else []
        sunny = self._all if any(load.sun_kw for load in self._all) else []
        paths = {
            "sun": self._line(sunny, attrgetter("sun_kw"), self.power),
            "baseline": self._line(self._baseline, _site_kw, self.power),
            "planned": self._line(planned, attrgetter("planned_site_kw"), self.power),
            "peak": f"M0 {self.power.y(self.month_peak_kw)}H100" if self.month_peak_kw else "",
            "limit": self._limit_line(),
        }
        return {kind: path for kind, path in paths.items() if path}

    @property
    def ticks(self) -> list[Tick]:
        values = self.power.round_values()
        digits = 0 if all(value.is_integer() for value in values) else 1
        return [Tick(self.power.y(value), number(value, digits)) for value in values]

    @property
    def price_area(self) -> str:
        return self._area(self._all, lambda _: 0.0, _price, self._prices)

    @property
    def price_line(self) -> str:
        return self._line(self._all, _price, self._prices)

    @property
    def price_labels(self) -> list[tuple[Tick, float]]:
        """Each with its height: the long bands, or else the dearest and the cheapest step."""
        steps = [step for run in self._runs(self._all, _price) for step in run]
        chosen = [step for step in steps if step[1] - step[0] >= 7]
        if steps and not chosen:
            cheapest, dearest = min(steps[::-1], key=itemgetter(2)), max(steps, key=itemgetter(2))
            chosen = [dearest, cheapest] if abs(dearest[0] - cheapest[0]) > 15 else [dearest]
        labels = []
        for start, end, price in chosen:
            middle = round(min(94.0, max(3.5, (start + end) / 2)), 2)
            minor = 7 <= end - start < 15
            labels.append(
                (Tick(middle, self._say.price(price), minor), self._prices.y(max(0, price)))
            )
        return labels

    @property
    def description(self) -> str:
        if not self._all:
            return f"No load yet. The grid limit is {kw(self.limit_kw)}."
        highest = max(self._all, key=_site_kw)
        when = self._say.weekday_clock(highest.span.start)
        peak, limit = kw(highest.site_kw), kw(highest.limit_kw)
        return f"The load peaks at {peak} on {when}, with a limit of {limit}."

    @property
    def price_description(self) -> str:
        prices = [load.price for load in self._all] or [0.0]
        return f"A kWh costs from {self._say.price(min(prices))} to {self._say.price(max(prices))}."

    def _limit_line(self) -> str:
        """It spans the chart, and dips wherever a lower limit is in force."""
        usual = self.power.y(self.limit_kw)
        lowered = [load for load in self._all if load.limit_kw < self.limit_kw]
        dips = "".join(
            f"H{run[0][0]}{_trace(run, self.power)}V{usual}"
            for run in self._runs(lowered, lambda load: load.limit_kw)
        )
        return f"M0 {usual}{dips}H100"

    def _line(self, loads: Sequence[Load], reading: Reading, values: ValueScale) -> str:
        return "".join(
            f"M{run[0][0]} {values.y(run[0][2])}{_trace(run, values)}"
            for run in self._runs(loads, reading)
        )

    def _area(self, loads: Sequence[Load], low: Reading, high: Reading, values: ValueScale) -> str:
        outlines = []
        for floor, roof in zip(self._runs(loads, low), self._runs(loads, high), strict=True):
            back = [(end, start, value) for start, end, value in reversed(floor)]
            corner = f"M{floor[0][0]} {values.y(floor[0][2])}"
            outlines.append(f"{corner}{_trace(roof, values)}{_trace(back, values)}Z")
        return "".join(outlines)

    def _runs(self, loads: Sequence[Load], reading: Reading) -> Iterator[list[Step]]:
        """Level steps, broken off where nothing was recorded."""
        for run in _unbroken(loads):
            steps = []
            for value, level in groupby(run, lambda load: round(reading(load), 4)):
                spans = [load.span for load in level]
                steps.append((self._scale.x(spans[0].start), self._scale.x(spans[-1].until), value))
            yield steps


def _unbroken(loads: Sequence[Load]) -> list[list[Load]]:
    runs: list[list[Load]] = []
    for load in loads:
        if not runs or runs[-1][-1].span.until < load.span.start:
            runs.append([])
        runs[-1].append(load)
    return runs


def _trace(steps: Sequence[Step], values: ValueScale) -> str:
    return "".join(f"V{values.y(value)}H{end}" for _, end, value in steps)
