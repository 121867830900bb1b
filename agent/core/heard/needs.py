"""What a vehicle says of itself through its cable (ISO 15118)."""

from agent.core.estimated import readings
from agent.core.heard import stays
from agent.core.heard.edits import connector_named, with_vehicle
from agent.events import NeedHeard
from agent.state import Depot, changed


def heard(depot: Depot, event: NeedHeard) -> Depot:
    """Many ask for a full battery by rote, so messages, routes and the roster outrank it."""
    name, sent = connector_named(depot, event.connector).vehicle, depot.sent
    # The vehicle waits for a schedule in answer.
    profiles = changed(sent.profiles[event.connector], resend_lease=True)
    depot = depot.put(sent.with_profiles(event.connector, profiles))
    if name is None or (stay := depot.vehicles[name].stay) is None:
        return depot
    if event.soc_percent is not None:
        depot = stays.with_soc(depot, name, event.soc_percent, depot.now)
    state, vehicle = depot.vehicles[name], depot.site.vehicle_by_id[name]
    roster = depot.site.roster_by_vehicle.get(name, [])
    stay = state.stay or stay
    departure = None if state.departure_told or roster else event.departure
    if departure and depot.now < departure < stay.arrival + stays.LONGEST_STAY:
        stay = changed(stay, departure=departure)
    stored_kwh = readings.stored_kwh(depot, name, event.connector) or 0.0
    has_better = state.need_told or any(entry.required_kwh is not None for entry in roster)
    if not has_better and (event.energy_kwh or event.full_percent):
        full_kwh = vehicle.battery_kwh * (event.full_percent or 100) / 100
        kwh = min(full_kwh, stored_kwh + event.energy_kwh) if event.energy_kwh else full_kwh
        all_needed = stay.minimum_kwh >= stay.required_kwh
        stay = changed(
            stay, required_kwh=kwh, minimum_kwh=kwh if all_needed else min(kwh, stay.minimum_kwh)
        )
    return with_vehicle(depot, name, changed(state, stay=stay))
