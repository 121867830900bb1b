"""A site that changes while the agent runs. Nothing that is in use is taken away.

A vehicle that leaves the site file stays as a guest until it has gone. A charger stays, out of
service and at its ceiling, until it is known to be off.
"""

from collections.abc import Iterator
from dataclasses import replace
from datetime import datetime

from agent.core.estimated import ledger
from agent.core.estimated.bays import bays_of
from agent.core.heard import tags
from agent.core.heard.edits import charger_named, with_charger
from agent.core.ignored import Ignored
from agent.core.restore import fit_to_site, left_open
from agent.events import ChargerFound, GuestAdded, SiteChanged, TagAdopted, TagForgotten
from agent.records import Guest, Notice
from agent.state import Depot, Planning, Routing, changed
from planner.calendar import DAY, HOUR
from planner.series import TimedSeries
from planner.site import Charger, Circuit, Site
from planner.tags import tag_key

# As long as the page speaks of its departure.
GUEST_REMEMBERED = 6 * HOUR
MOST_GUESTS = 100
_OF_ABSENT_CHARGERS = ("stranger_charger", "removed")


def reopened(checkpoint: Depot, now: datetime) -> Depot:
    """At a start the old site is not known, so a charger that the file has lost is let go."""
    site, depot = checkpoint.site, checkpoint
    guests = tuple(guest for guest in depot.guests if guest.id not in site.vehicle_by_id)
    if guests:
        site = replace(site, vehicles=(*site.vehicles, *(guest.vehicle for guest in guests)))
    for name in depot.retiring:
        depot = with_charger(depot, name, changed(depot.chargers[name], in_service=True))
    depot, site = _amended(depot, site)
    notices = list(depot.notices)
    for record in left_open(checkpoint, site):
        name, whose = record.connector.charger, record.vehicle or "an unknown vehicle"
        text = (
            f"{name} is no longer in the site file, so its session with {whose} was closed at "
            f"{record.energy_kwh:.1f} kWh. No power is reserved for it, so switch it off."
        )
        notices.append(Notice("removed", name, text, now + DAY))
    return fit_to_site(changed(depot, site=site, guests=guests, retiring=(), notices=(*notices,)))


def site_changed(depot: Depot, event: SiteChanged) -> Depot:
    old, new = depot.site, event.site
    guests = {guest.id: guest for guest in depot.guests}
    for vehicle in old.vehicles:
        if vehicle.id in new.vehicle_by_id:
            guests.pop(vehicle.id, None)
        elif vehicle.id not in guests and depot.vehicles[vehicle.id].stay is not None:
            guests[vehicle.id] = Guest.like(vehicle, depot.now)
    retiring = tuple(c for c in old.chargers if c.id not in new.charger_by_id)
    for name in {*depot.retiring, *(charger.id for charger in retiring)}:
        state = changed(depot.chargers[name], in_service=name in new.charger_by_id)
        depot = with_charger(depot, name, state)
    site = replace(
        new,
        vehicles=(*new.vehicles, *(old.vehicle_by_id[name] for name in guests)),
        chargers=(*new.chargers, *retiring),
        circuits=(*new.circuits, *_lost_circuits(old, new, retiring)),
    )
    if isinstance(old.tariff.energy, TimedSeries) and new.tariff.energy != old.tariff.energy:
        # They came from the old tariff's price file, and would hide the new tariff.
        depot = changed(depot, prices=None)
    depot, site = _amended(depot, site)
    names = tuple(charger.id for charger in retiring)
    return _on(changed(depot, guests=tuple(guests.values()), retiring=names), site)


def _lost_circuits(old: Site, new: Site, retiring: tuple[Charger, ...]) -> Iterator[Circuit]:
    """Through these a retiring charger still draws on the circuits above."""
    lost = {c.id: c for c in old.circuits if all(c.id != kept.id for kept in new.circuits)}
    for charger in retiring:
        name = charger.circuit
        while name in lost:
            yield (circuit := lost.pop(name))
            name = circuit.parent


def guest_added(depot: Depot, event: GuestAdded) -> Depot:
    guest, site = event.guest, depot.site
    if same := [name for name in depot.vehicles if name.casefold() == guest.id.casefold()]:
        raise Ignored(f"there is a vehicle {same[0]!r} already")
    if guest.id_tag and (owner := site.vehicle_tagged(guest.id_tag)):
        raise Ignored(f"that tag is {owner.id}'s")
    if len(depot.guests) >= MOST_GUESTS:
        raise Ignored(f"there are {MOST_GUESTS} guests already: add vehicles to the site file")
    site = replace(site, vehicles=(*site.vehicles, guest.vehicle))
    return _on(changed(depot, guests=(*depot.guests, guest)), site)


def charger_found(depot: Depot, event: ChargerFound) -> Depot:
    state, old = charger_named(depot, event.charger), depot.site.charger_by_id[event.charger]
    new = replace(
        old,
        connectors=max(old.connectors, event.connectors),
        dc=old.dc or event.dc,
        phases=max(old.phases, event.phases),
        wiring=old.wiring if event.phases <= old.phases else None,
    )
    if new == old:
        raise Ignored(f"duplicate: that is known of {event.charger}")
    new = replace(new, max_kw=max(new.max_kw, new.least_kw()))
    state = changed(state, as_listed=state.as_listed or old, as_found=new)
    chargers = tuple(new if charger is old else charger for charger in depot.site.chargers)
    return _on(with_charger(depot, old.id, state), replace(depot.site, chargers=chargers))


def tag_adopted(depot: Depot, event: TagAdopted) -> Depot:
    site, tag = depot.site, event.id_tag.strip()
    if event.vehicle is not None and event.vehicle not in site.vehicle_by_id:
        raise Ignored(f"there is no vehicle {event.vehicle!r} in the site file")
    if site.knows_tag(tag):
        owner = site.vehicle_tagged(tag)
        raise Ignored(f"that tag is {owner.id}'s" if owner else "that tag is known already")
    depot = changed(depot, adopted_tags={**depot.adopted_tags, tag: event.vehicle})
    return tags.adopted(_on(depot, _with_tag(site, tag, event.vehicle)), tag)


def tag_forgotten(depot: Depot, event: TagForgotten) -> Depot:
    key, site = tag_key(event.id_tag), depot.site
    adopted = {tag: name for tag, name in depot.adopted_tags.items() if tag_key(tag) != key}
    if len(adopted) == len(depot.adopted_tags):
        raise Ignored("that tag was not adopted here. If it is in the site file, remove it there")

    def others(own: tuple[str, ...]) -> tuple[str, ...]:
        return tuple(tag for tag in own if tag_key(tag) != key)

    vehicles = tuple(replace(v, other_tags=others(v.other_tags)) for v in site.vehicles)
    yard = replace(site.yard, spare_tags=others(site.yard.spare_tags))
    return _on(changed(depot, adopted_tags=adopted), replace(site, vehicles=vehicles, yard=yard))


def _with_tag(site: Site, tag: str, vehicle_id: str | None) -> Site:
    if vehicle_id is None:
        return replace(site, yard=replace(site.yard, spare_tags=(*site.yard.spare_tags, tag)))
    vehicles = (
        replace(vehicle, other_tags=(*vehicle.other_tags, tag))
        if vehicle.id == vehicle_id
        else vehicle
        for vehicle in site.vehicles
    )
    return replace(site, vehicles=tuple(vehicles))


def _amended(depot: Depot, site: Site) -> tuple[Depot, Site]:
    """The file's site with what the yard has taught us, but for what the file has settled since."""
    chargers = []
    for charger in site.chargers:
        state = depot.chargers.get(charger.id)
        if state is not None and state.as_found is not None:
            if charger == state.as_listed:
                charger = state.as_found
            else:
                depot = with_charger(
                    depot, charger.id, changed(state, as_listed=None, as_found=None)
                )
        chargers.append(charger)
    site = site if tuple(chargers) == site.chargers else replace(site, chargers=tuple(chargers))
    adopted = {
        tag: name
        for tag, name in depot.adopted_tags.items()
        if not site.knows_tag(tag) and (name is None or name in site.vehicle_by_id)
    }
    for tag, name in adopted.items():
        site = _with_tag(site, tag, name)
    return changed(depot, adopted_tags=adopted), site


def without_the_gone(depot: Depot) -> Depot:
    vehicles = {guest.id for guest in depot.guests if _has_gone(depot, guest)}
    chargers = {name for name in depot.retiring if _is_off(depot, name)}
    if not (vehicles or chargers):
        return depot
    site = replace(
        depot.site,
        vehicles=tuple(v for v in depot.site.vehicles if v.id not in vehicles),
        chargers=tuple(c for c in depot.site.chargers if c.id not in chargers),
    )
    guests = tuple(guest for guest in depot.guests if guest.id not in vehicles)
    retiring = tuple(name for name in depot.retiring if name not in chargers)
    return _on(changed(depot, guests=guests, retiring=retiring), site)


def _has_gone(depot: Depot, guest: Guest) -> bool:
    state = depot.vehicles[guest.id]
    wanted_until = max(guest.until, state.moved_at or guest.until)
    if state.announced is not None:
        wanted_until = max(wanted_until, state.announced.departure)
    return state.stay is None and depot.now - wanted_until > GUEST_REMEMBERED


def _is_off(depot: Depot, charger_id: str) -> bool:
    """Silent, and with no vehicle on it that could still be drawing."""
    link = depot.chargers[charger_id]
    running = (bay.state.transaction for bay in bays_of(depot, charger_id))
    holds_one = any(transaction and transaction.left_at is None for transaction in running)
    long_ago = depot.now - (link.changed_at or depot.now) > DAY
    return not link.online and (long_ago or not holds_one)


def _on(depot: Depot, site: Site) -> Depot:
    """What the searches are working on is for another site, so they are asked afresh."""
    known = {("stranger_vehicle", name) for name in site.vehicle_by_id}
    known |= {(kind, name) for name in site.charger_by_id for kind in _OF_ABSENT_CHARGERS}
    notices = tuple(n for n in depot.notices if (n.kind, n.subject) not in known)
    seen = tuple(each for each in depot.seen_tags if not site.knows_tag(each.id_tag))
    depot = fit_to_site(changed(depot, site=site, notices=notices, seen_tags=seen))
    planning, routing = Planning(depot.planning.ticket), Routing(depot.routing.ticket)
    depot = depot.put(changed(depot.plans, planning=planning, routing=routing))
    return depot.put(ledger.restarted(depot, depot.now))
