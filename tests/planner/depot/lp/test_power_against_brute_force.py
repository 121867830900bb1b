"""The power LP for given visits, against every choice of powers."""

import pytest
from hypothesis import given

from planner.depot.explain.answer import plan_of
from tests.support.brute_force import TinyNight, Turn, Van, best_power
from tests.support.plan_rules import check_plan
from tests.support.tiny_nights import nights_with_turns, no_worse, powered, problem_of, score_of


def lp_score(night, turns):
    plan = plan_of(powered(night, turns).schedule)
    check_plan(problem_of(night), plan)
    return score_of(night, plan)


@given(nights_with_turns(whole_hours=True, peak_price=0, least_kw=0))
def test_the_lp_finds_what_the_brute_force_does(case):
    # Without a peak or a part of a slot, the best powers are among those that the latter tries.
    assert lp_score(*case) == pytest.approx(tuple(best_power(*case)), abs=1e-3)


@given(nights_with_turns(least_kw=0))
def test_no_choice_of_powers_beats_the_lp(case):
    assert no_worse(lp_score(*case), best_power(*case))


@given(nights_with_turns(least_kw=4))
def test_rounding_to_the_least_current_keeps_every_rule(case):
    night, turns = case
    check_plan(problem_of(night), plan_of(powered(night, turns).schedule))


def test_a_swap_inside_a_slot_does_not_count_the_two_vans_together():
    vans = (Van(((0, 1),), 4), Van(((0, 1),), 4))
    night = TinyNight((0.1,), (0,), (8,), vans, limit_kw=8)
    turns = (Turn(0, 0, 0, 0.5), Turn(1, 0, 0.5, 1))
    assert powered(night, turns).schedule.kw == pytest.approx([8, 8])


def test_the_limit_holds_at_each_instant_and_not_just_on_average():
    vans = (Van(((0, 1),), 8, shortfall_price=0.4), Van(((0.5, 1),), 4))
    night = TinyNight((0.1,), (0,), (8, 8), vans, limit_kw=12)
    turns = (Turn(0, 0, 0, 1), Turn(1, 1, 0.5, 1))
    # A kW earns the first van 0.3 in its hour, and the second 0.45 in its half.
    assert powered(night, turns).schedule.kw == pytest.approx([4, 8])


def test_the_hungriest_van_is_given_up_to_save_two_others():
    vans = tuple(Van(((0, 1),), kwh, kwh) for kwh in (8, 4, 4))
    night = TinyNight((0.1,), (0,), (8, 8, 8), vans, limit_kw=10)
    turns = [Turn(n, n, 0, 1) for n in range(3)]
    assert powered(night, turns).schedule.kw == pytest.approx([2, 4, 4])


def test_a_battery_with_room_for_just_one_slot_at_the_least_current_is_filled():
    van = Van(((0, 1),), 4, minimum_kwh=4, room_kwh=4, efficiency=0.8)
    night = TinyNight((0.1,), (0,), (8,), (van,), least_kw=4)
    assert powered(night, [Turn(0, 0, 0, 1)]).schedule.kw == pytest.approx([4])
