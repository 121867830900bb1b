"""The profiles that a charger holds: which it takes, and what they allow."""

from dataclasses import replace
from datetime import datetime, timedelta

from ocpp import exceptions
from ocpp.v16.enums import ChargingProfileStatus

from simulators.charger.configuration import Configuration
from simulators.charger.messages import Answer, CallError, Payload
from simulators.charger.profiles import (
    DEFAULT_PROFILE,
    MAX_PROFILE,
    TX_PROFILE,
    Profile,
    Ruling,
    by_precedence,
    ruling,
)
from simulators.charger.quirks import Quirk, Quirks

FLASH_WRITES = 200
SCHEDULE_DELAY = timedelta(seconds=45)


class ProfileStore:
    def __init__(self, quirks: Quirks, configuration: Configuration) -> None:
        self._quirks = quirks
        self._configuration = configuration
        self._flash_writes = 0
        self.profiles: list[Profile] = []
        if Quirk.LEFTOVER_ZERO_PROFILE in quirks:
            self.profiles.append(Profile(id=9001, connector=0, purpose=MAX_PROFILE))
        if Quirk.LEFTOVER_DEFAULT in quirks:
            self.profiles.append(Profile(9002, connector=1, purpose=DEFAULT_PROFILE, amps=(999.0,)))

    def install(self, profile: Profile, now: datetime) -> Answer:
        quirks = self._quirks
        if Quirk.DEFAULT_PROFILE_ONLY in quirks and profile.purpose != DEFAULT_PROFILE:
            hangs = profile.purpose == MAX_PROFILE and profile.kind == "Absolute"
            return None if hangs else {"status": ChargingProfileStatus.not_supported}
        if Quirk.ERRORS_ON_RELATIVE_PROFILES in quirks and profile.kind == "Relative":
            return CallError(exceptions.InternalError.code, "relative schedules are not handled")
        kept = [other for other in self.profiles if not self._replaces(profile, other)]
        if not self._fits(profile, len(kept)) or self._dislikes(profile):
            return {"status": ChargingProfileStatus.rejected}
        self._flash_writes += profile.purpose != TX_PROFILE
        if Quirk.IGNORES_ABSOLUTE_PROFILES not in quirks or profile.kind != "Absolute":
            self.profiles = [*kept, self._as_understood(profile, now)]
        return {"status": ChargingProfileStatus.accepted}

    def clear(self, request: Payload) -> bool:
        if Quirk.CANNOT_CLEAR_PROFILES in self._quirks:
            return False
        held = len(self.profiles)
        self.profiles = [profile for profile in self.profiles if not _matches(profile, request)]
        return len(self.profiles) < held

    def end_transaction(self, connector: int) -> None:
        ended = (connector, TX_PROFILE)
        self.profiles = [p for p in self.profiles if (p.connector, p.purpose) != ended]

    def defaults(self) -> list[Profile]:
        return [profile for profile in self.profiles if profile.purpose == DEFAULT_PROFILE]

    def for_transaction(self, connector: int, defaults_at_start: list[Profile]) -> list[Profile]:
        profiles = self.profiles
        if Quirk.DEFERS_DEFAULT_PROFILE in self._quirks:
            profiles = defaults_at_start + [p for p in profiles if p.purpose == TX_PROFILE]
        return by_precedence(profiles, connector)

    def cap(self, now: datetime) -> Ruling:
        """The limit on all connectors together."""
        caps = [profile for profile in self.profiles if profile.purpose == MAX_PROFILE]
        return ruling(sorted(caps, key=lambda profile: -profile.stack_level), now, now)

    def _replaces(self, new: Profile, old: Profile) -> bool:
        """OCPP 1.6 can be read as giving the whole charger one place for each purpose and level."""
        harsh = Quirk.ONE_PROFILE_PER_LEVEL in self._quirks
        harsh &= Quirk.SPEAKS_OCPP_2 not in self._quirks
        return new.replaces(replace(old, connector=new.connector) if harsh else old)

    def _fits(self, profile: Profile, others: int) -> bool:
        can = self._configuration
        return (
            profile.unit in can.units
            and len(profile.offsets) <= can.most_periods
            and profile.stack_level <= can.top_stack_level
            and others < can.most_profiles
            and (profile.purpose != MAX_PROFILE or profile.connector == 0)
        )

    def _dislikes(self, profile: Profile) -> bool:
        quirks = self._quirks
        worn = self._flash_writes >= FLASH_WRITES and profile.purpose != TX_PROFILE
        return (
            Quirk.REFUSES_ALL_PROFILES in quirks
            or (Quirk.REFUSES_MAX_PROFILE in quirks and profile.purpose == MAX_PROFILE)
            or (Quirk.REFUSES_ABSOLUTE_PROFILES in quirks and profile.kind == "Absolute")
            or (Quirk.REFUSES_HIGH_STACK_LEVELS in quirks and profile.stack_level > 0)
            or (Quirk.WEARS_OUT_FLASH in quirks and worn)
        )

    def _as_understood(self, profile: Profile, now: datetime) -> Profile:
        if profile.start is None:
            # A cap belongs to no transaction, so it counts from its receipt.
            return replace(profile, start=now) if profile.purpose == MAX_PROFILE else profile
        if Quirk.STARTS_SCHEDULES_LATE in self._quirks:
            late = profile.start + SCHEDULE_DELAY
            return replace(profile, valid_from=max(late, profile.valid_from or late))
        return profile


def _matches(profile: Profile, request: Payload) -> bool:
    if "id" in request:
        return bool(profile.id == request["id"])
    has = {
        "connectorId": profile.connector,
        "chargingProfilePurpose": profile.purpose,
        "stackLevel": profile.stack_level,
    }
    return all(request.get(field, value) == value for field, value in has.items())
