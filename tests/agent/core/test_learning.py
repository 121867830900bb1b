"""What the core learns about its yard, and what it then says and does."""

from dataclasses import replace

import pytest

from adapters.store import codec
from agent import events
from agent.core.estimated import batteries, ledger
from agent.core.estimated.lessons import lessons
from agent.core.limited.horizon import horizon_of
from agent.core.planned.problem import current_problem
from agent.core.step import absorb
from agent.state import changed, empty_depot
from planner.calendar import DAY, HOUR, MINUTE
from planner.depot.model.site_load import slot_facts
from planner.depot.solve import repair_plan
from tests.support.core import S1, S2, Desk, with_yard
from tests.support.sites import at, small_site

SITE = with_yard(small_site(grid_limit_kw=40), ready_chance=None)


def after(happenings, site=SITE):
    return absorb(empty_depot(site, at("12:00")), [events.Started(at("12:00")), *happenings])


def nights(count, early):
    for day in (n * DAY for n in range(count)):
        yield events.Arrived(at("18:00") + day, "van-1", 20, at("07:00") + day, 20)
        yield events.Departed(at("07:00") + day - early, "van-1")


def test_an_early_bird_is_named_and_remembered_over_a_restart():
    depot = after(nights(3, 2 * HOUR))
    assert lessons(depot) == ["van-1 leaves about two hours early."]
    assert lessons(codec.unpack_depot(codec.pack_depot(depot), SITE)) == lessons(depot)


def charged_with_losses(site):
    desk = Desk(site, start="00:00", planner="fails")
    desk.arrive("van-1", soc=10, needs=100)
    desk.plug("van-1", S1)
    for hour in range(1, 5):
        desk.wait_until(f"{hour:02}:00")
        desk.tell(events.Metered, S1, 1, 1000 + 19.2 * hour)
        desk.tell(events.SocReported, "van-1", 10 + 0.85 * 19.2 * hour)
    return [batteries.efficiency(desk.depot.estimates, van) for van in site.vehicles]


def test_losses_are_learned_for_the_whole_fleet_unless_the_site_file_gives_them():
    first, second, third = SITE.vehicles
    third = replace(third, efficiency=0.95, fixed=frozenset({"efficiency"}))
    own, others, given = charged_with_losses(replace(SITE, vehicles=(first, second, third)))
    assert 0.85 < own < others < 0.9
    assert given == 0.95


def readings(days, kw_at):
    times = (at("12:00") + n * 5 * MINUTE for n in range(1, days * 288))
    return [events.MeterRead(now, kw_at(now)) for now in times]


def test_chargers_are_lowered_ahead_of_a_step_that_the_building_makes_every_day():
    def building_kw(now):
        return 25 if (now - at("13:00")) % DAY < HOUR else 10

    depot = after([*readings(1, building_kw), events.MeterRead(at("12:00") + DAY, 10)])
    horizon, problem = horizon_of(depot), current_problem(depot)
    room_kw = dict(zip(horizon.starts, horizon.headroom_kw, strict=True))
    assert [room_kw[at(clock) + DAY] for clock in ("12:15", "13:00")] == [30, 15]
    step = at("13:00") + DAY
    assert slot_facts(problem, step, step + 15 * MINUTE).headroom_kw == pytest.approx(15)


@pytest.mark.parametrize(("days", "step_kw", "room_kw"), [(1, 8, 30), (2, 8, 22), (2, 29, 7.5)])
def test_room_is_kept_for_a_step_that_has_come_unforeseen_on_two_days(days, step_kw, room_kw):
    steps = [at("15:00"), at("20:00") + DAY][:days]
    depot = after(readings(2, lambda now: 10 + step_kw * (now in steps)))
    assert horizon_of(depot).headroom_kw[0] == pytest.approx(room_kw)


@pytest.mark.parametrize(("day", "kw"), [(0, 0.9 * 35), (22, 10)])
def test_early_in_a_month_most_of_the_last_ones_peak_counts_as_paid(day, kw):
    depot = after([events.Tick(at("13:00") + day * DAY)], small_site(demand_charge_per_kw=8))
    peaks = changed(depot.ledger, peaks_kw={"2026-01/all": 35})
    depot = depot.put(changed(depot.estimates, ledger=peaks))
    assert ledger.likely_peaks_kw(depot)["2026-02/all"] == pytest.approx(kw)


def waiting_for_the_crew(leaves):
    """Its driver has gone without plugging it in, and nobody comes."""
    desk = Desk(SITE, start="00:00")
    desk.arrive("van-1", needs=50, leaves=leaves)
    desk.wait_until("00:40")
    return desk


def test_a_late_task_wakes_someone_only_once_a_departure_depends_on_it():
    relaxed, tight = waiting_for_the_crew("09:00"), waiting_for_the_crew("03:00")
    assert [task.late for task in relaxed.depot.tasks] == [True]
    assert relaxed.depot.alerts == ()
    assert "Do it now, or van-1 may leave short at 03:00." in tight.alert("task_late").text


def test_a_stay_that_ends_short_keeps_its_cause():
    desk = waiting_for_the_crew("03:00")
    desk.tell(events.Departed, "van-1")
    cause = desk.depot.vehicles["van-1"].past[-1].cause
    assert cause.startswith("Nobody did its task")
    assert cause.endswith("It left 140 min before the announced 03:00.")


def test_a_departure_with_no_time_in_hand_is_announced_with_what_to_do():
    desk = Desk(SITE, start="00:00")
    desk.arrive("van-1", needs=58, leaves="02:00")
    desk.plug("van-1", S1)
    assert desk.alert("at_risk").text.endswith("due out at 02:00. Keep it until it is charged.")


def test_two_vans_that_come_in_together_both_get_the_connectors_that_are_free():
    desk = Desk(with_yard(small_site(chargers=3), ready_chance=None), start="18:00")
    desk.arrive("van-1")
    desk.plug("van-1", S1)
    plan, vans = desk.depot.plan, ("van-2", "van-3")
    # One was expected at s2, and the other after van-1.
    first = next(session for session in plan.sessions if session.vehicle == "van-1")
    guessed = (
        replace(first, unplug=at("01:00")),
        replace(first, vehicle="van-3", plug_in=at("01:05"), ongoing=False),
        replace(first, vehicle="van-2", connector=S2, ongoing=False),
    )
    depot = absorb(desk.depot, [events.Arrived(desk.now, van, 20, at("07:00"), 60) for van in vans])
    repaired = repair_plan(current_problem(depot), replace(plan, sessions=guessed))
    assert [(move.unplug, move.by_driver) for move in repaired.moves] == [(None, True)] * 2


@pytest.mark.parametrize(("chance", "ends"), [(0.5, 23 * 60), (None, 21 * 60 + 18)])
def test_no_task_is_planned_where_a_late_crew_may_have_gone_home(chance, ends):
    """With no history, one task in a thousand is 15 min * ln(1000) late."""
    site = with_yard(SITE, ready_chance=chance, staffed=((5 * 60, 23 * 60),))
    ((_, until),) = current_problem(after([], site)).site.yard.staffed
    assert until == pytest.approx(ends, abs=2)
