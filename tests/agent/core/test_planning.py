from dataclasses import replace

import pytest

from agent import events
from agent.commands import Replan
from agent.core.planned.problem import current_problem
from agent.replanning import carry_out
from planner.budget import Budget
from planner.calendar import MINUTE
from planner.series import TimedSeries
from planner.site import Connector
from tests.support.core import S1, S2, Desk
from tests.support.sites import at, small_site


def answer(desk, replan):
    desk.tell(events.PlanReady, replan.ticket, carry_out(replan, Budget(0.01)))


def one_charger_two_vans():
    desk = Desk(small_site(chargers=1, vehicles=2))
    desk.arrive("van-1", needs=58.4, leaves="01:00")
    desk.plug("van-1", S1)
    desk.arrive("van-2", needs=100, leaves="04:00")
    return desk


def test_a_change_gets_a_repair_and_then_a_search():
    desk = Desk()
    desk.commands.clear()
    desk.arrive("van-1")
    assert [replan.speed for replan in desk.sent(Replan)] == ["repair", "search"]


def test_a_report_that_confirms_the_plan_runs_no_planner():
    desk = Desk()
    desk.arrive("van-1", soc=20.5)
    desk.commands.clear()
    desk.tell(events.SocReported, "van-1", 20.6)
    assert desk.sent(Replan) == []
    desk.tell(events.SocReported, "van-1", 10.0)
    assert desk.sent(Replan)[0].problem.stays[0].arrival_kwh == 10


def test_changes_during_a_repair_merge_into_one_further_run():
    desk = Desk()
    desk.planner = "hangs"
    desk.commands.clear()
    for vehicle in ("van-1", "van-2", "van-3"):
        desk.arrive(vehicle)
    (first,) = desk.sent(Replan)
    answer(desk, first)
    _, second = desk.sent(Replan)
    assert [stay.expected for stay in second.problem.stays] == [False] * 3


def test_an_overtaken_search_is_not_applied():
    desk = Desk()
    desk.planner = "hangs"
    desk.arrive("van-1")
    answer(desk, desk.sent(Replan)[-1])
    search, plan = desk.sent(Replan)[-1], desk.depot.plan
    desk.arrive("van-2")
    desk.tell(events.PlanReady, search.ticket, replace(plan, sessions=(), objective=-1e9))
    assert desk.depot.plan is plan


def test_a_late_planner_is_stood_in_for_until_it_answers():
    desk = Desk(small_site(vehicles=1), start="18:00")
    desk.planner = "hangs"
    desk.arrive("van-1")
    desk.wait_until("18:01")
    assert [task.text for task in desk.depot.tasks] == ["18:00 plug in van-1 at s1"]
    desk.plug("van-1", S1)
    assert desk.ordered_kw(S1) == pytest.approx(19.2)
    assert desk.alert("no_planner")
    desk.planner = "works"
    answer(desk, desk.sent(Replan)[-1])
    desk.wait_until("18:02")
    assert desk.ordered_kw(S1) == 0
    assert desk.alert("no_planner") is None


def test_a_swap_is_announced_and_ticked_off_by_the_charger():
    desk = one_charger_two_vans()
    (task,) = desk.depot.tasks
    assert task.text.endswith(" unplug van-1 from s1, plug in van-2")
    desk.send(events.Tick(task.move.at))
    desk.unplug(S1)
    assert [other.id for other in desk.depot.tasks] == [task.id]
    desk.send(events.Tick(task.move.at + 5 * MINUTE))
    desk.plug("van-2", S1)
    assert desk.depot.tasks == ()


def test_a_late_task_gets_a_reminder_and_a_new_plan():
    desk = one_charger_two_vans()
    (task,) = desk.depot.tasks
    for minutes in range(0, 13, 3):
        desk.send(events.Tick(task.move.at + minutes * MINUTE))
    assert task.text in desk.alert("task_late").text
    assert desk.depot.plan.start > task.move.at
    desk.tell(events.TaskDone, task.id)
    assert desk.alert("task_late") is None
    assert desk.depot.connector(S1).vehicle == "van-2"
    assert "no longer" in desk.tell(events.TaskDone, task.id)


def test_a_task_that_cannot_be_done_is_planned_around():
    desk = one_charger_two_vans()
    (task,) = desk.depot.tasks
    desk.tell(events.TaskRefused, task.id)
    assert all(other.move.at > task.move.at + 30 * MINUTE for other in desk.depot.tasks)


@pytest.mark.parametrize("connector", [S1, Connector("s1", 0)])
def test_a_fault_raises_an_alert_and_moves_the_vehicle(connector):
    desk = Desk(small_site(vehicles=1))
    desk.arrive("van-1")
    desk.plug("van-1", S1)
    desk.tell(events.StatusChanged, connector, "Faulted", "GroundFailure")
    assert any(a.subject == "s1" and "GroundFailure" in a.text for a in desk.depot.alerts)
    assert (S2, "van-1") in [(t.move.connector, t.move.plug_in) for t in desk.depot.tasks]


def test_a_vehicle_that_falls_behind_is_planned_for_again():
    desk = Desk(small_site(vehicles=1), start="00:00")
    desk.arrive("van-1", soc=20, needs=60)
    desk.plug("van-1", S1)
    desk.wait_until("00:30")
    desk.tell(events.Metered, S1, 1, 1004.0)
    desk.tell(events.Tick)
    assert desk.depot.plan.start == at("00:30")
    assert sum(desk.depot.plan.sessions[0].kw) / 4 == pytest.approx(36, abs=0.1)


def test_a_peak_weighs_more_as_the_month_runs_out():
    desk = Desk(planner="hangs")
    early = current_problem(desk.depot).peak_weight
    desk.send(events.Tick(at("21:00").replace(month=3, day=1)))
    assert early < 0.1
    assert current_problem(desk.depot).peak_weight == 1


def test_the_forecast_learns_a_building_that_always_runs_above_it():
    desk = Desk(small_site(building_kw=0), planner="hangs")
    for minutes in range(0, 35, 5):
        desk.send(events.MeterRead(at("21:00") + minutes * MINUTE, 25))
    problem = current_problem(desk.depot)
    assert problem.site.base_load.at(at("05:00")) == pytest.approx(25)
    assert problem.building_error_kw == pytest.approx(0)


def test_only_as_many_unruly_chargers_are_used_as_the_grid_carries():
    desk = Desk(small_site(grid_limit_kw=36), connect=False, planner="hangs")
    desk.refusing |= {"s1", "s2"}
    for charger in ("s1", "s2"):
        desk.tell(events.ChargerConnected, charger)
    desk.wait_until("21:01")
    assert current_problem(desk.depot).closed == {S2}


@pytest.mark.parametrize(("leaves", "moved"), [("07:00", False), ("00:00", True)])
def test_a_vehicle_stays_on_an_offline_charger_whose_default_will_do(leaves, moved):
    desk = Desk(small_site(grid_limit_kw=34), planner="fails")
    desk.arrive("van-1", leaves=leaves)
    desk.plug("van-1", S1)
    desk.tell(events.ChargerLost, "s1")
    desk.wait_until("21:06")
    assert (S1 in current_problem(desk.depot).closed) == moved


def test_the_crew_is_sent_to_unplug_what_no_order_can_turn_down():
    desk = Desk(small_site(grid_limit_kw=36), connect=False)
    desk.refusing |= {"s1", "s2"}
    for vehicle, connector in (("van-1", S1), ("van-2", S2)):
        desk.tell(events.ChargerConnected, connector.charger)
        desk.arrive(vehicle)
        desk.plug(vehicle, connector)
    desk.wait_until("21:01")
    assert desk.depot.tasks[0].text == "21:00 unplug van-2 from s2"


def test_a_search_that_failed_is_tried_again():
    desk = Desk(small_site(chargers=1, vehicles=2))
    desk.arrive("van-1")
    desk.plug("van-1", S1)
    desk.planner = "hangs"
    desk.arrive("van-2")
    repair = desk.sent(Replan)[-1]
    desk.tell(events.PlanReady, repair.ticket, carry_out(repair, Budget(0.01)))
    desk.tell(events.PlanFailed, desk.sent(Replan)[-1].ticket, "it is being compiled")
    assert desk.depot.tasks[0].move.plug_in == "van-2"
    desk.planner = "works"
    desk.commands.clear()
    desk.wait_until("21:01")
    assert [replan.speed for replan in desk.sent(Replan)] == ["repair", "search"]


def test_nobody_is_sent_to_a_charger_that_has_never_dialled_in():
    desk = Desk(small_site(vehicles=1), connect=False)
    desk.tell(events.ChargerConnected, "s2")
    desk.arrive("van-1")
    assert [task.move.connector for task in desk.depot.tasks] == [S2]


@pytest.mark.parametrize("leaves", ["02:17", "07:00"])
@pytest.mark.parametrize("grid_limit_kw", [45, 100])
def test_a_driver_who_takes_another_charger_is_left_there(grid_limit_kw, leaves):
    desk = Desk(small_site(chargers=3, grid_limit_kw=grid_limit_kw), start="00:17")
    desk.arrive("van-1", needs=55 if leaves == "02:17" else 80, leaves=leaves)
    other = S2 if desk.depot.tasks[0].move.connector == S1 else S1
    desk.plug("van-1", other)
    assert desk.depot.tasks == ()
    assert desk.ordered_kw(other) > 0


@pytest.mark.parametrize(("chargers", "sent"), [(1, True), (2, False)])
def test_while_a_connector_is_free_nobody_makes_room_for_a_vehicle_to_come(chargers, sent):
    desk = Desk(small_site(chargers=chargers, vehicles=2))
    desk.arrive("van-1", needs=30)
    desk.plug("van-1", S1)
    desk.planner = "hangs"
    desk.tell(events.Expected, "van-2", at("03:00"), 20, at("07:00"), 60)
    replan = desk.sent(Replan)[-1]
    # The plan for a yard with one charger hands s1 over, whether or not there is another.
    plan = carry_out(replace(replan, problem=replace(replan.problem, closed={S2})), Budget(0.01))
    assert any(move.unplug == "van-1" for move in plan.moves)
    desk.planner = "works"
    desk.tell(events.PlanReady, replan.ticket, plan)
    assert any(task.move.unplug == "van-1" for task in desk.depot.tasks) == sent


def test_a_vehicle_that_overstays_is_planned_for_again():
    desk = Desk(small_site(vehicles=1))
    desk.arrive("van-1", needs=100, leaves="22:00")
    desk.plug("van-1", S1)
    desk.wait_until("22:15")
    assert desk.depot.plan.outlooks[0].departure > at("22:15")
    assert desk.ordered_kw(S1) > 0


def test_what_goes_as_planned_runs_no_planner_until_the_next_slot():
    desk = Desk(small_site(vehicles=1), start="21:02")
    desk.arrive("van-1", needs=30)
    desk.commands.clear()
    desk.plug("van-1", desk.depot.tasks[0].move.connector)
    desk.wait_until("21:14")
    assert desk.sent(Replan) == []
    desk.wait_until("21:15")
    assert [replan.speed for replan in desk.sent(Replan)] == ["repair"]


@pytest.mark.parametrize(
    "news",
    [
        (events.NeedChanged, "van-2", None, 90),
        (events.YardWork, "van-2", at("02:00"), at("02:30")),
        (events.Expected, "van-3", at("23:00"), 20, at("07:00"), 40),
        (events.LimitSet, at("23:00"), at("23:30"), 20),
        (events.PricesReceived, TimedSeries((at("22:00"), at("23:00")), (0.01, 0.5))),
        (events.ServiceChanged, "s1", False),
        (events.SocReported, "van-2", 30),
        (events.MeterRead, 70),
    ],
)
def test_what_no_plan_could_foresee_gets_a_search(news):
    desk = Desk(small_site(chargers=1))
    desk.arrive("van-1")
    desk.plug("van-1", S1)
    desk.arrive("van-2")
    desk.commands.clear()
    assert desk.tell(*news) is None
    assert [replan.speed for replan in desk.sent(Replan)] == ["repair", "search"]


def test_where_equal_chargers_are_free_for_all_a_search_has_no_budget():
    desk = Desk(small_site(chargers=3))
    desk.arrive("van-1")
    assert {replan.speed for replan in desk.sent(Replan)} == {"repair"}
