"""Transactions and their meter values, however late, twice or never they are reported."""

from dataclasses import replace
from datetime import datetime

from agent.core import answers, energy, plugs, readings
from agent.core.edits import (
    Ignored,
    require_charger,
    require_connector,
    stirred,
    wanting,
    with_charger,
    with_connector,
    with_orders,
)
from agent.events import Metered, TransactionStarted, TransactionStopped
from agent.records import ChargingRecord
from agent.state import Depot, Transaction
from planner.calendar import MINUTE, hours
from planner.site import Connector

REMEMBERED = 16
# A message older than this comes from an offline queue, and says nothing of the present.
QUEUED_AFTER = 2 * MINUTE
# A charger that assumes the wrong voltage is a few percent over; this much is something else.
IGNORING_FROM = 1.25


def _happened_at(event: Metered | TransactionStarted | TransactionStopped) -> datetime:
    return min(event.observed_at or event.at, event.at)


def started(depot: Depot, event: TransactionStarted) -> Depot:
    connector = event.connector
    require_charger(depot, connector.charger)
    starts = depot.chargers[connector.charger].recent_starts
    if any(known_id == event.transaction_id for _, known_id in starts):
        raise Ignored("duplicate: that transaction has already started")
    starts = (*starts, (event.fingerprint, event.transaction_id))[-REMEMBERED:]
    depot = with_charger(depot, connector.charger, recent_starts=starts)
    depot = replace(depot, last_transaction_id=max(depot.last_transaction_id, event.transaction_id))
    if connector not in depot.site.connectors:
        # Its id must still never be given out again.
        return depot
    return _opened(
        depot,
        connector,
        event.transaction_id,
        event.id_tag,
        event.register_kwh,
        _happened_at(event),
    )


def _opened(
    depot: Depot,
    connector: Connector,
    transaction_id: int,
    id_tag: str,
    register_kwh: float | None,
    at: datetime,
) -> Depot:
    if depot.connector(connector).transaction is not None:
        depot = close(depot, connector, at)
    transaction = Transaction(transaction_id, id_tag, at, register_kwh, at, depot.now)
    month = replace(depot.ledger.month, plug_ins=depot.ledger.month.plug_ins + 1)
    depot = replace(depot, ledger=replace(depot.ledger, month=month))
    tagged = depot.site.vehicle_by_tag.get(id_tag.strip().upper())
    left_at = tagged and depot.vehicles[tagged.id].moved_at
    if tagged and left_at and at < left_at - QUEUED_AFTER and not depot.vehicles[tagged.id].stay:
        # Out of an offline queue, and the vehicle has since left.
        transaction = replace(transaction, vehicle=tagged.id, left_at=depot.now)
        return with_connector(depot, connector, transaction=transaction)
    depot = with_connector(
        depot, connector, transaction=transaction, start_asked_at=None, power_at=None
    )
    depot = with_orders(depot, connector, resend_lease=True)
    return plugs.identify(depot, connector, id_tag)


def stopped(depot: Depot, event: TransactionStopped) -> Depot:
    require_charger(depot, event.charger)
    for number, state in enumerate(depot.chargers[event.charger].connectors, start=1):
        if state.transaction is not None and state.transaction.id == event.transaction_id:
            connector, at = Connector(event.charger, number), _happened_at(event)
            return close(depot, connector, at, event.register_kwh)
    return _corrected(depot, event)


def close(
    depot: Depot, connector: Connector, at: datetime, register_kwh: float | None = None
) -> Depot:
    if register_kwh is not None:
        depot = energy.with_register(depot, connector, register_kwh, at)
    state = depot.connector(connector)
    assert state.transaction is not None
    if register_kwh is None or state.transaction.odd_register_kwh is not None:
        depot = energy.with_reckoning_taken(depot, connector, at)
    depot = _recorded(depot, connector, at)
    depot = with_connector(depot, connector, transaction=None, power_kw=0.0, power_at=None)
    if not plugs.just_told(depot, state):
        depot = plugs.detach(depot, connector)
    # A lease is rightly refused when it crosses the end of its transaction.
    depot = with_orders(depot, connector, lease_sent=None, lease_setback=None)
    if state.orders.lease_outlives_transaction:
        return with_orders(depot, connector, resend_default=True)
    return with_orders(depot, connector, lease=None)


def _recorded(depot: Depot, connector: Connector, at: datetime) -> Depot:
    transaction = depot.connector(connector).transaction
    assert transaction is not None
    record = ChargingRecord(
        transaction.id,
        connector,
        transaction.vehicle,
        transaction.id_tag,
        transaction.started,
        max(at, transaction.started),
        transaction.energy_kwh,
        transaction.energy_cost,
    )
    records = (
        *depot.chargers[connector.charger].recent_records,
        (record, transaction.register_kwh),
    )
    return with_charger(depot, connector.charger, recent_records=records[-REMEMBERED:])


def _corrected(depot: Depot, event: TransactionStopped) -> Depot:
    """We had closed it when the connector fell empty; the charger's own figure is better."""
    records = list(depot.chargers[event.charger].recent_records)
    ids = [record.transaction_id for record, _ in records]
    if event.transaction_id not in ids:
        raise Ignored(f"transaction {event.transaction_id} is not known")
    place = ids.index(event.transaction_id)
    record, register_kwh = records[place]
    if event.register_kwh is None or register_kwh is None or event.register_kwh == register_kwh:
        raise Ignored("duplicate: that transaction has already stopped")
    more_kwh, at = event.register_kwh - register_kwh, max(_happened_at(event), record.started)
    most_kwh = energy.most_believable_kwh(depot, record.connector, record.started, at)
    if not 0 <= record.energy_kwh + more_kwh <= most_kwh:
        raise Ignored("the register does not follow from the transaction's start")
    more_cost = more_kwh * energy.energy_price(depot, record.started, at)
    record = replace(
        record,
        stopped=min(at, record.stopped),
        energy_kwh=record.energy_kwh + more_kwh,
        energy_cost=record.energy_cost + more_cost,
    )
    records[place] = (record, event.register_kwh)
    depot = energy.with_month_charged(depot, more_kwh, more_cost)
    return with_charger(depot, event.charger, recent_records=tuple(records))


def metered(depot: Depot, event: Metered) -> Depot:
    connector, at = event.connector, _happened_at(event)
    if connector.number == 0 and connector.charger in depot.chargers:
        if len(depot.chargers[connector.charger].connectors) > 1:
            return depot
        # The main meter of a charger with one connector measures that connector.
        connector, event = Connector(connector.charger), replace(event, register_kwh=None)
    require_connector(depot, connector)
    current = depot.now - at < QUEUED_AFTER
    if current and _is_news(depot, connector, event.transaction_id):
        assert event.transaction_id is not None
        depot = replace(
            _opened(depot, connector, event.transaction_id, "", None, at),
            last_transaction_id=max(depot.last_transaction_id, event.transaction_id),
        )
    before = depot.connector(connector).transaction
    if before is not None and event.transaction_id not in (None, before.id):
        return depot
    if before is not None and event.register_kwh is not None:
        depot = energy.with_register(depot, connector, event.register_kwh, at)
    if not current:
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


def _is_news(depot: Depot, connector: Connector, transaction_id: int | None) -> bool:
    """A transaction is running whose start we never heard."""
    if transaction_id is None or transaction_id <= 0 or depot.connector(connector).transaction:
        return False
    records = depot.chargers[connector.charger].recent_records
    closed = any(record.transaction_id == transaction_id for record, _ in records)
    return not closed and depot.connector(connector).status != "Available"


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
    orders = state.orders
    steady = (
        orders.in_flight is None
        and (depot.chargers[connector.charger].changed_at or since) <= since
        and readings.limit_changed_at(orders, depot.now) <= since
        and (state.transaction is None or state.transaction.started <= since)
    )
    # On its way to a new limit it says nothing about what the vehicle will take.
    depot = with_connector(
        depot, connector, power_kw=kw, power_at=end, offered_kw=offered_kw if steady else kw
    )
    return _judged(depot, connector, kw, offered_kw) if steady else depot


def _judged(depot: Depot, connector: Connector, kw: float, offered_kw: float) -> Depot:
    """`Accepted` is not proof. Only a draw that follows a lower limit clears a charger."""
    state, slack_kw = depot.connector(connector), readings.tolerance_kw(offered_kw)
    if kw > offered_kw + slack_kw:
        if not state.overdraw_kw:
            depot = answers.to_be_told_again(depot, connector)
        if abs(kw - state.overdraw_kw) > slack_kw:
            depot = wanting(depot, "repair")
        ignored_kw = offered_kw if kw > IGNORING_FROM * offered_kw + slack_kw else None
        return stirred(with_connector(depot, connector, overdraw_kw=kw, ignored_kw=ignored_kw))
    follows = kw >= offered_kw - slack_kw and state.status != "SuspendedEV"
    if follows and offered_kw + slack_kw < state.overdraw_kw:
        return trusted_again(depot, connector)
    return depot


def trusted_again(depot: Depot, connector: Connector) -> Depot:
    depot = with_connector(depot, connector, overdraw_kw=0.0, ignored_kw=None)
    return stirred(wanting(depot, "repair"))
