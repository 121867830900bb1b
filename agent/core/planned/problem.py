"""The depot's state, put as a question to the planner."""

from calendar import monthrange
from collections.abc import Callable
from dataclasses import replace

from agent.core.estimated import forecast, habits, ledger, lines, readings, sun
from agent.core.estimated.bays import all_bays
from agent.core.limited.ceilings import lasting_ceiling_kw
from agent.core.limited.loads import is_sure
from agent.core.planned import needs, sun_room, tasks, usable
from agent.state import Depot, changed
from planner.calendar import DAY, MINUTE
from planner.problem import Problem, Span, Stay
from planner.site import Connector

# How long a driver stays beside a vehicle that has just come in.
ATTENDED_FOR = 10 * MINUTE
# A vehicle that is still plugged in after it should have left is taken to stay this much longer.
OVERSTAY = 30 * MINUTE
# Meters and limits are no finer than this, and nobody is sent to plug in for it.
CRUMB_KWH = 0.5
# Weekends and light nights have no use for a higher peak.
SHARE_OF_NIGHTS_USING_A_PEAK = 0.7
LEARNED_READY_BY_MINUTES = 60.0
SLIP_REMEMBERED = 14 * DAY

Need = Callable[[Depot, Stay], Stay]


def current_problem(depot: Depot, need: Need = needs.with_route) -> Problem:
    site, now, month = depot.site, depot.now, depot.ledger.month
    base_load, building_error_kw = forecast.corrected(depot)
    if depot.prices is not None or base_load is not site.base_load:
        site = replace(site, tariff=readings.tariff(depot), base_load=base_load)
    if _needs_a_margin(depot):
        site = replace(site, yard=replace(site.yard, ready_by_minutes=LEARNED_READY_BY_MINUTES))
    if site.solar is not None:
        site = replace(site, solar=sun.expected(depot))
    closed, stays = usable.closed(depot), _stays(depot, need)
    return Problem(
        site,
        now,
        stays,
        paid_peaks_kw=ledger.paid_peaks_kw(depot),
        peak_weight=_peak_weight(depot),
        window_kwh=depot.ledger.window_site_kwh,
        month_kwh=month.site_kwh,
        month_peak_kw=month.peak_kw,
        building_error_kw=building_error_kw,
        skew_amps=lines.skew_amps(depot),
        sun_room_kw=sun_room.wanted_kw(depot, stays),
        limits=depot.standing_limits,
        guessed=guessed(depot),
        closed=closed,
        uncontrolled_kw={
            bay.connector: lasting_ceiling_kw(bay) for bay in usable.uncontrolled(depot)
        },
        free_at={
            connector: state.freed_at + site.yard.swap
            for connector, state in readings.connectors(depot)
            if state.vehicle is None and state.freed_at and state.freed_at + site.yard.swap > now
        },
        hands_off=usable.hands_off(depot, closed),
        promised=tasks.promised(depot),
    )


def _needs_a_margin(depot: Depot) -> bool:
    """A plan that ends at the minute of departure suits only a yard that keeps to its times."""
    slipped_at = depot.estimates.slipped_at
    slipped = slipped_at is not None and depot.now - slipped_at < SLIP_REMEMBERED
    return slipped and depot.site.yard.ready_by_minutes < LEARNED_READY_BY_MINUTES


def guessed(depot: Depot) -> frozenset[Connector]:
    """Where the guard counts a lease on all of the charger's lines, whatever the vehicle."""
    bays = all_bays(depot) if depot.site.counts_amps else []
    return frozenset(
        bay.connector
        for bay in bays
        if (bay.vehicle and not is_sure(bay)) or bay.profiles.lease_outlives_transaction
    )


def _peak_weight(depot: Depot) -> float:
    """A peak bought tonight serves the nights that are left of the month."""
    today = depot.now.astimezone(depot.site.zone)
    nights_left = monthrange(today.year, today.month)[1] - today.day + 1
    return 1 / max(1.0, SHARE_OF_NIGHTS_USING_A_PEAK * nights_left)


def _stays(depot: Depot, need: Need) -> tuple[Stay, ...]:
    coming = habits.coming_stays(depot, [v.stay for v in depot.vehicles.values() if v.stay])
    return (
        *home_stays(depot, need),
        *(changed(need(depot, s), away=_away(depot, s, None), minimum_kwh=0.0) for s in coming),
    )


def home_stays(depot: Depot, need: Need = needs.with_route) -> list[Stay]:
    """The vehicles that are here, with what they hold now."""
    stays, plugged = [], readings.plugged(depot)
    for vehicle_id, state in depot.vehicles.items():
        stay, connector = state.stay, plugged.get(vehicle_id)
        if stay is None or (stay.departure <= depot.now and connector is None):
            continue
        stay = need(depot, stay)
        if stay.departure <= depot.now:
            stay = replace(stay, departure=depot.now + OVERSTAY)
        came_in = [stay.arrival, *(span.until for span in state.away if span.until <= depot.now)]
        stored_kwh = readings.stored_kwh(depot, vehicle_id, connector) or 0.0
        done = connector is None and stay.required_kwh - stored_kwh <= CRUMB_KWH
        required_kwh = min(stay.required_kwh, stored_kwh) if done else stay.required_kwh
        stays.append(
            changed(
                stay,
                arrival_kwh=stored_kwh,
                required_kwh=required_kwh,
                minimum_kwh=max(0.0, min(stay.minimum_kwh, stay.required_kwh - CRUMB_KWH)),
                away=_away(depot, stay, connector),
                plugged=connector,
                # Another pause would send one that had to be woken back to sleep.
                urgent=stay.urgent or depot.estimates.charges[vehicle_id].wakes > 0,
                attended=connector is None and depot.now - max(came_in) < ATTENDED_FOR,
            )
        )
    return stays


def _away(depot: Depot, stay: Stay, connector: Connector | None) -> tuple[Span, ...]:
    # Yard work has not begun while the vehicle is still on its charger.
    earliest = max(stay.arrival, depot.now if connector is None else depot.now + MINUTE)
    spans = (
        Span(max(span.start, earliest), min(span.until, stay.departure))
        for span in depot.vehicles[stay.vehicle].away or stay.away
    )
    return tuple(span for span in spans if span.start < span.until)
