"""The lasting limits, under which the yard is safe and still charges with no agent at all."""

from functools import lru_cache
from math import ceil, floor

from agent.commands import SetDefault
from agent.core.estimated.bays import all_bays
from agent.core.limited import ceilings
from agent.core.limited.headroom import EPSILON_KW
from agent.core.limited.horizon import lasting_headroom_kw, limited_headroom_kw
from agent.state import Known
from planner.site import Charger, Connector, Feeder


def safe_defaults(known: Known) -> dict[Connector, SetDefault]:
    lasting_kw, limited_kw = lasting_headroom_kw(known), limited_headroom_kw(known)
    lasting = _shared_amps(known, lasting_kw)
    if known.limit is None or limited_kw == lasting_kw:
        return {connector: SetDefault(connector, amps) for connector, amps in lasting.items()}
    # An endless 0 A would strand a vehicle, so those left out wait for the limit to end.
    return {
        connector: SetDefault(connector, min(amps, lasting[connector]))
        if amps
        else SetDefault(connector, lasting[connector], known.limit.until)
        for connector, amps in _shared_amps(known, limited_kw).items()
    }


def _shared_amps(known: Known, headroom_kw: float) -> dict[Connector, float]:
    site, fixed_kw, empty = known.site, [], []
    for bay in all_bays(known):
        if ceilings.keeps_no_default(bay):
            fixed_kw.append((bay.connector, ceilings.lasting_ceiling_kw(bay)))
        if bay.state.transaction is None:
            empty.append(bay.connector)
    supplies = (
        Feeder("grid", floor(10 * headroom_kw + EPSILON_KW) / 10, site.connectors),
        *site.feeders,
    )
    amps = _share_out(site.chargers, supplies, tuple(fixed_kw), frozenset())
    if all(amps.values()):
        return amps
    return _share_out(site.chargers, supplies, tuple(fixed_kw), frozenset(empty))


@lru_cache(maxsize=8)
def _share_out(
    chargers: tuple[Charger, ...],
    supplies: tuple[Feeder, ...],
    fixed_kw: tuple[tuple[Connector, float], ...],
    served_last: frozenset[Connector],
) -> dict[Connector, float]:
    """The least current for as many as it reaches, then whole amps in rounds while they fit."""
    charger_of = {charger.id: charger for charger in chargers}
    fixed = dict(fixed_kw)
    left_kw = [s.limit_kw - sum(fixed.get(c, 0.0) for c in s.connectors) for s in supplies]
    under: dict[Connector, list[int]] = {connector: [] for connector in supplies[0].connectors}
    for place, supply in enumerate(supplies):
        for connector in supply.connectors:
            under[connector].append(place)
    amps = dict.fromkeys(under, 0.0)

    def raised(connector: Connector, more_amps: float) -> bool:
        charger = charger_of[connector.charger]
        more_kw = more_amps * charger.kw_per_amp()
        if (amps[connector] + more_amps) * charger.kw_per_amp() > charger.max_kw + EPSILON_KW:
            return False
        if any(left_kw[place] < more_kw - EPSILON_KW for place in under[connector]):
            return False
        for place in under[connector]:
            left_kw[place] -= more_kw
        amps[connector] += more_amps
        return True

    free = sorted((c for c in under if c not in fixed), key=lambda c: c in served_last)
    rising = [c for c in free if raised(c, ceil(charger_of[c.charger].min_amps))]
    while rising:
        rising = [connector for connector in rising if raised(connector, 1)]
    for connector, kw in fixed.items():
        # Its own room is kept for it, as far as there is any. Should it listen after all, it
        # gets no more than the others, so that their defaults can rise again.
        charger = charger_of[connector.charger]
        room_kw = kw + min(0.0, *(left_kw[place] for place in under[connector]))
        even_kw = min(charger.max_kw / charger.connectors, supplies[0].limit_kw / len(under))
        amps[connector] = max(floor(min(room_kw, even_kw) / charger.kw_per_amp() + EPSILON_KW), 0)
        if amps[connector] < charger.min_amps:
            amps[connector] = ceil(charger.min_amps) if room_kw >= charger.least_kw() else 0
    return amps
