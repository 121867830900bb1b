"""The guard alone decides what chargers are told, and it trusts no plan.

It keeps one promise: at every instant from now on, the ceilings of all connectors fit under the
grid limit and each feeder's, with the building's load. So an order that raises a ceiling waits
until the orders that make room for it have been confirmed.
"""

from agent.commands import Order, SetDefault, SetLease, Setpoint
from agent.core import readings
from agent.core.ceilings import ceiling_row, granted_row, higher, order_row
from agent.core.edits import changed, with_orders
from agent.core.room import Room, is_within
from agent.core.shares import settable, shared_out
from agent.core.timeline import Row, Timeline, timeline
from agent.state import Depot, Setback
from planner.site import Connector


def guarded(depot: Depot) -> tuple[Depot, list[Order]]:
    line = timeline(depot)
    shares = shared_out(depot, line)
    due, waiting = [], False
    for connector, state in readings.connectors(depot):
        if state.orders.in_flight is not None:
            waiting = True
        elif depot.chargers[connector.charger].online and (
            _is_default_due(depot, shares.defaults[connector])
            or _is_lease_due(depot, connector, line, shares.leases_kw.get(connector))
        ):
            due.append(connector)
    if not due:
        return changed(depot, orders_waiting=waiting), []

    ceilings = {c: ceiling_row(depot, c, line) for c in depot.site.connectors}
    room, sent = Room(depot.site, line.headroom_kw, ceilings), []
    for connector in due:
        default, lease_kw = shares.defaults[connector], shares.leases_kw.get(connector)
        room.give_back(connector, ceilings[connector])
        allowed_kw = higher(granted_row(depot, connector, line), room.left_kw(connector))
        lacks_room = lease_kw is not None and not is_within(lease_kw, allowed_kw)
        order: Order | None = _default_within(depot, line, default, allowed_kw)
        is_all = order == default and not _is_lease_due(depot, connector, line, lease_kw)
        waiting |= lacks_room or (_is_default_due(depot, default) and not is_all)
        order = order or _lease_within(depot, connector, line, lease_kw, allowed_kw)
        if order is not None:
            sent.append(order)
            depot = with_orders(depot, connector, in_flight=order, sent_at=depot.now)
            charger = depot.site.charger_by_id[connector.charger]
            ceilings[connector] = higher(ceilings[connector], order_row(charger, order, line))
        room.take(connector, ceilings[connector])
    return changed(depot, orders_waiting=waiting), sent


def _is_resting(depot: Depot, setback: Setback | None) -> bool:
    return setback is not None and depot.now < setback.retry_at


def _is_default_due(depot: Depot, default: SetDefault) -> bool:
    orders, now = depot.connector(default.connector).orders, depot.now
    if _is_resting(depot, orders.default_setback):
        return False
    old = orders.default
    if old is None or orders.resend_default or SetDefault in map(type, orders.doubtful):
        return True
    if old.held_until == default.held_until:
        return old.amps != default.amps
    same_hold = max(old.held_until or now, now) == max(default.held_until or now, now)
    return old.amps != default.amps or not same_hold


def _default_within(
    depot: Depot, line: Timeline, default: SetDefault, allowed_kw: Row
) -> SetDefault | None:
    connector = default.connector
    charger = depot.site.charger_by_id[connector.charger]
    old = depot.connector(connector).orders.default
    # Until it has been seen to take a hold, it may take the default without.
    as_taken = default if old is None or old.held_until else SetDefault(connector, default.amps)
    if old is not None and not is_within(order_row(charger, as_taken, line), allowed_kw):
        # Wait for room, but meanwhile give up what is no longer ours.
        holds = [at for at in (old.held_until, default.held_until) if at is not None]
        default = SetDefault(connector, min(default.amps, old.amps), max(holds, default=None))
    return default if _is_default_due(depot, default) else None


def _is_lease_due(depot: Depot, connector: Connector, line: Timeline, row_kw: Row | None) -> bool:
    orders = depot.connector(connector).orders
    if row_kw is None or _is_resting(depot, orders.lease_setback):
        return False
    lease, sent = orders.lease, orders.lease_sent
    if lease is None or sent is None or orders.resend_lease or sent.until != line.leases_end:
        return True
    if SetLease in map(type, orders.doubtful):
        return True
    if lease.until < sent.until:
        # The charger held only the start of it. Top that up as it is used.
        first_step_ends = sent.setpoints[1].start if len(sent.setpoints) > 1 else lease.until
        if min(first_step_ends, lease.until) <= depot.now:
            return True
    return order_row(depot.site.charger_by_id[connector.charger], sent, line) != row_kw


def _lease_within(
    depot: Depot, connector: Connector, line: Timeline, row_kw: Row | None, allowed_kw: Row
) -> SetLease | None:
    charger, state = depot.site.charger_by_id[connector.charger], depot.connector(connector)
    if row_kw is None or state.transaction is None:
        return None
    if not is_within(row_kw, allowed_kw):
        # Two connectors that trade places would wait for each other, so each gives up its part.
        row_kw = settable(depot, connector, line, list(map(min, row_kw, allowed_kw)))
        sent = state.orders.lease_sent
        gives_up_nothing = sent is not None and is_within(order_row(charger, sent, line), row_kw)
        if gives_up_nothing and any(s.orders.in_flight for _, s in readings.connectors(depot)):
            return None
    if not _is_lease_due(depot, connector, line, row_kw):
        return None
    vehicle = readings.vehicle_on(depot, state)
    setpoints: list[Setpoint] = []
    for start, kw in zip(line.starts[: line.leased], row_kw, strict=False):
        amps = round(kw / charger.kw_per_amp(vehicle), 1)
        if not setpoints or setpoints[-1].amps != amps:
            setpoints.append(Setpoint(start, amps))
    phases = charger.phases_for(vehicle)
    return SetLease(connector, state.transaction.id, tuple(setpoints), line.leases_end, phases)
