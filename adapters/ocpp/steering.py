"""Orders on their way to one charger: each is offered in shape after shape until one is taken."""

import logging
from collections import deque
from dataclasses import dataclass, field
from datetime import datetime, timedelta
from typing import Literal

from adapters.ocpp.calls import Call, Ending, status_of
from adapters.ocpp.capabilities import Capabilities
from adapters.ocpp.clock import ChargerClock
from adapters.ocpp.holdings import Holdings
from adapters.ocpp.obedience import Obedience
from adapters.ocpp.profiles import Profile, ProfileWriter, Shape
from adapters.ocpp.shapes import Shapes
from adapters.ocpp.transactions import Transactions
from agent.commands import Order, SetLease
from agent.events import ChargerConnected, Event, Metered, OrderAnswered
from agent.state import ChargerState
from planner.site import Charger

log = logging.getLogger(__name__)

# Once every shape has been refused, that kind of order is offered in one shape only for a while.
_REST = timedelta(minutes=15)
_REFUSALS = frozenset({"rejected", "notsupported", "notimplemented"})

Outcome = Literal["accepted", "refused", "unknown"]


@dataclass
class _Offer:
    order: Order
    writer: ProfileWriter
    profile: Profile | None = None
    clearance: Call | None = None
    refused: list[Profile] = field(default_factory=list)


class Steering:
    def __init__(
        self,
        charger: Charger,
        shapes: Shapes,
        state: ChargerState,
        clock: ChargerClock,
        transactions: Transactions,
    ) -> None:
        self._charger = charger
        self._clock = clock
        self._transactions = transactions
        self._shapes = shapes
        self._holdings = Holdings(state, self._shapes, transactions)
        self._obedience = Obedience(charger.voltage)
        self._capabilities = Capabilities()
        self._waiting: deque[Order] = deque()
        self._offer: _Offer | None = None
        self._resting_until: dict[type, datetime] = {}

    def take(self, order: Order) -> None:
        if isinstance(order, SetLease):
            self._transactions.adopt(order.connector.number, order.transaction_id)
        self._waiting.append(order)

    def end_rest(self) -> None:
        self._resting_until.clear()

    def changes_kind_after(self, sample: Metered) -> bool:
        return self._obedience.is_disproved_by(sample) and self._shapes.distrust_absolute()

    def advance(self, capabilities: Capabilities, now: datetime) -> list[Event]:
        """Get the next offer ready, and answer the orders for which there is none."""
        self._capabilities = capabilities
        events: list[Event] = []
        while self._offer is None and self._waiting:
            events += self._begin(self._waiting.popleft(), now)
        return events

    def call(self) -> Call | None:
        offer = self._offer
        if offer is None or offer.profile is None:
            return None
        return offer.clearance or Call("SetChargingProfile", offer.profile.payload)

    def answered(self, ending: Ending, payload: object, now: datetime) -> list[Event]:
        offer = self._offer
        assert offer is not None
        assert offer.profile is not None
        if offer.clearance is not None:
            offer.clearance = None
            return []
        status = status_of(payload)
        if status == "accepted":
            return self._accepted(offer.order, offer.profile, now)
        if ending is Ending.ERROR or status in _REFUSALS:
            log.debug("%s refused %s", self._charger.id, offer.profile.shape)
            offer.refused.append(offer.profile)
            return self._offer_next(offer, now)
        if ending is not Ending.RESULT:
            self._shapes.went_unanswered(offer.profile.shape, link_held=ending is Ending.TIMEOUT)
        self._holdings.went_unanswered(offer.profile)
        self._obedience.look_away()
        return self._finish(offer.order, "unknown", now, offer.profile)

    def abandon(self, now: datetime) -> list[Event]:
        """Nothing that still waits has reached the charger."""
        orders = [*([self._offer.order] if self._offer else []), *self._waiting]
        self._offer = None
        self._waiting.clear()
        self._obedience.look_away()
        return [OrderAnswered(now, order, "refused") for order in orders]

    def _begin(self, order: Order, now: datetime) -> list[Event]:
        self._shapes.refresh(self._capabilities, self._clock.error is not None, now)
        started = self._transactions.started(order.connector.number)
        self._offer = _Offer(order, ProfileWriter(self._charger, now, self._clock.error, started))
        return self._offer_next(self._offer, now)

    def _offer_next(self, offer: _Offer, now: datetime) -> list[Event]:
        order, refused = offer.order, offer.refused
        if isinstance(order, SetLease) and self._transactions.has_ended(order.transaction_id):
            return self._finish(order, "refused", now)
        if refused and now < self._resting_until.get(type(order), now):
            return self._finish(order, "refused", now)
        if len(refused) == 1 and self._deserves_a_second_try(refused[0].shape):
            return []
        payloads = [profile.payload for profile in refused]
        profiles = self._holdings.profiles(order, offer.writer)
        offer.profile = next((found for found in profiles if found.payload not in payloads), None)
        if offer.profile is not None:
            offer.clearance = self._holdings.clearance_for(offer.profile, now)
            return []
        if refused:
            if type(order) not in self._resting_until:
                log.warning("%s refuses every shape of %s", self._charger.id, _name(order))
            self._resting_until[type(order)] = now + _REST
        return self._finish(order, "refused", now)

    def _deserves_a_second_try(self, shape: Shape) -> bool:
        """It may have been busy, or not yet have stored the id of its new transaction."""
        return shape.purpose == "TxProfile" or shape in self._shapes.in_use

    def _accepted(self, order: Order, profile: Profile, now: datetime) -> list[Event]:
        self._resting_until.pop(type(order), None)
        if profile.shape not in self._shapes.in_use:
            log.debug("%s takes %s as %s", self._charger.id, _name(order), profile.shape)
        if isinstance(profile.in_force, SetLease):
            self._obedience.watch(profile.in_force, now)
        default_is_stale = self._holdings.accepted(profile, now)
        if profile.kept is not None and self._transactions.has_ended(profile.kept.transaction_id):
            # The vehicle left meanwhile, and the core takes this default to end its lease.
            return self._begin(order, now)
        events = self._finish(order, "accepted", now, profile)
        return [*events, ChargerConnected(now, self._charger.id)] if default_is_stale else events

    def _finish(
        self, order: Order, outcome: Outcome, now: datetime, sent: Profile | None = None
    ) -> list[Event]:
        self._offer = None
        if sent is None:
            return [OrderAnswered(now, order, outcome)]
        in_force = None if sent.in_force == order else sent.in_force
        return [OrderAnswered(now, order, outcome, in_force, sent.outlives_transaction)]


def _name(order: Order) -> str:
    return "a lease" if isinstance(order, SetLease) else "a default"
