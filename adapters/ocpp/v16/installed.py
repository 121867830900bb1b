"""The profiles that a charger's connectors have accepted, and so how a new one can be written."""

from collections.abc import Iterator
from dataclasses import dataclass
from datetime import datetime, timedelta

from ocpp.v16.enums import Action

from adapters.ocpp.transport.calls import Call
from adapters.ocpp.v16.profiles import Profile, ProfileWriter, Shape, is_held
from adapters.ocpp.v16.shapes import Shapes
from adapters.ocpp.v16.transactions import Transactions
from agent.commands import ProfileCommand, SetDefault, SetLease
from agent.core.estimated.bays import Bay
from agent.redating import redated


@dataclass
class _Stack:
    """The profiles of one connector."""

    default: SetDefault | None
    # A lease that lives in a profile of its own, and one that is written into the default.
    transaction_lease: SetLease | None
    lease_in_default: SetLease | None
    default_shape: Shape | None = None
    # A lease's own profile that got no answer, or that does not end with its transaction.
    stray: Profile | None = None


class InstalledProfiles:
    def __init__(self, bays: list[Bay], shapes: Shapes, transactions: Transactions) -> None:
        self._shapes = shapes
        self._transactions = transactions
        self._stacks: dict[int, _Stack] = {}
        for number, bay in enumerate(bays, 1):
            known = bay.profiles
            self._stacks[number] = (
                _Stack(known.default, None, known.lease)
                if known.lease_outlives_transaction
                else _Stack(known.default, known.lease, None)
            )

    def profiles(self, command: ProfileCommand, writer: ProfileWriter) -> Iterator[Profile]:
        """Every way to say the command, the best first."""
        if isinstance(command, SetDefault):
            found = (self._default(command, shape, writer) for shape in self._shapes.for_default())
        else:
            shapes = self._shapes.for_lease(self._stacks[command.connector.number].default_shape)
            found = (self._lease(command, shape, writer) for shape in shapes)
        return filter(None, found)

    def accepted(self, profile: Profile, now: datetime) -> bool:
        """Take note. True if the default now holds a lease that it has to be rid of."""
        command, shape = profile.in_force, profile.shape
        stack = self._stacks[command.connector.number]
        self._shapes.accepted(shape, now, for_lease=isinstance(command, SetLease))
        if isinstance(command, SetDefault):
            stack.default, stack.default_shape = command, shape
            stack.lease_in_default = profile.kept
            return False
        if shape.ends_by == "default":
            stack.lease_in_default = command
            return False
        stack.transaction_lease = command if shape.purpose == "TxProfile" else None
        stack.stray = profile if profile.outlives_transaction else None
        stale, stack.lease_in_default = stack.lease_in_default, None
        return self._is_live(stale, now)

    def follow_clock(self, by: timedelta) -> None:
        self._stacks = redated(self._stacks, by)

    def went_unanswered(self, profile: Profile) -> None:
        if isinstance(profile.in_force, SetLease) and profile.shape.ends_by != "default":
            self._stacks[profile.in_force.connector.number].stray = profile

    def clearance_for(self, profile: Profile, now: datetime) -> Call | None:
        """A call to make first, where a lease that the core will forget may lie over this one."""
        stack = self._stacks[profile.in_force.connector.number]
        stray = stack.stray
        if stray is None or not isinstance(stray.in_force, SetLease):
            return None
        if isinstance(profile.in_force, SetLease):
            in_the_way = profile.shape.ends_by == "default"
        else:
            in_the_way = stray.outlives_transaction and not self._is_live(stray.in_force, now)
        if not in_the_way:
            return None
        stack.stray = None
        stray_id = stray.payload["csChargingProfiles"]["chargingProfileId"]
        return Call(Action.clear_charging_profile, {"id": stray_id})

    def _is_live(self, lease: SetLease | None, now: datetime) -> bool:
        return (
            lease is not None
            and lease.until > now
            and self._transactions.connector_of(lease.transaction_id) is not None
        )

    def _default(self, default: SetDefault, shape: Shape, writer: ProfileWriter) -> Profile | None:
        stack, now = self._stacks[default.connector.number], writer.now
        if not shape.can_hold and is_held(default, now):
            default = SetDefault(default.connector, min(default.amps, _amps_now(stack, now)))
        if shape.on_connector_0 and len(self._stacks) > 1:
            # It binds every connector, so each is known only by the most that it may get.
            profile = writer.default(self._lowest(default), shape, None)
            return profile and profile._replace(in_force=default)
        lease = stack.lease_in_default if self._is_live(stack.lease_in_default, now) else None
        return writer.default(default, shape, lease)

    def _lowest(self, new: SetDefault) -> SetDefault:
        others = (stack.default for n, stack in self._stacks.items() if n != new.connector.number)
        defaults = [new, *filter(None, others)]
        holds = (default.held_until for default in defaults if default.held_until is not None)
        return SetDefault(new.connector, min(d.amps for d in defaults), max(holds, default=None))

    def _lease(self, lease: SetLease, shape: Shape, writer: ProfileWriter) -> Profile | None:
        stack = self._stacks[lease.connector.number]
        if shape.purpose != "TxProfile" and self._is_live(stack.transaction_lease, writer.now):
            return None  # The TxProfile would hide it.
        return writer.lease(lease, shape, stack.default)


def _amps_now(stack: _Stack, now: datetime) -> float:
    """A default that loses its hold must not allow more than the one before it."""
    if stack.default is None:
        return float("inf")
    return 0.0 if is_held(stack.default, now) else stack.default.amps
