"""What a charger's connectors have accepted, and so which profiles can stand for a new order."""

from collections.abc import Iterator
from dataclasses import dataclass
from datetime import datetime

from adapters.ocpp.calls import Call
from adapters.ocpp.profiles import Profile, ProfileWriter, Shape
from adapters.ocpp.shapes import Shapes
from adapters.ocpp.transactions import Transactions
from agent.commands import Order, SetDefault, SetLease
from agent.state import ChargerState


@dataclass
class _Holding:
    default: SetDefault | None
    # A lease that lives in a profile of its own, and one that is written into the default.
    transaction_lease: SetLease | None
    lease_in_default: SetLease | None
    default_shape: Shape | None = None
    # A lease's own profile that got no answer, or that does not end with its transaction.
    stray: Profile | None = None


class Holdings:
    def __init__(self, state: ChargerState, shapes: Shapes, transactions: Transactions) -> None:
        self._shapes = shapes
        self._transactions = transactions
        self._held: dict[int, _Holding] = {}
        for number, connector in enumerate(state.connectors, 1):
            orders = connector.orders
            self._held[number] = (
                _Holding(orders.default, None, orders.lease)
                if orders.lease_outlives_transaction
                else _Holding(orders.default, orders.lease, None)
            )

    def profiles(self, order: Order, writer: ProfileWriter) -> Iterator[Profile]:
        """Every way to say the order, the best first."""
        if isinstance(order, SetDefault):
            found = (self._default(order, shape, writer) for shape in self._shapes.for_default())
        else:
            shapes = self._shapes.for_lease(self._held[order.connector.number].default_shape)
            found = (self._lease(order, shape, writer) for shape in shapes)
        return filter(None, found)

    def accepted(self, profile: Profile, now: datetime) -> bool:
        """Take note. True if the default now holds a lease that it has to be rid of."""
        order, shape = profile.in_force, profile.shape
        held = self._held[order.connector.number]
        self._shapes.accepted(shape, now, for_lease=isinstance(order, SetLease))
        if isinstance(order, SetDefault):
            held.default, held.default_shape, held.lease_in_default = order, shape, profile.kept
            return False
        if shape.ends_by == "default":
            held.lease_in_default = order
            return False
        held.transaction_lease = order if shape.purpose == "TxProfile" else None
        held.stray = profile if profile.outlives_transaction else None
        stale, held.lease_in_default = held.lease_in_default, None
        return self._is_live(stale, now)

    def went_unanswered(self, profile: Profile) -> None:
        if isinstance(profile.in_force, SetLease) and profile.shape.ends_by != "default":
            self._held[profile.in_force.connector.number].stray = profile

    def clearance_for(self, profile: Profile, now: datetime) -> Call | None:
        """A call to make first, where a lease that the core will forget may lie over this one."""
        held = self._held[profile.in_force.connector.number]
        stray = held.stray
        if stray is None or not isinstance(stray.in_force, SetLease):
            return None
        if isinstance(profile.in_force, SetLease):
            in_the_way = profile.shape.ends_by == "default"
        else:
            in_the_way = stray.outlives_transaction and not self._is_live(stray.in_force, now)
        if not in_the_way:
            return None
        held.stray = None
        stray_id = stray.payload["csChargingProfiles"]["chargingProfileId"]
        return Call("ClearChargingProfile", {"id": stray_id})

    def _is_live(self, lease: SetLease | None, now: datetime) -> bool:
        return (
            lease is not None
            and lease.until > now
            and self._transactions.connector_of(lease.transaction_id) is not None
        )

    def _default(self, order: SetDefault, shape: Shape, writer: ProfileWriter) -> Profile | None:
        held = self._held[order.connector.number]
        if not shape.can_hold and order.held_until is not None and order.held_until > writer.now:
            order = SetDefault(order.connector, min(order.amps, _amps_now(held, writer.now)))
        if shape.on_connector_0 and len(self._held) > 1:
            # It binds every connector, so each is known only by the most that it may get.
            profile = writer.default(self._lowest(order), shape, None)
            return profile and profile._replace(in_force=order)
        lease = held.lease_in_default if self._is_live(held.lease_in_default, writer.now) else None
        return writer.default(order, shape, lease)

    def _lowest(self, order: SetDefault) -> SetDefault:
        others = (held.default for n, held in self._held.items() if n != order.connector.number)
        defaults = [order, *filter(None, others)]
        holds = (default.held_until for default in defaults if default.held_until is not None)
        return SetDefault(order.connector, min(d.amps for d in defaults), max(holds, default=None))

    def _lease(self, order: SetLease, shape: Shape, writer: ProfileWriter) -> Profile | None:
        held = self._held[order.connector.number]
        if shape.purpose != "TxProfile" and self._is_live(held.transaction_lease, writer.now):
            return None  # The TxProfile would hide it.
        return writer.lease(order, shape, held.default)


def _amps_now(held: _Holding, now: datetime) -> float:
    """A default that loses its hold must not allow more than the one before it."""
    if held.default is None:
        return float("inf")
    held_until = held.default.held_until
    return 0.0 if held_until is not None and held_until > now else held.default.amps
