"""A dispatcher's or the crew's second thoughts."""

from dataclasses import replace

from agent.core.heard.edits import charger_named, with_vehicle
from agent.core.ignored import Ignored
from agent.events import DutiesSwapped, RefusalTakenBack
from agent.state import Depot, Plans, changed


def swapped(depot: Depot, event: DutiesSwapped) -> Depot:
    """Departures and needs have been exchanged by now. Routes follow, and a guess stays one."""
    if event.other not in depot.vehicles:
        raise Ignored(f"there is no vehicle {event.other!r} in the site file")
    heir = {event.vehicle: event.other, event.other: event.vehicle}
    for giver, taker in heir.items():
        state = changed(depot.vehicles[taker], need_told=giver in event.needs_told)
        depot = with_vehicle(depot, taker, state)
    if (day := depot.deliveries) is None:
        return depot
    if gone := day.left & heir.keys():
        raise Ignored(f"{min(gone)} has already set off on its route")
    routes = tuple(replace(r, vehicle=heir.get(r.vehicle, r.vehicle)) for r in day.routes)
    aims_kwh = {heir.get(name, name): kwh for name, kwh in day.aims_kwh.items()}
    day = changed(day, routes=routes, aims_kwh=aims_kwh, pinned=day.pinned.union(heir))
    routing = changed(depot.routing, yard=None)
    return depot.put(changed(depot.plans, deliveries=day, routing=routing))


def refusal_taken_back(depot: Depot, event: RefusalTakenBack) -> Plans:
    charger_named(depot, event.charger)
    barred = depot.plans.hands_off_until
    if not any(c.charger == event.charger and at > depot.now for c, at in barred.items()):
        raise Ignored(f"no task at {event.charger} stands refused")
    others = {c: at for c, at in barred.items() if c.charger != event.charger}
    return changed(depot.plans, hands_off_until=others)
