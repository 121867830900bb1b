"""Charging profiles, read as sections 3.13 and 5.16 of OCPP 1.6 say."""

from bisect import bisect_right
from collections.abc import Iterable
from dataclasses import dataclass
from datetime import UTC, datetime, timedelta
from itertools import pairwise

from ocpp.v16.enums import ChargingProfileKindType, ChargingProfilePurposeType, ChargingRateUnitType

from planner.site import Charger
from simulators.charger.messages import Payload, read_time

FOREVER = datetime.max.replace(tzinfo=UTC)
# Of every vehicle on a DC cable.
BATTERY_VOLTS = 700.0

MAX_PROFILE = ChargingProfilePurposeType.charge_point_max_profile
DEFAULT_PROFILE = ChargingProfilePurposeType.tx_default_profile
TX_PROFILE = ChargingProfilePurposeType.tx_profile
_RECURRENCE = {"Daily": timedelta(days=1), "Weekly": timedelta(weeks=1)}

# Amps a phase, or None where no profile applies, and the first instant at which that may change.
Ruling = tuple[float | None, datetime]


@dataclass(frozen=True, slots=True)
class Profile:
    id: int
    connector: int
    purpose: str
    stack_level: int = 0
    kind: str = "Relative"
    unit: str = "A"
    offsets: tuple[timedelta, ...] = (timedelta(),)
    amps: tuple[float, ...] = (0.0,)
    # None counts from the start of the transaction.
    start: datetime | None = None
    duration: timedelta | None = None
    recurs: timedelta | None = None
    valid_from: datetime | None = None
    valid_to: datetime = FOREVER
    transaction_id: int | None = None

    def ruling(self, now: datetime, began: datetime) -> Ruling:
        if self.valid_from is not None and now < self.valid_from:
            return None, self.valid_from
        if now >= self.valid_to:
            return None, FOREVER
        start, until = self.start or began, self.valid_to
        if now < start:
            return None, start
        if self.recurs is not None:
            start += (now - start) // self.recurs * self.recurs
            until = min(until, start + self.recurs)
        if self.duration is not None:
            if now >= start + self.duration:
                return None, until
            until = min(until, start + self.duration)
        following = bisect_right(self.offsets, now - start)
        if following < len(self.offsets):
            until = min(until, start + self.offsets[following])
        return self.amps[following - 1], until

    def replaces(self, other: "Profile") -> bool:
        place = (self.connector, self.purpose, self.stack_level)
        return self.id == other.id or place == (other.connector, other.purpose, other.stack_level)


def ruling(profiles: Iterable[Profile], now: datetime, began: datetime) -> Ruling:
    """What the first profile that applies says. The others before it may take over later."""
    until = FOREVER
    for profile in profiles:
        amps, changes = profile.ruling(now, began)
        until = min(until, changes)
        if amps is not None:
            return amps, until
    return None, until


def by_precedence(profiles: Iterable[Profile], connector: int) -> list[Profile]:
    """A connector's transaction profiles, then its own defaults, then the charger's."""
    own = (p for p in profiles if p.purpose != MAX_PROFILE and p.connector in (0, connector))
    return sorted(own, key=lambda p: (p.purpose != TX_PROFILE, p.connector == 0, -p.stack_level))


def read_profile(connector: int, wire: Payload, charger: Charger) -> Profile:
    """Raises KeyError, TypeError or ValueError on anything that the standard does not allow."""
    schedule = wire["chargingSchedule"]
    periods = schedule["chargingSchedulePeriod"]
    kind = ChargingProfileKindType(wire["chargingProfileKind"])
    unit = ChargingRateUnitType(schedule["chargingRateUnit"])
    offsets = tuple(timedelta(seconds=_whole(period["startPeriod"])) for period in periods)
    if not offsets or offsets[0] or any(a >= b for a, b in pairwise(offsets)):
        raise ValueError("periods must start at 0 and rise")
    duration = schedule.get("duration")
    return Profile(
        id=wire["chargingProfileId"],
        connector=connector,
        purpose=ChargingProfilePurposeType(wire["chargingProfilePurpose"]),
        stack_level=_whole(wire["stackLevel"]),
        kind=kind,
        unit=unit,
        offsets=offsets,
        amps=tuple(_amps(period, unit, charger) for period in periods),
        start=None if kind == "Relative" else read_time(schedule.get("startSchedule")),
        duration=None if duration is None else timedelta(seconds=_whole(duration)),
        recurs=_RECURRENCE[wire["recurrencyKind"]] if kind == "Recurring" else None,
        valid_from=read_time(wire.get("validFrom")),
        valid_to=read_time(wire.get("validTo")) or FOREVER,
        transaction_id=wire.get("transactionId"),
    )


def _amps(period: Payload, unit: str, charger: Charger) -> float:
    """On DC, the current on its supply that would carry the same power."""
    limit = float(period["limit"])
    if limit < 0 or round(limit, 1) != limit:
        raise ValueError(f"a limit is not negative and has one decimal at most, unlike {limit}")
    phases = period.get("numberPhases", 3)
    if phases not in (1, 2, 3):
        raise ValueError(f"{phases!r} is no number of phases")
    if charger.dc:
        kw = limit * (BATTERY_VOLTS if unit == "A" else 1) / 1000 / charger.delivered_share
        return kw / charger.kw_per_amp()
    return limit if unit == "A" else limit / charger.voltage / int(phases)


def _whole(value: object) -> int:
    if not isinstance(value, int) or value < 0:
        raise ValueError(f"{value!r} is not a whole number from 0 up")
    return value
