"""Transactions, however late, twice or never they are reported."""

from datetime import datetime

from agent.commands import SetLease
from agent.core.estimated import draws, energy, readings, register
from agent.core.estimated.bays import FAULTED, RAMP, Bay, bay_at, lease_kw
from agent.core.heard import plugs, stays, tags
from agent.core.heard.edits import charger_named, decision_due, with_charger, with_connector
from agent.core.ignored import Ignored
from agent.core.planned import tasks
from agent.core.sent import replies
from agent.events import Metered, TransactionStarted, TransactionStopped, happened_at
from agent.records import ChargingRecord
from agent.state import ChargerState, ConnectorState, Depot, Tally, Transaction, changed
from planner.site import Connector

# More transactions than an offline queue holds of one charger.
REMEMBERED = 16
# Our counter never gets this far, so it need not step past another system's ids from here on.
OWN_IDS_BELOW = 2**30


def started(depot: Depot, event: TransactionStarted) -> Depot:
    connector, at = event.connector, happened_at(event)
    charger = charger_named(depot, connector.charger)
    if any(known_id == event.transaction_id for _, known_id in charger.recent_starts):
        raise Ignored("duplicate: that transaction has already started")
    running = {state.transaction.id for state in charger.connectors if state.transaction}
    starts = (*charger.recent_starts, (event.fingerprint, event.transaction_id))
    starts = (*(old for old in starts[:-REMEMBERED] if old[1] in running), *starts[-REMEMBERED:])
    depot = with_charger(depot, connector.charger, changed(charger, recent_starts=starts))
    depot = changed(depot, last_transaction_id=max(depot.last_transaction_id, event.transaction_id))
    if connector not in depot.site.connectors:
        # Its id must still never be given out again.
        return depot
    if event.observed_at is not None:
        depot = _without_status_disproved(depot, connector, at)
    depot, tag = tags.for_start(depot, connector.charger, event.id_tag, at)
    transaction = Transaction(event.transaction_id, tag, at)
    return _opened(depot, connector, transaction, event.register_kwh)


def _without_status_disproved(depot: Depot, connector: Connector, started: datetime) -> Depot:
    """Some chargers never take back a fault, and just start the next transaction."""
    state, charger = depot.connector(connector), depot.chargers[connector.charger]
    if charger.fault and (charger.fault_at or started) < started:
        depot = with_charger(depot, connector.charger, changed(charger, fault=""))
    if state.status in (*FAULTED, "Finishing") and (state.status_at or started) < started:
        state = changed(state, status="Unknown", status_at=None, error="")
        depot = with_connector(depot, connector, state)
    return depot


def _opened(
    depot: Depot, connector: Connector, transaction: Transaction, register_kwh: float | None
) -> Depot:
    at = transaction.started
    if depot.connector(connector).transaction is not None:
        depot = close(depot, connector, at)
    tally = Tally(register_kwh, at, depot.now, first_register_kwh=register_kwh)
    draw = changed(depot.estimates.draws[connector], tally=tally, power_at=None)
    depot = depot.put(
        energy.with_month_charged(depot.estimates, plug_ins=1).with_draw(connector, draw)
    )
    tagged = depot.site.vehicle_tagged(transaction.id_tag)
    if tagged is not None and _has_left_since(depot, tagged.id, at):
        return _running(
            depot, connector, changed(transaction, vehicle=tagged.id, left_at=depot.now)
        )
    return plugs.identify(_running(depot, connector, transaction), connector, transaction.id_tag)


def _running(depot: Depot, connector: Connector, transaction: Transaction) -> Depot:
    profiles = replies.for_new_transaction(depot.sent.profiles[connector])
    state = changed(depot.connector(connector), transaction=transaction, stopped_by=None)
    return with_connector(
        depot.put(depot.sent.with_profiles(connector, profiles)), connector, state
    )


def _has_left_since(depot: Depot, vehicle_id: str, at: datetime) -> bool:
    """So the start comes out of an offline queue."""
    state = depot.vehicles[vehicle_id]
    return state.stay is None and at < (state.moved_at or at) - readings.QUEUED_AFTER


def stopped(depot: Depot, event: TransactionStopped) -> Depot:
    for number, state in enumerate(charger_named(depot, event.charger).connectors, start=1):
        if state.transaction is not None and state.transaction.id == event.transaction_id:
            connector, at = Connector(event.charger, number), happened_at(event)
            is_paused = _is_paused(bay_at(depot, connector), at)
            in_doubt = is_paused and (event.unplugged or event.interrupted)
            state = changed(state, cut_at=depot.now if in_doubt else None)
            depot = with_connector(depot, connector, state)
            if event.unplugged:
                depot = with_connector(depot, connector, changed(state, stopped_by=None))
            elif (
                is_paused and not state.stopped_by and _stays_on_its_cable(depot, connector, state)
            ):
                depot = with_connector(depot, connector, changed(state, stopped_by="pause"))
            return close(depot, connector, at, event.register_kwh, interrupted=event.interrupted)
    return _corrected(depot, event)


def _is_paused(bay: Bay, at: datetime) -> bool:
    """Some chargers and vehicles take a limit of 0 as a stop, each for a reason of its own."""
    coming = bay.profiles.in_flight
    is_coming = isinstance(coming, SetLease) and not lease_kw(bay.charger, coming, bay.now)
    was_paused = any(not kw and at - until < RAMP for until, kw in bay.profiles.replaced_kw)
    return is_coming or was_paused or not bay.limit_kw(at)


def close(
    depot: Depot,
    connector: Connector,
    at: datetime,
    register_kwh: float | None = None,
    *,
    interrupted: bool = False,
) -> Depot:
    state, estimates = depot.connector(connector), energy.ended(depot, connector, register_kwh, at)
    draw = draws.after_transaction(estimates.draws[connector])
    depot = _recorded(depot.put(estimates.with_draw(connector, draw)), connector, at)
    over = changed(state, transaction=None)
    if state.stopped_by is not None:
        depot = with_connector(depot, connector, over)
    elif interrupted and _stays_on_its_cable(depot, connector, state):
        depot = with_connector(depot, connector, changed(over, known_at=depot.now))
    else:
        depot = with_connector(depot, connector, over)
        depot = depot if plugs.just_told(state, depot.now) else plugs.detach(depot, connector)
    depot = stays.without_stay_inferred_just_now(depot, state.vehicle)
    profiles = replies.after_transaction(depot.sent.profiles[connector])
    return depot.put(depot.sent.with_profiles(connector, profiles))


def _stays_on_its_cable(depot: Depot, connector: Connector, state: ConnectorState) -> bool:
    """Some give the same reason for every stop, so it takes a charger that would say otherwise."""
    if state.vehicle is None or state.status in ("Unknown", "Available"):
        return False
    return tasks.due_at(depot.tasks, depot.now, connector) in (None, state.vehicle)


def _recorded(depot: Depot, connector: Connector, at: datetime) -> Depot:
    transaction, tally = (
        depot.connector(connector).transaction,
        depot.estimates.draws[connector].tally,
    )
    assert transaction is not None
    record = ChargingRecord(
        transaction.id,
        connector,
        transaction.vehicle,
        transaction.id_tag,
        transaction.started,
        max(at, transaction.started),
        tally.energy_kwh,
        tally.energy_cost,
    )
    charger = depot.chargers[connector.charger]
    records = (*charger.recent_records, (record, tally.register_kwh))[-REMEMBERED:]
    return with_charger(depot, connector.charger, changed(charger, recent_records=records))


def _corrected(depot: Depot, event: TransactionStopped) -> Depot:
    """We had closed it when the connector fell empty; the charger's own figure is better."""
    charger = depot.chargers[event.charger]
    records = list(charger.recent_records)
    ids = [record.transaction_id for record, _ in records]
    if event.transaction_id not in ids:
        raise Ignored(f"transaction {event.transaction_id} is not known")
    place = ids.index(event.transaction_id)
    record, register_kwh = records[place]
    if event.register_kwh is None or register_kwh is None or event.register_kwh == register_kwh:
        raise Ignored("duplicate: that transaction has already stopped")
    more_kwh = event.register_kwh - register_kwh
    at, rated = max(happened_at(event), record.started), depot.site.charger_by_id[event.charger]
    if (
        not 0
        <= record.energy_kwh + more_kwh
        <= register.most_believable_kwh(rated, record.started, at)
    ):
        raise Ignored("the register does not follow from the transaction's start")
    drawn_kwh = more_kwh / rated.delivered_share
    more_cost = drawn_kwh * energy.energy_price(depot, record.started, at)
    record = changed(
        record,
        stopped=min(at, record.stopped),
        energy_kwh=record.energy_kwh + more_kwh,
        energy_cost=record.energy_cost + more_cost,
    )
    records[place] = (record, event.register_kwh)
    depot = depot.put(energy.with_month_charged(depot.estimates, drawn_kwh, more_cost))
    return with_charger(depot, event.charger, changed(charger, recent_records=tuple(records)))


def is_recorded(charger: ChargerState, transaction_id: int | None) -> bool:
    return any(record.transaction_id == transaction_id for record, _ in charger.recent_records)


def has_just_ended(charger: ChargerState, connector: Connector, at: datetime) -> bool:
    """A transaction's last sample may come after its stop."""
    return any(
        r.connector == connector and at <= r.stopped + RAMP for r, _ in charger.recent_records
    )


def taken_over(depot: Depot, connector: Connector, event: Metered) -> Depot:
    """A sample shows a transaction whose start we never heard, or that we took to be over."""
    number, at, bay = event.transaction_id, happened_at(event), bay_at(depot, connector)
    if number is None or number <= 0 or bay.state.status == "Available":
        return depot
    for record, register_kwh in bay.link.recent_records:
        if record.transaction_id == number:
            rises = (event.register_kwh or 0.0) > (register_kwh or 0.0) + register.ROUNDING_KWH
            flows = (rises or event.power_kw) and at > record.stopped + RAMP
            taken_back = rises and (bay.state.status_at or record.stopped) > record.stopped
            goes_on = (flows or taken_back) and bay.shows_a_vehicle
            return _resumed(depot, connector, record, register_kwh) if goes_on else depot
    if number < OWN_IDS_BELOW:
        depot = changed(depot, last_transaction_id=max(depot.last_transaction_id, number))
    return _opened(depot, connector, Transaction(number, "", at), None)


def _resumed(
    depot: Depot, connector: Connector, record: ChargingRecord, register_kwh: float | None
) -> Depot:
    """Some chargers say `Available` in the middle of a transaction, as after a reboot."""
    charger = depot.chargers[connector.charger]
    others = tuple(kept for kept in charger.recent_records if kept[0] is not record)
    depot = with_charger(depot, connector.charger, changed(charger, recent_records=others))
    tally = Tally(
        register_kwh, record.stopped, depot.now, 0.0, record.energy_kwh, record.energy_cost
    )
    transaction = Transaction(record.transaction_id, record.id_tag, record.started, record.vehicle)
    depot = _running(
        depot.put(depot.estimates.with_tally(connector, tally)), connector, transaction
    )
    vehicle = depot.vehicles.get(record.vehicle or "")
    if vehicle and vehicle.stay and readings.connector_of(depot, vehicle.stay.vehicle) is None:
        depot = plugs.attach(depot, connector, vehicle.stay.vehicle, "task")
    return decision_due(plugs.identify(depot, connector, record.id_tag))
