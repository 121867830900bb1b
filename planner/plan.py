"""What the depot planner answers."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from datetime import datetime, timedelta

from planner.calendar import slot_starts
from planner.problem import Move
from planner.site import Connector

# A vehicle that leaves within this of its need is ready. Meters and limits are hardly finer.
READY_WITHIN_KWH = 1.0


@dataclass(frozen=True)
class Session:
    """`kw` is the metered mean of every slot that the session touches, over the whole slot."""

    vehicle: str
    connector: Connector
    plug_in: datetime
    unplug: datetime
    kw: tuple[float, ...]
    # It was plugged in before the plan's start, which `plug_in` then equals.
    ongoing: bool = False

    def setpoints(self, slot: timedelta) -> Iterator[tuple[datetime, datetime, float]]:
        """Each slot's start, end and power, for the part of it that is plugged in."""
        starts = slot_starts(self.plug_in, self.unplug, slot)
        for slot_start, mean_kw in zip(starts, self.kw, strict=True):
            start, end = max(slot_start, self.plug_in), min(slot_start + slot, self.unplug)
            yield start, end, mean_kw * (slot / (end - start))


@dataclass(frozen=True)
class Cost:
    """The terms of the paper's eq. 15, and those that a real yard adds."""

    depot_energy: float = 0.0
    demand: float = 0.0
    plug_ins: float = 0.0
    shortfall: float = 0.0
    distance: float = 0.0
    vehicles: float = 0.0
    unserved: float = 0.0
    public_energy: float = 0.0
    # What public charging takes of the drivers' hours.
    driver_time: float = 0.0

    @property
    def total(self) -> float:
        return float(sum(vars(self).values()))


@dataclass(frozen=True)
class Outlook:
    """How one stay ends under the plan."""

    vehicle: str
    departure: datetime
    required_kwh: float
    minimum_kwh: float
    departure_kwh: float
    # What happens next and why, in one plain sentence.
    sentence: str = ""
    # For a vehicle that leaves short: what stands in the way, and what would fix it.
    reason: str = ""
    cure: str = ""
    expected: bool = False
    # That it leaves ready. None where its stay is taken as exact.
    ready_chance: float | None = None

    @property
    def missing_kwh(self) -> float:
        return max(0.0, self.required_kwh - self.departure_kwh)

    @property
    def excluded(self) -> bool:
        """Under its minimum, so that public stations cannot make up the rest."""
        return self.departure_kwh < self.minimum_kwh - 0.01


@dataclass(frozen=True)
class Fix:
    """With this one change a short vehicle leaves ready, and no other is the worse for it."""

    later: timedelta = timedelta()
    swap_with: str | None = None

    def before(self, cure: str, leaves: str) -> str:
        """In words, ahead of the cure that needs no trial. `leaves` is its later departure."""
        own = (
            f"swap its duty with {self.swap_with}" if self.swap_with else f"keep it until {leaves}"
        )
        return f"{own}, or {cure}" if cure else own


@dataclass(frozen=True)
class PlannedSlot:
    """Mean powers over the whole slot."""

    start: datetime
    price: float
    # Less the sun, so negative where the site would export.
    building_kw: float
    charging_kw: float
    limit_kw: float
    sun_kw: float = 0.0


@dataclass(frozen=True)
class Plan:
    start: datetime
    sessions: tuple[Session, ...] = ()
    moves: tuple[Move, ...] = ()
    outlooks: tuple[Outlook, ...] = ()
    slots: tuple[PlannedSlot, ...] = ()
    # By demand period: the peak that the month pays for if this plan is followed.
    peaks_kw: Mapping[str, float] = field(default_factory=dict)
    cost: Cost = Cost()
    # What the search minimised: the cost with the peak weighed, plus penalties.
    # It compares two plans for one problem and means nothing else.
    objective: float = 0.0
    # No plan that meets every minimum has a lower `cost.total`.
    lower_bound: float = 0.0
    # Equal for two plans of one problem.
    fingerprint: int = 0

    @property
    def gap(self) -> float:
        """How far the cost may be above the best, as a share of the cost."""
        excess = max(0.0, self.cost.total - self.lower_bound)
        return excess / max(abs(self.cost.total), abs(self.lower_bound), 1e-9)
