"""Cards and MAC addresses, as they are shown apart from the start of a transaction."""

from datetime import datetime

from agent.core.estimated import readings
from agent.core.estimated.bays import CARD_COUNTS_FOR, bays_of
from agent.core.heard import plugs
from agent.core.heard.edits import charger_named, connector_named, with_charger, with_connector
from agent.events import TagShown
from agent.state import Depot, changed
from agent.state.heard import SeenTag
from planner.site import Connector
from planner.tags import OUR_TAG, tag_key

# Strangers' cards must not be able to fill the page.
MOST_SEEN = 10


def shown(depot: Depot, event: TagShown) -> Depot:
    name, tag = event.connector.charger, event.id_tag
    charger, depot = charger_named(depot, name), seen(depot, name, tag)
    if event.connector.number:
        connector_named(depot, event.connector)
        return _named_by(depot, event.connector, tag)
    vehicle = depot.site.vehicle_tagged(tag)
    place = vehicle and readings.connector_of(depot, vehicle.id)
    is_charging_here = place and place.charger == name and depot.connector(place).transaction
    if depot.site.refuses(tag) or is_charging_here or tag_key(tag) == tag_key(OUR_TAG):
        return depot
    bays = bays_of(depot, name)
    running = [bay.state.transaction for bay in bays if bay.state.transaction]
    if len(running) < len(bays):
        return with_charger(depot, name, changed(charger, card=SeenTag(tag, name, depot.now)))
    # Our remote start was quicker than the driver.
    fresh = [n for n, it in enumerate(running, 1) if depot.now - it.started < CARD_COUNTS_FOR]
    return _named_by(depot, Connector(name, fresh[0]), tag) if len(fresh) == 1 else depot


def _named_by(depot: Depot, connector: Connector, tag: str) -> Depot:
    state, site = depot.connector(connector), depot.site
    running, vehicle = state.transaction, site.vehicle_tagged(tag)
    if running is None or state.known_by == "tag":
        return depot
    if vehicle is not None or running.id_tag in ("", OUR_TAG):
        depot = with_connector(
            depot, connector, changed(state, transaction=changed(running, id_tag=tag))
        )
    return depot if vehicle is None else plugs.renamed(depot, connector, vehicle.id, "tag")


def seen(depot: Depot, charger_id: str, tag: str) -> Depot:
    """One that the site does not know can then be adopted."""
    if depot.site.knows_tag(tag):
        return depot
    others = (old for old in depot.seen_tags if tag_key(old.id_tag) != tag_key(tag))
    return changed(depot, seen_tags=(*others, SeenTag(tag, charger_id, depot.now))[-MOST_SEEN:])


def for_start(depot: Depot, charger_id: str, tag: str, at: datetime) -> tuple[Depot, str]:
    """A charger that starts with a tag of its own, or of ours, was still shown the driver's."""
    depot, charger, site = seen(depot, charger_id, tag), depot.chargers[charger_id], depot.site
    if (card := charger.card) is None:
        return depot, tag
    is_recent = abs(at - card.at) < CARD_COUNTS_FOR
    stands_in = (
        is_recent
        and site.vehicle_tagged(card.id_tag)
        and not (site.vehicle_tagged(tag) or site.refuses(tag))
    )
    # On a post with two, a stranger may start on the other connector at the same time.
    stands_in = stands_in and (len(charger.connectors) == 1 or site.knows_tag(tag))
    if not stands_in and tag_key(tag) != tag_key(card.id_tag):
        return depot, tag
    return with_charger(
        depot, charger_id, changed(charger, card=None)
    ), card.id_tag if stands_in else tag


def adopted(depot: Depot, tag: str) -> Depot:
    """The site now knows it, and so do the transactions that run under it."""
    for connector, state in readings.connectors(depot):
        if state.transaction and tag_key(state.transaction.id_tag) == tag_key(tag):
            depot = _named_by(depot, connector, state.transaction.id_tag)
    return depot
