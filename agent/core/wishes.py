"""The power that each running transaction should get, before the guard has its say."""

from datetime import datetime, timedelta
from functools import lru_cache
from itertools import pairwise

from agent.core import fallback, ledger, problem, readings
from agent.core.ceilings import order_row
from agent.core.timeline import Row, Timeline
from agent.state import Depot
from planner.calendar import MINUTE, floor_to, hours
from planner.plan import Session
from planner.problem import Stay
from planner.site import Connector


def wishes(depot: Depot, line: Timeline) -> dict[Connector, Row]:
    """A connector that is left out keeps its default until the planner has heard of it."""
    sessions: dict[tuple[str, Connector], list[Session]] = {}
    for session in depot.plan.sessions if depot.plan else ():
        if session.plug_in < line.leases_end:
            sessions.setdefault((session.vehicle, session.connector), []).append(session)
    solved = depot.planning.solved
    known = {(stay.vehicle, stay.plugged) for stay in solved.stays} if solved else set()
    unplanned = depot.planning.fault is not None
    stays = {stay.vehicle: stay for stay in problem.home_stays(depot)} if unplanned else {}
    rows = {}
    for connector, state in readings.connectors(depot):
        if state.transaction is None:
            continue
        charger, place = depot.site.charger_by_id[connector.charger], (state.vehicle, connector)
        if readings.is_out_of_order(depot, connector):
            rows[connector] = [0.0] * len(line.starts)
        elif state.ignored_kw is not None and readings.has_fresh_power(depot, state):
            # It takes what it likes. Only by keeping this limit can we see it come round.
            rows[connector] = [state.ignored_kw] * len(line.starts)
        elif state.vehicle is None:
            spare = depot.site.yard.unknown_vehicle == "spare"
            kw = charger.max_kw if spare and readings.holds_stranger(depot, state) else 0.0
            rows[connector] = [kw] * len(line.starts)
        elif state.stalled_until is not None and state.vehicle not in stays:
            # The planner gives it nothing, and then it could never show that it works again.
            kw = charger.least_kw(readings.vehicle_on(depot, state))
            rows[connector] = [kw] * len(line.starts)
        elif state.vehicle in stays:
            rows[connector] = _flat_out(depot, stays[state.vehicle], connector, line)
        elif place in sessions or place in known:
            rows[connector] = _as_planned(depot, sessions.get((state.vehicle, connector), []), line)
        elif state.orders.lease is not None:
            rows[connector] = order_row(charger, state.orders.lease, line)
    return rows


def setpoint_kw(session: Session, slot_start: datetime, slot: timedelta) -> float:
    """The session's power in one slot, for the part of it that is plugged in."""
    place = (slot_start - floor_to(session.plug_in, slot)) // slot
    if not 0 <= place < len(session.kw):
        return 0.0
    plugged_in = min(slot_start + slot, session.unplug) - max(slot_start, session.plug_in)
    return session.kw[place] * (slot / plugged_in)


def _as_planned(depot: Depot, sessions: list[Session], line: Timeline) -> Row:
    row, slot = [0.0] * len(line.starts), depot.site.slot
    for session in sessions:
        first = (line.slot_starts[0] - floor_to(session.plug_in, slot)) // slot
        if not any(session.kw[max(0, first) : max(0, first + line.leased)]):
            continue
        for place, kw in enumerate(_slot_powers_kw(session, slot, line.slot_starts)):
            if session.plug_in < line.starts[place + 1] and line.starts[place] < session.unplug:
                row[place] = max(row[place], kw)
    return row


@lru_cache(maxsize=1024)
def _slot_powers_kw(session: Session, slot: timedelta, starts: tuple[datetime, ...]) -> Row:
    # A solver's 19.1999999 must not be rounded down to the next tenth of an amp.
    return [round(setpoint_kw(session, start, slot), 4) for start in starts]


def _flat_out(depot: Depot, stay: Stay, connector: Connector, line: Timeline) -> Row:
    charger = depot.site.charger_by_id[connector.charger]
    most_kw = charger.most_kw(depot.site.vehicle_by_id[stay.vehicle])
    missing_kwh, row = fallback.missing_kwh(depot, stay), []
    for start, end in pairwise(line.starts):
        row.append(most_kw if missing_kwh > 0 else 0.0)
        missing_kwh -= most_kw * hours(end - start)
    return [*row, 0.0]


def by_urgency(depot: Depot, connectors: list[Connector]) -> list[Connector]:
    """Who is served first when the wishes do not all fit. Strangers come last."""
    urgency = {stay.plugged: fallback.urgency(depot, stay) for stay in problem.home_stays(depot)}
    return sorted(connectors, key=lambda c: (c not in urgency, urgency.get(c, (0, 0.0))))


def without_slack(depot: Depot) -> list[Connector]:
    """Where a vehicle could not make up for what it lost in the rest of this demand window."""
    spare_hours = hours(depot.site.tariff.demand_window)
    return [
        stay.plugged
        for stay in problem.home_stays(depot)
        if stay.plugged is not None and fallback.urgency(depot, stay)[1] < spare_hours
    ]


def mean_in_window_kw(depot: Depot, line: Timeline, rows: dict[Connector, Row]) -> float:
    """Over the rest of the running demand window, in which some sessions end."""
    window = depot.site.tariff.demand_window
    window_end, ends = floor_to(depot.now, window) + window, {}
    for session in depot.plan.sessions if depot.plan else ():
        if session.plug_in <= depot.now < session.unplug:
            ends[session.connector] = min(session.unplug, window_end)
    kwh = sum(
        kw * max(0.0, hours(min(end, ends.get(connector, window_end)) - start))
        for connector, row in rows.items()
        for kw, (start, end) in zip(row, pairwise(line.starts), strict=False)
    )
    return kwh / hours(window_end - depot.now)


def peak_room_kw(depot: Depot, line: Timeline) -> Row:
    """The charging that keeps each demand window's mean within the peak that we mean to pay for.

    The running window is steered from the meter: what it has used too much, the rest makes up.
    """
    site, plan, window = depot.site, depot.plan, depot.site.tariff.demand_window
    row = [float("inf")] * len(line.starts)
    if plan is None or depot.planning.fault is not None:
        return row
    paid_kw, error_kw = ledger.paid_peaks_kw(depot), readings.building_error_kw(depot)

    def peak_kw(at: datetime) -> float:
        peaks = (
            max(plan.peaks_kw.get(period, 0.0), paid_kw.get(period, 0.0))
            for period in site.tariff.demand_periods(at)
        )
        return min(peaks, default=float("inf"))

    for place, (start, end) in enumerate(pairwise(line.starts[: line.leased + 1])):
        window_start = floor_to(start, window)
        site_kw = peak_kw(window_start)
        if window_start <= depot.now:
            left = max(window_start + window - depot.now, MINUTE)
            left_kwh = site_kw * hours(window) - depot.ledger.window_site_kwh
            site_kw = left_kwh / hours(left) if left > MINUTE else max(site_kw, left_kwh * 60)
        row[place] = site_kw - site.base_load.mean(start, end) - error_kw
    return row
