"""The site's chargers and vehicles as the planner has to take them tonight."""

from dataclasses import replace

from agent.core.estimated.bays import Bay, all_bays
from agent.state import Known
from planner.site import Charger, Site, Vehicle


def caps_kw(known: Known) -> dict[str, float]:
    """By charger: what another system lets it give. The guard does not count on that."""
    caps: dict[str, float] = {}
    for name, link in known.chargers.items():
        if link.caps:
            bays = [bay for bay in all_bays(known) if bay.link is link]
            # The planner knows one rating for a whole post.
            each = [bay.cap_kw(whole=False) for bay in bays]
            in_use = [kw for kw, bay in zip(each, bays, strict=True) if bay.vehicle] or [max(each)]
            kw = min(bays[0].cap_kw(whole=True), sum(in_use))
            caps |= {name: kw} if kw < bays[0].charger.max_kw else {}
    return caps


def as_planned(known: Known, site: Site) -> Site:
    """A plan is in the supply's kW, of which a DC charger loses some."""
    caps, share = caps_kw(known), min((c.delivered_share for c in site.chargers), default=1.0)
    if not caps and share == 1:
        return site
    plugged = {bay.vehicle.id: bay for bay in all_bays(known) if bay.vehicle}
    return replace(
        site,
        chargers=tuple(_charger(charger, caps.get(charger.id)) for charger in site.chargers),
        vehicles=tuple(_vehicle(v, share, plugged.get(v.id)) for v in site.vehicles),
    )


def _charger(charger: Charger, cap_kw: float | None) -> Charger:
    # The guard holds two connectors to their shared rating as it stands.
    most_kw = charger.most_drawn_kw() if charger.connectors == 1 else charger.max_kw
    return replace(charger, max_kw=most_kw if cap_kw is None else max(cap_kw, 0.001))


def _vehicle(vehicle: Vehicle, share: float, bay: Bay | None) -> Vehicle:
    """One that is not plugged in yet may be sent to the charger that loses the most."""
    own_share = share if bay is None else bay.charger.delivered_share
    return replace(
        vehicle,
        efficiency=vehicle.efficiency * own_share,
        dc_max_kw=vehicle.rated_kw(dc=True) / (share if own_share == 1 else own_share),
    )
