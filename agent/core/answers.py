"""What a charger's answer to an order tells us about the limits in force."""

from datetime import datetime, timedelta

from agent.commands import Order, SetDefault, SetLease
from agent.core import readings
from agent.core.edits import changed, require_connector, stirred, with_connector, with_orders
from agent.core.energy import reckoned
from agent.events import OrderAnswered
from agent.state import ConnectorState, Depot, Orders, Setback
from planner.calendar import MINUTE
from planner.site import Connector

FIRST_RETRY = timedelta(seconds=5)
LONGEST_RETRY = 15 * MINUTE


def order_answered(depot: Depot, event: OrderAnswered) -> Depot:
    order, connector = event.order, event.order.connector
    require_connector(depot, connector)
    before = depot.connector(connector).orders
    if before.in_flight == order:
        depot = with_orders(depot, connector, in_flight=None, sent_at=None)
    if event.outcome != "accepted":
        return stirred(_failed(depot, order, in_doubt=event.outcome == "unknown"))
    depot = _accepted(reckoned(depot, connector), event)
    # A connector's first default, or one sent again, frees the room that was kept for it.
    frees_room = isinstance(order, SetDefault) and (before.resend_default or before.doubtful)
    routine = not frees_room and event.in_force is None and not before.failures
    return depot if routine and not depot.orders_waiting else stirred(depot)


def to_be_told_again(depot: Depot, connector: Connector) -> Depot:
    """Send default and lease at once, whatever we believe it holds."""
    return with_orders(
        depot,
        connector,
        resend_default=True,
        resend_lease=True,
        default_setback=None,
        lease_setback=None,
    )


def _failed(depot: Depot, order: Order, *, in_doubt: bool) -> Depot:
    connector, now = order.connector, depot.now
    state = depot.connector(connector)
    if in_doubt:
        others = [o for o in state.orders.doubtful if not _is_moot(o, beside=order, now=now)]
        depot = with_orders(depot, connector, doubtful=(*others, order))
    if not depot.chargers[connector.charger].online:
        return depot
    if isinstance(order, SetDefault):
        setback = _one_more(state.orders.default_setback, now)
        return with_orders(depot, connector, default_setback=setback)
    if not _is_running(state, order):
        # The vehicle left while the order was on its way.
        return depot
    return with_orders(depot, connector, lease_setback=_one_more(state.orders.lease_setback, now))


def _one_more(setback: Setback | None, now: datetime) -> Setback:
    failures = setback.failures if setback else 0
    return Setback(failures + 1, now + min(LONGEST_RETRY, FIRST_RETRY * 2 ** min(failures, 10)))


def _is_running(state: ConnectorState, lease: SetLease) -> bool:
    return state.transaction is not None and state.transaction.id == lease.transaction_id


def _is_moot(old: Order, beside: Order, now: datetime) -> bool:
    """Whether an order in doubt can no longer allow anything that the newer one does not."""
    if isinstance(old, SetLease):
        return old == beside or old.until <= now
    if isinstance(beside, SetLease):
        return False
    return beside.amps >= old.amps and (beside.held_until or now) <= max(old.held_until or now, now)


def _accepted(depot: Depot, event: OrderAnswered) -> Depot:
    order, connector, now = event.order, event.order.connector, depot.now
    state = depot.connector(connector)
    changed_at = readings.limit_changed_at(state.orders, now)
    orders = changed(
        _in_force(state, event),
        doubtful=tuple(other for other in state.orders.doubtful if type(other) is not type(order)),
        changed_at=changed_at,
    )
    after = with_connector(depot, connector, orders=orders)
    old_kw, since = readings.ordered_kw(depot, connector), now - readings.RAMP
    if changed_at > since:
        old_kw = max(old_kw, readings.ordered_kw(depot, connector, since))
    if readings.ordered_kw(after, connector) == old_kw:
        return after
    recent = (old for old in orders.replaced_kw if since - readings.RAMP < old[0] <= now)
    return with_orders(after, connector, changed_at=now, replaced_kw=(*recent, (now, old_kw)))


def _in_force(state: ConnectorState, event: OrderAnswered) -> Orders:
    order, taken, orders = event.order, event.in_force or event.order, state.orders
    if isinstance(order, SetDefault):
        assert isinstance(taken, SetDefault)
        dropped_hold = order.held_until is not None and taken.held_until is None
        orders = changed(
            orders,
            default=taken,
            resend_default=False,
            default_setback=None,
            can_hold=orders.can_hold and not dropped_hold,
        )
        return orders if state.transaction else changed(orders, lease=None, blind_until=None)
    orders = changed(
        orders, lease_outlives_transaction=event.outlives_transaction, lease_setback=None
    )
    if _is_running(state, order):
        return changed(orders, lease=taken, lease_sent=order, resend_lease=False, blind_until=None)
    if event.outlives_transaction:
        return changed(orders, lease=taken, resend_default=True)
    return orders
