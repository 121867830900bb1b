"""Could the agent have prevented a breach? docs/replay.md states the classes and their reasons.

A *surprise* is power that nothing delivered to the agent had shown. An excess over a limit is
excused only as far as surprises reach that were news at the agent's last chance to act on any of
the connectors that draw. Where a charger listens, that chance is now.
"""

from collections import deque
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import datetime, timedelta
from itertools import pairwise
from math import inf
from statistics import median_high

from fault_evidence import Scene, Supply
from fault_sockets import TIME_TO_ACT, Socket, sampled_kw

from planner.calendar import EPOCH, MINUTE, hours
from planner.site import Connector, Feeder, Site

PREVENTABLE, NOT_YET_KNOWN, BLIND = "preventable", "not yet known", "blind"
OUT_OF_REACH, UNCONTROLLED = "out of reach", "uncontrolled chargers alone"
VERDICTS = (PREVENTABLE, NOT_YET_KNOWN, BLIND, OUT_OF_REACH, UNCONTROLLED)

# Waiting longer than this for a reading, or for a charger's sample, is being blind.
SLOWEST_METER, SLOWEST_SAMPLES = 15 * MINUTE, 5 * MINUTE
# Whatever the reason, no breach stays unknown for longer.
LONGEST_UNKNOWN = SLOWEST_METER + TIME_TO_ACT
# A real vehicle takes this long to follow a limit, so an earlier sample proves nothing.
TIME_TO_FOLLOW = timedelta(seconds=15)
# A lease may lean on the sun for this long after the reading that showed it.
SUN_LENT_FOR = 4 * MINUTE
ROUNDING_KW = 1e-3
GRID = "grid"


@dataclass
class Spell:
    """An unbroken time over one limit, with one verdict."""

    supply: str
    verdict: str
    start: datetime
    until: datetime
    worst_kw: float = 0.0
    over_kwh: float = 0.0

    @property
    def minutes(self) -> float:
        return (self.until - self.start) / MINUTE


def judge(site: Site, scenes: Sequence[Scene]) -> list[Spell]:
    night, spells, last = _Night(site), [], {}
    for scene, following in pairwise(scenes):
        night.hear(scene)
        now = scene.at
        while now < following.at:
            night.follow(scene, now)
            breaches = list(night.breaches(scene, now))
            # Excuses run out between two changes of power.
            until = min(following.at, night.next_change(now))
            for supply, verdict, excess_kw in breaches:
                spell = last.get(supply)
                if spell is None or (spell.verdict, spell.until) != (verdict, now):
                    spells.append(spell := Spell(supply, verdict, now, until))
                spell.until, spell.worst_kw = until, max(spell.worst_kw, excess_kw)
                spell.over_kwh += excess_kw * hours(until - now)
                last[supply] = spell
            now = until
    return spells


class _Surprise:
    """A power, and how much of it each report to the agent has shown.

    It is always held against a report, so a later rise cannot renew the excuse of an earlier one.
    """

    def __init__(self) -> None:
        self.kw = 0.0
        self._shown = [(EPOCH, 0.0)]

    def show(self, now: datetime, kw: float | None = None) -> None:
        if (kw := self.kw if kw is None else kw) != self._shown[-1][1]:
            self._shown.append((now, kw))

    def news_kw(self, chance: datetime, least_known_kw: float = -inf) -> float:
        """What the agent cannot have acted on by then. It may act on a fall at once."""
        known_kw = inf
        for at, kw in reversed(self._shown):
            if at <= chance:
                known_kw = min(known_kw, kw)
            if at <= chance - TIME_TO_ACT:
                break
        return max(0.0, self.kw - max(known_kw, least_known_kw))


class _Meter:
    """When the next reading is due, by the pace of those that were really delivered."""

    def __init__(self) -> None:
        self._read_at: deque[datetime] = deque(maxlen=10)
        self.due = self.blind_until = EPOCH

    def read(self, now: datetime) -> None:
        if now > self.due:
            self.blind_until = now + TIME_TO_ACT
        self._read_at.append(now)
        gaps = [later - earlier for earlier, later in pairwise(self._read_at)]
        self.due = now + min(SLOWEST_METER, median_high(gaps or [SLOWEST_METER]))

    def is_heard(self, now: datetime) -> bool:
        return self.blind_until <= now < self.due


class _Bay:
    """One connector."""

    def __init__(self) -> None:
        # The draw above what it was told. The site meter shows it for the grid, not for a feeder.
        self.on_grid, self.on_feeder = _Surprise(), _Surprise()
        self.overdraws_since: datetime | None = None
        self.sampled_at = EPOCH
        # When its own sample first showed an overdraw. No later one is a surprise.
        self.exposed_at: datetime | None = None
        # The draw of a vehicle whose driver had no agent to ask, where no limit holds it.
        self.stray_on_grid, self.stray_on_feeder = _Surprise(), _Surprise()
        # The last chances: to set its limit, and to send its vehicle elsewhere.
        self.in_reach_at = self.free_at = EPOCH
        self.vehicle, self.is_stray = None, False
        self.defies_since: datetime | None = None

    def sample(self, now: datetime, sample_kw: float | None, drawn_kw: float) -> None:
        # A register shows only the mean since the last sample.
        measured_from = self.sampled_at if sample_kw is None else now
        self.sampled_at = now
        if sample_kw is not None and abs(sample_kw - drawn_kw) > ROUNDING_KW:
            # It comes out of a queue.
            return
        if self.overdraws_since and self.overdraws_since + TIME_TO_FOLLOW <= measured_from:
            self.exposed_at = self.exposed_at or now

    def news_kw(self, chance: datetime, is_metered: bool) -> float:
        overdraw = self.on_grid if is_metered else self.on_feeder
        stray = self.stray_on_grid if is_metered else self.stray_on_feeder
        is_known = self.exposed_at is not None and self.exposed_at + TIME_TO_ACT <= chance
        return max(stray.news_kw(chance), 0.0 if is_known else overdraw.news_kw(chance))


class _Night:
    def __init__(self, site: Site) -> None:
        self._site = site
        self._sockets = {charger.id: Socket(charger) for charger in site.chargers}
        self._bays = {connector: _Bay() for connector in site.connectors}
        self._building, self._cut, self._meter = _Surprise(), _Surprise(), _Meter()
        self._building_by_line = [_Surprise() for _ in range(site.supply.lines)]
        self._lent_sun_kw, self._lent_until = 0.0, EPOCH
        # Since when the agent has been on the broker, and since when each limit has been passed.
        self._on_broker_since: datetime | None = None
        self._over_since: dict[str, datetime] = {}
        # When each breach that still lasts was first excused as not yet known.
        self._unknown_since: dict[str, datetime] = {}
        self._heard_at: deque[datetime] = deque()

    def hear(self, scene: Scene) -> None:
        now = scene.at
        for frame in scene.frames:
            self._sockets[frame.charger].follow(frame, now)
        self.follow(scene, now)
        for frame in scene.frames:
            if (frame.kind, frame.action) == ("from charger", "MeterValues"):
                connector = Connector(frame.charger, frame.payload["connectorId"])
                drawn_kw = scene.drawn_kw.get(connector, 0.0)
                self._bays[connector].sample(now, sampled_kw(frame.payload), drawn_kw)
        if "meter" in scene.delivered:
            self._meter.read(now)
            self._lent_sun_kw, self._lent_until = scene.sun_kw, now + SUN_LENT_FOR
            for building in (self._building, *self._building_by_line):
                building.show(now)
            for bay in self._bays.values():
                bay.on_grid.show(now)
                bay.stray_on_grid.show(now)
        if limit := scene.delivered.get("limit"):
            self._cut.show(now, max(0.0, self._site.grid_limit_kw - limit["kw"]))
        self._heard_at.append(now)

    def follow(self, scene: Scene, now: datetime) -> None:
        self._on_broker_since = (self._on_broker_since or now) if scene.on_broker else None
        self._building.kw = scene.building_kw - self._site.base_load.at(now)
        for building, kw in zip(self._building_by_line, scene.building_kw_by_line, strict=False):
            building.kw = kw - self._site.base_load.at(now) / self._site.supply.lines
        self._cut.kw = self._site.grid_limit_kw - scene.limit_kw
        for connector, bay in self._bays.items():
            self._follow_bay(connector, bay, scene, now)

    def _follow_bay(self, connector: Connector, bay: _Bay, scene: Scene, now: datetime) -> None:
        socket, vehicle = self._sockets[connector.charger], scene.vehicles.get(connector)
        kw_per_amp = self._site.charger_by_id[connector.charger].kw_per_amp(vehicle)
        drawn_kw = scene.drawn_kw.get(connector, 0.0)
        limit_kw = kw_per_amp * socket.limit_amps(connector.number, now)
        allowed_kw = kw_per_amp * socket.limit_amps(connector.number, now, or_default=True)
        overdraws = drawn_kw > limit_kw + ROUNDING_KW
        bay.on_grid.kw = bay.on_feeder.kw = max(0.0, drawn_kw - allowed_kw)
        bay.overdraws_since = (bay.overdraws_since or now) if overdraws else None
        bay.defies_since = (bay.defies_since or now) if socket.defies(overdraws) else None
        strays = bay.stray_on_grid, bay.stray_on_feeder
        if vehicle != bay.vehicle:
            bay.vehicle, bay.is_stray = vehicle, vehicle is not None and not scene.on_broker
            if scene.on_broker:
                bay.free_at = now
            for stray in strays:
                stray.show(now, 0.0)
        elif vehicle is None and scene.on_broker:
            bay.free_at = now
        has_no_limit = allowed_kw == inf or bay.exposed_at is not None
        for stray in strays:
            stray.kw = drawn_kw if bay.is_stray and has_no_limit else 0.0
            if bay.is_stray and socket.is_open:
                stray.show(now, inf)
        if socket.is_in_reach(now):
            bay.in_reach_at = now

    def next_change(self, now: datetime) -> datetime:
        while self._heard_at and self._heard_at[0] + TIME_TO_ACT <= now:
            self._heard_at.popleft()
        overdraws = (bay.overdraws_since for bay in self._bays.values() if bay.overdraws_since)
        changes = [
            self._meter.due,
            self._lent_until,
            *(at + TIME_TO_ACT for at in (*self._heard_at, *self._over_since.values())),
            *(since + LONGEST_UNKNOWN for since in self._unknown_since.values()),
            *(since + SLOWEST_SAMPLES for since in overdraws),
            *(socket.next_change(now) for socket in self._sockets.values()),
        ]
        return min(at for at in changes if at > now)

    def breaches(self, scene: Scene, now: datetime):
        for supply in (*self._in_kw(scene), *scene.in_amps):
            if supply.shares and supply.excess_kw > ROUNDING_KW:
                self._over_since.setdefault(supply.name, now)
                yield supply.name, self._verdict(scene, now, supply), supply.excess_kw
            else:
                self._over_since.pop(supply.name, None)
                self._unknown_since.pop(supply.name, None)

    def _in_kw(self, scene: Scene):
        grid = Feeder(GRID, scene.limit_kw - scene.building_kw, self._site.connectors)
        for feeder in (grid, *self._site.feeders):
            shares = {c: 1.0 for c in feeder.connectors if scene.drawn_kw.get(c)}
            yield Supply(
                feeder.name, sum(map(scene.drawn_kw.get, shares)) - feeder.limit_kw, shares
            )

    def _verdict(self, scene: Scene, now: datetime, supply: Supply) -> str:
        news, excess_kw = self._news(now, now, supply), supply.excess_kw - ROUNDING_KW
        if excess_kw <= sum(kw for kw, is_awaited in news if is_awaited):
            since = self._unknown_since.setdefault(supply.name, now)
            return NOT_YET_KNOWN if now < since + LONGEST_UNKNOWN else BLIND
        if excess_kw <= sum(kw for kw, _ in news):
            return BLIND
        bays = [self._bays[connector] for connector in supply.shares]
        chance = max(bay.free_at if bay.defies_since else bay.in_reach_at for bay in bays)
        if excess_kw > sum(kw for kw, _ in self._news(chance, now, supply)):
            return PREVENTABLE
        if not all(bay.defies_since for bay in bays):
            return OUT_OF_REACH
        fails = self._fails_to_ask(scene, now, supply.name, list(supply.shares))
        return PREVENTABLE if fails else UNCONTROLLED

    def _news(self, chance: datetime, now: datetime, supply: Supply) -> list[tuple[float, bool]]:
        """Each surprise as of that chance, and whether word of it is on its way as usual."""
        on_broker, is_grid = self._has_been_on_broker(now), supply.name == GRID
        is_metered = is_grid or supply.line is not None
        metered = is_metered and on_broker and self._meter.is_heard(now)
        news = []
        if is_metered:
            building = self._building if is_grid else self._building_by_line[supply.line]
            sun_kw = self._lent_sun_kw / (1 if is_grid else self._site.supply.lines)
            # A reading under the forecast is good only until the next one is due.
            least_known_kw = (
                -inf if metered and chance == now else -sun_kw * (now < self._lent_until)
            )
            news.append((building.news_kw(chance, least_known_kw), metered))
        if is_grid:
            news.append((self._cut.news_kw(chance), on_broker))
        for connector, share in supply.shares.items():
            bay = self._bays[connector]
            is_recent = bay.overdraws_since and now < bay.overdraws_since + SLOWEST_SAMPLES
            sampled = is_recent and self._sockets[connector.charger].is_open
            news.append((share * bay.news_kw(chance, is_metered), bool(metered or sampled)))
        return news

    def _has_been_on_broker(self, now: datetime) -> bool:
        return self._on_broker_since is not None and self._on_broker_since + TIME_TO_ACT <= now

    def _fails_to_ask(
        self, scene: Scene, now: datetime, supply: str, drawing: list[Connector]
    ) -> bool:
        """Where no limit helps, a person can. It knows which to unplug, and has asked for none."""
        if not self._has_been_on_broker(now) or now < self._over_since[supply] + TIME_TO_ACT:
            return False
        bays = [self._bays[connector] for connector in drawing]
        shown_at = [bay.exposed_at if bay.overdraws_since else bay.defies_since for bay in bays]
        if not all(at is not None and at + TIME_TO_ACT <= now for at in shown_at):
            return False
        return not any(
            task["unplug"] not in (None, task["plug_in"])
            and Connector(task["charger"], task["connector"]) in drawing
            and datetime.fromisoformat(task["at"]) <= now
            for task in scene.tasks
        )
