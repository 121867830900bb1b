"""Which vehicle is on which connector. We follow what is plugged in, not what we asked for."""

from datetime import datetime
from typing import Literal

from agent.core.estimated import energy, readings, sleep
from agent.core.estimated.bays import all_bays, bay_at
from agent.core.heard import stays
from agent.core.heard.edits import connector_named, with_connector, with_vehicle
from agent.core.ignored import Ignored
from agent.core.planned import tasks
from agent.events import Arrived, Plugged, TaskDone, happened_at
from agent.state import ConnectorState, Depot, changed
from planner.calendar import MINUTE
from planner.problem import Span
from planner.site import Connector

# A message and a charger's report of the same plug-in may cross by this much.
CROSSING = MINUTE
TOO_QUICK_FOR_A_SWAP = MINUTE / 3


def plugged(depot: Depot, event: Plugged) -> Depot:
    state, moved_at = (
        connector_named(depot, event.connector),
        depot.vehicles[event.vehicle].moved_at,
    )
    if state.vehicle == event.vehicle and state.known_by == "told":
        raise Ignored(f"duplicate: {event.vehicle} is already known to be there")
    later = [at for at in (state.freed_at, moved_at) if at is not None]
    if event.observed_at is not None and any(event.observed_at < at - CROSSING for at in later):
        raise Ignored("out of order: the vehicle or the connector has changed since then")
    if _was_a_wrong_guess(depot, event.connector, event.vehicle):
        return renamed(depot, event.connector, event.vehicle, "told")
    return attach(depot, event.connector, event.vehicle, "told")


def _was_a_wrong_guess(depot: Depot, connector: Connector, vehicle_id: str) -> bool:
    """As against word of a swap, which the charger has yet to report."""
    state = depot.connector(connector)
    guessed = state.known_by == "task" and state.transaction is not None
    others = (state.vehicle, tasks.due_at(depot.tasks, depot.now, connector))
    return guessed and vehicle_id not in others and depot.chargers[connector.charger].online


def renamed(
    depot: Depot, connector: Connector, vehicle_id: str, known_by: Literal["tag", "told"]
) -> Depot:
    """The running transaction was that vehicle's all along."""
    state = depot.connector(connector)
    assert state.transaction is not None
    transaction = changed(state.transaction, vehicle=vehicle_id)
    depot = with_connector(depot, connector, changed(state, transaction=transaction))
    depot = attach(depot, connector, vehicle_id, known_by)
    if state.vehicle in (None, vehicle_id):
        return depot
    return depot.put(energy.moved(depot, connector, state.vehicle, vehicle_id))


def task_done(depot: Depot, event: TaskDone) -> Depot:
    """The crew's word counts, as some chargers tell us nothing about who is plugged in."""
    task = tasks.find(depot.tasks, event.task)
    move, depot = task.move, depot.put(tasks.without(depot.plans, task))
    if move.unplug is not None and depot.connector(move.connector).vehicle == move.unplug:
        depot = let_go(depot, move.connector)
    if move.plug_in is not None and depot.vehicles[move.plug_in].stay is not None:
        depot = attach(depot, move.connector, move.plug_in, "told")
    return depot


def identify(depot: Depot, connector: Connector, id_tag: str) -> Depot:
    """Name the vehicle of a new transaction: by its tag, by what we were told, or by its task."""
    state = depot.connector(connector)
    tagged = depot.site.vehicle_tagged(id_tag)
    if tagged is not None:
        return attach(depot, connector, tagged.id, "tag")
    if depot.site.refuses(id_tag):
        return depot if state.vehicle is None else detach(depot, connector)
    if state.vehicle is not None:
        return attach(depot, connector, state.vehicle, state.known_by or "told")
    due = tasks.due_at(depot.tasks, depot.now, connector)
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
    if depot.site.vehicle_by_id[event.vehicle].tags:
        return depot
    just_plugged = [
        connector
        for connector, state in readings.connectors(depot)
        if state.transaction is not None
        and state.transaction.vehicle is None
        and not depot.site.refuses(state.transaction.id_tag)
        and abs(happened_at(event) - state.transaction.started) < 5 * MINUTE
    ]
    if len(just_plugged) != 1:
        return depot
    return attach(depot, just_plugged[0], event.vehicle, "task")


def _never_left(depot: Depot, vehicle_id: str) -> Connector | None:
    """Where its transaction runs on, though its last stay was taken to be over."""
    for bay in all_bays(depot):
        its_own = bay.state.transaction is not None and bay.state.transaction.vehicle == vehicle_id
        if its_own and bay.vehicle is None and bay.shows_a_vehicle:
            return bay.connector
    return None


def never_unplugged(depot: Depot, connector: Connector) -> Depot:
    """A cable that is in again just after a pause has ended its transaction was never out."""
    state, records = depot.connector(connector), depot.chargers[connector.charger].recent_records
    if state.cut_at is None or depot.now - state.cut_at > TOO_QUICK_FOR_A_SWAP:
        return depot
    name = next((r.vehicle for r, _ in reversed(records) if r.connector == connector), None) or ""
    if state.vehicle or state.transaction or name not in depot.vehicles:
        return depot
    is_due = tasks.due_at(depot.tasks, depot.now, connector) in (None, name)
    if not (is_due and depot.vehicles[name].stay) or readings.connector_of(depot, name):
        return depot
    depot = with_connector(depot, connector, changed(state, stopped_by="pause"))
    return attach(depot, connector, name, "task")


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
        depot = depot.put(energy.booked(depot, connector))
        # What flowed before we knew the vehicle is in its own last report.
        depot = depot.put(
            energy.credited(depot, vehicle_id, -bay_at(depot, connector).unmetered_kwh)
        )
        depot = depot.put(tasks.plugged_in(depot.plans, depot.now, vehicle_id))
    state = depot.connector(connector)
    if (transaction := state.transaction) is not None:
        transaction = changed(transaction, vehicle=transaction.vehicle or vehicle_id, left_at=None)
    state = changed(state, vehicle=vehicle_id, known_by=known_by, known_at=depot.now)
    return with_connector(depot, connector, changed(state, transaction=transaction))


def _back_from_yard_work(depot: Depot, vehicle_id: str) -> Depot:
    state, now = depot.vehicles[vehicle_id], depot.now
    cut = tuple(Span(s.start, now) if s.start < now < s.until else s for s in state.away)
    return depot if cut == state.away else with_vehicle(depot, vehicle_id, changed(state, away=cut))


def detach(depot: Depot, connector: Connector) -> Depot:
    bay, depot = bay_at(depot, connector), depot.put(energy.booked(depot, connector))
    estimates = energy.credited(depot, bay.state.vehicle, bay.unmetered_kwh)
    depot = depot.put(estimates.with_draw(connector, sleep.awake(estimates.draws[connector])))
    if bay.vehicle is not None:
        depot = depot.put(tasks.unplugged(depot.plans, depot.now, connector, bay.vehicle.id))
    state = changed(bay.state, vehicle=None, known_by=None, freed_at=depot.now)
    return with_connector(depot, connector, state)


def let_go(depot: Depot, connector: Connector) -> Depot:
    """The vehicle is known to be off this connector, though the charger has not said so."""
    return stays.vacated(detach(depot, connector), connector)


def just_told(state: ConnectorState, now: datetime) -> bool:
    """Word of the next vehicle has overtaken the charger's word that the last one left."""
    if state.known_by != "told" or state.known_at is None or state.vehicle is None:
        return False
    is_next = state.transaction is None or state.transaction.vehicle != state.vehicle
    return is_next and now - state.known_at < CROSSING


def forget_unconfirmed(depot: Depot) -> Depot:
    """We take a vehicle to be on it, but the charger goes on saying that it is empty or done."""
    for connector, state in readings.connectors(depot):
        if state.vehicle is None or state.transaction is not None or state.known_at is None:
            continue
        online = depot.chargers[connector.charger].online
        empty = online and state.status in ("Available", "Finishing") and not state.stopped_by
        if empty and depot.now - state.known_at > tasks.patience(depot.site):
            depot = detach(depot, connector)
    return depot
