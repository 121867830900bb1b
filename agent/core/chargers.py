"""Chargers coming and going, their faults, and vehicles that fall asleep on them."""

from agent.core import answers, plugs, readings, transactions
from agent.core.edits import (
    Ignored,
    require_charger,
    require_connector,
    wanting,
    with_charger,
    with_connector,
)
from agent.core.energy import reckoned
from agent.events import ChargerConnected, ChargerLost, ServiceChanged, StatusChanged
from agent.state import ConnectorState, Depot
from planner.site import Connector

# Near full, a vehicle that declines power is finished, not asleep.
FULL_ENOUGH_PERCENT = 95.0


def connected(depot: Depot, event: ChargerConnected) -> Depot:
    require_charger(depot, event.charger)
    depot = with_charger(
        depot, event.charger, online=True, lost=False, changed_at=depot.now, fault=""
    )
    for number in range(1, len(depot.chargers[event.charger].connectors) + 1):
        connector = Connector(event.charger, number)
        depot = answers.to_be_told_again(depot, connector)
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
