"""Where the guard wants to get to: a default and a lease for each connector that fit together."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from math import ceil, floor

from agent.commands import SetDefault
from agent.core.estimated.bays import Bay, all_bays
from agent.core.limited.ceilings import higher, listens, obeys
from agent.core.limited.defaults import safe_defaults
from agent.core.limited.headroom import (
    EPSILON_KW,
    Headroom,
    Load,
    is_within,
    load_of,
    power_within,
    total,
)
from agent.core.limited.horizon import Horizon, Row
from agent.core.limited.loads import ceiling_load, lease_weights, profile_load
from agent.state import Known
from planner.site import Connector


@dataclass(frozen=True)
class Targets:
    """All that the guard hears of the plan. It may give less, and never gives more."""

    powers_kw: dict[Connector, Row]
    # For all of them together, so as not to raise the month's peak.
    most_kw: Row
    # Who is served first. It is asked only when they do not all fit.
    by_urgency: Callable[[], list[Connector]]


@dataclass(frozen=True)
class Shares:
    defaults: dict[Connector, SetDefault]
    leases_kw: dict[Connector, Row]
    # Where a pause has ended the transaction, and there is power for the next.
    resumed: frozenset[Connector] = frozenset()


def shared_out(known: Known, horizon: Horizon, targets: Targets) -> Shares:
    bays = {bay.connector: bay for bay in all_bays(known)}
    unsteered = {c: ceiling_load(bay, horizon) for c, bay in bays.items() if not obeys(bay)}
    is_busy = any(bay.state.transaction for bay in bays.values())
    lasting = safe_defaults(known)
    defaults = {
        connector: _with_standing_hold(bays[connector], horizon, default, is_busy)
        for connector, default in lasting.items()
    }
    # What no profile of ours brings a connector under.
    floors = {
        connector: profile_load(bay, _held(bay, horizon, defaults[connector]), horizon)
        for connector, bay in bays.items()
        if not bay.profiles.can_hold
    } | unsteered
    if suspects := {c for c in targets.powers_kw if bays[c].is_only_suspected}:
        # They are cut as if they followed, or they would keep their power and never show it.
        others = {c: row for c, row in floors.items() if c not in suspects}
        cut_kw = _fitted(known, bays, horizon, others, targets)
        targets = replace(targets, powers_kw=targets.powers_kw | {c: cut_kw[c] for c in suspects})
    leases_kw = _fitted(known, bays, horizon, floors, targets)
    resumed = frozenset(c for c, row in leases_kw.items() if row[0] and bays[c].awaits_power)
    for connector in resumed:
        # The new transaction starts on its default, which must not be a pause again.
        amps = floor(leases_kw[connector][0] / bays[connector].charger.kw_per_amp() + EPSILON_KW)
        amps = max(amps, ceil(bays[connector].charger.min_amps))
        defaults[connector] = replace(lasting[connector], amps=min(amps, lasting[connector].amps))
    defaults = _held_back(known, bays, horizon, unsteered, Shares(defaults, leases_kw))
    running_kw = {c: row for c, row in leases_kw.items() if bays[c].state.transaction}
    return Shares(defaults, running_kw, resumed)


def _with_standing_hold(
    bay: Bay, horizon: Horizon, default: SetDefault, is_busy: bool
) -> SetDefault:
    if not bay.profiles.can_hold:
        return default if default.held_until is None else SetDefault(bay.connector, 0)
    held_until = bay.profiles.default.held_until if bay.profiles.default else None
    if held_until is None or not bay.now < held_until <= horizon.leases_end or not is_busy:
        return default
    # While vehicles charge it may be needed again, and it runs out by itself.
    until = max(held_until, default.held_until or held_until)
    return SetDefault(bay.connector, default.amps, until)


def _held(bay: Bay, horizon: Horizon, default: SetDefault) -> SetDefault:
    """A charger that cannot suspend its default keeps the least current, for want of better."""
    if not bay.profiles.can_hold:
        return SetDefault(bay.connector, min(default.amps, ceil(bay.charger.min_amps)))
    until = max(horizon.leases_end, default.held_until or horizon.leases_end)
    return SetDefault(bay.connector, default.amps, until)


def _fitted(
    known: Known,
    bays: dict[Connector, Bay],
    horizon: Horizon,
    floors: dict[Connector, Load],
    targets: Targets,
) -> dict[Connector, Row]:
    """The targets, cut to what is left once all that we cannot lower has been set aside."""
    wanted, spare_kw = targets.powers_kw, targets.most_kw
    if not any(map(any, wanted.values())):
        return wanted
    nothing = [0.0] * len(horizon.starts) * len(known.site.gauges)
    weights = {c: lease_weights(known.site, bays[c]) for c in wanted}

    def with_floors(rows_kw: dict[Connector, Row]) -> dict[Connector, Load]:
        loads = ((c, load_of(row, weights[c])) for c, row in rows_kw.items())
        return floors | {c: higher(floors[c], load) if c in floors else load for c, load in loads}

    fits = Headroom.over(horizon, with_floors(wanted)).holds(horizon.leased)
    if fits and is_within(total(wanted.values()), spare_kw):
        return wanted
    headroom, rows = Headroom.over(horizon, floors), {}
    for connector in targets.by_urgency():
        own = floors.get(connector, nothing)
        headroom.give_back(connector, own)
        # One that draws a little over its limit can still be turned down.
        keeps = nothing if bays[connector].draw.overdraw_kw else own
        left_kw = power_within(higher(keeps, headroom.left(connector)), weights[connector])
        row = list(map(min, wanted[connector], left_kw, spare_kw))
        rows[connector] = row = settable(bays[connector], horizon, row)
        headroom.take(connector, higher(own, load_of(row, weights[connector])))
        spare_kw = [kw - taken for kw, taken in zip(spare_kw, row, strict=True)]
    # One with `full_power_offline` has its rating reserved, whether that fits or not. While it
    # listens, its lease has to fit all the same.
    reserved = {c for c in floors if listens(bays[c]) and not obeys(bays[c])}
    taken = {c: load for c, load in with_floors(rows).items() if c not in reserved}
    headroom = Headroom.over(horizon, taken)
    for connector in (c for c in rows if c in reserved):
        left_kw = power_within(headroom.left(connector), weights[connector])
        row = list(map(min, rows[connector], left_kw))
        rows[connector] = settable(bays[connector], horizon, row)
        headroom.take(connector, load_of(rows[connector], weights[connector]))
    return rows


def settable(bay: Bay, horizon: Horizon, row_kw: Row) -> Row:
    """Rounded down to tenths of an amp, and to nothing under the least current."""
    if not any(row_kw):
        return row_kw
    charger, leased_kw = bay.charger, row_kw[: horizon.leased]
    kw_per_amp, most_kw = charger.kw_per_amp(bay.leased_for), charger.most_drawn_kw(bay.leased_for)
    amps = (floor(10 * min(kw, most_kw) / kw_per_amp + 1e-6) / 10 for kw in leased_kw)
    leased_kw = [each * kw_per_amp if each >= charger.min_amps else 0.0 for each in amps]
    return leased_kw + [0.0] * (len(horizon.starts) - horizon.leased)


def _held_back(
    known: Known,
    bays: dict[Connector, Bay],
    horizon: Horizon,
    unsteered: dict[Connector, Load],
    shares: Shares,
) -> dict[Connector, SetDefault]:
    """Suspend as few defaults as it takes, until the leases end, to give the leases their room."""
    defaults, leases_kw = dict(shares.defaults), shares.leases_kw
    stretches, site = len(horizon.starts), known.site
    nothing = [0.0] * stretches * len(site.gauges)
    leases = {c: load_of(row, lease_weights(site, bays[c])) for c, row in leases_kw.items()}

    def taken_by(connector: Connector) -> Load:
        load = profile_load(bays[connector], defaults[connector], horizon)
        return higher(load, leases[connector]) if connector in leases else load

    def turn(connector: Connector) -> tuple[bool, bool, float]:
        can_hold, held_until = bays[connector].profiles.can_hold, defaults[connector].held_until
        return not can_hold, held_until is None, sum(leases_kw.get(connector, nothing))

    loads = {connector: taken_by(connector) for connector in defaults if connector not in unsteered}
    headroom = Headroom.over(horizon, loads | unsteered)
    if headroom.holds(horizon.leased):
        return defaults
    leased = [place for place in range(len(nothing)) if place % stretches < horizon.leased]
    for connector in sorted(loads, key=turn):
        left, lease = headroom.left(connector), leases.get(connector, nothing)
        short = (place for place in leased if left[place] < -EPSILON_KW)
        if any(loads[connector][place] > lease[place] for place in short):
            defaults[connector] = _held(bays[connector], horizon, defaults[connector])
            headroom.give_back(connector, loads[connector])
            headroom.take(connector, taken_by(connector))
    return defaults
