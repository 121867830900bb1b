"""Chargers' meter values, and whether they show a charger to follow its limit."""

from datetime import datetime

from agent.core import answers, building, energy, readings, transactions
from agent.core.edits import (
    changed,
    require_connector,
    stirred,
    with_connector,
)
from agent.events import Metered
from agent.state import Depot, Transaction
from planner.calendar import MINUTE, hours
from planner.site import Connector

# A charger that assumes the wrong voltage is a few percent over; this much is something else.
IGNORING_FROM = 1.25
# Whole Wh and whole seconds put a mean power out by about half of this share.
MEASURED_WITHIN = 0.02


def metered(depot: Depot, event: Metered) -> Depot:
    connector, at = event.connector, readings.happened_at(event)
    if connector.number == 0 and connector.charger in depot.chargers:
        if len(depot.chargers[connector.charger].connectors) > 1:
            return depot
        # The main meter of a charger with one connector measures that connector.
        connector, event = Connector(connector.charger), changed(event, register_kwh=None)
    require_connector(depot, connector)
    current = depot.now - at < readings.QUEUED_AFTER
    if current and depot.connector(connector).transaction is None:
        depot = transactions.taken_over(depot, connector, event)
    before = depot.connector(connector).transaction
    if before is not None and event.transaction_id not in (None, before.id):
        if at < before.started or transactions.is_recorded(depot, connector, event.transaction_id):
            return depot
        # Whatever the charger calls the transaction, this is what the connector draws.
        event = changed(event, register_kwh=None)
    if before is not None and _is_superseded(before, event.register_kwh, at):
        return depot
    if before is not None and event.register_kwh is not None:
        depot = energy.with_register(depot, connector, event.register_kwh, at, event.power_kw)
    if event.power_kw is not None and at < (depot.chargers[connector.charger].changed_at or at):
        depot = building.heard_late(depot, connector, event.power_kw, at)
    if not current or (before is None and transactions.has_just_ended(depot, connector, at)):
        return depot
    if event.power_kw is not None:
        depot = _with_power(depot, connector, event.power_kw, at, at)
    elif before is not None and event.register_kwh is not None:
        depot = _with_mean_power(depot, connector, before)
    vehicle_id = depot.connector(connector).vehicle
    # Chargers that cannot read a battery send 0.
    if vehicle_id is not None and event.soc_percent:
        depot = energy.with_soc(depot, vehicle_id, event.soc_percent, at)
    return depot


def _is_superseded(transaction: Transaction, register_kwh: float | None, at: datetime) -> bool:
    """It is older and lower than the last sample, as when a queue is sent a second time."""
    if register_kwh is None or not transaction.energy_kwh or at >= transaction.register_at:
        return False
    return register_kwh < (transaction.register_kwh or 0.0)


def _with_mean_power(depot: Depot, connector: Connector, before: Transaction) -> Depot:
    """By default a charger samples its register and nothing else."""
    after = depot.connector(connector).transaction
    assert after is not None
    span = after.register_at - before.register_at
    if before.register_kwh is None or before.odd_register_kwh is not None or span < MINUTE / 6:
        return depot
    kw = (after.energy_kwh - before.energy_kwh) / hours(span)
    return _with_power(depot, connector, kw, before.register_at, after.register_at)


def _with_power(
    depot: Depot, connector: Connector, kw: float, start: datetime, end: datetime
) -> Depot:
    """Take the mean power of a span, and hold it against the limit if that was steady."""
    if kw > 2 * depot.site.charger_by_id[connector.charger].max_kw:
        return depot
    depot = energy.reckoned(depot, connector)
    state, since = depot.connector(connector), start - readings.RAMP
    offered_kw = readings.ordered_kw(depot, connector, end)
    known = (
        state.orders.in_flight is None
        and (depot.chargers[connector.charger].changed_at or since) <= since
        and (state.transaction is None or state.transaction.started <= since)
    )
    steady = known and readings.limit_changed_at(state.orders, depot.now) <= since
    assumed_kw = readings.likely_kw(depot, connector, depot.now)
    # On its way to a new limit it says nothing about what the vehicle will take.
    depot = with_connector(
        depot, connector, power_kw=kw, power_at=end, offered_kw=offered_kw if steady else kw
    )
    if steady and state.power_at is not None:
        depot = building.tapered(depot, connector, state.power_at, assumed_kw)
    if steady or (known and start == end and _is_far_over_all_recent(depot, connector, kw, since)):
        return _judged(depot, connector, kw, offered_kw)
    return depot


def _is_far_over_all_recent(depot: Depot, connector: Connector, kw: float, since: datetime) -> bool:
    """A limit that follows a restless building is never steady, and must not hide an overdraw."""
    if depot.now - since > 2 * readings.RAMP:
        return False
    most_kw = readings.highest_ordered_kw(depot, connector, since)
    return kw > IGNORING_FROM * most_kw + readings.tolerance_kw(most_kw)


def _judged(depot: Depot, connector: Connector, kw: float, offered_kw: float) -> Depot:
    """`Accepted` is not proof. Only a draw that follows a lower limit clears a charger."""
    state, slack_kw = depot.connector(connector), readings.tolerance_kw(offered_kw)
    if kw > offered_kw + slack_kw:
        if not state.overdraw_kw:
            depot = answers.to_be_told_again(depot, connector)
        reserve_kw = _reserve_kw(depot, connector, kw)
        ignored_kw = offered_kw if kw > IGNORING_FROM * offered_kw + slack_kw else None
        return stirred(
            with_connector(depot, connector, overdraw_kw=reserve_kw, ignored_kw=ignored_kw)
        )
    follows = kw >= offered_kw - slack_kw and not _may_be_finished(depot, connector)
    if follows and offered_kw + slack_kw < state.overdraw_kw:
        return trusted_again(depot, connector)
    return depot


def _reserve_kw(depot: Depot, connector: Connector, kw: float) -> float:
    """A little more than it draws, since a measurement is no finer, and steady under noise."""
    old_kw = depot.connector(connector).overdraw_kw
    most_kw = max(kw, depot.site.charger_by_id[connector.charger].max_kw)
    new_kw = min(most_kw, (1 + MEASURED_WITHIN) * kw)
    return old_kw if (kw + new_kw) / 2 <= old_kw <= new_kw + readings.tolerance_kw(kw) else new_kw


def _may_be_finished(depot: Depot, connector: Connector) -> bool:
    """Many chargers say `SuspendedEV` of their own pause too, so a need still open outweighs it."""
    state = depot.connector(connector)
    stay = None if state.vehicle is None else depot.vehicles[state.vehicle].stay
    if state.status != "SuspendedEV" or stay is None:
        return state.status == "SuspendedEV"
    return (readings.stored_kwh(depot, stay.vehicle, connector) or 0.0) >= stay.required_kwh


def trusted_again(depot: Depot, connector: Connector) -> Depot:
    depot = with_connector(depot, connector, overdraw_kw=0.0, ignored_kw=None)
    return stirred(depot)
