"""What is going on in the yard right now, worked out from what was last heard."""

from collections.abc import Iterator
from itertools import chain
from operator import attrgetter

from agent.core.estimated import batteries, metering
from agent.core.estimated.bays import bay_at
from agent.state import ConnectorState, Known
from planner.calendar import MINUTE
from planner.site import Connector
from planner.tariff import Tariff

# A message older than this comes from an offline queue, and says nothing of the present.
QUEUED_AFTER = 2 * MINUTE


def connectors(known: Known) -> Iterator[tuple[Connector, ConnectorState]]:
    """`Known.chargers` is in the site's order, which saves looking each one up."""
    states = chain.from_iterable(map(attrgetter("connectors"), known.chargers.values()))
    return zip(known.site.connectors, states, strict=True)


def plugged(known: Known) -> dict[str, Connector]:
    return {state.vehicle: c for c, state in connectors(known) if state.vehicle is not None}


def connector_of(known: Known, vehicle_id: str) -> Connector | None:
    return next((c for c, state in connectors(known) if state.vehicle == vehicle_id), None)


def tariff(known: Known) -> Tariff:
    tariff = known.site.tariff
    return tariff if known.prices is None else tariff.with_prices(known.prices)


def stored_kwh(known: Known, vehicle_id: str, connector: Connector | None) -> float | None:
    """The energy on board now. `connector` is where it is plugged in: see `plugged`."""
    vehicle = known.site.vehicle_by_id[vehicle_id]
    if (kwh := known.estimates.charges[vehicle_id].stored_kwh) is None:
        return None
    if connector is not None:
        kwh += (
            batteries.efficiency(known.estimates, vehicle) * bay_at(known, connector).unmetered_kwh
        )
    return min(vehicle.battery_kwh, max(0.0, kwh))


def soc_percent(known: Known, vehicle_id: str, connector: Connector | None) -> float | None:
    kwh = stored_kwh(known, vehicle_id, connector)
    return None if kwh is None else 100 * kwh / known.site.vehicle_by_id[vehicle_id].battery_kwh


def has_fresh_meter(known: Known) -> bool:
    return metering.is_believed(known)


def building_error_kw(known: Known) -> float:
    """A meter that is silent or wrong gives no power, and keeps back the worst that it showed."""
    if (meter := known.meter) is None or not has_fresh_meter(known):
        return metering.worst_error_kw(known)
    is_lent = meter.building_error_kw >= 0 or metering.lent_until(known)
    return meter.building_error_kw if is_lent else 0.0
