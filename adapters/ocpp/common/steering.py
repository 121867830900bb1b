"""Defaults and leases on their way to one charger, each offered in shape after shape."""

import logging
from collections import deque
from dataclasses import dataclass, field
from datetime import datetime, timedelta
from typing import Literal

from adapters.ocpp.common.capabilities import Capabilities
from adapters.ocpp.common.installed import InstalledProfiles
from adapters.ocpp.common.obedience import Obedience
from adapters.ocpp.common.one_level import OneLevel
from adapters.ocpp.common.post import Post
from adapters.ocpp.common.profiles import VOLTAGE_HOLDS_FOR, Profile, ProfileWriter, Shape
from adapters.ocpp.common.shapes import Shapes
from adapters.ocpp.common.speech import Clearance, Speech
from adapters.ocpp.lenient import fields, status_of, word
from adapters.ocpp.transport.calls import Call, Ending
from agent.commands import ProfileCommand, SetLease
from agent.core.estimated.bays import Bay
from agent.events import ChargerConnected, Event, Metered, ProfileAnswered

log = logging.getLogger(__name__)

# Once every shape has been refused, that kind of command is offered in one shape for a while.
_REST = timedelta(minutes=15)
# A lease in a battery's amps is written anew once its voltage has moved by this share.
_VOLTAGE_DRIFT = 0.02
_REFUSALS = frozenset({"rejected", "notsupported", "notimplemented"})

Outcome = Literal["accepted", "refused", "unknown"]


@dataclass
class _Offer:
    command: ProfileCommand
    writer: ProfileWriter
    profile: Profile | None = None
    call: Call | None = None
    # To be made before it.
    clearances: list[Clearance] = field(default_factory=list)
    has_unblocked: bool = False
    # On a charger with one level: the TxProfiles that have yet to go before it.
    leases_first: list[Call] | None = None
    refused: list[Profile] = field(default_factory=list)


class Steering:
    def __init__(self, post: Post, speech: Speech, shapes: Shapes, bays: list[Bay]) -> None:
        self._post = post
        self.speech = speech
        self._clock = post.clock
        self._transactions = post.transactions
        self._shapes = shapes
        self._installed = InstalledProfiles(bays, shapes, post.transactions)
        self._obedience = Obedience()
        self._one_level = OneLevel(post)
        # By connector, for a lease in a battery's amps: for which voltage it was written, and when.
        self._written_volts: dict[int, tuple[float, datetime]] = {}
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

    def is_outdated_by(self, sample: Metered) -> bool:
        number = sample.connector.number
        volts, written = self._post.battery_volts.get(number), self._written_volts.get(number)
        if volts and written is not None:
            has_moved = abs(volts - written[0]) > _VOLTAGE_DRIFT * volts
            if has_moved or sample.at - written[1] > VOLTAGE_HOLDS_FOR / 2:
                del self._written_volts[number]
                return True
        if self._one_level.is_overtaken(sample.at):
            return True
        is_ignored = self._obedience.is_disproved_by(sample, self._post.charger)
        return is_ignored and self._shapes.distrust_absolute()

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
        if offer.leases_first:
            return offer.leases_first[0]
        return self.speech.clear(offer.clearances[0]) if offer.clearances else offer.call

    def answered(self, ending: Ending, payload: object, now: datetime) -> list[Event]:
        offer = self._offer
        assert offer is not None
        assert offer.profile is not None
        if offer.clearances:
            del offer.clearances[0]
            return []
        status = status_of(payload)
        if offer.leases_first is not None and status != "accepted":
            if not offer.leases_first and ending in (Ending.RESULT, Ending.ERROR):
                self._one_level.refused()
            # Some of its parts may be in force.
            return self._finish(offer.command, "unknown", now, offer.profile)
        if offer.leases_first:
            del offer.leases_first[0]
            return []
        if status == "accepted":
            return self._accepted(offer.command, offer.profile, now)
        if ending is Ending.ERROR or status in _REFUSALS:
            log.debug("%s refused %s", self._post.charger.id, offer.profile.shape)
            reason = word(fields(fields(payload).get("statusinfo")).get("reasoncode"))
            if status == "rejected" and self._unblocks(offer, offer.profile, reason):
                return []
            if reason == "txnotfound" and offer.refused:
                # It has crossed the end of its transaction, and no other shape would do better.
                return self._finish(offer.command, "refused", now)
            offer.refused.append(offer.profile)
            return self._offer_next(offer, now)
        if ending is not Ending.RESULT:
            self._shapes.went_unanswered(offer.profile.shape, link_held=ending is Ending.TIMEOUT)
        self._installed.went_unanswered(offer.profile)
        self._obedience.look_away()
        return self._finish(offer.command, "unknown", now, offer.profile)

    def _unblocks(self, offer: _Offer, profile: Profile, reason: str) -> bool:
        """True if the same profile is to be tried again, once others are out of its way."""
        is_duplicate = reason == "duplicateprofile"
        if self.speech.replaces_by_level or offer.has_unblocked or (reason and not is_duplicate):
            return False
        offer.clearances = self._installed.blockers(profile, is_duplicate=is_duplicate)
        offer.has_unblocked = bool(offer.clearances)
        return offer.has_unblocked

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
        self._one_level.follow_clock(by)
        self._obedience.look_away()
        self.end_rest()
        waiting, self._waiting = self._waiting, deque()
        return [ProfileAnswered(now, command, "refused") for command in waiting]

    def _begin(self, command: ProfileCommand, now: datetime) -> list[Event]:
        self._shapes.refresh(self._capabilities, self._clock.error is not None, now)
        post, number = self._post, command.connector.number
        vehicle = post.battery_volts.get(number), post.most_periods.get(number)
        started = self._transactions.started(number)
        writer = ProfileWriter(post.charger, now, self._clock.error, started, *vehicle)
        self._offer = _Offer(command, writer)
        return self._offer_next(self._offer, now)

    def _offer_next(self, offer: _Offer, now: datetime) -> list[Event]:
        command, refused = offer.command, offer.refused
        if isinstance(command, SetLease) and self._transactions.has_ended(command.transaction_id):
            return self._finish(command, "refused", now)
        if refused and now < self._resting_until.get(type(command), now):
            return self._finish(command, "refused", now)
        if len(refused) == 1 and self._deserves_a_second_try(refused[0].shape):
            return []
        shapes, defaults = self._shapes.on_one_level, self._installed.defaults
        if (
            shapes
            and not refused
            and (shared := self._one_level.written(command, offer.writer, defaults, shapes))
        ):
            *first, offer.call = (
                self.speech.set_profile(it.schedule) for it in (*shared.leases, shared.default)
            )
            offer.profile, offer.leases_first = shared.default, [*filter(None, first)]
            return []
        tried = {profile.schedule for profile in refused}
        for profile in self._installed.profiles(command, offer.writer):
            if profile.schedule not in tried and (
                call := self.speech.set_profile(profile.schedule)
            ):
                offer.profile, offer.call = profile, call
                offer.clearances = [*filter(None, [self._installed.clearance_for(profile, now)])]
                return []
        if refused:
            if type(command) not in self._resting_until:
                log.warning("%s refuses every shape of %s", self._post.charger.id, _name(command))
            self._resting_until[type(command)] = now + _REST
        return self._finish(command, "refused", now)

    def _deserves_a_second_try(self, shape: Shape) -> bool:
        """It may have been busy, or not yet have stored the id of its new transaction."""
        return shape.purpose == "TxProfile" or shape in self._shapes.in_use

    def _accepted(self, command: ProfileCommand, profile: Profile, now: datetime) -> list[Event]:
        self._resting_until.pop(type(command), None)
        if profile.shape not in self._shapes.in_use:
            log.debug("%s takes %s as %s", self._post.charger.id, _name(command), profile.shape)
        if isinstance(profile.in_force, SetLease):
            self._obedience.watch(profile.in_force, now)
            self._note_volts(profile)
        is_shared = self._offer is not None and self._offer.leases_first is not None
        default_is_stale = self._installed.accepted(profile, now)
        default_is_stale |= self._one_level.accepted(profile.in_force, now, is_shared=is_shared)
        if profile.kept is not None and self._transactions.has_ended(profile.kept.transaction_id):
            # The vehicle left meanwhile, and the core takes this default to end its lease.
            return self._begin(command, now)
        events = self._finish(command, "accepted", now, profile)
        return (
            [*events, ChargerConnected(now, self._post.charger.id)] if default_is_stale else events
        )

    def _note_volts(self, lease: Profile) -> None:
        assert self._offer is not None
        number, shape, writer = lease.in_force.connector.number, lease.shape, self._offer.writer
        self._written_volts.pop(number, None)
        if self._post.charger.dc and shape.unit == "A" and shape.ends_by != "default":
            self._written_volts[number] = writer.battery_volts or 0.0, writer.now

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
