"""Could our commands have prevented a breach? This judges by the yard's true powers.

A *surprise* is power that the agent's inputs did not promise: the building above its forecast,
a lower grid limit, or a charger that draws more than it was told. At any instant, an excess over
a limit is excused only

- as far as surprises reach that the agent has not yet had time to hear of and act on;
- if no charger that obeys and can be reached draws any more, as far as surprises reach that came
  after the others were last in reach; or
- if nothing draws but chargers that obey no limit.

All else is preventable, however short. Nothing here uses the guard's ceilings or its headroom.
"""

from collections import Counter
from dataclasses import dataclass
from datetime import datetime, timedelta

from planner.site import Connector, Feeder
from simulators.yard.depot import SimulatedYard
from simulators.yard.habits import Habits, span_at

# The meter's five minutes between readings, and a minute to act.
METER_REACTION = timedelta(minutes=6)
# A jump of the building is reported at once, and so is a new limit.
QUICK_REACTION = timedelta(minutes=1)
ROUNDING_KW = 1e-3


@dataclass(frozen=True)
class Reach:
    """What the agent can hear and steer at one instant."""

    hears_broker: bool
    # Chargers with a working link to a running agent.
    linked: frozenset[str]
    # By connector of a charger that does not follow its limits: the draw above what it was told.
    disobeyed_kw: dict[Connector, float]


@dataclass
class _Surprise:
    reaction: timedelta
    kw: float = 0.0
    known_kw: float = 0.0
    # Since when the agent could have been hearing of it.
    audible_since: datetime | None = None

    def follow(self, now: datetime, kw: float, audible: bool) -> None:
        if self.audible_since is not None and now - self.audible_since >= self.reaction:
            self.known_kw = self.kw
        if not audible:
            self.audible_since = None
        elif self.audible_since is None or kw > self.kw + ROUNDING_KW:
            self.audible_since = now
        self.kw, self.known_kw = kw, min(self.known_kw, kw)


class Judge:
    def __init__(self, yard: SimulatedYard, habits: Habits) -> None:
        self._yard, self._habits = yard, habits
        self._surprises = {name: _Surprise(QUICK_REACTION) for name in ("building", "limit")}
        self._surprises |= {place: _Surprise(METER_REACTION) for place in yard.site.connectors}
        # By charger: how much of each surprise was known when it was last in reach.
        self._last_word = {charger.id: {} for charger in yard.site.chargers}
        self._verdicts: dict[str, str] = {}
        self.breaches: Counter[str] = Counter()
        self.preventable: list[str] = []

    def look(self, reach: Reach) -> None:
        """Call it at every instant at which a power may have changed."""
        yard, site = self._yard, self._yard.site
        self._follow_surprises(reach)
        drawn_kw = {place: kw for place, kw in yard.bays.drawn_kw().items() if kw > 0}
        grid = Feeder("grid", yard.limit_kw - yard.building_kw, site.connectors)
        for supply in (grid, *site.feeders):
            under = {place: kw for place, kw in drawn_kw.items() if place in supply.connectors}
            excess_kw = sum(under.values()) - supply.limit_kw - ROUNDING_KW
            verdict = ""
            if under and excess_kw > 0:
                verdict = self._verdict(excess_kw, under, reach, supply is grid)
            if verdict and verdict != self._verdicts.get(supply.name):
                self.breaches[verdict] += 1
                if verdict == "preventable":
                    self.preventable.append(f"{supply.name} {excess_kw:.2f} kW over at {yard.now}")
            self._verdicts[supply.name] = verdict

    def _follow_surprises(self, reach: Reach) -> None:
        yard, site, now = self._yard, self._yard.site, self._yard.now
        metered = reach.hears_broker and not span_at(self._habits.meter_silent, now)
        building = self._surprises["building"]
        if not metered:
            building.reaction = METER_REACTION
        building.follow(now, yard.building_kw - site.base_load.at(now), metered)
        announced = yard.announced_limit
        cut_kw = 0.0 if announced is None else max(0.0, site.grid_limit_kw - announced.kw)
        self._surprises["limit"].follow(now, cut_kw, reach.hears_broker)
        for place in site.connectors:
            kw = reach.disobeyed_kw.get(place, 0.0)
            self._surprises[place].follow(now, kw, place.charger in reach.linked)
        known_kw = {source: surprise.known_kw for source, surprise in self._surprises.items()}
        for charger, last in self._last_word.items():
            self._last_word[charger] = (
                known_kw
                if charger in reach.linked
                else {source: min(kw, last.get(source, 0.0)) for source, kw in known_kw.items()}
            )

    def _verdict(self, excess_kw: float, drawn_kw: dict, reach: Reach, is_grid: bool) -> str:
        yard = self._yard
        sources = list(drawn_kw)
        if is_grid:
            sources += ["building"] + ["limit"] * (yard.limit_kw < yard.site.grid_limit_kw)
        surprises = {source: self._surprises[source] for source in sources}
        if excess_kw <= sum(surprise.kw - surprise.known_kw for surprise in surprises.values()):
            return "not yet known"
        obeying = {place.charger for place in drawn_kw if place not in reach.disobeyed_kw}
        if not obeying:
            return "disobedient chargers alone"
        since_kw = sum(
            max(surprise.kw - self._last_word[charger].get(source, 0.0) for charger in obeying)
            for source, surprise in surprises.items()
        )
        if not obeying & reach.linked and excess_kw <= since_kw:
            return "out of reach"
        return "preventable"
