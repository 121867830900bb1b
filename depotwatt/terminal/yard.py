"""One frame of the live view: figures on the left, and the night so far on the right."""

from bisect import bisect
from collections.abc import Sequence
from datetime import datetime
from typing import NamedTuple

from rich.cells import cell_len
from rich.text import Text

from planner.calendar import DAY, HOUR, clock_text
from simulators.diary import Diary, Doing, Entry, Glance, Watched, doing
from simulators.live import LiveYard
from simulators.yard.vehicle import YardVehicle

_EIGHTHS = " ▁▂▃▄▅▆▇█"
_MARKS = {
    Doing.CHARGING: ("━", "bold green", "charging"),
    Doing.PLUGGED_IN: ("─", "cyan", "plugged in"),
    Doing.YARD_WORK: ("╍", "magenta", "yard work"),
    Doing.PARKED: ("·", "dim", "parked"),
    Doing.OUT: (" ", "", ""),
}
# Where a price turns from cheap to middling and to dear, between the lowest and the highest.
_PRICE_BANDS = (0.15, 0.6)
_PRICE_STYLES = ("green", "yellow", "red")
_NEWS_STYLES = {"alert": "bold red", "rejected": "yellow", "cleared": "green"}
_STATE_WIDTH = 15
_LEAST_NEWS_LINES = 3
# A blank, the prices, the hours, the key, the next task and another blank.
_FIXED_LINES = 6


class _Column(NamedTuple):
    start: datetime
    # None for what is still to come.
    glance: Glance | None


class YardPicture:
    def __init__(self, live: Watched, diary: Diary, captions: Sequence[str]) -> None:
        self._live, self._yard, self._site = live, live.yard, live.site
        self._diary, self._captions = diary, captions
        self._name_width = min(16, max(map(cell_len, live.yard.vehicles), default=0))

    def lines(self, width: int, height: int, news: Sequence[Entry]) -> list[Text]:
        bar_width = 10 if width < 100 else 20
        left_width = self._name_width + bar_width + _STATE_WIDTH + 8
        columns = self._columns(max(1, width - left_width))
        room = height - len(self._captions) - _FIXED_LINES - _LEAST_NEWS_LINES
        chart_height = max(4, min(8, room - len(self._yard.vehicles) - 1))
        figures = self._figures()
        figures += [Text()] * (chart_height - len(figures))
        rows = [
            *zip(figures, self._chart(columns, chart_height), strict=True),
            (self._price_now(), self._prices(columns)),
            (self._chargers(), self._hours(columns)),
            *self._vehicles(columns, bar_width, max(2, room - chart_height)),
        ]
        lines = [*self._heading(width), Text()]
        lines += [_fitted(left, left_width - 1) + " " + right for left, right in rows]
        lines += [self._key(width), Text(), self._next_task()]
        return lines + [self._news(entry) for entry in list(news)[-max(1, height - len(lines)) :]]

    def _columns(self, count: int) -> list[_Column]:
        """A run of several days is shown one day at a time."""
        yard = self._yard
        span = max(HOUR, min(DAY, yard.end - yard.start))
        start = max(yard.start, min(yard.end - span, yard.now - (yard.now - yard.start) % span))
        starts = [start + span * column / count for column in range(count)]
        middle = span / count / 2
        return [
            _Column(at, self._diary.glance_at(at + middle) if at <= yard.now else None)
            for at in starts
        ]

    def _heading(self, width: int) -> list[Text]:
        clock = Text(f"{self._yard.now.astimezone(self._site.zone):%a %H:%M}", "bold reverse")
        clock.pad(1)
        title, *others = self._captions
        first = _fitted(Text(title, "bold"), width - len(clock)) + clock
        return [first, *(Text(caption, "cyan") for caption in others)]

    def _figures(self) -> list[Text]:
        yard = self._yard
        site_kw, limit = yard.building_kw + yard.charging_kw, f" of {yard.limit_kw:g} allowed"
        site_style = "bold red" if site_kw > yard.limit_kw + 0.05 else "bold"
        return [
            Text.assemble("Site      ", (f"{site_kw:6.1f} kW", site_style), (limit, "dim")),
            Text.assemble("Charging  ", (f"{yard.charging_kw:6.1f} kW", "green")),
            Text.assemble("Building  ", (f"{yard.building_kw:6.1f} kW", "blue")),
            self._routes(),
        ]

    def _routes(self) -> Text:
        if not (routes := self._live.bulletin.routes.values()):
            return Text()
        customers = sum(len(route.customers) for route in routes)
        km = sum(route.km for route in routes)
        return Text.assemble(f"Routes    {km:6,.0f} km", (f" to {customers} customers", "dim"))

    def _chart(self, columns: list[_Column], height: int) -> list[Text]:
        """The building's load with charging on top. The top edge is the most that may be drawn."""
        site = self._site
        most_kw = site.base_load.highest(columns[0].start, columns[-1].start)
        most_kw = min(site.grid_limit_kw, most_kw + sum(c.max_kw for c in site.chargers)) or 1
        rows = [Text() for _ in range(height)]
        for _, glance in columns:
            building = 0.0 if glance is None else height * glance.building_kw / most_kw
            top = 0.0 if glance is None else building + height * glance.charging_kw / most_kw
            for level, row in enumerate(reversed(rows)):
                row.append(*_stacked_cell(building - level, top - level))
        return rows

    def _price_now(self) -> Text:
        tariff = self._site.tariff
        return Text(f"Price     {tariff.energy.at(self._yard.now):6.2f} {tariff.currency}/kWh")

    def _prices(self, columns: list[_Column]) -> Text:
        prices = [self._site.tariff.energy.at(column.start) for column in columns]
        low, spread = min(prices), max(prices) - min(prices) or 1
        bands = (bisect(_PRICE_BANDS, (price - low) / spread) for price in prices)
        return Text.assemble(*(("▄", _PRICE_STYLES[band]) for band in bands))

    def _hours(self, columns: list[_Column]) -> Text:
        hours = [column.start.astimezone(self._site.zone).hour for column in columns]
        roomy = (n for n in (1, 2, 3, 6) if n * len(columns) >= 7 * len(set(hours)))
        every = next(roomy, 12)
        axis = ""
        for place in range(1, len(hours) - 4):
            if hours[place] != hours[place - 1] and hours[place] % every == 0 and place > len(axis):
                axis = f"{axis:<{place}}{hours[place]:02}:00"
        return Text(axis, "dim")

    def _chargers(self) -> Text:
        if not isinstance(self._live, LiveYard):
            return Text()
        chargers = self._live.chargers.values()
        online = sum(charger.connected for charger in chargers)
        style = "" if online == len(chargers) else "bold red"
        return Text.assemble("Chargers  ", (f"{online:6} of {len(chargers)} online", style))

    def _vehicles(
        self, columns: list[_Column], bar_width: int, most: int
    ) -> list[tuple[Text, Text]]:
        shown, hidden = list(self._yard.vehicles.values()), 0
        if len(shown) > most:
            shown.sort(key=lambda vehicle: (vehicle.connector is None, not vehicle.home))
            shown, hidden = shown[: most - 1], len(shown) - most + 1
        rows = [
            (self._vehicle(vehicle, bar_width), self._history(vehicle.model.id, columns))
            for vehicle in shown
        ]
        return [*rows, (Text(f"and {hidden} more", "dim"), Text())] if hidden else rows

    def _vehicle(self, vehicle: YardVehicle, bar_width: int) -> Text:
        """The bar fills from empty to what it needs."""
        name = _fitted(Text(vehicle.model.id), self._name_width)
        stay = self._diary.latest_stays.get(vehicle.model.id)
        if stay is None:
            return Text.assemble(name, (f"{'':{bar_width + 7}}on the road", "dim"))
        goal_kwh = self._diary.goal_kwh(stay)
        ready = goal_kwh - vehicle.stored_kwh <= 1
        filled = bar_width if ready else int(bar_width * vehicle.stored_kwh / goal_kwh)
        bar = ("■" * filled, "green" if ready else "yellow"), ("■" * (bar_width - filled), "grey30")
        percent = f" {vehicle.soc_percent:3.0f}% "
        return Text.assemble(name, " ", *bar, percent, self._state(vehicle, ready))

    def _state(self, vehicle: YardVehicle, ready: bool) -> tuple[str, str]:
        now = doing(vehicle)
        if vehicle.connector is not None:
            label = self._site.label(vehicle.connector)
            state = f"{vehicle.kw:4.1f} kW" if vehicle.kw else "ready" if ready else "paused"
            return f"{state:<7} on {label}", _MARKS[now][1]
        if now is Doing.OUT:
            return ("left ready", "green") if ready else ("left short", "bold red")
        if now is Doing.YARD_WORK:
            return "yard work", _MARKS[now][1]
        return ("ready", "green") if ready else ("waiting", "dim")

    def _history(self, vehicle: str, columns: list[_Column]) -> Text:
        doings = (
            Doing.OUT if glance is None else glance.vehicles[vehicle] for _, glance in columns
        )
        return Text.assemble(*(_MARKS[each][:2] for each in doings))

    def _key(self, width: int) -> Text:
        key = Text()
        for mark, style, name in _MARKS.values():
            if name:
                key.append(f"  {mark}", style).append(f" {name}", "dim")
        key.align("right", width)
        return key

    def _next_task(self) -> Text:
        tasks = self._live.bulletin.tasks
        if not isinstance(self._live, LiveYard):
            return Text()
        if not tasks:
            return Text.assemble(("Next   ", "bold"), ("nothing for the crew to do", "dim"))
        more = f"  (and {len(tasks) - 1} more)" if len(tasks) > 1 else ""
        return Text.assemble(
            ("Next   ", "bold"), printable(str(tasks[0].get("text"))), (more, "dim")
        )

    def _news(self, entry: Entry) -> Text:
        style = _NEWS_STYLES.get(entry.text.partition(":")[0], "")
        return Text.assemble(
            (f"{clock_text(entry.at, self._site.zone)}  ", "dim"), (printable(entry.text), style)
        )


def printable(text: str) -> str:
    """Whoever can publish on the broker must not be able to steer the terminal."""
    return "".join(c if c.isprintable() else " " for c in text)


def _stacked_cell(building: float, top: float) -> tuple[str, str]:
    """Heights count in cells from this cell's lower edge. A cell can hold two colours."""
    if top >= 1 and 0 < building < 1:
        return _EIGHTHS[round(8 * building)], "blue on green"
    colour = "blue" if building >= min(top, 1) / 2 else "green"
    return _EIGHTHS[round(8 * min(1, max(0, top)))], colour


def _fitted(text: Text, width: int) -> Text:
    text.truncate(width, overflow="ellipsis", pad=True)
    return text
