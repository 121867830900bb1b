"""The calls that follow a connection. None is needed, and none is soon repeated if it failed."""

from collections.abc import Iterator
from datetime import datetime, timedelta
from typing import NamedTuple

from adapters.ocpp.common.capabilities import Capabilities, Setting
from adapters.ocpp.common.post import Post
from adapters.ocpp.common.shapes import Shapes
from adapters.ocpp.common.speech import Clearance, Report, Speech
from adapters.ocpp.transport.calls import Call, Ending

# A charger that keeps reconnecting is not put through the same steps each time.
_REPEAT_AFTER = timedelta(hours=1)
# A charger that boots again within this may be doing so because of us.
_BOOT_LOOP = timedelta(minutes=10)
# Each level costs a call, and some chargers claim hundreds.
_LEVELS_SWEPT = 10
_REGISTER = "Energy.Active.Import.Register"
_POWER_MEASURANDS = ("Power.Active.Import", "Current.Import")
_OF_A_BATTERY = ("SoC", "Voltage")
# An AC connector gives 63 A on three phases at most.
_MOST_AC_KW = 44
_LIST = "list"


class Step(NamedTuple):
    # Steps of one subject are dropped together when one of them goes unanswered.
    subject: str
    name: str
    call: Call


class Setup:
    def __init__(self, post: Post, speech: Speech, shapes: Shapes) -> None:
        self.capabilities = Capabilities()
        self._post = post
        self._speech = speech
        self._shapes = shapes
        self._tried: dict[tuple[str, str], datetime] = {}
        self._dropped: dict[str, datetime] = {}
        self._accepted: set[tuple[str, str]] = set()
        self._booted_at: datetime | None = None
        self._has_booted = False
        self._backing_off = False
        self.is_done = False
        self._step: Step | None = None
        self._may_have_cleared_ours = False
        self._list_version = 1
        # Whether the fleet's tags start a transaction with us away. None until that is tried.
        self.starts_offline: bool | None = None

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
            if subject == Setting.MEASURANDS or now - at < _REPEAT_AFTER
        }
        self._forget("status")

    def booted(self, now: datetime) -> None:
        if self._booted_at is None and not self.capabilities.entries:
            # Some answer nothing until their boot has been accepted.
            for subject in ("questions", "status", "offline"):
                self._forget(subject)
                self._dropped.pop(subject, None)
        self._backing_off = self._booted_at is not None and now - self._booted_at < _BOOT_LOOP
        self._booted_at, self._has_booted, self.is_done = now, True, False
        self._tried = {
            key: at
            for key, at in self._tried.items()
            if key[0] == "sweep" or now - at < _REPEAT_AFTER
        }

    def tags_changed(self) -> None:
        self._forget("offline")
        self._list_version += 1
        self.is_done = False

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
        (subject, name, _), self._step = self._step, None
        status = self._speech.status(payload)
        unanswered = ending in (Ending.TIMEOUT, Ending.LINK_LOST)
        if subject.endswith("questions"):
            self.capabilities = self.capabilities.with_entries(self._speech.entries(payload))
        self._note(subject, name, accepted=status in ("accepted", "rebootrequired"))
        if unanswered or (ending is Ending.ERROR and subject == "sweep"):
            self._dropped[subject] = now
        is_tried = subject == "offline" and self._first(self._offline()) is None
        if is_tried and ending is not Ending.LINK_LOST:
            self.starts_offline = self._takes_any_tag() or self._takes_listed_tags()
        if subject != "sweep":
            return False
        self._may_have_cleared_ours |= unanswered or status == "accepted"
        if not self._may_have_cleared_ours or self._first(self._sweep()) is not None:
            return False
        self._may_have_cleared_ours = False
        return True

    def _note(self, subject: str, name: str, *, accepted: bool) -> None:
        self._accepted.discard((subject, name))
        if accepted:
            setting, is_change, _ = name.partition("=")
            undone = {k for k in self._accepted if is_change and k[1].startswith(f"{setting}=")}
            self._accepted = self._accepted - undone | {(subject, name)}

    def _forget(self, subject: str) -> None:
        self._tried = {key: at for key, at in self._tried.items() if key[0] != subject}

    def _first(self, steps: Iterator[Step]) -> Step | None:
        for step in steps:
            if step.subject not in self._dropped and step[:2] not in self._tried:
                return step
        return None

    def _questions(self, subject: str = "questions") -> Iterator[Step]:
        return (Step(subject, *asked) for asked in self._speech.questions(self.capabilities))

    def _steps(self) -> Iterator[Step]:
        if self._backing_off:
            return
        yield from self._triggers()
        yield from self._sweep()
        if "questions" in self._dropped:
            yield from reversed([*self._questions("second questions")])
        if self._post.settings.configure_meter:
            yield from self._offline()
            yield from self._metering()

    def _triggers(self) -> Iterator[Step]:
        """A reconnect brings no status unless it changed, and we may have restarted since."""
        wanted: list[tuple[Report, int | None]] = [("StatusNotification", None)]
        reports: tuple[Report, ...] = ("StatusNotification", "Transaction", "MeterValues")
        if not self._has_booted:
            wanted += [(report, number) for report in reports for number in self._post.numbers]
        for report, connector in wanted:
            if call := self._speech.trigger(report, connector):
                yield Step("status", f"{report} {connector}", call)

    def _sweep(self) -> Iterator[Step]:
        return (Step("sweep", str(which), self._speech.clear(which)) for which in self._foreign())

    def _foreign(self) -> Iterator[Clearance]:
        """What would hide or cap our profiles. They overwrite those on their own level."""
        ours, numbers = self._shapes.in_use or [self._shapes.best], self._post.numbers
        if all(shape.purpose != "ChargePointMaxProfile" for shape in ours):
            yield Clearance(purpose="ChargePointMaxProfile")
        highest = self.capabilities.max_stack_level
        highest = _LEVELS_SWEPT if highest is None else highest
        tops = {n: max(shape.level_of(n) for shape in ours) for n in numbers}
        above = max(tops.values())
        # Other central systems favour the highest level.
        for level in dict.fromkeys([highest, *range(1, min(highest, _LEVELS_SWEPT) + 1)]):
            if level > above:
                yield Clearance(stack_level=level)
        for number, top in tops.items():
            yield from (Clearance(None, number, None, n + 1) for n in range(top, above))
            if len(tops) > 1 and self._shapes.default and self._shapes.default.on_connector_0:
                yield Clearance(connector=number, purpose="TxDefaultProfile")

    def _offline(self) -> Iterator[Step]:
        """So that a vehicle that comes while we are away can start."""
        site = self._post.site
        is_open = site.yard.unknown_vehicle != "refuse"
        yield from self._switch(Setting.ANY_TAG_OFFLINE, is_open)
        lists = not self._takes_any_tag() and bool(site.tags)
        if lists or self._is_on(Setting.LISTED_TAGS_OFFLINE) is False:
            yield from self._switch(Setting.LISTED_TAGS_OFFLINE, True)
        if lists:
            yield from self._switch(Setting.LIST_ENABLED, True)
            yield Step("offline", _LIST, self._speech.local_list(site.tags, self._list_version))

    def _takes_any_tag(self) -> bool:
        is_open = self._post.site.yard.unknown_vehicle != "refuse"
        return is_open and bool(self._is_on(Setting.ANY_TAG_OFFLINE))

    def _takes_listed_tags(self) -> bool:
        switches = map(self._is_on, (Setting.LISTED_TAGS_OFFLINE, Setting.LIST_ENABLED))
        return ("offline", _LIST) in self._accepted and False not in switches

    def _is_on(self, setting: Setting) -> bool | None:
        for on in (True, False):
            if ("offline", f"{setting}={on}".lower()) in self._accepted:
                return on
        return self.capabilities.is_on(setting)

    def _switch(self, setting: Setting, on: bool) -> Iterator[Step]:
        if self._is_on(setting) is not on:
            yield from self._change("offline", setting, str(on).lower())

    def _metering(self) -> Iterator[Step]:
        interval, wanted = self.capabilities.count(Setting.METER_INTERVAL), self._post.ocpp
        if not interval or interval > wanted.meter_seconds:
            yield from self._change("interval", Setting.METER_INTERVAL, str(wanted.meter_seconds))
        listed = self.capabilities.listed(Setting.MEASURANDS)
        sampled = {measurand.lower() for measurand in listed}
        has_power = any(measurand.lower() in sampled for measurand in _POWER_MEASURANDS)
        is_enough = has_power and _REGISTER.lower() in sampled
        for more in self._of_a_battery():
            if is_enough and sampled.issuperset(measurand.lower() for measurand in more):
                return
            kept = [m for m in _OF_A_BATTERY if m in more or m.lower() in sampled]
            for first in [listed] if is_enough else [[_REGISTER, m] for m in _POWER_MEASURANDS]:
                value = ",".join(dict.fromkeys([*first, *kept]))
                yield from self._change(Setting.MEASURANDS, Setting.MEASURANDS, value)
                if (Setting.MEASURANDS, f"{Setting.MEASURANDS}={value}") in self._accepted:
                    return

    def _of_a_battery(self) -> list[tuple[str, ...]]:
        """What else to ask for, and then less of it, should that be refused."""
        charger = self._post.charger
        if charger.dc or charger.max_kw / charger.connectors > _MOST_AC_KW:
            return [_OF_A_BATTERY, _OF_A_BATTERY[:1], _OF_A_BATTERY[1:], ()]
        return [()]

    def _change(self, subject: str, setting: Setting, value: str) -> Iterator[Step]:
        entry = self.capabilities.entries.get(setting)
        if entry is None or not entry.read_only:
            yield Step(subject, f"{setting}={value}", self._speech.change(setting, entry, value))
