"""A default or a lease, written as a charging profile of a given shape."""

from dataclasses import dataclass, replace
from datetime import datetime, timedelta
from math import floor
from typing import Literal, NamedTuple

from adapters.ocpp.clock import wire_time
from adapters.ocpp.common.capabilities import Unit
from adapters.ocpp.transport.calls import Payload, present
from agent.commands import ProfileCommand, SetDefault, SetLease, Setpoint
from planner.calendar import EPOCH
from planner.site import Charger, Connector

Purpose = Literal["TxProfile", "TxDefaultProfile", "ChargePointMaxProfile"]
Kind = Literal["Absolute", "Relative"]

# A schedule that starts now has not begun yet on a charger whose clock is a little slow.
_BACKDATING = timedelta(minutes=2)
# For a DC charger that takes only amps: a battery's voltage rises by this much in that time, and
# so a lease that is worked out from it lasts no longer.
VOLTAGE_RISE, VOLTAGE_HOLDS_FOR = 1.04, timedelta(minutes=20)
_HIGHEST_BATTERY_VOLTS = 1000


class Shape(NamedTuple):
    purpose: Purpose
    kind: Kind
    unit: Unit
    stack_level: int
    periods: int
    on_connector_0: bool = False
    # Whole amps, and no `numberPhases`.
    plain: bool = False
    # How a lease says when it is over. With "default" it is written into the default's schedule.
    ends_by: Literal["both", "duration", "validTo", "default"] = "both"
    # Each connector has a stack level of its own, counted up from `stack_level`.
    spread: bool = False

    def level_of(self, connector: int) -> int:
        return self.stack_level + (connector - 1 if self.spread else 0)

    @property
    def can_hold(self) -> bool:
        """Whether a default can change at a time of our choosing."""
        return self.kind == "Absolute" and self.periods > 1


class Period(NamedTuple):
    second: int
    limit: float
    phases: int | None


class Schedule(NamedTuple):
    """A profile as the charger gets it, in no version's words. Times are on its own clock."""

    connector: int
    id: int
    purpose: Purpose
    kind: Kind
    stack_level: int
    unit: Unit
    periods: tuple[Period, ...]
    start: str | None
    seconds: int | None = None
    valid_to: str | None = None
    transaction_id: int | None = None

    def written(self) -> Payload:
        """The part that every version writes alike."""
        periods = [present(startPeriod=a, limit=b, numberPhases=c) for a, b, c in self.periods]
        return present(
            chargingRateUnit=self.unit,
            chargingSchedulePeriod=periods,
            startSchedule=self.start,
            duration=self.seconds,
        )


class Profile(NamedTuple):
    shape: Shape
    schedule: Schedule
    # What the charger is bound by if it accepts.
    in_force: ProfileCommand
    # A lease that lives in this default's schedule.
    kept: SetLease | None = None

    @property
    def outlives_transaction(self) -> bool:
        return isinstance(self.in_force, SetLease) and self.shape.purpose != "TxProfile"


@dataclass(frozen=True)
class ProfileWriter:
    """Each method gives None where the shape cannot say what it has to."""

    charger: Charger
    now: datetime
    # How far the charger's clock runs ahead of ours, if it is wrong.
    clock_error: timedelta | None = None
    # When the transaction began.
    started: datetime | None = None
    battery_volts: float | None = None
    # As many as the vehicle takes.
    most_periods: int | None = None

    def default(self, command: SetDefault, shape: Shape, kept: SetLease | None) -> Profile | None:
        if is_held(command, self.now) and not shape.can_hold:
            return None
        taken = SetDefault(command.connector, self._amps(command.amps, shape), command.held_until)
        schedule = self._endless(taken, kept, shape)
        return Profile(shape, schedule, taken, kept) if schedule else None

    def lease(self, command: SetLease, shape: Shape, default: SetDefault | None) -> Profile | None:
        if shape.ends_by != "default":
            taken = self._cut(
                command, shape, min(shape.periods, self.most_periods or shape.periods)
            )
            schedule = self._expiring(taken, shape)
        elif default is None or shape.periods < 2:
            return None
        else:
            # Room is left for a hold, which a later default may bring.
            taken = self._cut(command, shape, max(1, shape.periods - 2))
            schedule = self._endless(default, taken, shape)
        return Profile(shape, schedule, taken) if schedule else None

    def _amps(self, amps: float, shape: Shape) -> float:
        steps_per_amp = 1 if shape.plain else 10
        rounded = floor(amps * steps_per_amp + 1e-6) / steps_per_amp
        return rounded if rounded >= self.charger.min_amps else 0.0

    def _cut(self, lease: SetLease, shape: Shape, periods: int) -> SetLease:
        """The lease for as long as its next few periods last."""
        if shape.kind == "Relative":
            # It counts from a moment of the charger's choosing, so its changes cannot be timed.
            periods = 1
        rounded = tuple(Setpoint(start, self._amps(amps, shape)) for start, amps in lease.setpoints)
        changes = self._changes(rounded, lease.until)
        until = changes[periods].start if len(changes) > periods else lease.until
        if self.charger.dc and shape.unit == "A" and shape.ends_by != "default":
            until = min(until, self.now + VOLTAGE_HOLDS_FOR)
        kept = tuple(point for point in rounded if point.start < until)
        if until == lease.until and kept == lease.setpoints:
            return lease
        return replace(lease, setpoints=kept, until=until)

    def _changes(self, setpoints: tuple[Setpoint, ...], until: datetime | None) -> list[Setpoint]:
        """The setpoint of this moment, and each later one that differs from the one before."""
        changes: list[Setpoint] = []
        for point in setpoints:
            if point.start <= self.now:
                changes = [point]
            elif until is not None and point.start >= until:
                break
            elif changes and point.start - changes[-1].start < timedelta(seconds=1):
                changes[-1] = Setpoint(changes[-1].start, min(point.amps, changes[-1].amps))
            elif not changes or point.amps != changes[-1].amps:
                changes.append(point)
        return changes

    def _expiring(self, lease: SetLease, shape: Shape) -> Schedule | None:
        origin = self._origin(shape)
        by_duration = shape.ends_by != "validTo" and origin is not None
        clock_free = shape.kind == "Relative" and self.clock_error is not None and by_duration
        by_valid_to = shape.ends_by != "duration" and not clock_free
        changes = self._changes(lease.setpoints, lease.until)
        if not changes or lease.until <= self.now or not (by_duration or by_valid_to):
            return None
        periods = [(point, lease.phases) for point in changes]
        schedule = self._schedule(lease.connector, shape, origin or self.now, periods)
        return schedule._replace(
            # One id for each purpose and connector, so that a new profile replaces the last.
            id=schedule.id + 1,
            transaction_id=lease.transaction_id if shape.purpose == "TxProfile" else None,
            valid_to=self._on_its_clock(lease.until) if by_valid_to else None,
            seconds=max(1, _seconds(lease.until - origin)) if by_duration and origin else None,
        )

    def _endless(
        self, default: SetDefault, lease: SetLease | None, shape: Shape
    ) -> Schedule | None:
        periods: list[tuple[Setpoint, int]] = []
        start = self.now
        if lease is not None and lease.until > self.now:
            periods = [(p, lease.phases) for p in self._changes(lease.setpoints, lease.until)]
            start = lease.until
        if default.held_until is not None and is_held(default, start):
            periods.append((Setpoint(start, 0.0), self.charger.phases))
            start = default.held_until
        periods.append((Setpoint(start, default.amps), self.charger.phases))
        origin = self._origin(shape)
        if shape.kind == "Absolute" and (lease is None or self.clock_error is not None):
            # The default is the last protection, so it must have begun on any clock.
            origin = EPOCH - (self.clock_error or timedelta(0))
        if origin is None and len(periods) > 1:
            return None
        # A default also binds the next vehicle, whose battery we have not measured.
        writer = replace(self, battery_volts=None)
        schedule = writer._schedule(default.connector, shape, origin or self.now, periods)
        return schedule if len(schedule.periods) <= shape.periods else None

    def _schedule(
        self,
        connector: Connector,
        shape: Shape,
        origin: datetime,
        periods: list[tuple[Setpoint, int]],
    ) -> Schedule:
        written: list[Period] = []
        for (start, amps), phases in periods:
            offset = max(_seconds(start - origin), written[-1].second + 1) if written else 0
            stated = None if shape.plain or self.charger.dc else phases
            period = Period(offset, self._limit(amps, phases, shape), stated)
            if not written or written[-1][1:] != period[1:]:
                written.append(period)
        return Schedule(
            0 if shape.on_connector_0 else connector.number,
            2 * connector.number - 1,
            shape.purpose,
            shape.kind,
            shape.level_of(connector.number),
            shape.unit,
            tuple(written),
            self._on_its_clock(origin) if shape.kind == "Absolute" else None,
        )

    def _limit(self, amps: float, phases: int, shape: Shape) -> float:
        """Our amps are the supply's. A DC charger's limit is on what leaves it."""
        watts = amps * self.charger.voltage * phases * self.charger.delivered_share
        if shape.unit == "W":
            return floor(watts + 1e-6)
        if self.charger.dc:
            measured = self.battery_volts
            return floor(watts / (measured * VOLTAGE_RISE if measured else _HIGHEST_BATTERY_VOLTS))
        return int(amps) if amps == int(amps) else amps

    def _origin(self, shape: Shape) -> datetime | None:
        """The moment from which the schedule's seconds count, if we know it."""
        if shape.kind == "Relative":
            return self.started
        return self.now.replace(microsecond=0) - _BACKDATING

    def _on_its_clock(self, at: datetime) -> str:
        try:
            return wire_time(at + self.clock_error if self.clock_error else at)
        except OverflowError:
            return wire_time(at)


def is_held(default: SetDefault, at: datetime) -> bool:
    return default.held_until is not None and default.held_until > at


def _seconds(span: timedelta) -> int:
    return floor(span.total_seconds())
