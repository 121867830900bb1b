"""Chargers coming and going, and their faults."""

from agent.core import answers, plugs, readings, samples, transactions
from agent.core.edits import (
    Ignored,
    require_charger,
    require_connector,
    stirred,
    with_charger,
    with_connector,
    with_orders,
)
from agent.core.energy import reckoned
from agent.events import ChargerConnected, ChargerLost, ServiceChanged, StatusChanged
from agent.state import Depot
from planner.site import Connector

_BY_OUR_ORDER = frozenset({"Charging", "SuspendedEVSE"})


def connected(depot: Depot, event: ChargerConnected) -> Depot:
    require_charger(depot, event.charger)
    depot = with_charger(
        depot, event.charger, online=True, lost=False, changed_at=depot.now, fault=""
    )
    for number in range(1, len(depot.chargers[event.charger].connectors) + 1):
        connector = Connector(event.charger, number)
        depot = with_orders(answers.to_be_told_again(depot, connector), connector, can_hold=True)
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
    return with_charger(depot, event.charger, in_service=event.in_service)


def status_changed(depot: Depot, event: StatusChanged) -> Depot:
    connector = event.connector
    error = "" if event.error == "NoError" else event.error
    if connector.number == 0:
        require_charger(depot, connector.charger)
        fault = (error or event.status) if event.status in readings.FAULTED else ""
        return stirred(with_charger(depot, connector.charger, fault=fault, fault_at=depot.now))
    require_connector(depot, connector)
    before = depot.connector(connector)
    if not {before.status, event.status} <= _BY_OUR_ORDER:
        depot = stirred(depot)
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
        return samples.trusted_again(depot, connector)
    if event.status != "Available":
        return depot
    if before.transaction is not None:
        # Its stop may be queued, lost or on its way; a late one corrects the record.
        return transactions.close(depot, connector, depot.now)
    if before.vehicle is not None and before.status != "Available":
        return depot if plugs.just_told(depot, before) else plugs.detach(depot, connector)
    return depot
