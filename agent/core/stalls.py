"""Connectors that report no fault and yet give a waiting vehicle no power.

A profile that cannot be cleared, a local timer or a start that is always refused does that.
"""

from agent.core import readings
from agent.core.edits import with_connector
from agent.state import ConnectorState, Depot
from planner.calendar import MINUTE
from planner.site import Connector

STALLED_AFTER = 10 * MINUTE
# Only a vehicle can show whether it works again, so the planner gets it back after this long.
AVOIDED_FOR = 120 * MINUTE


def watched(depot: Depot) -> Depot:
    for connector, state in readings.connectors(depot):
        if state.stalled_until is not None:
            works = state.status == "Charging" or state.power_kw >= readings.DRAWING_KW
            if works or state.stalled_until <= depot.now:
                depot = with_connector(depot, connector, stalled_until=None, withheld_since=None)
        elif not _withholds(depot, connector, state):
            if state.withheld_since is not None:
                depot = with_connector(depot, connector, withheld_since=None)
        elif state.withheld_since is None:
            depot = with_connector(depot, connector, withheld_since=depot.now)
        elif depot.now - state.withheld_since >= STALLED_AFTER:
            depot = with_connector(depot, connector, stalled_until=depot.now + AVOIDED_FOR)
    return depot


def _withholds(depot: Depot, connector: Connector, state: ConnectorState) -> bool:
    if state.vehicle is None or not depot.chargers[connector.charger].online:
        return False
    if state.transaction is None:
        return state.status == "Preparing" and state.start_asked_at is not None
    paused = state.status == "SuspendedEVSE" and state.power_kw < readings.DRAWING_KW
    return paused and readings.ordered_kw(depot, connector) > 0
