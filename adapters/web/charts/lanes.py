"""The timeline: a lane for each connector and for each vehicle."""

from collections import defaultdict
from dataclasses import dataclass, field
from typing import NamedTuple

from adapters.web.charts.night import Night, Presence, Visit
from adapters.web.charts.scales import TimeScale
from adapters.wording import Words, kwh
from planner.problem import Move, Span

# A label is shown from the first of these chart widths at which its bar can hold it.
WIDTHS_PX = {"phone": 250, "tablet": 560, "desk": 900}
LETTER_PX = 6.8
BAR_HEIGHT = 78.0


class Shape(NamedTuple):
    kind: str
    x: float
    width: float = 0.0
    title: str = ""
    # In percent of the lane, from its top.
    y: float = (100 - BAR_HEIGHT) / 2
    height: float = BAR_HEIGHT


class Label(NamedTuple):
    x: float
    name: str
    name_from: str
    energy: str = ""
    energy_from: str | None = None


@dataclass
class Lane:
    name: str
    bars: list[Shape] = field(default_factory=list)
    marks: list[Shape] = field(default_factory=list)
    labels: list[Label] = field(default_factory=list)
    short: bool = False

    @property
    def description(self) -> str:
        return "; ".join(shape.title for shape in self.bars + self.marks if shape.title) or "free"


class Timeline:
    def __init__(self, night: Night, scale: TimeScale) -> None:
        self._site, self._scale, self._say = night.site, scale, Words(night.site)
        self._chargers = {c: Lane(night.site.label(c)) for c in night.site.connectors}
        self._vehicles: dict[str, Lane] = {}
        for presence in night.presences:
            if scale.shows(presence.span.start, presence.span.until):
                self._add_presence(presence)
        for visit in night.visits:
            if scale.shows(visit.span.start, visit.span.until):
                self._add_visit(visit)
        for move in night.moves:
            if not move.by_driver and scale.holds(move.at) and move.connector in self._chargers:
                self._add_move(move)

    @property
    def chargers(self) -> list[Lane]:
        return list(self._chargers.values())

    @property
    def vehicles(self) -> list[Lane]:
        order = defaultdict(int, {v.id: n for n, v in enumerate(self._site.vehicles)})
        return sorted(self._vehicles.values(), key=lambda lane: order[lane.name])

    @property
    def kinds(self) -> set[str]:
        """What the legend has to explain."""
        lanes = [*self._chargers.values(), *self._vehicles.values()]
        return {shape.kind for lane in lanes for shape in lane.bars + lane.marks}

    def _add_presence(self, presence: Presence) -> None:
        lane = self._vehicles.setdefault(presence.vehicle, Lane(presence.vehicle))
        lane.bars.append(self._bar("home", presence.span, "at the depot")._replace(y=46, height=8))
        lane.bars += [
            self._bar("away", away, "yard work")
            for away in presence.away
            if self._scale.shows(away.start, away.until)
        ]
        leaves = presence.span.until
        if presence.ready is not None and self._scale.holds(leaves):
            kind = "ready" if presence.ready else "short"
            says_how_much = presence.missing_kwh and not presence.ready
            how = f"{kwh(presence.missing_kwh)} short" if says_how_much else kind
            title = f"leaves {how} at {self._say.clock(leaves)}"
            lane.marks.append(Shape(kind, self._scale.x(leaves), title=title))
            lane.short |= not presence.ready

    def _add_visit(self, visit: Visit) -> None:
        """A charger that has since left the site file has no lane."""
        if visit.connector not in self._chargers:
            return
        max_kw = self._site.charger_by_id[visit.connector.charger].max_kw
        fills = [
            self._fill(span, power_kw / max_kw)
            for span, power_kw in visit.flows
            if self._scale.shows(span.start, span.until)
        ]
        self._draw_visit(self._chargers[visit.connector], visit, visit.vehicle or "unknown", fills)
        if lane := self._vehicles.get(visit.vehicle or ""):
            self._draw_visit(lane, visit, self._site.label(visit.connector), fills)

    def _fill(self, span: Span, share: float) -> Shape:
        """A bar fills from the bottom, by the share of the charger's power that flows."""
        bar, height = self._bar("charging", span), round(BAR_HEIGHT * min(1.0, share))
        return bar._replace(y=bar.y + bar.height - height, height=height)

    def _draw_visit(self, lane: Lane, visit: Visit, name: str, fills: list[Shape]) -> None:
        bar = self._bar("plugged", visit.span, f"{name}, {kwh(visit.energy_kwh)},")
        lane.bars += [bar, *fills]
        energy = f"+{kwh(visit.energy_kwh)}" if visit.energy_kwh >= 0.5 else ""
        if name_from := _fits_from(name, bar):
            energy_from = _fits_from(f"{name} {energy}", bar) if energy else None
            lane.labels.append(Label(bar.x, name, name_from, energy, energy_from))

    def _add_move(self, move: Move) -> None:
        steps = [("unplug", move.unplug), ("plug in", move.plug_in)]
        work = ", ".join(f"{verb} {vehicle}" for verb, vehicle in steps if vehicle)
        mark = Shape("task", self._scale.x(move.at), title=f"{self._say.clock(move.at)} {work}")
        self._chargers[move.connector].marks.append(mark)

    def _bar(self, kind: str, span: Span, what: str = "") -> Shape:
        x = self._scale.x(span.start)
        title = what and f"{what} {self._say.clock(span.start)} to {self._say.clock(span.until)}"
        return Shape(kind, x, round(self._scale.x(span.until) - x, 2), title)


def _fits_from(text: str, bar: Shape) -> str | None:
    needs_px = len(text) * LETTER_PX + 9
    return next((name for name, px in WIDTHS_PX.items() if px * bar.width / 100 >= needs_px), None)
