"""One charger's side of the central system, with no I/O and no clock.

The WebSocket server and the replay both drive it. After any other method, ask `next_call`; end
each call that it gives with `result`, `error` or `timeout`. Pass every event on to the core.
"""

import logging
from collections import deque
from collections.abc import Callable
from datetime import datetime
from typing import Literal, NamedTuple

from adapters.ocpp.calls import Call, Ending, Payload, Unsupported
from adapters.ocpp.capabilities import Capabilities
from adapters.ocpp.clock import ChargerClock
from adapters.ocpp.inbound import Inbound
from adapters.ocpp.setup import Setup
from adapters.ocpp.shapes import Shapes
from adapters.ocpp.steering import Steering
from adapters.ocpp.transactions import TransactionIds, Transactions
from adapters.settings import ChargerSettings, OcppSettings
from agent.commands import Order, SetLease, StartRemotely
from agent.events import (
    ChargerConnected,
    ChargerLost,
    Event,
    Metered,
    OrderAnswered,
    StatusChanged,
    TransactionStarted,
)
from agent.state import ChargerState, Depot
from planner.site import Charger

__all__ = ["Call", "Link", "Unsupported", "links_for"]

log = logging.getLogger(__name__)

_LONGEST_TAG = 20


class _Errand(NamedTuple):
    call: Call
    hear: Callable[[object], None] | None


class Link:
    def __init__(
        self,
        charger: Charger,
        settings: OcppSettings,
        state: ChargerState,
        clock: ChargerClock,
        ids: TransactionIds,
    ) -> None:
        self.charger = charger
        self.clock = clock
        self.online = False
        transactions = Transactions(ids, state)
        own_settings = settings.chargers.get(charger.id, ChargerSettings())
        self._inbound = Inbound(charger, state, settings.heartbeat_seconds, clock, transactions)
        self.shapes = Shapes(own_settings, charger.connectors)
        self._steering = Steering(charger, self.shapes, state, clock, transactions)
        self._setup = Setup(charger.connectors, own_settings, settings.meter_seconds, self.shapes)
        self._errands: deque[_Errand] = deque()
        self._outstanding: Literal["order", "chore"] | _Errand | None = None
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
    def awaits_chore(self) -> bool:
        """The answer to the outstanding call is not worth a long wait."""
        return self._outstanding == "chore"

    def connected(self, now: datetime) -> list[Event]:
        """Also when the socket replaces one that had not closed."""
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
        """The reply to a call, to be sent once its events are stored. Raises `Unsupported`."""
        self.shapes.heard()
        clock_was_right = self.clock.error is None
        reply, events = self._inbound.handle(action, payload, now)
        if action == "BootNotification":
            self._own_status = None
            self._setup.booted(now)
            self._steering.end_rest()
            events += self._advance(now)
        elif action == "StopTransaction":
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

    def command(self, command: Order | StartRemotely, now: datetime) -> list[Event]:
        connector = command.connector.number
        if isinstance(command, StartRemotely):
            tag = self._inbound.tags_sent[connector] = command.id_tag[:_LONGEST_TAG]
            self.ask(Call("RemoteStartTransaction", {"connectorId": connector, "idTag": tag}))
            return []
        if not self.online:
            return [OrderAnswered(now, command, "refused")]
        if isinstance(command, SetLease):
            self._inbound.phases_in_use[connector] = command.phases
        self._steering.take(command)
        return self._advance(now)

    def ask(self, call: Call, hear: Callable[[object], None] | None = None) -> None:
        """Queue a call whose answer changes nothing here. `hear` gets its result, or None."""
        if not self.online and hear is not None:
            hear(None)
        elif self.online and (call, hear) not in self._errands:
            self._errands.append(_Errand(call, hear))

    def next_call(self, now: datetime) -> Call | None:
        if self._outstanding is not None or not self.online:
            return None
        if call := self._steering.call():
            self._outstanding = "order"
        elif self._errands and not self._setup.holds_orders_back:
            self._outstanding = self._errands.popleft()
            call = self._outstanding.call
        elif call := self._setup.next_call(now):
            self._outstanding = "chore"
        return call

    def result(self, payload: object, now: datetime) -> list[Event]:
        return self._end_call(Ending.RESULT, payload, now)

    def error(self, code: str, now: datetime) -> list[Event]:
        log.debug("%s answered with the error %s", self.charger.id, code)
        return self._end_call(Ending.ERROR, None, now)

    def timeout(self, now: datetime) -> list[Event]:
        return self._end_call(Ending.TIMEOUT, None, now)

    def _end_call(self, ending: Ending, payload: object, now: datetime) -> list[Event]:
        outstanding, self._outstanding = self._outstanding, None
        events: list[Event] = []
        if ending in (Ending.RESULT, Ending.ERROR):
            self.shapes.heard()
        if isinstance(outstanding, _Errand) and outstanding.hear is not None:
            outstanding.hear(payload)
        elif outstanding == "order":
            events = self._steering.answered(ending, payload, now)
        elif outstanding == "chore" and self._setup.answered(ending, payload, now):
            self._steering.end_rest()
            events = [ChargerConnected(now, self.charger.id)] if self.online else []
        return self._with_own_status(events) + self._advance(now)

    def _advance(self, now: datetime) -> list[Event]:
        if not self.online or self._setup.holds_orders_back:
            return []
        return self._steering.advance(self.capabilities, now)

    def _cut_off(self, now: datetime) -> list[Event]:
        self.online = False
        self.shapes.link_broke()
        for errand in self._errands:
            self.ask(*errand)
        self._errands.clear()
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
            charger, settings, depot.chargers[charger.id], ChargerClock(depot.site.zone), ids
        )
        for charger in depot.site.chargers
    }
