"""One charger's side of the central system. `transport.dialect.Link` says how to drive it."""

import logging
from collections import deque
from collections.abc import Callable, Mapping
from dataclasses import replace
from datetime import datetime, timedelta
from typing import Literal, NamedTuple

from adapters.ocpp.common.capabilities import Capabilities, Setting
from adapters.ocpp.common.post import Post
from adapters.ocpp.common.setup import Setup
from adapters.ocpp.common.shapes import Shapes
from adapters.ocpp.common.speech import Handled, Speech
from adapters.ocpp.common.steering import Steering
from adapters.ocpp.transport.calls import Call, Ending
from adapters.ocpp.transport.dialect import Dialect
from adapters.settings import OcppSettings
from agent.commands import AskForSample, ChargerCommand, Hand, SetLease, StartRemotely
from agent.core.estimated.bays import Bay
from agent.events import (
    ChargerConnected,
    ChargerFound,
    ChargerLost,
    Event,
    Metered,
    Noticed,
    ProfileAnswered,
    StatusChanged,
    TransactionStarted,
    TransactionStopped,
)
from agent.records import Notice
from planner.site import Charger, Site

log = logging.getLogger(__name__)

NO_OFFLINE_START = (
    "could not be set up to start the fleet's tags by itself, so a vehicle that comes while the "
    "agent is away may get nothing. Allow offline starts in the charger's own settings."
)


class _Asked(NamedTuple):
    call: Call
    hear: Callable[[object], None] | None


class Link:
    def __init__(self, post: Post, speeches: Mapping[str, Speech], bays: list[Bay]) -> None:
        """`speeches` are by version, the one that we prefer first."""
        self.post = post
        self.online = False
        self._speeches = speeches
        self.speech = speeches[self.dialects[0].version]
        self.shapes = Shapes(post, self.speech.replaces_by_level)
        self._steering = Steering(post, self.speech, self.shapes, bays)
        self._setup = Setup(post, self.speech, self.shapes)
        self._asked: deque[_Asked] = deque()
        self._outstanding: Literal["profile", "setup"] | _Asked | None = None
        self._call: Call | None = None
        self._own_status: StatusChanged | None = None
        self._has_warned = self._has_asked_the_time = False

    @property
    def charger(self) -> Charger:
        return self.post.charger

    @property
    def dialect(self) -> Dialect:
        return self.speech.dialect

    @property
    def dialects(self) -> list[Dialect]:
        chosen = self.post.settings.ocpp
        return [each.dialect for name, each in self._speeches.items() if chosen in (None, name)]

    @property
    def capabilities(self) -> Capabilities:
        return self._setup.capabilities

    @property
    def starts_offline(self) -> bool | None:
        return self._setup.starts_offline

    @property
    def is_set_up(self) -> bool:
        return self._setup.is_done

    @property
    def awaits_setup(self) -> bool:
        return self._outstanding == "setup"

    def connected(self, now: datetime, version: str | None = None) -> list[Event]:
        answers = self._cut_off(now)
        # The core must know that the link was to blame for them, and not the charger.
        events = [ChargerLost(now, self.charger.id), *answers] if answers else []
        if (speech := self._speeches[version or self.dialects[0].version]) is not self.speech:
            self.speech = self._steering.speech = speech
            self.shapes.start_afresh(speech.replaces_by_level)
            self._setup = Setup(self.post, speech, self.shapes)
        self.online, self._has_asked_the_time = True, False
        self._setup.connected(now)
        return self._with_own_status([*events, ChargerConnected(now, self.charger.id)])

    def lost(self, now: datetime) -> list[Event]:
        if not self.online:
            return []
        return [ChargerLost(now, self.charger.id), *self._cut_off(now)]

    def refit(self, site: Site, ocpp: OcppSettings, now: datetime, reloaded: bool) -> list[Event]:
        post = self.post
        old, old_site, old_settings = post.charger, post.site, post.settings
        post.charger, post.site, post.ocpp = site.charger_by_id[old.id], site, ocpp
        if not reloaded:
            # The core may have yet to hear of the latest.
            post.found(now, old.connectors, old.dc, old.phases)
        if (site.tags, site.yard.unknown_vehicle) != (old_site.tags, old_site.yard.unknown_vehicle):
            self._setup.tags_changed()
        if (post.charger, post.settings) == (old, old_settings):
            return []
        self._start_afresh()
        again = [ChargerConnected(now, old.id)] if self.online else []
        return self._stated(now) + self._with_own_status([*again])

    def receive(self, action: str, payload: object, now: datetime) -> Handled:
        self.shapes.heard()
        clock = self.post.clock
        clock_was_right = clock.error is None
        reply, events = self.speech.receive(action, payload, now)
        tell_again = [self._follows(event) for event in events]
        if action == "BootNotification":
            self._own_status = None
            self._setup.booted(now)
            self._steering.end_rest()
            events += self._advance(now)
        elif action == "Heartbeat" and clock.is_in_doubt:
            # It may set its clock by our reply, and a sample is sure to bear its time.
            self._ask_for_sample(1)
        starts = [event for event in events if isinstance(event, TransactionStarted)]
        if clock.lags and starts and not self._has_asked_the_time:
            # A sample that we ask for is of now, so its stamp tells a slow clock from a queue.
            self._has_asked_the_time = True
            self._ask_for_sample(starts[0].connector.number)
        for connector in self.speech.unsampled(now):
            self._ask_for_sample(connector)
        if any(tell_again) or (clock_was_right != (clock.error is None) and self.shapes.in_use):
            events += self._with_own_status([ChargerConnected(now, self.charger.id)])
        return reply, events

    def _follows(self, event: Event) -> bool:
        """Take note of it. True if the profiles in force have to be written anew."""
        match event:
            case TransactionStopped():
                self.shapes.transaction_ended(event.at)
            case TransactionStarted(observed_at=datetime() as started):
                if self._own_status and started > self._own_status.at:
                    self._own_status = None
            case StatusChanged() if not event.connector.number:
                self._own_status = event
            case Metered():
                return self._steering.is_outdated_by(event)
            case ChargerFound():
                self._start_afresh()
                return True
        return False

    def _start_afresh(self) -> None:
        self.shapes.start_afresh(self.speech.replaces_by_level)
        self._steering.end_rest()
        self._setup.is_done = False

    def command(self, command: ChargerCommand, now: datetime) -> list[Event]:
        connector = command.connector.number
        if isinstance(command, AskForSample):
            self._ask_for_sample(connector)
            return []
        if isinstance(command, StartRemotely):
            self.post.tags_sent[connector] = command.id_tag
            self.ask(self.speech.start(connector, command.id_tag))
            return []
        if not self.online:
            return [ProfileAnswered(now, command, "refused")]
        if isinstance(command, SetLease):
            self.post.phases_in_use[connector] = command.phases
        self._steering.take(command)
        return self._advance(now)

    def call_for(self, hand: Hand, connector: int) -> Call | None:
        if hand == "stop":
            running = self.post.transactions.running_on(connector)
            return None if running is None else self.speech.stop(running)
        return self.speech.restart() if hand == "restart" else self.speech.unlock(connector)

    def follow_clock(self, by: timedelta, now: datetime) -> list[Event]:
        events = self._steering.follow_clock(by, now)
        if self.post.clock.is_in_doubt:
            self._ask_for_sample(1)
        return events

    def _ask_for_sample(self, connector: int) -> None:
        if call := self.speech.trigger("MeterValues", connector):
            self.ask(call)

    def ask(self, call: Call, hear: Callable[[object], None] | None = None) -> None:
        if not self.online and hear is not None:
            hear(None)
        elif self.online and (call, hear) not in self._asked:
            self._asked.append(_Asked(call, hear))

    def next_call(self, now: datetime) -> Call | None:
        if self._outstanding is not None or not self.online:
            return None
        if call := self._steering.call():
            self._outstanding = "profile"
        elif self._asked and not self._setup.delays_profiles:
            self._outstanding = self._asked.popleft()
            call = self._outstanding.call
        elif call := self._setup.next_call(now):
            self._outstanding = "setup"
        self._call = call
        return call

    def result(self, payload: object, now: datetime) -> list[Event]:
        return self._end_call(Ending.RESULT, payload, now)

    def error(self, code: str, now: datetime) -> list[Event]:
        log.debug("%s answered with the error %s", self.charger.id, code)
        return self._end_call(Ending.ERROR, None, now)

    def timeout(self, now: datetime) -> list[Event]:
        return self._end_call(Ending.TIMEOUT, None, now)

    def answered_late(self) -> None:
        self.shapes.was_only_slow()

    def _end_call(self, ending: Ending, payload: object, now: datetime) -> list[Event]:
        outstanding, self._outstanding = self._outstanding, None
        events: list[Event] = []
        if ending in (Ending.RESULT, Ending.ERROR):
            self.shapes.heard()
        if outstanding is not None and self._call is not None:
            self.speech.answered(self._call, payload, now)
        if isinstance(outstanding, _Asked) and outstanding.hear is not None:
            outstanding.hear(payload)
        elif outstanding == "profile":
            events = self._steering.answered(ending, payload, now)
        elif outstanding == "setup":
            is_cleared = self._setup.answered(ending, payload, now)
            events = self._stated(now) + self._offline_notice(now)
            if is_cleared:
                self._steering.end_rest()
                events += [ChargerConnected(now, self.charger.id)] if self.online else []
        return self._with_own_status(events) + self._advance(now)

    def _stated(self, now: datetime) -> list[Event]:
        count = self.capabilities.count
        is_dc = count(Setting.SUPPLY_PHASES) == 0
        if events := self.post.found(now, count(Setting.CONNECTORS) or 0, is_dc):
            self._start_afresh()
        return events

    def _offline_notice(self, now: datetime) -> list[Event]:
        warns = self.starts_offline is False and bool(self.post.site.tags)
        if warns == self._has_warned:
            return []
        self._has_warned, name = warns, self.charger.id
        return [Noticed(now, Notice("offline_start", name, f"{name} {NO_OFFLINE_START}" * warns))]

    def _advance(self, now: datetime) -> list[Event]:
        if not self.online or self._setup.delays_profiles:
            return []
        return self._steering.advance(self.capabilities, now)

    def _cut_off(self, now: datetime) -> list[Event]:
        self.online = False
        self.shapes.link_broke()
        for asked in self._asked:
            self.ask(*asked)
        self._asked.clear()
        return self._end_call(Ending.LINK_LOST, None, now) + self._steering.abandon(now)

    def _with_own_status(self, events: list[Event]) -> list[Event]:
        """`ChargerConnected` is how we ask for all profiles again, but it also clears a fault."""
        if self._own_status is not None and events and isinstance(events[-1], ChargerConnected):
            events.append(replace(self._own_status, at=events[-1].at))
        return events
