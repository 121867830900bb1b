"""One 1.6 charger's side of the central system. `transport.dialect.Link` says how to drive it."""

import logging
from collections import deque
from collections.abc import Callable
from datetime import datetime, timedelta
from typing import Literal, NamedTuple

from ocpp import exceptions
from ocpp.v16.enums import Action, MessageTrigger

from adapters.ocpp.clock import ChargerClock
from adapters.ocpp.transport.calls import Call, Ending, Payload
from adapters.ocpp.transport.dialect import Dialect
from adapters.ocpp.v16.capabilities import Capabilities
from adapters.ocpp.v16.inbound import LONGEST_TAG, Inbound
from adapters.ocpp.v16.setup import Setup
from adapters.ocpp.v16.shapes import Shapes
from adapters.ocpp.v16.steering import Steering
from adapters.ocpp.v16.transactions import TransactionIds, Transactions
from adapters.settings import ChargerSettings, OcppSettings
from agent.commands import AskForSample, ChargerCommand, SetLease, StartRemotely
from agent.core.estimated.bays import Bay, bays_of
from agent.events import (
    ChargerConnected,
    ChargerLost,
    Event,
    Metered,
    ProfileAnswered,
    StatusChanged,
    TransactionStarted,
)
from agent.state import Depot
from planner.site import Charger

log = logging.getLogger(__name__)

V16 = Dialect(
    version="1.6",
    subprotocols=("ocpp1.6", "ocpp1.6j", "ocpp16"),
    malformed_code=exceptions.FormationViolationError.code,
    queued=frozenset({Action.start_transaction, Action.stop_transaction, Action.meter_values}),
    replied_first=frozenset({Action.boot_notification, Action.heartbeat, Action.start_transaction}),
    given_an_id=frozenset({Action.start_transaction}),
    sets_profile=Action.set_charging_profile,
    probe=Call(Action.trigger_message, {"requestedMessage": MessageTrigger.heartbeat}),
)


class _Asked(NamedTuple):
    call: Call
    hear: Callable[[object], None] | None


class Link:
    dialect = V16

    def __init__(
        self,
        charger: Charger,
        settings: OcppSettings,
        bays: list[Bay],
        clock: ChargerClock,
        ids: TransactionIds,
    ) -> None:
        self.charger = charger
        self.clock = clock
        self.online = False
        transactions = Transactions(ids, bays[0].link)
        own_settings = settings.chargers.get(charger.id, ChargerSettings())
        self._inbound = Inbound(charger, bays, settings.heartbeat_seconds, clock, transactions)
        self.shapes = Shapes(own_settings, charger.connectors)
        self._steering = Steering(charger, self.shapes, bays, clock, transactions)
        self._setup = Setup(charger.connectors, own_settings, settings.meter_seconds, self.shapes)
        self._asked: deque[_Asked] = deque()
        self._outstanding: Literal["profile", "setup"] | _Asked | None = None
        self._own_status: StatusChanged | None = None

    @property
    def make(self) -> str:
        return self._inbound.make

    @property
    def capabilities(self) -> Capabilities:
        return self._setup.capabilities

    @property
    def is_set_up(self) -> bool:
        return self._setup.is_done

    @property
    def awaits_setup(self) -> bool:
        return self._outstanding == "setup"

    def connected(self, now: datetime) -> list[Event]:
        answers = self._cut_off(now)
        # The core must know that the link was to blame for them, and not the charger.
        events = [ChargerLost(now, self.charger.id), *answers] if answers else []
        self.online = True
        self._setup.connected(now)
        return self._with_own_status([*events, ChargerConnected(now, self.charger.id)])

    def lost(self, now: datetime) -> list[Event]:
        if not self.online:
            return []
        return [ChargerLost(now, self.charger.id), *self._cut_off(now)]

    def receive(self, action: str, payload: object, now: datetime) -> tuple[Payload, list[Event]]:
        self.shapes.heard()
        clock_was_right = self.clock.error is None
        reply, events = self._inbound.handle(action, payload, now)
        if action == Action.boot_notification:
            self._own_status = None
            self._setup.booted(now)
            self._steering.end_rest()
            events += self._advance(now)
        elif action == Action.heartbeat and self.clock.is_in_doubt:
            # It may set its clock by our reply, and a sample is sure to bear its time.
            self._ask_for_sample(1)
        elif action == Action.stop_transaction:
            self.shapes.transaction_ended(now)
        elif events and isinstance(start := events[-1], TransactionStarted):
            if self._own_status and start.observed_at and start.observed_at > self._own_status.at:
                self._own_status = None
        elif events and isinstance(status := events[-1], StatusChanged):
            self._own_status = self._own_status if status.connector.number else status
        sample = events[-1] if events else None
        new_kind = isinstance(sample, Metered) and self._steering.changes_kind_after(sample)
        new_clock = clock_was_right != (self.clock.error is None) and self.shapes.in_use
        if new_kind or new_clock:
            events += self._with_own_status([ChargerConnected(now, self.charger.id)])
        return reply, events

    def command(self, command: ChargerCommand, now: datetime) -> list[Event]:
        connector = command.connector.number
        if isinstance(command, AskForSample):
            self._ask_for_sample(connector)
            return []
        if isinstance(command, StartRemotely):
            tag = self._inbound.tags_sent[connector] = command.id_tag[:LONGEST_TAG]
            self.ask(
                Call(Action.remote_start_transaction, {"connectorId": connector, "idTag": tag})
            )
            return []
        if not self.online:
            return [ProfileAnswered(now, command, "refused")]
        if isinstance(command, SetLease):
            self._inbound.phases_in_use[connector] = command.phases
        self._steering.take(command)
        return self._advance(now)

    def follow_clock(self, by: timedelta, now: datetime) -> list[Event]:
        events = self._steering.follow_clock(by, now)
        if self.clock.is_in_doubt:
            self._ask_for_sample(1)
        return events

    def _ask_for_sample(self, connector: int) -> None:
        request = {"requestedMessage": MessageTrigger.meter_values, "connectorId": connector}
        self.ask(Call(Action.trigger_message, request))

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
        if isinstance(outstanding, _Asked) and outstanding.hear is not None:
            outstanding.hear(payload)
        elif outstanding == "profile":
            events = self._steering.answered(ending, payload, now)
        elif outstanding == "setup" and self._setup.answered(ending, payload, now):
            self._steering.end_rest()
            events = [ChargerConnected(now, self.charger.id)] if self.online else []
        return self._with_own_status(events) + self._advance(now)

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
            status = self._own_status
            events.append(
                StatusChanged(events[-1].at, status.connector, status.status, status.error)
            )
        return events


def links_for(depot: Depot, settings: OcppSettings) -> dict[str, Link]:
    """A link for each charger, which goes on from where the depot's state left off."""
    ids = TransactionIds(depot.last_transaction_id)
    return {
        charger.id: Link(
            charger, settings, bays_of(depot, charger.id), ChargerClock(depot.site.zone), ids
        )
        for charger in depot.site.chargers
    }
