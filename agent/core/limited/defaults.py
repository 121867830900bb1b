"""The lasting limits, under which the yard is safe and still charges with no agent at all."""

from dataclasses import replace
from functools import lru_cache
from math import ceil, floor

from agent.commands import SetDefault
from agent.core.estimated.bays import all_bays
from agent.core.limited import ceilings, loads
from agent.core.limited.headroom import EPSILON_KW
from agent.core.limited.horizon import (
    lasting_building_amps,
    lasting_headroom_kw,
    limited_headroom_kw,
    limited_until,
)
from agent.state import Known
from planner.site import Charger, Connector, Constraint


def safe_defaults(known: Known) -> dict[Connector, SetDefault]:
    lasting_kw, limited_kw = lasting_headroom_kw(known), limited_headroom_kw(known)
    lasting = _shared_amps(known, lasting_kw)
    if limited_kw == lasting_kw:
        return {connector: SetDefault(connector, amps) for connector, amps in lasting.items()}
    # An endless 0 A would strand a vehicle, so those left out wait for the limit to end.
    return {
        connector: SetDefault(connector, min(amps, lasting[connector]))
        if amps
        else SetDefault(connector, lasting[connector], limited_until(known))
        for connector, amps in _shared_amps(known, limited_kw).items()
    }


def _shared_amps(known: Known, headroom_kw: float) -> dict[Connector, float]:
    site, fixed, empty = known.site, [], []
    for bay in all_bays(known):
        if ceilings.keeps_no_default(bay):
            fixed.append((bay.connector, tuple(loads.lasting_load(site, bay))))
        if bay.state.transaction is None and not bay.awaits_power:
            empty.append(bay.connector)
    building_amps = lasting_building_amps(known)
    supplies = (
        Constraint("grid", _tenths(headroom_kw), site.connectors),
        *(
            row
            if row.line is None
            else replace(row, limit=_tenths(row.limit - building_amps[row.line]))
            for row in site.constraints
        ),
    )
    chargers = tuple((charger, site.weights(charger.id)) for charger in site.chargers)
    amps = _share_out(chargers, supplies, tuple(fixed), frozenset())
    if all(amps.values()):
        return amps
    return _share_out(chargers, supplies, tuple(fixed), frozenset(empty))


def _tenths(room: float) -> float:
    return max(0.0, floor(10 * room + EPSILON_KW) / 10)


@lru_cache(maxsize=8)
def _share_out(
    chargers: tuple[tuple[Charger, tuple[float, ...]], ...],
    supplies: tuple[Constraint, ...],
    fixed_loads: tuple[tuple[Connector, tuple[float, ...]], ...],
    served_last: frozenset[Connector],
) -> dict[Connector, float]:
    """The least current for as many as it reaches, then whole amps in rounds while they fit."""
    charger_of = {charger.id: charger for charger, _ in chargers}
    weights_of, fixed = {charger.id: weights for charger, weights in chargers}, dict(fixed_loads)
    left = [s.limit - sum(fixed[c][s.gauge] for c in s.connectors if c in fixed) for s in supplies]
    # By connector: each supply that it loads, and by how much for a kW.
    under: dict[Connector, list[tuple[int, float]]] = {c: [] for c in supplies[0].connectors}
    for place, supply in enumerate(supplies):
        for connector in supply.connectors:
            if weight := weights_of[connector.charger][supply.gauge]:
                under[connector].append((place, weight))
    amps = dict.fromkeys(under, 0.0)

    def raised(connector: Connector, more_amps: float) -> bool:
        charger = charger_of[connector.charger]
        more_kw = more_amps * charger.kw_per_amp()
        if (amps[connector] + more_amps) * charger.kw_per_amp() > charger.max_kw + EPSILON_KW:
            return False
        if any(left[place] < weight * more_kw - EPSILON_KW for place, weight in under[connector]):
            return False
        for place, weight in under[connector]:
            left[place] -= weight * more_kw
        amps[connector] += more_amps
        return True

    free = sorted((c for c in under if c not in fixed), key=lambda c: c in served_last)
    rising = [c for c in free if raised(c, ceil(charger_of[c.charger].min_amps))]
    while rising:
        rising = [connector for connector in rising if raised(connector, 1)]
    for connector, load in fixed.items():
        # Its own room is kept for it, as far as there is any. Should it listen after all, it
        # gets no more than the others, so that their defaults can rise again.
        charger, rooms_kw, evens_kw = charger_of[connector.charger], [], []
        for place, weight in under[connector]:
            supply = supplies[place]
            rooms_kw.append((load[supply.gauge] + min(0.0, left[place])) / weight)
            if place == 0 or supply.gauge:
                evens_kw.append(supply.limit / weight / len(supply.connectors))
        room_kw, even_kw = min(rooms_kw), min(charger.max_kw / charger.connectors, *evens_kw)
        amps[connector] = max(floor(min(room_kw, even_kw) / charger.kw_per_amp() + EPSILON_KW), 0)
        if amps[connector] < charger.min_amps:
            amps[connector] = ceil(charger.min_amps) if room_kw >= charger.least_kw() else 0
    return amps
