"""What is going on right now, worked out from what was last heard."""

from collections.abc import Iterator
from datetime import datetime, timedelta
from itertools import chain
from operator import attrgetter
from typing import Protocol

from agent.commands import SetDefault, SetLease
from agent.state import ConnectorState, Depot, Orders
from planner.calendar import EPOCH, MINUTE, hours
from planner.site import Charger, Connector, Vehicle
from planner.tariff import Tariff

# Some meters report only every five minutes; two missed reports make one stale.
METER_STALE = 11 * MINUTE
METER_FORGOTTEN = 24 * 60 * MINUTE
POWER_STALE = 16 * MINUTE
# Chargers redial within this time, so a plan need not give them up before.
RECONNECT_GRACE = 5 * MINUTE
# A vehicle has this long to follow a new limit.
RAMP = timedelta(seconds=15)
# A message older than this comes from an offline queue, and says nothing of the present.
QUEUED_AFTER = 2 * MINUTE
# More than a charger or a parked vehicle takes for itself, and less than any charging current.
DRAWING_KW = 1.0

FAULTED = frozenset({"Faulted", "Unavailable"})
_NOT_DRAWING = FAULTED | {"SuspendedEV", "Finishing"}


class _Report(Protocol):
    @property
    def at(self) -> datetime: ...

    @property
    def observed_at(self) -> datetime | None: ...


def happened_at(event: _Report) -> datetime:
    """A sender's clock may run ahead, but nothing happens after we have heard of it."""
    return min(event.observed_at or event.at, event.at)


def connectors(depot: Depot) -> Iterator[tuple[Connector, ConnectorState]]:
    """`Depot.chargers` is in the site's order, which saves looking each one up."""
    states = chain.from_iterable(map(attrgetter("connectors"), depot.chargers.values()))
    return zip(depot.site.connectors, states, strict=True)


def plugged(depot: Depot) -> dict[str, Connector]:
    return {state.vehicle: c for c, state in connectors(depot) if state.vehicle is not None}


def connector_of(depot: Depot, vehicle_id: str) -> Connector | None:
    return next((c for c, state in connectors(depot) if state.vehicle == vehicle_id), None)


def vehicle_on(depot: Depot, state: ConnectorState) -> Vehicle | None:
    return None if state.vehicle is None else depot.site.vehicle_by_id[state.vehicle]


def holds_stranger(depot: Depot, state: ConnectorState) -> bool:
    """Something is plugged in, and we cannot say what."""
    if state.vehicle is not None or state.transaction is None:
        return False
    left_at = state.transaction.left_at
    return left_at is None or depot.now - left_at > 2 * RECONNECT_GRACE


def shows_a_vehicle(depot: Depot, connector: Connector) -> bool:
    """The charger is there to tell us, and does not say that the transaction is over."""
    over = depot.connector(connector).status in ("Available", "Finishing", "Preparing")
    return depot.chargers[connector.charger].online and not over


def is_absent(depot: Depot, charger_id: str) -> bool:
    """Offline for longer than a redial takes."""
    charger = depot.chargers[charger_id]
    return not charger.online and depot.now - (charger.changed_at or depot.now) >= RECONNECT_GRACE


def absent(depot: Depot) -> set[str]:
    offline = (name for name, charger in depot.chargers.items() if not charger.online)
    return {name for name in offline if is_absent(depot, name)}


def is_out_of_order(depot: Depot, connector: Connector) -> bool:
    charger = depot.chargers[connector.charger]
    faulted = bool(charger.fault) or depot.connector(connector).status in FAULTED
    return faulted or not charger.in_service


def tariff(depot: Depot) -> Tariff:
    tariff = depot.site.tariff
    return tariff if depot.prices is None else tariff.with_prices(depot.prices)


def default_kw(charger: Charger, default: SetDefault | None, at: datetime) -> float:
    if default is None:
        return charger.max_kw
    if default.held_until is not None and at < default.held_until:
        return 0.0
    return default.amps * charger.kw_per_amp()


def lease_kw(charger: Charger, lease: SetLease, at: datetime) -> float:
    amps = lease.setpoints[0].amps
    for setpoint in lease.setpoints:
        if setpoint.start > at:
            break
        amps = setpoint.amps
    return amps * charger.voltage * lease.phases / 1000


def ordered_kw(depot: Depot, connector: Connector, at: datetime | None = None) -> float:
    """The limit that we believe to be in force."""
    at = at or depot.now
    charger, state = depot.site.charger_by_id[connector.charger], depot.connector(connector)
    lease = state.orders.lease
    if lease is not None and at < lease.until:
        return lease_kw(charger, lease, at)
    share = charger.phases_for(vehicle_on(depot, state)) / charger.phases
    return default_kw(charger, state.orders.default, at) * share


def highest_ordered_kw(depot: Depot, connector: Connector, since: datetime) -> float:
    """From `since` until now. Replaced limits are remembered for two ramps."""
    replaced = depot.connector(connector).orders.replaced_kw
    return max(
        ordered_kw(depot, connector, since),
        ordered_kw(depot, connector),
        *(old_kw for until, old_kw in replaced if until > since),
    )


def limit_changed_at(orders: Orders, at: datetime) -> datetime:
    """When the limit in force at `at` came into force, by an order or by a step within one."""
    changes, lease = [orders.changed_at], orders.lease
    if lease is not None:
        changes += [lease.until, *(setpoint.start for setpoint in lease.setpoints[1:])]
    if orders.default is not None and (lease is None or lease.until <= at):
        changes.append(orders.default.held_until)
    past = (change for change in changes if change is not None and change <= at)
    return max(past, default=EPOCH)


def tolerance_kw(kw: float) -> float:
    """How far a measured power may be from a limit and still count as following it."""
    return max(0.25, 0.03 * kw)


def has_fresh_power(depot: Depot, state: ConnectorState) -> bool:
    return state.power_at is not None and depot.now - state.power_at < POWER_STALE


def likely_kw(depot: Depot, connector: Connector, at: datetime) -> float:
    """A vehicle is taken to follow its limit, unless it was last seen not to."""
    state = depot.connector(connector)
    if state.transaction is None or state.transaction.left_at or state.status in _NOT_DRAWING:
        return 0.0
    if state.overdraw_kw and has_fresh_power(depot, state):
        return state.power_kw
    offered_kw = ordered_kw(depot, connector, at)
    if not offered_kw:
        return 0.0
    most_kw = depot.site.charger_by_id[connector.charger].most_kw(vehicle_on(depot, state))
    held_back = state.power_kw < state.offered_kw - tolerance_kw(state.offered_kw)
    if held_back and has_fresh_power(depot, state):
        most_kw = state.power_kw
    return min(most_kw, offered_kw)


def likely_kwh(depot: Depot, connector: Connector, start: datetime, end: datetime) -> float:
    if end <= start:
        return 0.0
    orders = depot.connector(connector).orders
    if (
        orders.lease is not None
        and orders.lease.setpoints[-1].start <= start < end <= orders.lease.until
    ):
        return likely_kw(depot, connector, start) * hours(end - start)
    changes = [orders.default.held_until] if orders.default else []
    if orders.lease is not None:
        changes += [orders.lease.until, *[setpoint.start for setpoint in orders.lease.setpoints]]
    kwh = 0.0
    for until in [*sorted([at for at in changes if at and start < at < end]), end]:
        kwh += likely_kw(depot, connector, start) * hours(until - start)
        start = until
    return kwh


def unmetered_kwh(depot: Depot, connector: Connector) -> float:
    """What has probably flowed since the register was last read."""
    transaction = depot.connector(connector).transaction
    if transaction is None:
        return 0.0
    since_kwh = likely_kwh(depot, connector, transaction.reckoned_at, depot.now)
    return transaction.reckoned_kwh + since_kwh


def power_kw(depot: Depot, connector: Connector) -> float:
    """The measured power, or 0 where there is no recent measurement."""
    state = depot.connector(connector)
    return state.power_kw if has_fresh_power(depot, state) else 0.0


def session_kwh(depot: Depot, connector: Connector) -> float:
    """By the register, or by the power where the charger has long sent nothing else."""
    state = depot.connector(connector)
    if (transaction := state.transaction) is None:
        return 0.0
    by_power = state.power_at is not None and state.power_at - transaction.register_at > POWER_STALE
    return transaction.energy_kwh + (transaction.reckoned_kwh if by_power else 0.0)


def stored_kwh(depot: Depot, vehicle_id: str, connector: Connector | None) -> float | None:
    """The energy on board now. `connector` is where it is plugged in: see `plugged`."""
    vehicle, kwh = depot.site.vehicle_by_id[vehicle_id], depot.vehicles[vehicle_id].stored_kwh
    if kwh is None:
        return None
    if connector is not None:
        kwh += vehicle.efficiency * unmetered_kwh(depot, connector)
    return min(vehicle.battery_kwh, max(0.0, kwh))


def soc_percent(depot: Depot, vehicle_id: str, connector: Connector | None) -> float | None:
    kwh = stored_kwh(depot, vehicle_id, connector)
    return None if kwh is None else 100 * kwh / depot.site.vehicle_by_id[vehicle_id].battery_kwh


def has_fresh_meter(depot: Depot) -> bool:
    return depot.meter is not None and depot.now - depot.meter.at < METER_STALE


def building_error_kw(depot: Depot) -> float:
    """A stale meter gives no power, and what it last kept back stays so for the night."""
    if depot.meter is None or depot.now - depot.meter.at > METER_FORGOTTEN:
        return 0.0
    error_kw = depot.meter.building_error_kw
    return error_kw if has_fresh_meter(depot) else max(0.0, error_kw)
