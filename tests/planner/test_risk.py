"""The odds that are drawn from what a yard has done, and what a plan makes of them."""

from dataclasses import replace
from random import Random

import numpy as np
import pytest

from planner.budget import Budget
from planner.depot.solve import plan_depot
from planner.problem import Problem, Stay
from planner.risk import MINUTES, NO_HISTORY, Odds, Risk, habit_minutes
from tests.support.core import with_yard
from tests.support.sites import at, small_site

PUNCTUAL = Odds({"van-1": [0] * 28, "van-2": [0] * 28}, [0] * 100)


def gone(odds, vehicle, minutes, awaits_crew=False):
    return np.interp(minutes, MINUTES, odds.too_late(vehicle, awaits_crew))


def test_a_yard_that_was_never_seen_is_trusted_less_than_a_punctual_one():
    assert gone(NO_HISTORY, "van-1", 45) > 0.1
    assert gone(PUNCTUAL, "van-1", 15) < 0.001


def test_a_habit_is_the_vehicles_own_and_three_stays_in_a_row_change_it():
    odds = Odds({"van-1": [120] * 10, "van-2": [0] * 10}, [])
    assert gone(odds, "van-1", 100) > 0.99
    assert gone(odds, "van-2", 100) < 0.001
    assert [habit_minutes([0] * 10 + [90] * n) for n in (2, 3)] == [0, 90]
    assert habit_minutes([120] * 10 + [0] * 3) == 0


def test_a_late_crew_counts_only_for_a_vehicle_that_waits_for_it():
    odds = Odds({"van-1": [0] * 28}, [5] * 90 + [60] * 10)
    assert gone(odds, "van-1", 40, awaits_crew=True) == pytest.approx(0.1, abs=0.02)
    assert gone(odds, "van-1", 40) < 0.001


def test_the_odds_come_near_those_that_made_the_history():
    dice = Random(1)
    odds = Odds({f"van-{n}": [dice.gauss(0, 10) for _ in range(28)] for n in range(20)}, [])
    assert gone(odds, "van-1", 10) == pytest.approx(0.16, abs=0.07)
    assert 0.02 < gone(odds, "van-1", 20) < 0.08


def planned(chance, odds=NO_HISTORY, comes="21:00", leaves="06:00", needs=60):
    """Energy is cheapest from midnight until 06:00."""
    site = with_yard(small_site(chargers=1, vehicles=1), ready_chance=chance)
    stay = Stay("van-1", at(comes), at(leaves), 20, needs, needs, plugged=site.connectors[0])
    risks = {"van-1": Risk(odds.too_late("van-1", False), loss_sd=0.0)}
    return plan_depot(Problem(site, at(comes), (stay,), risks=risks), Budget(work=0.01))


def charged_by(plan):
    return max(
        start for s in plan.sessions for start, _, kw in s.setpoints(small_site().slot) if kw
    )


def test_a_plan_with_no_chance_set_takes_its_stays_as_exact():
    (outlook,) = planned(None).outlooks
    assert (outlook.departure_kwh, outlook.ready_chance) == (pytest.approx(60, abs=0.01), None)


def test_safety_that_is_free_is_always_taken():
    plan = planned(0.6)
    assert plan.cost.depot_energy == pytest.approx(planned(None).cost.depot_energy)
    assert charged_by(plan) == at("02:00")


def test_safety_that_is_not_free_is_bought_as_far_as_the_chance_asks():
    plans = [planned(chance, leaves="02:15") for chance in (0.6, 0.9, 0.9999)]
    costs = [plan.cost.depot_energy for plan in plans]
    chances = [plan.outlooks[0].ready_chance for plan in plans]
    assert costs[0] < costs[1] < costs[2]
    assert chances[0] < 0.9 < chances[1] < chances[2]
    assert planned(0.9, PUNCTUAL, leaves="02:15").cost.depot_energy < costs[1]


def test_a_charge_that_is_in_doubt_gets_a_reserve():
    site = with_yard(small_site(chargers=1, vehicles=1), ready_chance=0.99)
    stay = Stay("van-1", at("21:00"), at("06:00"), 20, 60, 60)
    risk = replace(Risk(PUNCTUAL.too_late("van-1", False)), charge_sd_kwh=2, loss_sd=0)
    plan = plan_depot(Problem(site, at("21:00"), (stay,), risks={"van-1": risk}), Budget(work=0.01))
    assert plan.outlooks[0].departure_kwh == pytest.approx(60 + 2.326 * 2, abs=0.05)


def test_a_battery_that_is_filled_in_good_time_is_no_risk_for_lack_of_a_reserve():
    site = with_yard(small_site(chargers=1, vehicles=1), ready_chance=0.99)
    stay = Stay("van-1", at("18:00"), at("11:00"), 10, 100, 100)
    plan = plan_depot(Problem(site, at("18:00"), (stay,)), Budget(work=0.01))
    assert plan.outlooks[0].ready_chance > 0.99
