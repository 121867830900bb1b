"""Vehicles that fall asleep in a pause and do not take power when it returns."""

from agent.core import readings
from agent.core.edits import changed, with_connector, with_vehicle
from agent.state import ConnectorState, Depot
from planner.calendar import MINUTE
from planner.problem import Move
from planner.site import Connector

ASLEEP_AFTER = 10 * MINUTE
# Near full, a vehicle that declines power is finished, not asleep.
FULL_ENOUGH_PERCENT = 95.0
# If plugging it in again has not helped by then, it will not.
MOST_WAKES = 2


def watched(depot: Depot) -> Depot:
    for connector, state in readings.connectors(depot):
        if state.vehicle is None or state.transaction is None:
            continue
        if not _declines(depot, connector, state, state.vehicle):
            if state.idle_since is not None:
                depot = with_connector(depot, connector, idle_since=None, asleep=False)
        elif state.idle_since is None:
            depot = with_connector(depot, connector, idle_since=depot.now)
        elif not state.asleep and depot.now - state.idle_since >= ASLEEP_AFTER:
            depot = _found_asleep(with_connector(depot, connector, asleep=True), state.vehicle)
    return depot


def _declines(depot: Depot, connector: Connector, state: ConnectorState, vehicle_id: str) -> bool:
    measured = readings.has_fresh_power(depot, state) and state.power_kw < 0.1 < state.offered_kw
    # Some chargers never take back a `SuspendedEV`.
    stated = state.status == "SuspendedEV" and state.power_kw < readings.DRAWING_KW
    return (
        (measured or stated)
        and state.status != "SuspendedEVSE"
        and depot.chargers[connector.charger].online
        and readings.ordered_kw(depot, connector) > 0
        and (readings.soc_percent(depot, vehicle_id, connector) or 0.0) < FULL_ENOUGH_PERCENT
    )


def _found_asleep(depot: Depot, vehicle_id: str) -> Depot:
    """Another pause would send it back to sleep, so the rest of its charge comes in one go."""
    state = depot.vehicles[vehicle_id]
    stay = state.stay and changed(state.stay, urgent=True)
    return with_vehicle(depot, vehicle_id, stay=stay, wakes=state.wakes + 1)


def wake_moves(depot: Depot) -> list[Move]:
    return [
        Move(depot.now, connector, unplug=state.vehicle, plug_in=state.vehicle)
        for connector, state in readings.connectors(depot)
        if state.asleep and state.vehicle and depot.vehicles[state.vehicle].wakes <= MOST_WAKES
    ]
