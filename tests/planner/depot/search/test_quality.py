"""How good the plans are, and how the search spends its budget."""

from dataclasses import replace
from itertools import count

import pytest

from planner.budget import Budget
from planner.depot.first_come import first_come_plan
from planner.depot.search.improve import Stage
from planner.depot.solve import plan_depot, repair_plan
from planner.problem import Problem
from tests.support.night_milp import milp_cost
from tests.support.nights import MINUTE, later, paper_night, stay
from tests.support.plan_rules import check_plan
from tests.support.sites import at, small_site


@pytest.mark.parametrize(
    ("kind", "most_gap"),
    [
        ({}, 0.015),
        ({"tight": True}, 0.015),
        ({"yard_work": True}, 0.025),
        ({"staffed": ((240, 1380),)}, 0.04),
        ({"yard_work": True, "odd": True, "swap_minutes": 5, "crew_size": 1}, 0.05),
    ],
)
def test_the_papers_depot_is_planned_close_to_its_bound(kind, most_gap):
    problem = paper_night(0, **kind)
    plan = plan_depot(problem, Budget(work=0.25))
    check_plan(problem, plan)
    assert not any(outlook.excluded for outlook in plan.outlooks)
    assert plan.gap < most_gap
    assert plan.cost.total < 0.7 * first_come_plan(problem).cost.total


def test_a_large_depot_is_repaired_close_to_its_bound():
    problem = paper_night(1, vehicles=50, chargers=19, yard_work=True)
    plan = repair_plan(problem)
    check_plan(problem, plan)
    assert plan.gap < 0.1


def test_the_auction_gives_a_large_depot_fewer_visits_and_a_lower_cost():
    problem = paper_night(2, 40, 15, yard_work=True, odd=True, swap_minutes=5, crew_size=1)
    ours, without = (
        plan_depot(problem, Budget(work=0), stages=stages)
        for stages in (Stage.ALL, Stage.ALL & ~Stage.AUCTION)
    )
    check_plan(problem, ours)
    assert len(ours.sessions) < len(without.sessions)
    assert ours.cost.total < 0.98 * without.cost.total


def test_the_auction_excludes_no_more_vehicles_than_allocation_does():
    problem = paper_night(6, 40, 15, staffed=((420, 1080),))
    ours, without = (
        sum(o.excluded for o in plan_depot(problem, Budget(work=0), stages=stages).outlooks)
        for stages in (Stage.ALL, Stage.ALL & ~Stage.AUCTION)
    )
    assert 0 < ours <= without


def test_a_small_night_costs_no_more_than_the_exact_solver_finds():
    site = small_site(chargers=1, demand_charge_per_kw=0.2, slot_minutes=60)
    site = replace(site, yard=replace(site.yard, swap_minutes=0))
    stays = (
        stay(1, "18:00", "05:00", 70),
        stay(2, "20:00", "07:00", 50),
        stay(3, "22:00", "03:00", 30),
    )
    problem = Problem(site, at("18:00"), stays)
    plan = plan_depot(problem, Budget(work=0.05))
    assert plan.lower_bound <= plan.cost.total <= milp_cost(problem) + 1e-3


def test_equal_seeds_give_equal_plans():
    problem = paper_night(2, yard_work=True)
    first, again, other = (plan_depot(problem, Budget(work=0.02), seed) for seed in (7, 7, 8))
    assert first == again
    assert first != other


def test_the_wolves_find_a_better_time_for_a_swap():
    stays = (stay(1, "18:00", "07:00", 48), stay(2, "19:00", "07:00", 48))
    problem = Problem(small_site(chargers=1), at("18:00"), stays)
    best = repair_plan(problem)
    first, second = best.sessions
    sessions = (replace(first, unplug=at("01:30")), replace(second, plug_in=at("01:35")))
    early = replace(best, sessions=sessions, fingerprint=0)
    hunted, left = (
        plan_depot(problem, Budget(work=0.05), warm_start=early, stages=stages).cost.total
        for stages in (Stage.POOLING | Stage.WOLVES, Stage.POOLING)
    )
    assert hunted == pytest.approx(best.cost.total, abs=0.05)
    assert left > hunted + 0.5


def test_a_search_ends_when_it_is_told_to():
    problem, asked = paper_night(3, yard_work=True), count()
    plan = plan_depot(problem, Budget(work=1e6, expired=lambda: next(asked) >= 5))
    check_plan(problem, plan)
    assert next(asked) < 15


def test_a_search_cools_in_time_for_its_deadline():
    problem, looks = paper_night(3, vehicles=16, chargers=6, yard_work=True), count()
    plan = plan_depot(problem, Budget(work=1e6, time_used=lambda: next(looks) / 60))
    assert next(looks) < 80
    assert plan.objective < repair_plan(problem).objective


def test_a_search_with_nothing_to_choose_returns_at_once():
    stays = (stay(1, "18:00", "06:00", 50), stay(2, "19:00", "07:00", 50))
    asked = count()
    plan_depot(Problem(small_site(), at("18:00"), stays), Budget(1e6, lambda: next(asked) < 0))
    assert next(asked) <= 1


def test_following_a_plan_through_the_night_loses_no_energy_and_moves_nobody_anew():
    problem = paper_night(4, yard_work=True, odd=True, swap_minutes=5)
    first = plan = plan_depot(problem, Budget(work=0.1))
    promised_kwh = {outlook.vehicle: outlook.departure_kwh for outlook in first.outlooks}
    while problem.start < at("06:00"):
        problem = later(problem, plan, problem.start + 23.4 * MINUTE)
        plan = repair_plan(problem, plan)
        for outlook in plan.outlooks:
            assert outlook.departure_kwh == pytest.approx(promised_kwh[outlook.vehicle], abs=0.3)
        turns = {(session.vehicle, session.connector) for session in plan.sessions}
        assert turns <= {(session.vehicle, session.connector) for session in first.sessions}
