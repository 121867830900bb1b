"""Which vehicle is on which connector. We follow what is plugged in, not what we asked for."""

from datetime import timedelta
from typing import Literal

from agent.commands import StartRemotely
from agent.core import readings, stays, tasks
from agent.core.edits import (
    Ignored,
    changed,
    require_connector,
    with_connector,
    with_vehicle,
)
from agent.core.energy import credited, reckoned
from agent.events import Arrived, Plugged, TaskDone
from agent.state import ConnectorState, Depot
from planner.calendar import MINUTE
from planner.problem import Span
from planner.site import Connector

# A message and a charger's report of the same plug-in may cross by this much.
CROSSING = MINUTE
# A charger that starts by itself does so at once.
WAITS_FOR_US_AFTER = timedelta(seconds=5)
START_AGAIN_AFTER = 2 * MINUTE
OUR_TAG = "depotwatt"


def plugged(depot: Depot, event: Plugged) -> Depot:
    require_connector(depot, event.connector)
    state, moved_at = depot.connector(event.connector), depot.vehicles[event.vehicle].moved_at
    if state.vehicle == event.vehicle and state.known_by == "told":
        raise Ignored(f"duplicate: {event.vehicle} is already known to be there")
    later = [at for at in (state.freed_at, moved_at) if at is not None]
    if event.observed_at is not None and any(event.observed_at < at - CROSSING for at in later):
        raise Ignored("out of order: the vehicle or the connector has changed since then")
    if _was_a_wrong_guess(depot, event.connector, event.vehicle):
        return _put_right(depot, event.connector, event.vehicle)
    return attach(depot, event.connector, event.vehicle, "told")


def _was_a_wrong_guess(depot: Depot, connector: Connector, vehicle_id: str) -> bool:
    """As against word of a swap, which the charger has yet to report."""
    state = depot.connector(connector)
    guessed = state.known_by == "task" and state.transaction is not None
    others = (state.vehicle, tasks.due_at(depot, connector))
    return guessed and vehicle_id not in others and depot.chargers[connector.charger].online


def _put_right(depot: Depot, connector: Connector, vehicle_id: str) -> Depot:
    """The transaction was this vehicle's all along, and so is its energy."""
    guess, transaction = depot.connector(connector).vehicle, depot.connector(connector).transaction
    assert guess is not None
    assert transaction is not None
    depot = with_connector(depot, connector, transaction=changed(transaction, vehicle=vehicle_id))
    depot = attach(depot, connector, vehicle_id, "told")
    depot = credited(depot, guess, -_unreported_kwh(depot, connector, guess))
    return credited(depot, vehicle_id, _unreported_kwh(depot, connector, vehicle_id))


def _unreported_kwh(depot: Depot, connector: Connector, vehicle_id: str) -> float:
    """The part of the transaction's energy since the vehicle's own last report."""
    transaction = depot.connector(connector).transaction
    if transaction is None or transaction.started >= depot.now:
        return 0.0
    since = max(transaction.started, depot.vehicles[vehicle_id].soc_at or transaction.started)
    kwh = transaction.energy_kwh + readings.unmetered_kwh(depot, connector)
    return kwh * ((depot.now - since) / (depot.now - transaction.started))


def task_done(depot: Depot, event: TaskDone) -> Depot:
    """The crew's word counts, as some chargers tell us nothing about who is plugged in."""
    task = tasks.find(depot, event.task)
    move, depot = task.move, tasks.without(depot, task)
    if move.unplug is not None and depot.connector(move.connector).vehicle == move.unplug:
        depot = let_go(depot, move.connector)
    if move.plug_in is not None and depot.vehicles[move.plug_in].stay is not None:
        depot = attach(depot, move.connector, move.plug_in, "told")
    return depot


def identify(depot: Depot, connector: Connector, id_tag: str) -> Depot:
    """Name the vehicle of a new transaction: by its tag, by what we were told, or by its task."""
    state = depot.connector(connector)
    tagged = depot.site.vehicle_by_tag.get(id_tag.strip().upper())
    if tagged is not None:
        return attach(depot, connector, tagged.id, "tag")
    if state.vehicle is not None:
        return attach(depot, connector, state.vehicle, state.known_by or "told")
    due = tasks.due_at(depot, connector)
    if due is not None and readings.connector_of(depot, due) is None:
        return attach(depot, connector, due, "task")
    return depot


def arrived(depot: Depot, event: Arrived) -> Depot:
    """A driver often plugs in before the vehicle has reported its arrival."""
    depot = stays.arrived(depot, event)
    if readings.connector_of(depot, event.vehicle) is not None:
        return depot
    if (connector := _never_left(depot, event.vehicle)) is not None:
        return attach(depot, connector, event.vehicle, "told")
    if depot.site.vehicle_by_id[event.vehicle].id_tag:
        return depot
    just_plugged = [
        connector
        for connector, state in readings.connectors(depot)
        if state.transaction is not None
        and state.transaction.vehicle is None
        and abs(readings.happened_at(event) - state.transaction.started) < 5 * MINUTE
    ]
    if len(just_plugged) != 1:
        return depot
    return attach(depot, just_plugged[0], event.vehicle, "task")


def _never_left(depot: Depot, vehicle_id: str) -> Connector | None:
    """Where its transaction runs on, though its last stay was taken to be over."""
    for connector, state in readings.connectors(depot):
        its_own = state.transaction is not None and state.transaction.vehicle == vehicle_id
        if its_own and state.vehicle is None and readings.shows_a_vehicle(depot, connector):
            return connector
    return None


def attach(
    depot: Depot, connector: Connector, vehicle_id: str, known_by: Literal["tag", "told", "task"]
) -> Depot:
    elsewhere = readings.connector_of(depot, vehicle_id)
    if elsewhere != connector:
        if elsewhere is not None:
            depot = let_go(depot, elsewhere)
        if depot.connector(connector).vehicle is not None:
            depot = detach(depot, connector)
        depot = _back_from_yard_work(stays.inferred_arrival(depot, vehicle_id), vehicle_id)
        depot = reckoned(depot, connector)
        # What flowed before we knew the vehicle is in its own last report.
        depot = credited(depot, vehicle_id, -readings.unmetered_kwh(depot, connector))
        depot = tasks.plugged_in(depot, vehicle_id)
    transaction = depot.connector(connector).transaction
    if transaction is not None:
        transaction = changed(transaction, vehicle=transaction.vehicle or vehicle_id, left_at=None)
    return with_connector(
        depot,
        connector,
        vehicle=vehicle_id,
        known_by=known_by,
        known_at=depot.now,
        transaction=transaction,
    )


def _back_from_yard_work(depot: Depot, vehicle_id: str) -> Depot:
    away = depot.vehicles[vehicle_id].away
    cut = tuple(Span(s.start, depot.now) if s.start < depot.now < s.until else s for s in away)
    return depot if cut == away else with_vehicle(depot, vehicle_id, away=cut)


def detach(depot: Depot, connector: Connector) -> Depot:
    vehicle_id = depot.connector(connector).vehicle
    depot = credited(
        reckoned(depot, connector), vehicle_id, readings.unmetered_kwh(depot, connector)
    )
    depot = with_connector(
        depot,
        connector,
        vehicle=None,
        known_by=None,
        freed_at=depot.now,
        idle_since=None,
        asleep=False,
    )
    return depot if vehicle_id is None else tasks.unplugged(depot, connector, vehicle_id)


def let_go(depot: Depot, connector: Connector) -> Depot:
    """The vehicle is known to be off this connector, though the charger has not said so."""
    depot = detach(depot, connector)
    transaction = depot.connector(connector).transaction
    if transaction is None:
        return depot
    return with_connector(depot, connector, transaction=changed(transaction, left_at=depot.now))


def just_told(depot: Depot, state: ConnectorState) -> bool:
    """Word of the next vehicle has overtaken the charger's word that the last one left."""
    if state.known_by != "told" or state.known_at is None or state.vehicle is None:
        return False
    is_next = state.transaction is None or state.transaction.vehicle != state.vehicle
    return is_next and depot.now - state.known_at < CROSSING


def forget_unconfirmed(depot: Depot) -> Depot:
    """We take a vehicle to be on it, but the charger goes on saying that it is empty or done."""
    for connector, state in readings.connectors(depot):
        if state.vehicle is None or state.transaction is not None or state.known_at is None:
            continue
        online = depot.chargers[connector.charger].online
        empty = online and state.status in ("Available", "Finishing")
        if empty and depot.now - state.known_at > tasks.patience(depot):
            depot = detach(depot, connector)
    return depot


def start_waiting_chargers(depot: Depot) -> tuple[Depot, list[StartRemotely]]:
    commands = []
    for connector, state in readings.connectors(depot):
        if state.status == "Preparing" and _waits_for_us(depot, connector, state):
            vehicle = readings.vehicle_on(depot, state)
            commands.append(StartRemotely(connector, (vehicle and vehicle.id_tag) or OUR_TAG))
            depot = with_connector(depot, connector, start_asked_at=depot.now)
    return depot, commands


def _waits_for_us(depot: Depot, connector: Connector, state: ConnectorState) -> bool:
    if state.transaction is not None or not depot.chargers[connector.charger].online:
        return False
    # Power flows from the first second, so its default comes first.
    unprotected = state.orders.resend_default and state.orders.default_setback is None
    if unprotected or readings.is_out_of_order(depot, connector):
        return False
    if state.start_asked_at is not None:
        return depot.now - state.start_asked_at >= START_AGAIN_AFTER
    due = tasks.due_at(depot, connector)
    no_tag_to_wait_for = due is not None and not depot.site.vehicle_by_id[due].id_tag
    waited = depot.now - (state.status_at or depot.now)
    return state.vehicle is not None or no_tag_to_wait_for or waited >= WAITS_FOR_US_AFTER
