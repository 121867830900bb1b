"""Could our commands have prevented a breach? This judges by the yard's true powers.

A *surprise* is power that the agent's inputs did not promise: the building above its forecast,
a lower grid limit, or a charger that draws more than it was told. At any instant, an excess over
a limit is excused only

- as far as surprises reach that the agent has not yet had time to hear of and act on;
- if no charger that obeys and can be reached draws any more, as far as surprises reach that came
  after the others were last in reach; or
- if nothing draws but chargers that obey no limit, or that drop theirs and are out of reach.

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
# A jump of the building is reported at once, and so are a new limit and a reboot.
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
    # The same for a charger that has lost its profiles in a reboot, and been given none since.
    forgotten_kw: dict[Connector, float]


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


@dataclass(frozen=True)
class _Scene:
    """The yard as it stands from one instant until the next."""

    reach: Reach
    drawn_kw: dict[Connector, float]
    room_kw: float
    building_error_kw: float
    # How far the last limit that was announced lies under the site's, and whether it binds yet.
    cut_kw: float
    is_cut: bool


class Judge:
    def __init__(self, yard: SimulatedYard, habits: Habits) -> None:
        self._yard, self._site, self._habits = yard, yard.site, habits
        self._surprises = {name: _Surprise(QUICK_REACTION) for name in ("building", "limit")}
        self._surprises |= {place: _Surprise(METER_REACTION) for place in yard.site.connectors}
        self._scene: _Scene | None = None
        self._linked_since: dict[str, datetime] = {}
        self._in_reach: set[str] = set()
        # By charger: how much of each surprise was known when it was last in reach.
        self._last_word = {charger.id: {} for charger in yard.site.chargers}
        self._verdicts: dict[str, str] = {}
        self.breaches: Counter[str] = Counter()
        self.preventable: list[str] = []

    def look(self, reach: Reach) -> None:
        """Call it at every instant at which a power may have changed."""
        yard, limit = self._yard, self._yard.announced_limit
        if self._scene is not None:
            # Excuses run out, so the last scene is judged again at its end.
            self._judge(self._scene, yard.now - timedelta.resolution)
        self._scene = _Scene(
            reach,
            {place: kw for place, kw in yard.bays.drawn_kw().items() if kw > 0},
            room_kw=yard.limit_kw - yard.building_kw,
            building_error_kw=yard.building_kw - self._site.base_load.at(yard.now),
            cut_kw=0.0 if limit is None else max(0.0, self._site.grid_limit_kw - limit.kw),
            is_cut=yard.limit_kw < self._site.grid_limit_kw,
        )
        self._judge(self._scene, yard.now)

    def _judge(self, scene: _Scene, now: datetime) -> None:
        self._follow_surprises(scene, now)
        self._follow_links(scene, now)
        grid = Feeder("grid", scene.room_kw, self._site.connectors)
        for supply in (grid, *self._site.feeders):
            drawing = [place for place in scene.drawn_kw if place in supply.connectors]
            excess_kw = sum(map(scene.drawn_kw.get, drawing)) - supply.limit_kw - ROUNDING_KW
            shared = ["building"] + ["limit"] * scene.is_cut if supply is grid else []
            is_over = drawing and excess_kw > 0
            verdict = self._verdict(scene, excess_kw, drawing, shared) if is_over else ""
            if verdict and verdict != self._verdicts.get(supply.name):
                self.breaches[verdict] += 1
                if verdict == "preventable":
                    self.preventable.append(f"{supply.name} {excess_kw:.2f} kW over at {now}")
            self._verdicts[supply.name] = verdict

    def _follow_surprises(self, scene: _Scene, now: datetime) -> None:
        reach, building = scene.reach, self._surprises["building"]
        metered = reach.hears_broker and not span_at(self._habits.meter_silent, now)
        if not metered:
            building.reaction = METER_REACTION
        elif building.known_kw == building.kw:
            building.reaction = QUICK_REACTION
        building.follow(now, scene.building_error_kw, metered)
        self._surprises["limit"].follow(now, scene.cut_kw, reach.hears_broker)
        for place in self._site.connectors:
            surprise, disobeys = self._surprises[place], place in reach.disobeyed_kw
            surprise.reaction = METER_REACTION if disobeys else QUICK_REACTION
            kw = reach.disobeyed_kw.get(place, reach.forgotten_kw.get(place, 0.0))
            surprise.follow(now, kw, place.charger in reach.linked)

    def _follow_links(self, scene: _Scene, now: datetime) -> None:
        """A charger that has just dialled in is not in reach until there was time to tell it."""
        since = self._linked_since = {c: self._linked_since.get(c, now) for c in scene.reach.linked}
        self._in_reach = {charger for charger, at in since.items() if now - at >= QUICK_REACTION}
        known_kw = {source: surprise.known_kw for source, surprise in self._surprises.items()}
        for charger, last in self._last_word.items():
            self._last_word[charger] = (
                known_kw
                if charger in self._in_reach
                else {source: min(kw, last.get(source, 0.0)) for source, kw in known_kw.items()}
            )

    def _verdict(self, scene: _Scene, excess_kw: float, drawing: list, shared: list[str]) -> str:
        surprises = {source: self._surprises[source] for source in (*drawing, *shared)}
        if excess_kw <= sum(surprise.kw - surprise.known_kw for surprise in surprises.values()):
            return "not yet known"
        obeying = {place.charger for place in drawing if place not in scene.reach.disobeyed_kw}
        dropping = {c.id for c in self._site.chargers if c.full_power_offline}
        if not obeying - (dropping - self._in_reach):
            return "disobedient chargers alone"
        since_kw = sum(
            max(surprise.kw - self._last_word[charger].get(source, 0.0) for charger in obeying)
            for source, surprise in surprises.items()
        )
        if not obeying & self._in_reach and excess_kw <= since_kw:
            return "out of reach"
        return "preventable"
