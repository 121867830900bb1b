"""A connector's ceilings, line by line.

A default is for a vehicle that has yet to come, so it counts on every line that one might load. A
lease counts on fewer only while we are sure of the vehicle that it was written for.
"""

from agent.commands import ProfileCommand, SetDefault
from agent.core.estimated.bays import Bay
from agent.core.estimated.lines import is_identified
from agent.core.limited import ceilings
from agent.core.limited.ceilings import higher, profile_row
from agent.core.limited.headroom import Load, load_of
from agent.core.limited.horizon import Horizon
from planner.site import Site


def is_sure(bay: Bay) -> bool:
    """A lease that the charger keeps as a default would pass to the next vehicle."""
    return is_identified(bay) and not bay.profiles.lease_outlives_transaction


def lease_weights(site: Site, bay: Bay) -> tuple[float, ...]:
    return site.weights(bay.charger.id, bay.charger.phases_for(bay.leased_for), is_sure(bay))


def profile_load(bay: Bay, profile: ProfileCommand, horizon: Horizon) -> Load:
    site, charger, row = horizon.site, bay.charger, profile_row(bay.charger, profile, horizon)
    if isinstance(profile, SetDefault) or not site.counts_amps:
        return load_of(row, site.weights(charger.id))
    running = bay.state.transaction and bay.state.transaction.id == profile.transaction_id
    sure = bool(running) and is_sure(bay) and profile.phases == charger.phases_for(bay.vehicle)
    return load_of(row, site.weights(charger.id, profile.phases, sure))


def granted_load(bay: Bay, horizon: Horizon) -> Load:
    """What our own profiles allow it. One within this can do no harm."""
    profiles, site = bay.profiles, horizon.site
    if profiles.default is None or not site.counts_amps:
        return load_of(ceilings.granted_row(bay, horizon), site.weights(bay.charger.id))
    load = profile_load(bay, profiles.default, horizon)
    for profile in (profiles.lease, profiles.in_flight, *profiles.unconfirmed):
        if profile is not None:
            load = higher(load, profile_load(bay, profile, horizon))
    return load


def ceiling_load(bay: Bay, horizon: Horizon) -> Load:
    row, site = ceilings.ceiling_row(bay, horizon), horizon.site
    if not (site.counts_amps and any(row)):
        return row * len(site.gauges)
    blind_until, unheld_kw = bay.profiles.blind_until or bay.now, _unheld_kw(bay)
    rated = [bay.charger.most_drawn_kw() * (at < blind_until) for at in horizon.starts]
    unheld = load_of(higher(rated, [unheld_kw] * len(row)), site.weights(bay.charger.id))
    return row + higher(granted_load(bay, horizon), unheld)[len(row) :]


def lasting_load(site: Site, bay: Bay) -> Load:
    """The same once every lease and hold has run out, for one stretch."""
    kw = ceilings.lasting_ceiling_kw(bay)
    return [kw, *load_of([kw and max(kw, _unheld_kw(bay))], site.weights(bay.charger.id))[1:]]


def _unheld_kw(bay: Bay) -> float:
    """The current that no profile brings it under, as the power that it is on all phases.

    Connectors share their charger's kW, but two vehicles on one phase need not share its amps.
    """
    charger, overdraw_kw = bay.charger, bay.draw.overdraw_kw
    most_kw = max(charger.most_drawn_kw(), overdraw_kw)
    if ceilings.is_unbound(bay) or charger.full_power_offline:
        return most_kw
    phases = charger.phases_for(bay.vehicle) if is_identified(bay) or charger.dc else 1
    return min(1.1 * most_kw, overdraw_kw * charger.phases / phases)
