"""Chargers coming and going, their faults, and their answers to our orders."""

from dataclasses import replace
from datetime import timedelta

from agent.commands import Order, SetDefault, SetLease
from agent.core import plugs, readings, transactions
from agent.core.edits import (
    Ignored,
    require_charger,
    require_connector,
    wanting,
    with_charger,
    with_connector,
    with_orders,
)
from agent.core.energy import reckoned
from agent.events import ChargerConnected, ChargerLost, OrderAnswered, ServiceChanged, StatusChanged
from agent.state import ConnectorState, Depot
from planner.calendar import MINUTE
from planner.site import Connector

FIRST_RETRY = timedelta(seconds=5)
LONGEST_RETRY = 15 * MINUTE
# Near full, a vehicle that declines power is finished, not asleep.
FULL_ENOUGH_PERCENT = 95.0


def connected(depot: Depot, event: ChargerConnected) -> Depot:
    require_charger(depot, event.charger)
    depot = with_charger(
        depot, event.charger, online=True, lost=False, changed_at=depot.now, fault=""
    )
    for number in range(1, len(depot.chargers[event.charger].connectors) + 1):
        connector = Connector(event.charger, number)
        depot = with_orders(depot, connector, resend_default=True, resend_lease=True, retry_at=None)
    return depot


def lost(depot: Depot, event: ChargerLost) -> Depot:
    """It may go on drawing whatever it was last allowed, so the guard keeps counting that."""
    require_charger(depot, event.charger)
    return with_charger(depot, event.charger, online=False, lost=True, changed_at=depot.now)


def service_changed(depot: Depot, event: ServiceChanged) -> Depot:
    require_charger(depot, event.charger)
    if depot.chargers[event.charger].in_service == event.in_service:
        where = "in" if event.in_service else "out of"
        raise Ignored(f"duplicate: {event.charger} is already {where} service")
    return wanting(with_charger(depot, event.charger, in_service=event.in_service), "search")


def status_changed(depot: Depot, event: StatusChanged) -> Depot:
    connector = event.connector
    error = "" if event.error == "NoError" else event.error
    if connector.number == 0:
        require_charger(depot, connector.charger)
        fault = (error or event.status) if event.status in readings.FAULTED else ""
        return with_charger(depot, connector.charger, fault=fault)
    require_connector(depot, connector)
    before = depot.connector(connector)
    if (before.status, before.error) != (event.status, error):
        depot = with_connector(
            reckoned(depot, connector),
            connector,
            status=event.status,
            status_at=depot.now,
            error=error,
            start_asked_at=None,
            # What the vehicle took before says nothing of what it takes now.
            offered_kw=before.power_kw if event.status == "Charging" else 0.0,
            power_kw=before.power_kw if event.status == "Charging" else 0.0,
        )
    if event.status == "SuspendedEVSE" and before.ignored_kw == 0:
        return transactions.trusted_again(depot, connector)
    if event.status != "Available":
        return depot
    if before.transaction is not None:
        # Its stop may be queued, lost or on its way; a late one corrects the record.
        return transactions.close(depot, connector, depot.now)
    if before.vehicle is not None and before.status != "Available":
        return depot if plugs.just_told(depot, before) else plugs.detach(depot, connector)
    return depot


def order_answered(depot: Depot, event: OrderAnswered) -> Depot:
    order, connector = event.order, event.order.connector
    require_connector(depot, connector)
    state = depot.connector(connector)
    if state.orders.in_flight == order:
        depot = with_orders(depot, connector, in_flight=None, sent_at=None)
    if event.outcome == "accepted":
        return _accepted(reckoned(depot, connector), event)
    if event.outcome == "unknown":
        depot = with_orders(depot, connector, doubtful=_doubting(depot, state, order))
    elif isinstance(order, SetLease) and not _is_running(state, order):
        # The vehicle left while the order was on its way.
        return depot
    if not depot.chargers[connector.charger].online:
        return depot
    wait = min(LONGEST_RETRY, FIRST_RETRY * 2 ** min(state.orders.failures, 10))
    return with_orders(
        depot, connector, failures=state.orders.failures + 1, retry_at=depot.now + wait
    )


def _is_running(state: ConnectorState, lease: SetLease) -> bool:
    return state.transaction is not None and state.transaction.id == lease.transaction_id


def _doubting(depot: Depot, state: ConnectorState, order: Order) -> tuple[Order, ...]:
    def matters(other: Order) -> bool:
        if isinstance(other, SetLease):
            return other.until > depot.now
        return not isinstance(order, SetDefault) or not _covers(order, other, depot)

    return (*(other for other in state.orders.doubtful if other != order and matters(other)), order)


def _covers(default: SetDefault, other: SetDefault, depot: Depot) -> bool:
    free_from = default.held_until or depot.now
    return default.amps >= other.amps and free_from <= max(other.held_until or depot.now, depot.now)


def _accepted(depot: Depot, event: OrderAnswered) -> Depot:
    order, in_force = event.order, event.in_force or event.order
    connector = order.connector
    state = depot.connector(connector)
    doubtful = tuple(other for other in state.orders.doubtful if type(other) is not type(order))
    orders = replace(state.orders, doubtful=doubtful, retry_at=None)
    if isinstance(order, SetDefault) and isinstance(in_force, SetDefault):
        orders = replace(orders, default=in_force, resend_default=False)
        if order.held_until is not None and in_force.held_until is None:
            orders = replace(orders, can_hold=False)
        if state.transaction is None:
            orders = replace(orders, lease=None, blind_until=None, failures=0)
    elif isinstance(order, SetLease) and isinstance(in_force, SetLease):
        orders = replace(orders, lease_outlives_transaction=event.outlives_transaction, failures=0)
        if _is_running(state, order):
            orders = replace(
                orders, lease=in_force, lease_sent=order, resend_lease=False, blind_until=None
            )
        elif event.outlives_transaction:
            orders = replace(orders, lease=in_force, resend_default=True)
    changed = with_connector(depot, connector, orders=orders)
    if readings.ordered_kw(changed, connector) == readings.ordered_kw(depot, connector):
        return changed
    return with_orders(changed, connector, changed_at=depot.now)


def watch_for_sleep(depot: Depot) -> Depot:
    """Note since when a vehicle that needs energy has been offered some and takes none."""
    for connector, state in readings.connectors(depot):
        if state.vehicle is None or state.transaction is None:
            continue
        declines = state.status == "SuspendedEV" or (
            readings.has_fresh_power(depot, state) and state.power_kw < 0.1 < state.offered_kw
        )
        if state.idle_since is None and declines and _should_draw(depot, connector, state.vehicle):
            depot = with_connector(depot, connector, idle_since=depot.now)
        elif state.idle_since is not None and _is_awake(depot, connector, state, declines):
            depot = with_connector(depot, connector, idle_since=None)
    return depot


def _should_draw(depot: Depot, connector: Connector, vehicle_id: str) -> bool:
    percent = readings.soc_percent(depot, vehicle_id, connector) or 0.0
    offered = readings.ordered_kw(depot, connector) > 0
    return offered and percent < FULL_ENOUGH_PERCENT and depot.chargers[connector.charger].online


def _is_awake(depot: Depot, connector: Connector, state: ConnectorState, declines: bool) -> bool:
    assert state.vehicle is not None
    return not declines or not _should_draw(depot, connector, state.vehicle)
