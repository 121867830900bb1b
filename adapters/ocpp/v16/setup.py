"""The calls that follow a connection. None is needed, and none is soon repeated if it failed."""

from collections.abc import Iterator
from datetime import datetime, timedelta
from typing import NamedTuple

from ocpp.v16.enums import Action, Measurand, MessageTrigger

from adapters.ocpp.lenient import status_of
from adapters.ocpp.transport.calls import Call, Ending
from adapters.ocpp.v16.capabilities import (
    KEYS,
    MAX_PERIODS,
    MEASURANDS,
    METER_INTERVAL,
    UNITS,
    Capabilities,
)
from adapters.ocpp.v16.shapes import Shapes
from adapters.settings import ChargerSettings

# A charger that keeps reconnecting is not put through the same steps each time.
_REPEAT_AFTER = timedelta(hours=1)
# A charger that boots again within this may be doing so because of us.
_BOOT_LOOP = timedelta(minutes=10)
# Each level costs a call, and some chargers claim hundreds.
_LEVELS_SWEPT = 10
_REGISTER = Measurand.energy_active_import_register
_POWER_MEASURANDS = (Measurand.power_active_import, Measurand.current_import)
_ALL_KEYS = Call(Action.get_configuration, {})


class Step(NamedTuple):
    # Steps of one subject are dropped together when one of them goes unanswered.
    subject: str
    name: str
    call: Call


class Setup:
    def __init__(
        self, connectors: int, settings: ChargerSettings, meter_seconds: int, shapes: Shapes
    ) -> None:
        self.capabilities = Capabilities()
        self._connectors = connectors
        self._settings = settings
        self._shapes = shapes
        self._meter_seconds = meter_seconds
        self._tried: dict[tuple[str, str], datetime] = {}
        self._dropped: dict[str, datetime] = {}
        self._accepted: set[str] = set()
        self._booted_at: datetime | None = None
        self._has_booted = False
        self._backing_off = False
        self.is_done = False
        self._step: Step | None = None
        self._may_have_cleared_ours = False

    @property
    def delays_profiles(self) -> bool:
        """Profiles wait for the capabilities, but not for a second silence."""
        if self._step is not None and self._step.subject == "questions":
            return True
        return not self.is_done and self._first(self._questions()) is not None

    def connected(self, now: datetime) -> None:
        self._has_booted = self._backing_off = self.is_done = False
        # Some reboot when they are asked for other measurands, which cuts their vehicles off.
        self._dropped = {
            subject: at
            for subject, at in self._dropped.items()
            if subject == MEASURANDS or now - at < _REPEAT_AFTER
        }
        self._forget("status")

    def booted(self, now: datetime) -> None:
        if self._booted_at is None and not self.capabilities.entries:
            # Some answer nothing until their boot has been accepted.
            for subject in ("questions", "status"):
                self._forget(subject)
                self._dropped.pop(subject, None)
        self._backing_off = self._booted_at is not None and now - self._booted_at < _BOOT_LOOP
        self._booted_at, self._has_booted, self.is_done = now, True, False
        self._tried = {
            key: at
            for key, at in self._tried.items()
            if key[0] == "sweep" or now - at < _REPEAT_AFTER
        }

    def next_call(self, now: datetime) -> Call | None:
        if self.is_done:
            return None
        self._step = self._first(self._questions()) or self._first(self._steps())
        if self._step is None:
            self.is_done = True
            return None
        self._tried[self._step.subject, self._step.name] = now
        return self._step.call

    def answered(self, ending: Ending, payload: object, now: datetime) -> bool:
        """True when our profiles must be sent again: not every charger heeds a clear's filter."""
        assert self._step is not None
        (subject, name, call), self._step = self._step, None
        status = status_of(payload)
        unanswered = ending in (Ending.TIMEOUT, Ending.LINK_LOST)
        if call.action == Action.get_configuration:
            self.capabilities = self.capabilities.with_answer(payload)
        if status in ("accepted", "rebootrequired"):
            self._accepted.add(name)
        if unanswered or (ending is Ending.ERROR and call.action == Action.clear_charging_profile):
            self._dropped[subject] = now
        if subject != "sweep":
            return False
        self._may_have_cleared_ours |= unanswered or status == "accepted"
        if not self._may_have_cleared_ours or self._first(self._sweep()) is not None:
            return False
        self._may_have_cleared_ours = False
        return True

    def _forget(self, subject: str) -> None:
        self._tried = {key: at for key, at in self._tried.items() if key[0] != subject}

    def _first(self, steps: Iterator[Step]) -> Step | None:
        for step in steps:
            if step.subject not in self._dropped and step[:2] not in self._tried:
                return step
        return None

    def _questions(self) -> Iterator[Step]:
        yield Step("questions", "our keys", Call(Action.get_configuration, {"key": list(KEYS)}))
        if not {UNITS, MAX_PERIODS} <= self.capabilities.entries.keys():
            # It may spell its keys in its own way, or take only a few at a time.
            yield Step("questions", "all keys", _ALL_KEYS)

    def _steps(self) -> Iterator[Step]:
        if self._backing_off:
            return
        yield from self._triggers()
        yield from self._sweep()
        if "questions" in self._dropped:
            yield Step("second questions", "all keys", _ALL_KEYS)
        if self._settings.configure_meter:
            yield from self._metering()

    def _triggers(self) -> Iterator[Step]:
        """A reconnect brings no status unless it changed, and we may have restarted since."""
        yield _trigger(MessageTrigger.status_notification)
        if self._has_booted:
            return
        for connector in range(1, self._connectors + 1):
            yield _trigger(MessageTrigger.status_notification, connector)
        for connector in range(1, self._connectors + 1):
            yield _trigger(MessageTrigger.meter_values, connector)

    def _sweep(self) -> Iterator[Step]:
        """Clear what would hide or cap our profiles. They overwrite those on their own level."""
        ours = self._shapes.in_use
        if all(shape.purpose != "ChargePointMaxProfile" for shape in ours):
            caps = {"chargingProfilePurpose": "ChargePointMaxProfile"}
            yield Step("sweep", "caps", Call(Action.clear_charging_profile, caps))
        highest = self.capabilities.max_stack_level
        highest = _LEVELS_SWEPT if highest is None else highest
        above = max((shape.stack_level for shape in ours), default=self._settings.stack_level)
        # Other central systems favour the highest level.
        for level in dict.fromkeys([highest, *range(1, min(highest, _LEVELS_SWEPT) + 1)]):
            if level > above:
                call = Call(Action.clear_charging_profile, {"stackLevel": level})
                yield Step("sweep", f"level {level}", call)

    def _metering(self) -> Iterator[Step]:
        interval = self.capabilities.count(METER_INTERVAL)
        if not interval or interval > self._meter_seconds:
            yield from self._change(METER_INTERVAL, str(self._meter_seconds))
        listed = self.capabilities.listed(MEASURANDS)
        sampled = {measurand.lower() for measurand in listed}
        if _REGISTER.lower() in sampled and sampled & {m.lower() for m in _POWER_MEASURANDS}:
            return
        kept = [m for m in listed if m.lower() == "soc"]
        for measurand in _POWER_MEASURANDS:
            value = ",".join([_REGISTER, measurand, *kept])
            yield from self._change(MEASURANDS, value)
            if value in self._accepted:
                return

    def _change(self, key: str, value: str) -> Iterator[Step]:
        entry = self.capabilities.entries.get(key)
        if entry is None or not entry.read_only:
            change = {"key": entry.key if entry else key, "value": value}
            yield Step(key, value, Call(Action.change_configuration, change))


def _trigger(message: MessageTrigger, connector: int | None = None) -> Step:
    where = {} if connector is None else {"connectorId": connector}
    call = Call(Action.trigger_message, {"requestedMessage": message, **where})
    return Step("status", f"{message} {connector}", call)
