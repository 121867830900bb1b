"""The profiles that a charger's connectors have accepted, and so how a new one can be written."""

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass
from datetime import datetime, timedelta

from adapters.ocpp.common.profiles import Profile, ProfileWriter, Shape, is_held
from adapters.ocpp.common.shapes import Shapes
from adapters.ocpp.common.speech import Clearance
from adapters.ocpp.common.transactions import Transactions
from agent.commands import ProfileCommand, SetDefault, SetLease
from agent.core.estimated.bays import Bay
from agent.redating import redated


@dataclass
class _Stack:
    """The profiles of one connector."""

    default: SetDefault | None = None
    # A lease that lives in a profile of its own, and one that is written into the default.
    transaction_lease: SetLease | None = None
    lease_in_default: SetLease | None = None
    default_shape: Shape | None = None
    # A lease's own profile that got no answer, or that does not end with its transaction.
    stray: Profile | None = None


class InstalledProfiles:
    def __init__(self, bays: list[Bay], shapes: Shapes, transactions: Transactions) -> None:
        self._shapes = shapes
        self._transactions = transactions
        self._stacks: dict[int, _Stack] = defaultdict(_Stack)
        for number, bay in enumerate(bays, 1):
            known = bay.profiles
            self._stacks[number] = (
                _Stack(known.default, None, known.lease)
                if known.lease_outlives_transaction
                else _Stack(known.default, known.lease, None)
            )

    @property
    def defaults(self) -> dict[int, SetDefault]:
        return {n: stack.default for n, stack in self._stacks.items() if stack.default is not None}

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
        self._stacks.update(redated(dict(self._stacks), by))

    def went_unanswered(self, profile: Profile) -> None:
        if isinstance(profile.in_force, SetLease) and profile.shape.ends_by != "default":
            self._stacks[profile.in_force.connector.number].stray = profile

    def clearance_for(self, profile: Profile, now: datetime) -> Clearance | None:
        """What to clear first, where a lease that the core will forget may lie over this one."""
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
        return Clearance(id=stray.schedule.id)

    def blockers(self, profile: Profile, *, is_duplicate: bool) -> list[Clearance]:
        """Another system's profile at the same place, where that blocks ours.

        Unless the charger gives that reason, we clear only where nothing of ours can be lost.
        """
        stack, schedule = self._stacks[profile.in_force.connector.number], profile.schedule
        if not is_duplicate and (
            stack.default is not None or isinstance(profile.in_force, SetLease)
        ):
            return []
        places = [schedule.connector]
        shapes = [each.default_shape for each in self._stacks.values() if each.default is not None]
        ours_on_0 = any(shape.on_connector_0 if shape else not is_duplicate for shape in shapes)
        if schedule.purpose == "TxDefaultProfile" and schedule.connector and not ours_on_0:
            places.append(0)
        return [Clearance(None, place, schedule.purpose, schedule.stack_level) for place in places]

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
        if shape.on_connector_0 and writer.charger.connectors > 1:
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
