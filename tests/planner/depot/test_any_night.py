"""Whatever the night, a plan keeps the physical rules and its bound is true."""

from dataclasses import replace
from datetime import timedelta

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from planner.budget import Budget
from planner.depot.first_come import first_come_plan
from planner.depot.solve import plan_depot, repair_plan
from tests.support.night_milp import milp_cost
from tests.support.nights import later, wild_night
from tests.support.plan_rules import check_plan

seeds = st.integers(0, 10**6)


@settings(max_examples=60)
@given(seeds)
def test_no_plan_breaks_a_rule_or_undercuts_a_bound(seed):
    problem = wild_night(seed)
    repaired = repair_plan(problem)
    searched = plan_depot(problem, Budget(work=0.01), seed, warm_start=repaired)
    plans = (first_come_plan(problem), repaired, searched)
    for plan in plans:
        check_plan(problem, plan)
        if not any(outlook.excluded for outlook in plan.outlooks):
            assert max(other.lower_bound for other in plans) <= plan.cost.total + 1e-5
    assert searched.objective <= repaired.objective


@settings(max_examples=40)
@given(seeds, st.integers(1, 15_000))
def test_a_plan_can_be_taken_up_again_at_any_second(seed, seconds):
    problem = wild_night(seed)
    first = repair_plan(problem)
    problem = later(problem, first, problem.start + timedelta(seconds=seconds))
    check_plan(problem, plan_depot(problem, Budget(work=0.005), warm_start=first))


@given(seeds, seeds)
def test_a_warm_start_from_another_night_does_no_harm(seed, other):
    problem = wild_night(seed)
    check_plan(problem, repair_plan(problem, repair_plan(wild_night(other))))


def test_no_plan_of_an_exact_solver_is_under_the_bound():
    solved = tight = 0
    for seed in range(40):
        problem = wild_night(seed, most_vehicles=3, most_hours=3)
        site = replace(problem.site, yard=replace(problem.site.yard, crew_size=None))
        stays = tuple(replace(stay, minimum_kwh=stay.minimum_kwh / 2) for stay in problem.stays)
        problem = replace(
            problem, site=site, stays=stays, uncontrolled_kw={}, free_at={}, hands_off={}
        )
        if (exact := milp_cost(problem)) is not None:
            bound = plan_depot(problem, Budget(work=0.005)).lower_bound
            assert bound <= exact + 1e-4, seed
            solved, tight = solved + 1, tight + (bound == pytest.approx(exact, rel=0.1))
    assert solved >= 25
    assert tight >= 10
