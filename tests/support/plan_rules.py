"""Checks a depot plan against the yard's physical rules, sharing no code with the planner."""

from collections import Counter
from datetime import timedelta
from itertools import pairwise

import pytest

from planner.calendar import floor_to, hours, slot_starts
from planner.supply import faded_error_kw, headroom_kw

SLACK = 1e-4


def check_plan(problem, plan):
    for stay in problem.stays:
        _check_vehicle(problem, plan, stay)
    for connector in problem.site.connectors:
        _check_connector(problem, plan, connector)
    _check_power(problem, plan)
    _check_moves(problem, plan)
    _check_cost(problem, plan)


def parked_spans(problem, stay):
    begins, spans = stay.arrival, []
    for work in stay.away:
        if work.start < work.until:
            spans.append((begins, min(work.start, stay.departure)))
            begins = max(begins, work.until)
    spans.append((begins, stay.departure))
    return [(start, end) for start, end in spans if max(start, problem.start) < end]


def error_kw(problem, start, end):
    return max(faded_error_kw(problem.building_error_kw, problem.start, at) for at in (start, end))


def slot_headroom_kw(problem, at):
    slot_start = floor_to(at, problem.site.slot)
    span = max(slot_start, problem.start), slot_start + problem.site.slot
    return headroom_kw(problem.site, problem.limits, *span, error_kw(problem, *span))


def slot_price(problem, at):
    slot_start = floor_to(at, problem.site.slot)
    span = max(slot_start, problem.start), slot_start + problem.site.slot
    return problem.site.tariff.energy_price(*span)


def building_windows(problem):
    """By the start of each demand window: its mean power with no more charging."""
    site, now, length = problem.site, problem.start, problem.site.tariff.demand_window
    last = max([now + timedelta(microseconds=1), *(stay.departure for stay in problem.stays)])

    def kwh(start, end):
        return (site.base_load.mean(start, end) + error_kw(problem, start, end)) * hours(
            end - start
        )

    first, *rest = slot_starts(now, slot_starts(now, last, site.slot)[-1] + site.slot, length)
    past_kwh = kwh(first, now) if problem.window_kwh is None else problem.window_kwh
    windows = {first: past_kwh + kwh(now, first + length)} | {
        at: kwh(at, at + length) for at in rest
    }
    return {at: window_kwh / hours(length) for at, window_kwh in windows.items()}


def peaks_kw(problem, windows):
    peaks = {}
    for at, kw in windows.items():
        for period in problem.site.tariff.demand_periods(at):
            peaks[period] = max(peaks.get(period, problem.paid_peaks_kw.get(period, 0.0)), kw)
    return peaks


def _check_vehicle(problem, plan, stay):
    site, vehicle = problem.site, problem.site.vehicle_by_id[stay.vehicle]
    own = sorted((s for s in plan.sessions if s.vehicle == stay.vehicle), key=lambda s: s.plug_in)
    assert all(a.unplug <= b.plug_in for a, b in pairwise(own)), "on two connectors at once"
    stored_kwh = stay.arrival_kwh
    for session in own:
        spans, charger = parked_spans(problem, stay), site.charger_by_id[session.connector.charger]
        assert any(a <= session.plug_in < session.unplug <= b for a, b in spans), "not parked"
        assert session.plug_in >= problem.start
        assert not session.ongoing or session.connector == stay.plugged
        least_kw = min(charger.least_kw(vehicle), charger.most_kw(vehicle))
        for start, end, kw in session.setpoints(site.slot):
            stored_kwh += kw * hours(end - start) * vehicle.efficiency
            assert 0 <= kw <= charger.most_kw(vehicle) + SLACK
            if session.connector in problem.uncontrolled_kw:
                assert kw <= problem.uncontrolled_kw[session.connector] + SLACK
            elif kw:
                assert kw >= least_kw - SLACK, "under the least current"
                taken_kw = vehicle.accepts_kw(
                    min(stored_kwh, vehicle.battery_kwh) - 1e-6, charger.dc
                )
                assert kw <= taken_kw + _taper_allowance_kw(site, stay) + SLACK, "above the taper"
    # A battery that is plugged in and all but full ends its last slot by itself.
    spare_kwh = _most_least_kw(site, vehicle) * hours(site.slot) if stay.plugged else 0.0
    assert stored_kwh <= vehicle.battery_kwh + spare_kwh + SLACK, "overfilled"
    [outlook] = (o for o in plan.outlooks if o.vehicle == stay.vehicle)
    assert outlook.departure_kwh == pytest.approx(min(stored_kwh, vehicle.battery_kwh), abs=SLACK)
    assert outlook.sentence.endswith(".")
    assert bool(outlook.reason) == bool(outlook.cure) == (outlook.missing_kwh >= 0.05)


def _taper_allowance_kw(site, stay):
    """Where the battery ends on less than the least current, a plan may count on that current."""
    vehicle = site.vehicle_by_id[stay.vehicle]
    least_kw = _most_least_kw(site, vehicle)
    end_kwh = max(stay.required_kwh, stay.arrival_kwh) + least_kw * hours(site.slot)
    return max(0.0, least_kw - vehicle.accepts_kw(min(end_kwh, vehicle.battery_kwh - 1e-6))) * 1.5


def _most_least_kw(site, vehicle):
    return max(charger.least_kw(vehicle) for charger in site.chargers)


def _check_connector(problem, plan, connector):
    queue = sorted((s for s in plan.sessions if s.connector == connector), key=lambda s: s.plug_in)
    for first, second in pairwise(queue):
        assert first.unplug + problem.site.yard.swap <= second.plug_in, "no time to swap"
    for session in queue:
        assert session.ongoing or session.plug_in >= problem.free_at.get(connector, problem.start)
        if connector in problem.closed:
            assert session.ongoing
            assert not any(session.kw)


def _check_power(problem, plan):
    site, kept = problem.site, problem.uncontrolled_kw
    points = [
        (
            start,
            end,
            max(
                kw, site.charger_by_id[s.connector.charger].least_kw(site.vehicle_by_id[s.vehicle])
            ),
            s.connector,
        )
        for s in plan.sessions
        for start, end, kw in s.setpoints(site.slot)
        if kw and s.connector not in kept
    ]
    for at in {point[0] for point in points}:
        limits = [(slot_headroom_kw(problem, at), site.connectors)]
        for limit_kw, fed in [*limits, *((f.limit_kw, f.connectors) for f in site.feeders)]:
            load_kw = sum(kw for start, end, kw, c in points if start <= at < end and c in fed)
            assert load_kw <= max(0, limit_kw - sum(kept.get(c, 0) for c in fed)) + SLACK, (
                "overload"
            )


def _check_moves(problem, plan):
    """Doing the moves gives exactly the sessions, and there is someone to do each."""
    site, swap, stays = problem.site, problem.site.yard.swap, {s.vehicle: s for s in problem.stays}
    plug_ins = [
        (m.plug_in, m.connector, m.at + swap * bool(m.unplug)) for m in plan.moves if m.plug_in
    ]
    assert sorted(plug_ins) == sorted(
        (s.vehicle, s.connector, s.plug_in) for s in plan.sessions if not s.ongoing
    )
    unplugs = {(m.unplug, m.connector, m.at) for m in plan.moves if m.unplug}
    for s in plan.sessions:
        drives_off = s.unplug in [end for _, end in parked_spans(problem, stays[s.vehicle])]
        assert drives_off != ((s.vehicle, s.connector, s.unplug) in unplugs)
    for stay in problem.stays:
        if stay.plugged and any(a <= problem.start for a, _ in parked_spans(problem, stay)):
            stays_on = any(s.ongoing and s.vehicle == stay.vehicle for s in plan.sessions)
            assert stays_on != ((stay.vehicle, stay.plugged, problem.start) in unplugs)
    tasks = [move for move in plan.moves if not move.by_driver]
    for move in plan.moves:
        if move.by_driver:
            arrivals = [start for start, _ in parked_spans(problem, stays[move.plug_in])]
            assert move.at in arrivals or (
                move.at == problem.start and stays[move.plug_in].attended
            )
            continue
        assert site.is_staffed(move.at), "nobody there"
        assert site.is_staffed(move.at + swap * bool(move.unplug and move.plug_in))
        assert move.at >= problem.hands_off.get(move.connector, problem.start)
        under_way = sum(other.at <= move.at < other.at + swap for other in tasks)
        assert under_way <= (site.yard.crew_size or under_way), "too few hands"
        if not move.plug_in:
            after = [s for s in plan.sessions if s.plug_in >= move.at and not s.ongoing]
            in_the_way = any(
                s.connector == move.connector or s.vehicle == move.unplug for s in after
            )
            assert in_the_way, "unplugged for nothing"


def _saved_by_the_sun(problem, plan):
    """A plan nets the surplus over each slot."""
    site, saved, charged_kwh = problem.site, 0.0, Counter()
    for start, end, kw in (point for s in plan.sessions for point in s.setpoints(site.slot)):
        charged_kwh[floor_to(start, site.slot)] += kw * hours(end - start)
    for start, kwh in charged_kwh.items():
        slot = start, start + site.slot
        surplus_kw = max(0.0, site.solar.expected.mean(*slot) - site.base_load.mean(*slot))
        cheaper_by = slot_price(problem, start) - site.tariff.export_price(*slot)
        saved += min(surplus_kw * hours(site.slot), kwh) * cheaper_by
    return saved


def _check_cost(problem, plan):
    site, tariff, length = problem.site, problem.site.tariff, problem.site.tariff.demand_window
    windows, energy = building_windows(problem), 0.0
    paid = peaks_kw(problem, windows)
    for start, end, kw in (point for s in plan.sessions for point in s.setpoints(site.slot)):
        energy += kw * hours(end - start) * slot_price(problem, start)
        for at in slot_starts(start, end, length):
            windows[at] += kw * ((min(end, at + length) - max(start, at)) / length)
    energy -= _saved_by_the_sun(problem, plan) if site.solar else 0.0
    peaks = peaks_kw(problem, windows)
    demand = sum(tariff.demand_cost(p, peaks[p]) - tariff.demand_cost(p, paid[p]) for p in peaks)
    missing = zip(problem.stays, plan.outlooks, strict=True)
    shortfall = sum(stay.shortfall_price * outlook.missing_kwh for stay, outlook in missing)
    plug_ins = site.yard.plug_in_cost * sum(not session.ongoing for session in plan.sessions)
    assert plan.peaks_kw == pytest.approx(peaks)
    assert plan.cost.total == pytest.approx(energy + demand + shortfall + plug_ins, abs=SLACK)
    assert plan.lower_bound <= plan.cost.total
