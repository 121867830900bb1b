"""The depot's state, put as a question to the planner."""

from calendar import monthrange
from collections.abc import Callable
from dataclasses import replace
from math import ceil

from agent.core.estimated import (
    batteries,
    forecast,
    habits,
    ledger,
    lines,
    punctuality,
    readings,
    steps,
    sun,
)
from agent.core.estimated.bays import all_bays
from agent.core.limited.ceilings import lasting_ceiling_kw
from agent.core.limited.loads import is_sure
from agent.core.planned import equipment, needs, sun_room, tasks, usable
from agent.state import Depot, changed
from planner.calendar import MINUTE, minute_of_day
from planner.problem import Problem, Span, Stay
from planner.risk import EVEN_CHANCE
from planner.site import Connector

# How long a driver stays beside a vehicle that has just come in.
ATTENDED_FOR = 10 * MINUTE
# A vehicle that is still plugged in after it should have left is taken to stay this much longer.
OVERSTAY = 30 * MINUTE
# Meters and limits are no finer than this, and nobody is sent to plug in for it.
CRUMB_KWH = 0.5
# Weekends and light nights have no use for a higher peak.
SHARE_OF_NIGHTS_USING_A_PEAK = 0.7
# A task costs this much of a connector's time, and what the crew is late on average.
TASK_MINUTES = 15.0
# A task that misses its shift loses a whole night and not some minutes. So the chance of that is
# held to the allowed chance of a miss, raised to this power.
SHIFT_END_CAUTION = 1.5

Need = Callable[[Depot, Stay], Stay]


def current_problem(depot: Depot, need: Need = needs.with_route) -> Problem:
    site, now, month = depot.site, depot.now, depot.ledger.month
    base_load, building_error_kw = forecast.corrected(depot)
    odds, chance = punctuality.odds(depot), punctuality.wanted_chance(site)
    is_wary = chance > EVEN_CHANCE
    late_minutes = odds.late_minutes(1 - (1 - chance) ** SHIFT_END_CAUTION) * is_wary
    site = replace(
        site,
        tariff=readings.tariff(depot),
        base_load=base_load,
        solar=site.solar and sun.expected(depot),
        vehicles=tuple(batteries.as_learned(depot.estimates, each) for each in site.vehicles),
        yard=replace(site.yard, ready_chance=chance, staffed=_shifts(depot, late_minutes)),
    )
    closed, stays = usable.closed(depot), _stays(depot, need)
    question = Problem(
        equipment.as_planned(depot, site),
        now,
        stays,
        paid_peaks_kw=ledger.likely_peaks_kw(depot),
        peak_weight=_peak_weight(depot),
        window_kwh=depot.ledger.window_site_kwh,
        month_kwh=month.site_kwh,
        month_peak_kw=month.peak_kw,
        building_error_kw=building_error_kw,
        highest_building=steps.highest_load(depot),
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
    risks = {
        stay.vehicle: punctuality.risk(
            depot, odds, stay.vehicle, awaits_crew=question.awaits_crew(stay)
        )
        for stay in question.stays
    }
    task_minutes = TASK_MINUTES + odds.mean_late_minutes if is_wary else 0.0
    return replace(question, risks=risks, task_minutes=task_minutes)


def _shifts(depot: Depot, late_minutes: float) -> tuple[tuple[int, int], ...]:
    """A task that slips past the end of a shift waits for the next, so none is planned near it."""
    yard, minute = depot.site.yard, int(minute_of_day(depot.now, depot.site.zone))
    ends = {start % 1440 for start, _ in yard.staffed}

    def shortened(start: int, end: int) -> tuple[int, int]:
        length, left = (end - start) % 1440, (end - minute) % 1440
        # What falls due now can still be done.
        most = min(
            length // 2, max(0, left - ceil(yard.swap_minutes) - 2) if left <= length else 1440
        )
        return start, end if end % 1440 in ends else (end - min(round(late_minutes), most)) % 1440

    return tuple(shortened(*shift) for shift in yard.staffed)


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
