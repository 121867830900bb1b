"""What the depot planner is asked."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from datetime import UTC, datetime
from functools import cached_property

from planner.risk import EVEN_CHANCE, NO_HISTORY, Risk
from planner.series import Series
from planner.site import Connector, Site

# The end of a limit that has none.
FOREVER = datetime(3000, 1, 1, tzinfo=UTC)


@dataclass(frozen=True)
class Span:
    start: datetime
    until: datetime


@dataclass(frozen=True)
class Limit:
    """A lower grid limit for a while."""

    start: datetime
    until: datetime
    kw: float
    # It holds for the chargers together, whatever the building does.
    chargers_only: bool = False


Limits = tuple[Limit, ...]


@dataclass(frozen=True)
class Stay:
    """One vehicle's time at the depot. Energies are on board, not added.

    `arrival_kwh` is what it holds at its arrival or at the problem's start, whichever is later.
    """

    vehicle: str
    arrival: datetime
    departure: datetime
    arrival_kwh: float
    required_kwh: float
    minimum_kwh: float = 0.0
    shortfall_price: float = 1.0
    # Yard work, in order.
    away: tuple[Span, ...] = ()
    # Where it is plugged in at the problem's start. Staying there costs no plug-in.
    plugged: Connector | None = None
    # Its driver is still beside it, and can plug it in at the problem's start.
    attended: bool = False
    # Not home yet: room is kept for it, but never at the cost of a vehicle that is.
    expected: bool = False
    # Someone asked for it to be charged as soon as possible, whatever the price.
    urgent: bool = False


@dataclass(frozen=True)
class Move:
    """One visit of a person to a connector.

    With both vehicles it is a swap: one is unplugged at `at` and the other plugged in
    `swap_minutes` later. With one, that happens at `at`. Unplugging to drive off is no move.
    """

    at: datetime
    connector: Connector
    unplug: str | None = None
    plug_in: str | None = None
    # The driver does it on arriving, so it needs no crew.
    by_driver: bool = False


@dataclass(frozen=True)
class Problem:
    """A vehicle has at most one stay. `start` need not be on the edge of a slot."""

    site: Site
    start: datetime
    stays: tuple[Stay, ...]

    # By demand period: the peak that the month pays for anyway.
    paid_peaks_kw: Mapping[str, float] = field(default_factory=dict)
    # The share of a new peak's price that this night must earn; later nights earn the rest.
    peak_weight: float = 1.0
    # What the whole site has drawn in the running demand window before `start`, if known.
    window_kwh: float | None = None
    # The month so far, for tiered energy prices.
    month_kwh: float = 0.0
    month_peak_kw: float = 0.0
    # How far the building runs above its forecast at `start`. See `planner.supply`.
    building_error_kw: float = 0.0
    # The most that it has been seen to step up to. No charging is planned in that room.
    highest_building: Series | None = None
    # By line: how far the building's current is above an even share of its power at `start`.
    skew_amps: tuple[float, ...] = ()
    # What the roof gives now, as far as the first slots may draw it on top of the limit.
    sun_room_kw: float = 0.0
    limits: Limits = ()

    # These give no power and take no vehicle. One that is plugged in there can be moved.
    closed: frozenset[Connector] = frozenset()
    # These take no limits: the power is kept for them at all times, and a vehicle on one
    # that is not closed gets it.
    uncontrolled_kw: Mapping[Connector, float] = field(default_factory=dict)
    # The vehicle at these may be another than we think, and so counts on all of their lines.
    guessed: frozenset[Connector] = frozenset()
    # No vehicle is plugged in at these connectors before the time given: a swap is under way.
    free_at: Mapping[Connector, datetime] = field(default_factory=dict)
    # The crew will not touch these connectors before the time given. Drivers still do.
    hands_off: Mapping[Connector, datetime] = field(default_factory=dict)
    # Moves that the crew has been told of. They stay put unless a departure is at risk.
    promised: tuple[Move, ...] = ()

    # By vehicle, where something is known of it. They count only with `Yard.ready_chance`.
    risks: Mapping[str, Risk] = field(default_factory=dict)
    # What a task of the crew costs in charging time, as it is seldom done on the minute.
    task_minutes: float = 0.0

    @cached_property
    def stay_risks(self) -> list[Risk | None]:
        if (self.site.yard.ready_chance or 0.0) <= EVEN_CHANCE:
            return [None] * len(self.stays)
        return [
            self.risks.get(stay.vehicle) or Risk(NO_HISTORY.too_late("", self.awaits_crew(stay)))
            for stay in self.stays
        ]

    def awaits_crew(self, stay: Stay) -> bool:
        """Its last energy may depend on a task. While any vehicle queues, anyone's may."""
        if stay.plugged is None and not (stay.attended or stay.arrival > self.start):
            return True
        return self._has_a_queue

    @cached_property
    def _has_a_queue(self) -> bool:
        wanting = [s for s in self.stays if s.plugged or s.required_kwh > s.arrival_kwh]
        places = len(self.site.connectors) - len(self.closed)
        return len(wanting) > places
