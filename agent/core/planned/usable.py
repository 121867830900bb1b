"""Which connectors the planner can use, and on what terms."""

from datetime import datetime, timedelta

from agent.core.estimated import readings
from agent.core.estimated.bays import Bay, all_bays
from agent.core.limited.ceilings import lasting_ceiling_kw
from agent.core.limited.headroom import EPSILON_KW, Headroom, load_of, power_within
from agent.core.limited.horizon import building_amps, limited_headroom_kw
from agent.core.limited.loads import lasting_load, lease_weights
from agent.state import Depot, Known
from planner.calendar import HOUR, hours
from planner.problem import Move
from planner.site import Connector
from planner.supply import headroom_kw


def uncontrolled(known: Known) -> list[Bay]:
    """Those that draw what they like, or whose whole rating has to be kept free."""
    in_the_way, any_came = is_full_power_in_the_way(known), _any_came(known)
    return [
        bay
        for bay in all_bays(known)
        if (in_the_way and bay.charger.full_power_offline)
        or bay.is_absent
        or (any_came and bay.never_came)
        or bay.draw.ignored_kw is not None
        # One lost reply is nothing, unless it has never taken a default.
        or bay.profiles.failures > (bay.profiles.default is not None)
    ]


def _any_came(known: Known) -> bool:
    """Until any charger has dialled in, there is nothing to choose between them."""
    return any(charger.online or charger.lost for charger in known.chargers.values())


def is_full_power_in_the_way(known: Known) -> bool:
    """`full_power_offline` does no harm where the supply has room for every charger's rating."""
    chargers = known.site.chargers
    if not any(charger.full_power_offline for charger in chargers):
        return False
    ratings_kw = sum(charger.max_kw for charger in chargers)
    has_rows = bool(known.site.circuits) or known.site.counts_amps
    return has_rows or ratings_kw > limited_headroom_kw(known)


def closed(known: Known) -> frozenset[Connector]:
    any_came = _any_came(known)
    shut = {
        bay.connector
        for bay in all_bays(known)
        if bay.is_out_of_order
        or bay.draw.stalled_until is not None
        or bay.holds_stranger
        or _is_unproven(bay)
        or (any_came and _awaits_first_default(bay))
        or (any_came and bay.is_missed and bay.vehicle is None)
        or (bay.is_absent and not _will_do(known, bay))
    }
    return frozenset(shut | _too_many(known, shut))


def _is_unproven(bay: Bay) -> bool:
    """Nobody is sent to a connector that only a count in the charger's settings speaks of."""
    listed, state = bay.link.as_listed, bay.state
    is_extra = listed is not None and bay.connector.number > listed.connectors
    return is_extra and state.status == "Unknown" and state.transaction is None


def _awaits_first_default(bay: Bay) -> bool:
    """A vehicle plugged in before that is confirmed would draw what it likes."""
    return bay.profiles.default is None and not bay.profiles.failures and bay.vehicle is None


def _will_do(known: Known, bay: Bay) -> bool:
    """Its default alone gets its vehicle ready, so nobody need move that."""
    vehicle, default, now = bay.vehicle, bay.profiles.default, known.now
    stay = known.vehicles[vehicle.id].stay if vehicle else None
    if vehicle is None or stay is None or default is None or bay.state.transaction is None:
        return False
    kw = min(default.amps * bay.charger.kw_per_amp(vehicle), bay.charger.most_kw(vehicle))
    kw *= vehicle.efficiency * bay.charger.delivered_share
    lease, away = bay.profiles.lease, known.vehicles[vehicle.id].away
    start = max(now, default.held_until or now, lease.until if lease else now)
    end = min([stay.departure, *(span.start for span in away if span.until > now)])
    stored_kwh = readings.stored_kwh(known, vehicle.id, bay.connector) or 0.0
    return stored_kwh + kw * max(0.0, hours(end - start)) >= stay.required_kwh


def _headroom(known: Known, span: timedelta) -> Headroom:
    error_kw = max(0.0, readings.building_error_kw(known))
    left_kw = headroom_kw(known.site, known.limits, known.now, known.now + span, error_kw)
    by_line = [[amps] for amps in building_amps(known, known.now, known.now + span)]
    return Headroom(known.site, [left_kw], by_line, {})


def _too_many(known: Known, shut: set[Connector]) -> set[Connector]:
    """Of the uncontrolled, only as many are used as grid and circuits carry at full power."""
    bays = [bay for bay in uncontrolled(known) if bay.connector not in shut]
    if not bays:
        return set()
    headroom, surplus = _headroom(known, 8 * HOUR), set()
    for bay in sorted(bays, key=lambda bay: (-bay.likely_kw(), bay.state.transaction is None)):
        headroom.take(bay.connector, lasting_load(known.site, bay))
        left_kw = power_within(headroom.left(bay.connector), known.site.weights(bay.charger.id))
        if left_kw[0] < -EPSILON_KW and not bay.is_absent:
            surplus.add(bay.connector)
    return surplus


def unplug_moves(known: Known) -> list[Move]:
    """Where uncontrolled chargers pass a limit by themselves, only a person can help."""
    if not (bays := [bay for bay in uncontrolled(known) if bay.state.transaction]):
        return []
    headroom, moves = _headroom(known, HOUR / 4), []
    for bay in sorted(bays, key=lambda bay: -bay.likely_kw()):
        kw, weights = _unheld_kw(bay), lease_weights(known.site, bay)
        left_kw = power_within(headroom.left(bay.connector), weights)[0]
        if kw and kw > left_kw + EPSILON_KW and bay.vehicle is not None:
            moves.append(Move(known.now, bay.connector, unplug=bay.vehicle.id))
        else:
            headroom.take(bay.connector, load_of([kw], weights))
    return moves


def _unheld_kw(bay: Bay) -> float:
    """What it draws, or would the moment that its link broke."""
    if bay.charger.full_power_offline and bay.state.status in ("Charging", "SuspendedEVSE"):
        offline_kw = min(lasting_ceiling_kw(bay), bay.charger.most_kw(bay.vehicle))
        return max(offline_kw, bay.likely_kw())
    if bay.draw.overdraw_kw and not bay.link.online:
        # Silence does not show that it has come round.
        return max(bay.draw.power_kw, bay.likely_kw())
    return bay.likely_kw()


def hands_off(depot: Depot, shut: frozenset[Connector]) -> dict[Connector, datetime]:
    """Where the crew has said no, and where an offline charger could not start the next vehicle."""
    until = {c: at for c, at in depot.plans.hands_off_until.items() if at > depot.now}
    absent = (b.connector for b in all_bays(depot) if b.is_absent and b.connector not in shut)
    return until | dict.fromkeys(absent, depot.now + 24 * HOUR)
