"""Defaults and leases on their way to one charger, each offered in shape after shape."""

import logging
from collections import deque
from dataclasses import dataclass, field
from datetime import datetime, timedelta
from typing import Literal

from ocpp.v16.enums import Action

from adapters.ocpp.clock import ChargerClock
from adapters.ocpp.lenient import status_of
from adapters.ocpp.obedience import Obedience
from adapters.ocpp.transport.calls import Call, Ending
from adapters.ocpp.v16.capabilities import Capabilities
from adapters.ocpp.v16.installed import InstalledProfiles
from adapters.ocpp.v16.profiles import Profile, ProfileWriter, Shape
from adapters.ocpp.v16.shapes import Shapes
from adapters.ocpp.v16.transactions import Transactions
from agent.commands import ProfileCommand, SetLease
from agent.core.estimated.bays import Bay
from agent.events import ChargerConnected, Event, Metered, ProfileAnswered
from planner.site import Charger

log = logging.getLogger(__name__)

# Once every shape has been refused, that kind of command is offered in one shape for a while.
_REST = timedelta(minutes=15)
_REFUSALS = frozenset({"rejected", "notsupported", "notimplemented"})

Outcome = Literal["accepted", "refused", "unknown"]


@dataclass
class _Offer:
    command: ProfileCommand
    writer: ProfileWriter
    profile: Profile | None = None
    clearance: Call | None = None
    refused: list[Profile] = field(default_factory=list)


class Steering:
    def __init__(
        self,
        charger: Charger,
        shapes: Shapes,
        bays: list[Bay],
        clock: ChargerClock,
        transactions: Transactions,
    ) -> None:
        self._charger = charger
        self._clock = clock
        self._transactions = transactions
        self._shapes = shapes
        self._installed = InstalledProfiles(bays, self._shapes, transactions)
        self._obedience = Obedience(charger.voltage)
        self._capabilities = Capabilities()
        self._waiting: deque[ProfileCommand] = deque()
        self._offer: _Offer | None = None
        self._resting_until: dict[type, datetime] = {}

    def take(self, command: ProfileCommand) -> None:
        if isinstance(command, SetLease):
            self._transactions.adopt(command.connector.number, command.transaction_id)
        self._waiting.append(command)

    def end_rest(self) -> None:
        self._resting_until.clear()

    def changes_kind_after(self, sample: Metered) -> bool:
        return self._obedience.is_disproved_by(sample) and self._shapes.distrust_absolute()

    def advance(self, capabilities: Capabilities, now: datetime) -> list[Event]:
        """Get the next offer ready, and answer the commands for which there is none."""
        self._capabilities = capabilities
        events: list[Event] = []
        while self._offer is None and self._waiting:
            events += self._begin(self._waiting.popleft(), now)
        return events

    def call(self) -> Call | None:
        offer = self._offer
        if offer is None or offer.profile is None:
            return None
        return offer.clearance or Call(Action.set_charging_profile, offer.profile.payload)

    def answered(self, ending: Ending, payload: object, now: datetime) -> list[Event]:
        offer = self._offer
        assert offer is not None
        assert offer.profile is not None
        if offer.clearance is not None:
            offer.clearance = None
            return []
        status = status_of(payload)
        if status == "accepted":
            return self._accepted(offer.command, offer.profile, now)
        if ending is Ending.ERROR or status in _REFUSALS:
            log.debug("%s refused %s", self._charger.id, offer.profile.shape)
            offer.refused.append(offer.profile)
            return self._offer_next(offer, now)
        if ending is not Ending.RESULT:
            self._shapes.went_unanswered(offer.profile.shape, link_held=ending is Ending.TIMEOUT)
        self._installed.went_unanswered(offer.profile)
        self._obedience.look_away()
        return self._finish(offer.command, "unknown", now, offer.profile)

    def abandon(self, now: datetime) -> list[Event]:
        """Nothing that still waits has reached the charger."""
        commands = [*([self._offer.command] if self._offer else []), *self._waiting]
        self._offer = None
        self._waiting.clear()
        self._obedience.look_away()
        return [ProfileAnswered(now, command, "refused") for command in commands]

    def follow_clock(self, by: timedelta, now: datetime) -> list[Event]:
        """Commands that still wait bear the old time, and the core is about to send new ones."""
        self._clock.ours_stepped(by)
        self._transactions.follow_clock(by)
        self._installed.follow_clock(by)
        self._obedience.look_away()
        self.end_rest()
        waiting, self._waiting = self._waiting, deque()
        return [ProfileAnswered(now, command, "refused") for command in waiting]

    def _begin(self, command: ProfileCommand, now: datetime) -> list[Event]:
        self._shapes.refresh(self._capabilities, self._clock.error is not None, now)
        started = self._transactions.started(command.connector.number)
        self._offer = _Offer(command, ProfileWriter(self._charger, now, self._clock.error, started))
        return self._offer_next(self._offer, now)

    def _offer_next(self, offer: _Offer, now: datetime) -> list[Event]:
        command, refused = offer.command, offer.refused
        if isinstance(command, SetLease) and self._transactions.has_ended(command.transaction_id):
            return self._finish(command, "refused", now)
        if refused and now < self._resting_until.get(type(command), now):
            return self._finish(command, "refused", now)
        if len(refused) == 1 and self._deserves_a_second_try(refused[0].shape):
            return []
        payloads = [profile.payload for profile in refused]
        profiles = self._installed.profiles(command, offer.writer)
        offer.profile = next((found for found in profiles if found.payload not in payloads), None)
        if offer.profile is not None:
            offer.clearance = self._installed.clearance_for(offer.profile, now)
            return []
        if refused:
            if type(command) not in self._resting_until:
                log.warning("%s refuses every shape of %s", self._charger.id, _name(command))
            self._resting_until[type(command)] = now + _REST
        return self._finish(command, "refused", now)

    def _deserves_a_second_try(self, shape: Shape) -> bool:
        """It may have been busy, or not yet have stored the id of its new transaction."""
        return shape.purpose == "TxProfile" or shape in self._shapes.in_use

    def _accepted(self, command: ProfileCommand, profile: Profile, now: datetime) -> list[Event]:
        self._resting_until.pop(type(command), None)
        if profile.shape not in self._shapes.in_use:
            log.debug("%s takes %s as %s", self._charger.id, _name(command), profile.shape)
        if isinstance(profile.in_force, SetLease):
            self._obedience.watch(profile.in_force, now)
        default_is_stale = self._installed.accepted(profile, now)
        if profile.kept is not None and self._transactions.has_ended(profile.kept.transaction_id):
            # The vehicle left meanwhile, and the core takes this default to end its lease.
            return self._begin(command, now)
        events = self._finish(command, "accepted", now, profile)
        return [*events, ChargerConnected(now, self._charger.id)] if default_is_stale else events

    def _finish(
        self, command: ProfileCommand, outcome: Outcome, now: datetime, sent: Profile | None = None
    ) -> list[Event]:
        self._offer = None
        if sent is None:
            return [ProfileAnswered(now, command, outcome)]
        in_force = None if sent.in_force == command else sent.in_force
        return [ProfileAnswered(now, command, outcome, in_force, sent.outlives_transaction)]


def _name(command: ProfileCommand) -> str:
    return "a lease" if isinstance(command, SetLease) else "a default"
