"""The depot as built: its supply, chargers, vehicles and crew. It holds no secrets."""

from dataclasses import dataclass, field
from datetime import datetime, time, timedelta
from functools import cached_property
from math import inf
from typing import Literal, NamedTuple
from zoneinfo import ZoneInfo

from planner.calendar import minute_of_day
from planner.series import Series
from planner.solar import Solar
from planner.tags import OUR_TAG, spellings, tag_key
from planner.tariff import Tariff
from planner.wiring import POWER, Gauge, Supply, counts_on, possible_lines


class Connector(NamedTuple):
    charger: str
    number: int = 1


@dataclass(frozen=True)
class Vehicle:
    id: str
    battery_kwh: float
    max_kw: float
    phases: int = 3
    kwh_per_km: float = 0.9
    capacity_kg: float | None = None
    id_tag: str | None = None
    # The share of metered energy that reaches the battery.
    efficiency: float = 1.0
    # From here the power it takes falls in a straight line to `taper_end_share` at full.
    taper_from_percent: float = 100.0
    taper_end_share: float = 0.2
    # When energy is short, a higher priority is served first.
    priority: int = 0
    # On a DC charger, which bypasses its own. None: as `max_kw`.
    dc_max_kw: float | None = None
    # It is known by these as it is by `id_tag`.
    other_tags: tuple[str, ...] = ()
    # The keys that the site file sets. An agent learns no other value for these.
    fixed: frozenset[str] = field(default=frozenset(), compare=False)

    @property
    def tags(self) -> tuple[str, ...]:
        return (self.id_tag, *self.other_tags) if self.id_tag else self.other_tags

    def rated_kw(self, dc: bool = False) -> float:
        return self.dc_max_kw if dc and self.dc_max_kw else self.max_kw

    def accepts_kw(self, stored_kwh: float, dc: bool = False) -> float:
        """The most it draws from the meter with this much on board."""
        percent = 100 * stored_kwh / self.battery_kwh
        if percent >= 100:
            return 0.0
        if percent <= self.taper_from_percent:
            return self.rated_kw(dc)
        into_taper = (percent - self.taper_from_percent) / (100 - self.taper_from_percent)
        return self.rated_kw(dc) * (1 - into_taper * (1 - self.taper_end_share))


@dataclass(frozen=True)
class Charger:
    id: str
    # Shared by its connectors; each may take all of it.
    max_kw: float
    # Phase to neutral.
    voltage: float = 230.0
    phases: int = 3
    connectors: int = 1
    min_amps: float = 6.0
    circuit: str | None = None
    # Some drop their profiles when the link breaks.
    full_power_offline: bool = False
    # It feeds the battery directly. Its voltage, phases and amps are still those of its supply.
    dc: bool = False
    # The supply's lines on its own conductors, in order. With one phase, its line or its two.
    wiring: tuple[str, ...] | None = None
    # On DC: the share of what it takes from the supply that leaves its cable.
    efficiency: float = 0.95

    @property
    def delivered_share(self) -> float:
        return self.efficiency if self.dc else 1.0

    def most_drawn_kw(self, vehicle: Vehicle | None = None) -> float:
        """From the supply, its own losses included."""
        return self.most_kw(vehicle) / self.delivered_share

    def phases_for(self, vehicle: Vehicle | None) -> int:
        return self.phases if vehicle is None or self.dc else min(self.phases, vehicle.phases)

    def kw_per_amp(self, vehicle: Vehicle | None = None) -> float:
        return self.voltage * self.phases_for(vehicle) / 1000

    def least_kw(self, vehicle: Vehicle | None = None) -> float:
        return self.min_amps * self.kw_per_amp(vehicle)

    def most_kw(self, vehicle: Vehicle | None = None) -> float:
        if vehicle is None:
            return self.max_kw
        return min(vehicle.rated_kw(self.dc), self.max_kw * self.phases_for(vehicle) / self.phases)


@dataclass(frozen=True)
class Circuit:
    id: str
    limit_kw: float = inf
    parent: str | None = None
    # On each line.
    limit_amps: float | None = None


@dataclass(frozen=True)
class Feeder:
    """Connectors that share a limit under the grid's: a circuit, or one charger's two."""

    name: str
    limit_kw: float
    connectors: tuple[Connector, ...]


@dataclass(frozen=True)
class Constraint:
    """A limit on some connectors, beside the grid's. `Site.weights` says what each takes of it."""

    name: str
    limit: float
    connectors: tuple[Connector, ...]
    # Its place in `Site.gauges`.
    gauge: int = 0
    # Set for a line of the whole site, which the building loads too.
    line: int | None = None


@dataclass(frozen=True)
class Yard:
    swap_minutes: float = 5.0
    plug_in_cost: float = 0.5
    # Pairs of minutes of the day, ends included; a shift may run past midnight.
    staffed: tuple[tuple[int, int], ...] = ((0, 1440),)
    # How many tasks can be under way at once. None: as many as needed.
    crew_size: int | None = None
    ready_by_minutes: float = 0.0
    # What a kWh costs at a public station, for stays that give no price of their own.
    shortfall_price: float = 1.0
    # A vehicle that we cannot name gets the power that the fleet leaves over, or none.
    # With "refuse" its tag is turned down as well.
    unknown_vehicle: Literal["spare", "hold", "refuse"] = "spare"
    # For an arrival with no departure in its message, the roster or its history.
    default_stay_hours: float = 12.0
    # How sure each departure should be. Unset, an agent aims at 0.99, and a single plan takes
    # its stays as exact.
    ready_chance: float | None = None
    # They belong to no vehicle, and get spare power whatever `unknown_vehicle` says.
    spare_tags: tuple[str, ...] = ()

    @property
    def swap(self) -> timedelta:
        return timedelta(minutes=self.swap_minutes)


@dataclass(frozen=True)
class RosterEntry:
    """A vehicle's usual stay, starting on the given weekdays (Monday is 0)."""

    vehicle: str
    arrival: time
    departure: time
    weekdays: frozenset[int] = frozenset(range(7))
    arrival_kwh: float | None = None
    required_kwh: float | None = None
    minimum_kwh: float | None = None
    away: tuple[tuple[time, time], ...] = ()


@dataclass(frozen=True)
class Site:
    id: str
    zone: ZoneInfo
    grid_limit_kw: float
    tariff: Tariff
    base_load: Series
    chargers: tuple[Charger, ...]
    vehicles: tuple[Vehicle, ...]
    circuits: tuple[Circuit, ...] = ()
    yard: Yard = Yard()
    roster: tuple[RosterEntry, ...] = ()
    slot_minutes: int = 15
    # Kept free under the grid limit for what the building does between two readings.
    safety_margin_kw: float = 0.0
    # On each line, with the building.
    limit_amps: float | None = None
    # Between the lines, for the chargers alone.
    imbalance_amps: float | None = None
    # Of the supply. None: as the chargers suggest.
    phases: int | None = None
    voltage: float | None = None
    solar: Solar | None = None

    @cached_property
    def slot(self) -> timedelta:
        return timedelta(minutes=self.slot_minutes)

    @cached_property
    def charger_by_id(self) -> dict[str, Charger]:
        return {charger.id: charger for charger in self.chargers}

    @cached_property
    def vehicle_by_id(self) -> dict[str, Vehicle]:
        return {vehicle.id: vehicle for vehicle in self.vehicles}

    @cached_property
    def vehicle_by_tag(self) -> dict[str, Vehicle]:
        """By `tag_key`."""
        return {tag_key(tag): vehicle for vehicle in self.vehicles for tag in vehicle.tags}

    def vehicle_tagged(self, tag: str) -> Vehicle | None:
        return self.vehicle_by_tag.get(tag_key(tag))

    @cached_property
    def tags(self) -> tuple[str, ...]:
        """All that it knows, as chargers may spell them."""
        own = (*(tag for vehicle in self.vehicles for tag in vehicle.tags), *self.yard.spare_tags)
        return tuple({each.upper(): each for tag in own for each in spellings(tag)}.values())

    def is_spare(self, tag: str) -> bool:
        return tag_key(tag) in map(tag_key, self.yard.spare_tags)

    def knows_tag(self, tag: str) -> bool:
        names_nobody = tag_key(tag) in ("", tag_key(OUR_TAG))
        return names_nobody or self.vehicle_tagged(tag) is not None or self.is_spare(tag)

    def refuses(self, tag: str) -> bool:
        return self.yard.unknown_vehicle == "refuse" and not self.knows_tag(tag)

    @cached_property
    def roster_by_vehicle(self) -> dict[str, list[RosterEntry]]:
        entries: dict[str, list[RosterEntry]] = {}
        for entry in self.roster:
            entries.setdefault(entry.vehicle, []).append(entry)
        return entries

    @cached_property
    def building_peak_kw(self) -> float:
        return max(self.base_load.values)

    @cached_property
    def connectors(self) -> tuple[Connector, ...]:
        return tuple(Connector(c.id, n + 1) for c in self.chargers for n in range(c.connectors))

    @cached_property
    def feeders(self) -> tuple[Feeder, ...]:
        limits = [(c.id, c.max_kw, {c.id}) for c in self.chargers if c.connectors > 1]
        limits += [(c.id, c.limit_kw, self._chargers_under(c.id)) for c in self.circuits]
        return tuple(
            Feeder(name, limit_kw, self._connectors_of(chargers))
            for name, limit_kw, chargers in limits
            if limit_kw < inf
        )

    @cached_property
    def supply(self) -> Supply:
        """One phase of 208 V is between two of three lines, and one of 240 V is split phase."""
        named = {line for charger in self.chargers for line in charger.wiring or ()}
        three = "L3" in named or self.phases == 3 or any(c.phases == 3 for c in self.chargers)
        found = [_supply_of(charger, three) for charger in self.chargers]
        likely = min(found, key=lambda supply: (supply.lines, supply.voltage), default=Supply())
        if self.phases == 1:
            likely = Supply(1, min((c.voltage for c in self.chargers), default=likely.voltage))
        return Supply(self.phases or likely.lines, self.voltage or likely.voltage)

    @cached_property
    def gauges(self) -> tuple[Gauge, ...]:
        """All that its limits measure. Power is the first, and the lines come next."""
        limits = (self.limit_amps, self.imbalance_amps, *(c.limit_amps for c in self.circuits))
        lines = self.supply.line_gauges if any(limits) else ()
        return POWER, *lines, *(self.supply.imbalance_gauges if self.imbalance_amps else ())

    @property
    def counts_amps(self) -> bool:
        return len(self.gauges) > 1

    @cached_property
    def constraints(self) -> tuple[Constraint, ...]:
        rows = [Constraint(f.name, f.limit_kw, f.connectors) for f in self.feeders]
        for place, (line, above) in enumerate(self.gauges):
            if above is not None and self.imbalance_amps:
                name = "the imbalance between lines"
                rows.append(Constraint(name, self.imbalance_amps, self.connectors, place))
            elif line is not None:
                if self.limit_amps:
                    amps = self.limit_amps - self.safety_margin_kw / self.supply.kw_per_amp
                    rows.append(Constraint(f"L{line + 1}", amps, self.connectors, place, line))
                rows += [
                    Constraint(f"{c.id} L{line + 1}", c.limit_amps, self.connectors_on(c), place)
                    for c in self.circuits
                    if c.limit_amps
                ]
        return tuple(rows)

    def weights(
        self, charger_id: str, phases: int | None = None, sure: bool = False
    ) -> tuple[float, ...]:
        """By gauge: what a kW takes there, when it is drawn on that many of the charger's phases.

        Unless we are `sure` of the vehicle, that current counts wherever any vehicle would put it.
        """
        if (key := (charger_id, phases, sure)) not in self._weights:
            charger = self.charger_by_id[charger_id]
            phases = phases or charger.phases
            counts = (phases,) if sure or charger.dc else tuple(range(1, charger.phases + 1))
            possible, amps = self.lines_of(charger, counts), 1000 / (charger.voltage * phases)
            self._weights[key] = (1.0, *(amps * counts_on(g, possible) for g in self.gauges[1:]))
        return self._weights[key]

    @cached_property
    def _weights(self) -> dict[tuple[str, int | None, bool], tuple[float, ...]]:
        return {}

    def lines_of(self, charger: Charger, phases: tuple[int, ...]) -> tuple[frozenset[int], ...]:
        wiring = charger.wiring
        across = len(wiring) == 2 if wiring else self.supply.spans_two_lines(charger.voltage)
        return possible_lines(self.supply, wiring, across and charger.phases == 1, phases)

    @property
    def exports(self) -> bool:
        """Power that leaves the site has a price of its own, if only 0."""
        return self.solar is not None or self.tariff.export is not None

    def sun_kw(self, start: datetime, end: datetime) -> float:
        return 0.0 if self.solar is None else self.solar.expected.mean(start, end)

    def connectors_on(self, circuit: Circuit) -> tuple[Connector, ...]:
        return self._connectors_of(self._chargers_under(circuit.id))

    def _connectors_of(self, chargers: set[str]) -> tuple[Connector, ...]:
        return tuple(c for c in self.connectors if c.charger in chargers)

    def _chargers_under(self, circuit: str) -> set[str]:
        below = (self._chargers_under(c.id) for c in self.circuits if c.parent == circuit)
        return {c.id for c in self.chargers if c.circuit == circuit}.union(*below)

    def is_staffed(self, at: datetime) -> bool:
        minute = minute_of_day(at, self.zone)
        return any(
            start <= minute <= end if start <= end else minute >= start or minute <= end
            for start, end in self.yard.staffed
        )

    def label(self, connector: Connector) -> str:
        """What the crew calls a connector: `s1`, or `s1/2` where the charger has several."""
        charger = self.charger_by_id.get(connector.charger)
        if charger is not None and charger.connectors == 1:
            return connector.charger
        return f"{connector.charger}/{connector.number}"


def _supply_of(charger: Charger, has_three_lines: bool) -> Supply:
    voltage, wiring = charger.voltage, charger.wiring
    if charger.phases > 1:
        return Supply(2 if voltage < 130 and not has_three_lines else 3, voltage)
    if not has_three_lines and (
        len(wiring) == 2 and 215 <= voltage <= 250 if wiring else voltage == 240
    ):
        return Supply(2, voltage / 2)
    across = len(wiring) == 2 if wiring else voltage == 208 or voltage >= 380
    return Supply(3, voltage / 3**0.5 if across else voltage)
