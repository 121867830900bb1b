"""Copies of the depot with one thing noted."""

from agent.core.ignored import Ignored
from agent.state import ChargerState, ConnectorState, Depot, VehicleState, changed
from planner.site import Connector


def with_vehicle(depot: Depot, vehicle_id: str, vehicle: VehicleState) -> Depot:
    return changed(depot, vehicles={**depot.vehicles, vehicle_id: vehicle})


def with_charger(depot: Depot, charger_id: str, charger: ChargerState) -> Depot:
    return changed(depot, chargers={**depot.chargers, charger_id: charger})


def with_connector(depot: Depot, connector: Connector, state: ConnectorState) -> Depot:
    charger, place = depot.chargers[connector.charger], connector.number - 1
    states = (*charger.connectors[:place], state, *charger.connectors[place + 1 :])
    return with_charger(depot, connector.charger, changed(charger, connectors=states))


def decision_due(depot: Depot, is_due: object = True) -> Depot:
    """Make sure that this batch of events ends in a decision."""
    return changed(depot, decided_at=None) if is_due and depot.decided_at else depot


def charger_named(depot: Depot, charger_id: str) -> ChargerState:
    if charger_id not in depot.chargers:
        raise Ignored(f"there is no charger {charger_id!r} in the site file")
    return depot.chargers[charger_id]


def connector_named(depot: Depot, connector: Connector) -> ConnectorState:
    if not 1 <= connector.number <= len(charger_named(depot, connector.charger).connectors):
        raise Ignored(f"charger {connector.charger!r} has no connector {connector.number}")
    return depot.connector(connector)
