"""Which connectors the planner can use, and on what terms."""

from datetime import datetime

from agent.core import readings
from agent.core.ceilings import lasting_ceiling_kw
from agent.core.timeline import limited_headroom_kw
from agent.state import ConnectorState, Depot
from planner.calendar import HOUR, hours
from planner.problem import Move
from planner.site import Connector
from planner.supply import headroom_kw


def uncontrolled_kw(depot: Depot) -> dict[Connector, float]:
    unruly = _dropping_and_in_the_way(depot) | readings.absent(depot)
    return {
        connector: lasting_ceiling_kw(depot, connector)
        for connector, state in readings.connectors(depot)
        if connector.charger in unruly or state.ignored_kw is not None or state.orders.failures > 1
    }


def _dropping_and_in_the_way(depot: Depot) -> set[str]:
    """Chargers that go to full power offline, unless the supply has room for every charger's."""
    site = depot.site
    dropping = {charger.id for charger in site.chargers if charger.full_power_offline}
    if not dropping or site.circuits:
        return dropping
    ratings_kw = sum(charger.max_kw for charger in site.chargers)
    return dropping if ratings_kw > limited_headroom_kw(depot) else set()


def closed(depot: Depot) -> frozenset[Connector]:
    absent = readings.absent(depot)
    shut = {
        connector
        for connector, state in readings.connectors(depot)
        if readings.is_out_of_order(depot, connector)
        or state.stalled_until is not None
        or readings.holds_stranger(depot, state)
        or _awaits_first_default(depot, state)
        or (connector.charger in absent and not _will_do(depot, connector))
    }
    return frozenset(shut | _too_many(depot, shut))


def _awaits_first_default(depot: Depot, state: ConnectorState) -> bool:
    """A vehicle plugged in before that is confirmed would draw what it likes.

    Until any charger has dialled in, there is nothing to choose between them.
    """
    bare = state.orders.default is None and not state.orders.failures and state.vehicle is None
    return bare and any(charger.online for charger in depot.chargers.values())


def _will_do(depot: Depot, connector: Connector) -> bool:
    """Its default alone gets its vehicle ready, so nobody need move that."""
    state = depot.connector(connector)
    vehicle, default = readings.vehicle_on(depot, state), state.orders.default
    stay = depot.vehicles[vehicle.id].stay if vehicle else None
    if vehicle is None or stay is None or default is None or state.transaction is None:
        return False
    charger = depot.site.charger_by_id[connector.charger]
    kw = min(default.amps * charger.kw_per_amp(vehicle), vehicle.max_kw) * vehicle.efficiency
    lease, away = state.orders.lease, depot.vehicles[vehicle.id].away
    start = max(depot.now, default.held_until or depot.now, lease.until if lease else depot.now)
    end = min([stay.departure, *(span.start for span in away if span.until > depot.now)])
    stored_kwh = readings.stored_kwh(depot, vehicle.id, connector) or 0.0
    return stored_kwh + kw * max(0.0, hours(end - start)) >= stay.required_kwh


def _too_many(depot: Depot, shut: set[Connector]) -> set[Connector]:
    """Of those that take no orders, only as many are used as the grid carries at full power."""
    unruly = {c: kw for c, kw in uncontrolled_kw(depot).items() if c not in shut}
    if not unruly:
        return set()
    left_kw, surplus = _night_headroom_kw(depot), set()
    for connector in sorted(unruly, key=lambda c: -readings.likely_kw(depot, c, depot.now)):
        left_kw -= unruly[connector]
        if left_kw < 0 and not readings.is_absent(depot, connector.charger):
            surplus.add(connector)
    return surplus


def _night_headroom_kw(depot: Depot) -> float:
    error_kw = max(0.0, readings.building_error_kw(depot))
    return headroom_kw(depot.site, depot.limit, depot.now, depot.now + 8 * HOUR, error_kw)


def unplug_moves(depot: Depot) -> list[Move]:
    """Where chargers that take no orders pass the limit by themselves, only a person can help."""
    drawing = {c: readings.likely_kw(depot, c, depot.now) for c in uncontrolled_kw(depot)}
    if not drawing:
        return []
    error_kw, moves = readings.building_error_kw(depot), []
    left_kw = headroom_kw(depot.site, depot.limit, depot.now, depot.now + HOUR / 4, error_kw)
    for connector in sorted(drawing, key=lambda c: -drawing[c]):
        vehicle_id = depot.connector(connector).vehicle
        if 0 < drawing[connector] > left_kw and vehicle_id is not None:
            moves.append(Move(depot.now, connector, unplug=vehicle_id))
        else:
            left_kw -= drawing[connector]
    return moves


def hands_off(depot: Depot, shut: frozenset[Connector]) -> dict[Connector, datetime]:
    """Where the crew has said no, and where an offline charger could not start the next vehicle."""
    until = {}
    for connector, state in readings.connectors(depot):
        if connector not in shut and readings.is_absent(depot, connector.charger):
            until[connector] = depot.now + 24 * HOUR
        elif state.hands_off_until is not None and state.hands_off_until > depot.now:
            until[connector] = state.hands_off_until
    return until
