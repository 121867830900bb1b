"""What the frames on one charger's socket prove: what it was told, and whether it can be told."""

from dataclasses import replace
from datetime import datetime, timedelta
from math import inf

from fault_evidence import Frame

from planner.site import Charger
from simulators.charger.messages import Payload
from simulators.charger.profiles import (
    FOREVER,
    MAX_PROFILE,
    TX_PROFILE,
    Profile,
    by_precedence,
    read_profile,
    ruling,
)

# From hearing of something to a new limit in force, with time for one call to go unanswered.
TIME_TO_ACT = timedelta(seconds=30)
_NO_TRANSACTION = {"Available", "Preparing", "Finishing", "Faulted", "Unavailable"}


class Socket:
    def __init__(self, charger: Charger) -> None:
        self._charger = charger
        self.is_open = False
        # Since when it has been answering. None while it is away, or has left a call unanswered.
        self._answers_since: datetime | None = None
        # Every set of profiles that it may hold: an unanswered call was both taken and not.
        self._held: set[frozenset[Profile]] = {frozenset()}
        # A charger that dials in may have lost these, so they count only until they can be resent.
        self._from_before: set[Profile] = set()
        self._resend_by = FOREVER
        self._began: dict[int, datetime] = {}
        # Since it dialled in.
        self._has_accepted = self._has_refused = False

    def is_in_reach(self, now: datetime) -> bool:
        return self._answers_since is not None and now >= self._answers_since + TIME_TO_ACT

    def defies(self, is_over_its_limit: bool) -> bool:
        """Since it dialled in it has refused every profile, or has accepted one and draws more."""
        return is_over_its_limit if self._has_accepted else self._has_refused

    def limit_amps(self, number: int, now: datetime, *, or_default: bool = False) -> float:
        """The limit in force, or the default if that is higher: a transaction may end unseen."""
        if now >= self._resend_by:
            self._drop(self._from_before.__contains__)
            self._resend_by = FOREVER
        defaults = ({p for p in held if p.purpose != TX_PROFILE} for held in self._held)
        readings = (*self._held, *defaults) if or_default else self._held
        return max(self._amps(held, number, now) for held in readings)

    def next_change(self, now: datetime) -> datetime:
        changes = [self._resend_by, (self._answers_since or now - TIME_TO_ACT) + TIME_TO_ACT]
        for profile in frozenset().union(*self._held):
            changes += (profile.ruling(now, began)[1] for began in self._began.values())
        return min((at for at in changes if at > now), default=FOREVER)

    def follow(self, frame: Frame, now: datetime) -> None:
        if frame.kind == "close" or (frame.kind == "to charger" and frame.answer is None):
            self._answers_since = None
        else:
            self._answers_since = self._answers_since or now
        match frame.kind:
            case "open":
                self.is_open, self._has_accepted, self._has_refused = True, False, False
                self._from_before, self._resend_by = set().union(*self._held), now + TIME_TO_ACT
            case "close":
                self.is_open = False
                # The site file warns of this, so it surprises nobody.
                self._drop(lambda _: self._charger.full_power_offline)
            case "to charger":
                self._follow_call(frame, now)
            case "from charger":
                self._follow_transactions(frame.action, frame.payload, now)

    def _follow_call(self, frame: Frame, now: datetime) -> None:
        request, accepted = frame.payload, frame.answer == {"status": "Accepted"}
        is_profile = frame.action == "SetChargingProfile"
        if not accepted and frame.answer is not None:
            self._has_refused |= is_profile
            return
        if is_profile:
            new = self._read(request, now)
            after = {frozenset({new, *(p for p in h if not new.replaces(p))}) for h in self._held}
            if accepted:
                self._has_accepted = True
                self._from_before.discard(new)
        elif frame.action == "ClearChargingProfile":
            after = {frozenset(p for p in h if not _is_cleared(p, request)) for h in self._held}
        else:
            return
        self._held = after if accepted else self._held | after

    def _follow_transactions(self, action: str, payload: Payload, now: datetime) -> None:
        number = payload.get("connectorId")
        if action == "StartTransaction":
            self._began[number] = now
        if action == "StartTransaction" or payload.get("status") in _NO_TRANSACTION:
            self._drop(lambda profile: (profile.purpose, profile.connector) == (TX_PROFILE, number))

    def _read(self, request: Payload, now: datetime) -> Profile:
        wire = request["csChargingProfiles"]
        profile = read_profile(request["connectorId"], wire, self._charger)
        # A cap belongs to no transaction, so it counts from its receipt.
        is_cap = profile.purpose == MAX_PROFILE
        return replace(profile, start=profile.start or now) if is_cap else profile

    def _drop(self, is_gone) -> None:
        self._held = {frozenset(p for p in held if not is_gone(p)) for held in self._held}

    def _amps(self, held, number: int, now: datetime) -> float:
        caps = sorted((p for p in held if p.purpose == MAX_PROFILE), key=lambda p: -p.stack_level)
        began = self._began.get(number, now)
        limits = (ruling(stack, now, began)[0] for stack in (by_precedence(held, number), caps))
        return min(inf if amps is None else amps for amps in limits)


def _is_cleared(profile: Profile, request: Payload) -> bool:
    if "id" in request:
        return profile.id == request["id"]
    has = {
        "connectorId": profile.connector,
        "chargingProfilePurpose": profile.purpose,
        "stackLevel": profile.stack_level,
    }
    return all(request.get(key, value) == value for key, value in has.items())


def sampled_kw(meter_values: Payload) -> float | None:
    """None from a charger that samples only its energy register."""
    samples = (sample for entry in meter_values["meterValue"] for sample in entry["sampledValue"])
    powers = (s for s in samples if s.get("measurand") == "Power.Active.Import")
    return next((float(sample["value"]) / 1000 for sample in powers), None)
