"""Copies of the depot with one thing changed."""

from typing import Any, TypeVar

from agent.state import Depot
from planner.site import Connector

Frozen = TypeVar("Frozen")


class Ignored(Exception):
    """The event changes nothing, and this is the reason that its sender sees."""


def changed(value: Frozen, /, **changes: Any) -> Frozen:
    """As `dataclasses.replace`, which takes five times as long and would be most of a step.

    Cached properties are copied too, so it is not for a `Site`.
    """
    copy = object.__new__(type(value))
    fields, old = copy.__dict__, value.__dict__
    fields.update(old)
    fields.update(changes)
    assert len(fields) == len(old), f"no such field among {list(changes)}"
    return copy


def with_vehicle(depot: Depot, vehicle_id: str, /, **changes: Any) -> Depot:
    vehicle = changed(depot.vehicles[vehicle_id], **changes)
    return changed(depot, vehicles={**depot.vehicles, vehicle_id: vehicle})


def with_charger(depot: Depot, charger_id: str, /, **changes: Any) -> Depot:
    charger = changed(depot.chargers[charger_id], **changes)
    return changed(depot, chargers={**depot.chargers, charger_id: charger})


def with_connector(depot: Depot, connector: Connector, /, **changes: Any) -> Depot:
    states = list(depot.chargers[connector.charger].connectors)
    states[connector.number - 1] = changed(states[connector.number - 1], **changes)
    return with_charger(depot, connector.charger, connectors=tuple(states))


def with_orders(depot: Depot, connector: Connector, /, **changes: Any) -> Depot:
    orders = changed(depot.connector(connector).orders, **changes)
    return with_connector(depot, connector, orders=orders)


def with_planning(depot: Depot, /, **changes: Any) -> Depot:
    return changed(depot, planning=changed(depot.planning, **changes))


def stirred(depot: Depot) -> Depot:
    """Make sure that this batch of events ends in a decision."""
    return depot if depot.decided_at is None else changed(depot, decided_at=None)


def require_charger(depot: Depot, charger_id: str) -> None:
    if charger_id not in depot.chargers:
        raise Ignored(f"there is no charger {charger_id!r} in the site file")


def require_connector(depot: Depot, connector: Connector) -> None:
    require_charger(depot, connector.charger)
    if not 1 <= connector.number <= len(depot.chargers[connector.charger].connectors):
        raise Ignored(f"charger {connector.charger!r} has no connector {connector.number}")
