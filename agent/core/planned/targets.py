"""The power that each running transaction should get, before the guard has its say."""

from datetime import datetime, timedelta
from functools import lru_cache, partial
from itertools import pairwise
from math import ceil

from agent.core.estimated import ledger, readings, sun, wear
from agent.core.estimated.bays import Bay, all_bays, bay_at
from agent.core.limited.ceilings import higher, profile_row
from agent.core.limited.headroom import total
from agent.core.limited.horizon import Horizon, Row
from agent.core.limited.sharing import Targets, settable
from agent.core.planned import fallback, problem
from agent.state import Depot
from planner.calendar import MINUTE, floor_to, hours
from planner.plan import READY_WITHIN_KWH, Plan, Session
from planner.site import Connector

# Steering by less than this would only wear the chargers' memory.
PEAK_DEAD_BAND_KW = 0.25
# Whoever waits grows more urgent by the second, so equals would trade places at every decision.
# A vehicle keeps its power until another has this much less slack.
KEEPS_TURN_HOURS = 0.25


def targets_of(depot: Depot, horizon: Horizon) -> Targets:
    rows = _powers_kw(depot, horizon)
    most_kw = _steered_kw(depot, horizon, rows) if any(map(any, rows.values())) else []
    return Targets(rows, most_kw, partial(_by_urgency, depot, list(rows)))


def _powers_kw(depot: Depot, horizon: Horizon) -> dict[Connector, Row]:
    """A connector that is left out keeps its default until the planner has heard of it."""
    sessions: dict[tuple[str, Connector], list[Session]] = {}
    for session in depot.plan.sessions if depot.plan else ():
        if session.plug_in < horizon.leases_end:
            sessions.setdefault((session.vehicle, session.connector), []).append(session)
    solved = depot.planning.solved
    known = {(stay.vehicle, stay.plugged) for stay in solved.stays} if solved else set()
    moves = (task.move for task in depot.tasks if task.move.at < horizon.leases_end)
    swapped = {(move.unplug, move.connector) for move in moves}
    unplanned = depot.planning.fault is not None
    stays = {stay.vehicle: stay for stay in problem.home_stays(depot)} if unplanned else {}

    def row_of(bay: Bay) -> Row | None:
        vehicle_id, draw, stretches = bay.state.vehicle, bay.draw, len(horizon.starts)
        if bay.is_out_of_order:
            return [0.0] * stretches
        if draw.ignored_kw is not None and bay.has_fresh_power:
            # It takes what it likes. Only by keeping this limit can we see it come round.
            return [draw.ignored_kw] * stretches
        if vehicle_id is None:
            return [bay.charger.max_kw if bay.gets_spare(depot.site) else 0.0] * stretches
        if vehicle_id in stays:
            return _flat_out(bay, fallback.missing_kwh(depot.site, stays[vehicle_id]), horizon)
        if draw.stalled_until is not None:
            # The planner gives it nothing, and then it could never show that it works again.
            return [bay.charger.least_kw(bay.vehicle)] * stretches
        if (place := (vehicle_id, bay.connector)) in sessions or place in known:
            own = sessions.get(place, [])
            more = _if_crew_is_late(depot.plan, *place, own) if place in swapped else []
            return _as_planned(own + more, depot.site.slot, horizon)
        lease = bay.profiles.lease
        return None if lease is None else profile_row(bay.charger, lease, horizon)

    def wanted(bay: Bay) -> Row | None:
        row = row_of(bay)
        if row and bay.leased_for is not bay.vehicle:
            # It has to draw something, to show how many phases it uses.
            row = [kw and max(kw, bay.charger.least_kw()) for kw in row]
        # One that is yet to be started again has only its default, which knows no steps.
        return [row[0]] * len(row) if row and bay.awaits_power else row

    rows = (
        (bay, wanted(bay)) for bay in all_bays(depot) if bay.state.transaction or bay.awaits_power
    )
    rested = ((bay, _rested(bay, horizon, row)) for bay, row in rows if row)
    return {bay.connector: settable(bay, horizon, row) for bay, row in rested}


def _if_crew_is_late(
    plan: Plan | None, vehicle_id: str, connector: Connector, own: list[Session]
) -> list[Session]:
    """A vehicle that is not done takes the next one's power until it is really unplugged."""
    if plan is None:
        return []
    later = (s for s in plan.sessions if s.vehicle == vehicle_id and s not in own)
    short = (o for o in plan.outlooks if o.vehicle == vehicle_id and not o.expected)
    if not (any(any(s.kw) for s in later) or any(o.missing_kwh >= READY_WITHIN_KWH for o in short)):
        return []
    return [s for s in plan.sessions if s.connector == connector and s.vehicle != vehicle_id]


def _rested(bay: Bay, horizon: Horizon, row: Row) -> Row:
    until = wear.rests_until(bay.profiles)
    if until is None or until <= bay.now:
        return row
    pairs = zip(horizon.starts, row, strict=True)
    return [min(kw, bay.limit_kw()) if start < until else kw for start, kw in pairs]


def setpoint_kw(session: Session, slot_start: datetime, slot: timedelta) -> float:
    """The session's power in one slot, for the part of it that is plugged in."""
    place = (slot_start - floor_to(session.plug_in, slot)) // slot
    if not 0 <= place < len(session.kw):
        return 0.0
    plugged_in = min(slot_start + slot, session.unplug) - max(slot_start, session.plug_in)
    return session.kw[place] * (slot / plugged_in)


def _as_planned(sessions: list[Session], slot: timedelta, horizon: Horizon) -> Row:
    row = [0.0] * len(horizon.starts)
    for session in sessions:
        first = (horizon.slot_starts[0] - floor_to(session.plug_in, slot)) // slot
        if not any(session.kw[max(0, first) : max(0, first + horizon.leased)]):
            continue
        for place, kw in enumerate(_slot_powers_kw(session, slot, horizon.slot_starts)):
            if (
                session.plug_in < horizon.starts[place + 1]
                and horizon.starts[place] < session.unplug
            ):
                row[place] = max(row[place], kw)
    return row


@lru_cache(maxsize=1024)
def _slot_powers_kw(session: Session, slot: timedelta, starts: tuple[datetime, ...]) -> Row:
    # A solver's 19.1999999 must not be rounded down to the next tenth of an amp.
    return [round(setpoint_kw(session, start, slot), 4) for start in starts]


def _flat_out(bay: Bay, missing_kwh: float, horizon: Horizon) -> Row:
    most_kw, row = bay.charger.most_kw(bay.vehicle), []
    for start, end in pairwise(horizon.starts):
        row.append(most_kw if missing_kwh > 0 else 0.0)
        missing_kwh -= most_kw * hours(end - start)
    return [*row, 0.0]


def _by_urgency(depot: Depot, connectors: list[Connector]) -> list[Connector]:
    """Who is served first when the targets do not all fit. Strangers come last."""
    urgency = {stay.plugged: fallback.urgency(depot, stay) for stay in problem.home_stays(depot)}

    def turn(connector: Connector) -> tuple[bool, int, float]:
        bay, (priority, slack_hours) = bay_at(depot, connector), urgency.get(connector, (0, 0.0))
        if bay.profiles.lease is not None:
            slack_hours -= KEEPS_TURN_HOURS * bay.limit_kw() / bay.charger.most_kw(bay.vehicle)
        return connector not in urgency, priority, slack_hours

    return sorted(connectors, key=turn)


def _steered_kw(depot: Depot, horizon: Horizon, rows: dict[Connector, Row]) -> Row:
    """How much charging the month's peak allows.

    The fleet is cut only in the running window, and only on the meter's word: later windows are
    the planner's business. Strangers never buy a peak.
    """
    peak_kw = _peak_room_kw(depot, horizon)
    fleet = {c: row for c, row in rows.items() if depot.connector(c).vehicle}
    fleet_kw = total(fleet.values()) or [0.0] * len(peak_kw)
    spare_kw, bays = higher(fleet_kw, peak_kw), [bay_at(depot, c) for c in fleet]
    # One that ignores its limit uses the window up by what it draws.
    peak_kw[0] -= sum(max(0.0, b.likely_kw() - b.limit_kw()) for b in bays if b.draw.overdraw_kw)
    if readings.has_fresh_meter(depot) and peak_kw[0] < fleet_kw[0] - PEAK_DEAD_BAND_KW:
        excess_kw = _mean_in_window_kw(depot, horizon, fleet) - peak_kw[0]
        if excess_kw > PEAK_DEAD_BAND_KW:
            cut_kw = ceil(excess_kw / PEAK_DEAD_BAND_KW) * PEAK_DEAD_BAND_KW
            # A departure matters more than the peak.
            needed_kw = sum(fleet.get(c, [0.0])[0] for c in _without_slack(depot))
            window = depot.site.tariff.demand_window
            until = min(floor_to(depot.now, span) + span for span in (window, depot.site.slot))
            standing_kw = fleet_kw[0] - sum(bay.limit_kw() for bay in bays)
            share_left = (floor_to(depot.now, window) + window - depot.now) / window
            if standing_kw > 0 and abs(cut_kw - standing_kw) * share_left < PEAK_DEAD_BAND_KW:
                # Towards a window's end, ever larger changes would gain ever less.
                cut_kw = standing_kw
            for place in (n for n, start in enumerate(horizon.starts) if start < until):
                spare_kw[place] = max(fleet_kw[place] - cut_kw, needed_kw)
    return spare_kw


def _without_slack(depot: Depot) -> list[Connector]:
    """Where a vehicle could not make up for what it lost in the rest of this demand window."""
    spare_hours = hours(depot.site.tariff.demand_window)
    return [
        stay.plugged
        for stay in problem.home_stays(depot)
        if stay.plugged is not None and fallback.urgency(depot, stay)[1] < spare_hours
    ]


def _mean_in_window_kw(depot: Depot, horizon: Horizon, rows: dict[Connector, Row]) -> float:
    """Over the rest of the running demand window, in which some sessions end."""
    window = depot.site.tariff.demand_window
    window_end, ends = floor_to(depot.now, window) + window, {}
    for session in depot.plan.sessions if depot.plan else ():
        if session.plug_in <= depot.now < session.unplug:
            ends[session.connector] = min(session.unplug, window_end)
    kwh = sum(
        kw * max(0.0, hours(min(end, ends.get(connector, window_end)) - start))
        for connector, row in rows.items()
        for kw, (start, end) in zip(row, pairwise(horizon.starts), strict=False)
    )
    return kwh / hours(window_end - depot.now)


def _peak_room_kw(depot: Depot, horizon: Horizon) -> Row:
    """The charging that keeps each demand window's mean within the peak that we mean to pay for.

    The running window is steered from the meter: what it has used too much, the rest makes up.
    """
    site, plan, window = depot.site, depot.plan, depot.site.tariff.demand_window
    row = [float("inf")] * len(horizon.starts)
    if plan is None or depot.planning.fault is not None:
        return row
    paid_kw, error_kw = ledger.paid_peaks_kw(depot), readings.building_error_kw(depot)

    def peak_kw(at: datetime) -> float:
        peaks = (
            max(plan.peaks_kw.get(period, 0.0), paid_kw.get(period, 0.0))
            for period in site.tariff.demand_periods(at)
        )
        return min(peaks, default=float("inf"))

    for place, (start, end) in enumerate(pairwise(horizon.starts[: horizon.leased + 1])):
        window_start = floor_to(start, window)
        site_kw = peak_kw(window_start)
        if window_start <= depot.now:
            # The ledger is a few seconds behind, and those must not look like time without load.
            left = max(window_start + window - (depot.ledger.at or depot.now), MINUTE)
            left_kwh = site_kw * hours(window) - depot.ledger.window_site_kwh
            site_kw = left_kwh / hours(left) if left > MINUTE else max(site_kw, left_kwh * 60)
            site_kw += sun.likely_kw(depot, depot.now)
            if depot.meter and readings.has_fresh_meter(depot):
                # The window is booked by this figure, so it must be steered by no lower one.
                site_kw -= max(0.0, depot.meter.likely_error_kw - error_kw)
        row[place] = site_kw - site.base_load.mean(start, end) - error_kw
    return row
