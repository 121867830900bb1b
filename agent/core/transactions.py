"""Transactions, however late, twice or never they are reported."""

from datetime import datetime

from agent.core import energy, plugs, readings, stays, tasks
from agent.core.edits import (
    Ignored,
    changed,
    require_charger,
    stirred,
    with_charger,
    with_connector,
    with_orders,
)
from agent.events import Metered, TransactionStarted, TransactionStopped
from agent.records import ChargingRecord
from agent.state import ConnectorState, Depot, Transaction
from planner.site import Connector

REMEMBERED = 16
# Our counter never gets this far, so it need not step past another system's ids from here on.
OWN_IDS_BELOW = 2**30


def started(depot: Depot, event: TransactionStarted) -> Depot:
    connector = event.connector
    require_charger(depot, connector.charger)
    starts = depot.chargers[connector.charger].recent_starts
    if any(known_id == event.transaction_id for _, known_id in starts):
        raise Ignored("duplicate: that transaction has already started")
    starts = (*starts, (event.fingerprint, event.transaction_id))[-REMEMBERED:]
    depot = with_charger(depot, connector.charger, recent_starts=starts)
    depot = changed(depot, last_transaction_id=max(depot.last_transaction_id, event.transaction_id))
    if connector not in depot.site.connectors:
        # Its id must still never be given out again.
        return depot
    at = readings.happened_at(event)
    if event.observed_at is not None:
        depot = _without_status_disproved(depot, connector, at)
    return _opened(depot, connector, event.transaction_id, event.id_tag, event.register_kwh, at)


def _without_status_disproved(depot: Depot, connector: Connector, started: datetime) -> Depot:
    """Some chargers never take back a fault, and just start the next transaction."""
    state, charger = depot.connector(connector), depot.chargers[connector.charger]
    if charger.fault and (charger.fault_at or started) < started:
        depot = with_charger(depot, connector.charger, fault="")
    if state.status in (*readings.FAULTED, "Finishing") and (state.status_at or started) < started:
        depot = with_connector(depot, connector, status="Unknown", status_at=None, error="")
    return depot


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
    transaction = Transaction(
        transaction_id, id_tag, at, register_kwh, at, depot.now, first_register_kwh=register_kwh
    )
    month = changed(depot.ledger.month, plug_ins=depot.ledger.month.plug_ins + 1)
    depot = changed(depot, ledger=changed(depot.ledger, month=month))
    tagged = depot.site.vehicle_by_tag.get(id_tag.strip().upper())
    if tagged is not None and _has_left_since(depot, tagged.id, at):
        transaction = changed(transaction, vehicle=tagged.id, left_at=depot.now)
        return with_connector(depot, connector, transaction=transaction)
    depot = with_connector(
        depot, connector, transaction=transaction, start_asked_at=None, power_at=None
    )
    depot = with_orders(depot, connector, resend_lease=True)
    return plugs.identify(depot, connector, id_tag)


def _has_left_since(depot: Depot, vehicle_id: str, at: datetime) -> bool:
    """So the start comes out of an offline queue."""
    state = depot.vehicles[vehicle_id]
    return state.stay is None and at < (state.moved_at or at) - readings.QUEUED_AFTER


def stopped(depot: Depot, event: TransactionStopped) -> Depot:
    require_charger(depot, event.charger)
    for number, state in enumerate(depot.chargers[event.charger].connectors, start=1):
        if state.transaction is not None and state.transaction.id == event.transaction_id:
            connector, at = Connector(event.charger, number), readings.happened_at(event)
            return close(depot, connector, at, event.register_kwh, interrupted=event.interrupted)
    return _corrected(depot, event)


def close(
    depot: Depot,
    connector: Connector,
    at: datetime,
    register_kwh: float | None = None,
    *,
    interrupted: bool = False,
) -> Depot:
    if register_kwh is not None:
        depot = energy.with_register(depot, connector, register_kwh, at)
    state = depot.connector(connector)
    assert state.transaction is not None
    if register_kwh is None or state.transaction.odd_register_kwh is not None:
        depot = energy.with_reckoning_taken(depot, connector, at)
    depot = _recorded(depot, connector, at)
    depot = with_connector(depot, connector, transaction=None, power_kw=0.0, power_at=None)
    if state.overdraw_kw and state.ignored_kw is None:
        # It was only a little over, so it does follow limits and needs no room while empty.
        depot = with_connector(depot, connector, overdraw_kw=0.0)
    if interrupted and _stays_on_its_cable(depot, connector, state):
        depot = with_connector(depot, connector, known_at=depot.now)
    elif not plugs.just_told(depot, state):
        depot = plugs.detach(depot, connector)
    depot = stays.without_stay_inferred_just_now(depot, state)
    # A lease is rightly refused when it crosses the end of its transaction.
    depot = with_orders(depot, connector, lease_sent=None, lease_setback=None)
    if state.orders.lease_outlives_transaction:
        return with_orders(depot, connector, resend_default=True)
    return with_orders(depot, connector, lease=None)


def _stays_on_its_cable(depot: Depot, connector: Connector, state: ConnectorState) -> bool:
    """Some give the same reason for every stop, so it takes a charger that would say otherwise."""
    if state.vehicle is None or state.status in ("Unknown", "Available"):
        return False
    return tasks.due_at(depot, connector) in (None, state.vehicle)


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
    more_kwh = event.register_kwh - register_kwh
    at = max(readings.happened_at(event), record.started)
    most_kwh = energy.most_believable_kwh(depot, record.connector, record.started, at)
    if not 0 <= record.energy_kwh + more_kwh <= most_kwh:
        raise Ignored("the register does not follow from the transaction's start")
    more_cost = more_kwh * energy.energy_price(depot, record.started, at)
    record = changed(
        record,
        stopped=min(at, record.stopped),
        energy_kwh=record.energy_kwh + more_kwh,
        energy_cost=record.energy_cost + more_cost,
    )
    records[place] = (record, event.register_kwh)
    depot = energy.with_month_charged(depot, more_kwh, more_cost)
    return with_charger(depot, event.charger, recent_records=tuple(records))


def is_recorded(depot: Depot, connector: Connector, transaction_id: int | None) -> bool:
    records = depot.chargers[connector.charger].recent_records
    return any(record.transaction_id == transaction_id for record, _ in records)


def has_just_ended(depot: Depot, connector: Connector, at: datetime) -> bool:
    """A transaction's last sample may come after its stop."""
    records = depot.chargers[connector.charger].recent_records
    return any(r.connector == connector and at <= r.stopped + readings.RAMP for r, _ in records)


def taken_over(depot: Depot, connector: Connector, event: Metered) -> Depot:
    """A sample shows a transaction whose start we never heard, or that we took to be over."""
    number, at = event.transaction_id, readings.happened_at(event)
    if number is None or number <= 0 or depot.connector(connector).status == "Available":
        return depot
    status_at = depot.connector(connector).status_at
    for record, register_kwh in depot.chargers[connector.charger].recent_records:
        if record.transaction_id == number:
            rises = (event.register_kwh or 0.0) > (register_kwh or 0.0) + energy.ROUNDING_KWH
            flows = (rises or event.power_kw) and at > record.stopped + readings.RAMP
            taken_back = rises and status_at is not None and status_at > record.stopped
            goes_on = (flows or taken_back) and readings.shows_a_vehicle(depot, connector)
            return _resumed(depot, connector, record, register_kwh) if goes_on else depot
    if number < OWN_IDS_BELOW:
        depot = changed(depot, last_transaction_id=max(depot.last_transaction_id, number))
    return _opened(depot, connector, number, "", None, at)


def _resumed(
    depot: Depot, connector: Connector, record: ChargingRecord, register_kwh: float | None
) -> Depot:
    """Some chargers say `Available` in the middle of a transaction, as after a reboot."""
    records = depot.chargers[connector.charger].recent_records
    others = tuple(kept for kept in records if kept[0] is not record)
    transaction = Transaction(
        record.transaction_id,
        record.id_tag,
        record.started,
        register_kwh,
        register_at=record.stopped,
        reckoned_at=depot.now,
        energy_kwh=record.energy_kwh,
        energy_cost=record.energy_cost,
        vehicle=record.vehicle,
    )
    depot = with_charger(depot, connector.charger, recent_records=others)
    depot = with_connector(depot, connector, transaction=transaction)
    depot = with_orders(depot, connector, resend_lease=True)
    vehicle = depot.vehicles.get(record.vehicle or "")
    if vehicle and vehicle.stay and readings.connector_of(depot, vehicle.stay.vehicle) is None:
        depot = plugs.attach(depot, connector, vehicle.stay.vehicle, "task")
    return stirred(plugs.identify(depot, connector, record.id_tag))
