"""The whole search, against the best of all plans."""

from random import Random

import pytest
from hypothesis import given, settings

from planner.budget import Budget
from planner.depot.solve import plan_depot
from tests.support.brute_force import TinyNight, Van, best_score
from tests.support.plan_rules import check_plan
from tests.support.tiny_nights import (
    AMPLE_POWER,
    no_worse,
    problem_of,
    score_of,
    tiny_night,
    tiny_nights,
)

# The search breaks ties by half a cent for each crew task.
TIES = 0.02


def searched(night):
    plan = plan_depot(problem_of(night), Budget(work=0.1))
    check_plan(problem_of(night), plan)
    return plan


@settings(max_examples=20)
@given(tiny_nights(**AMPLE_POWER))
def test_nobody_is_excluded_for_want_of_a_place_that_other_queues_would_give(night):
    assert score_of(night, searched(night)).excluded <= best_score(night).excluded + 1e-3


def test_the_search_nearly_always_finds_the_best_plan():
    """It is a heuristic. `benchmarks/nights.py --tiny` counts its misses over many more nights."""
    nights = [tiny_night(Random(seed).choice) for seed in range(30)]
    pairs = [(score_of(night, searched(night)), best_score(night)) for night in nights]
    assert all(ours.excluded <= best.excluded + 1e-3 for ours, best in pairs)
    assert sum(no_worse(ours, best, TIES) for ours, best in pairs) >= 27


@pytest.mark.parametrize("seed", [179, 213, 286, 346])
def test_nobody_is_plugged_in_to_get_nothing(seed):
    """In these the fitness gives a visit energy that the LP finds no use for."""
    plan = searched(tiny_night(Random(seed).choice))
    assert all(session.ongoing or any(session.kw) for session in plan.sessions)


@pytest.mark.parametrize(("need_kwh", "minimum_kwh", "visits"), [(2, 0, 0), (4, 0, 1), (2, 1, 1)])
def test_a_free_charger_is_taken_only_where_that_pays(need_kwh, minimum_kwh, visits):
    van = Van(((0, 1),), need_kwh, minimum_kwh)
    night = TinyNight((0.1,), (0,), (8,), (van,), plug_in_cost=2)
    assert len(searched(night).sessions) == visits
