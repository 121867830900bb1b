from dataclasses import replace

from planner.calendar import MINUTE
from planner.depot.solve import repair_plan
from planner.fixes import tried_fixes, with_tried_fixes
from planner.plan import Fix
from planner.problem import Problem
from tests.support.nights import stay
from tests.support.sites import at, small_site


def night(site, *stays):
    problem = Problem(site, at("18:00"), stays)
    return problem, repair_plan(problem, None)


def test_each_cause_of_a_shortfall_has_its_kwh():
    # Two hours give 38.4 kWh at full power, and 24 within the limit. The battery takes 100.
    wanted = replace(stay(1, "18:00", "20:00", 0), arrival_kwh=40, required_kwh=110)
    _, plan = night(small_site(grid_limit_kw=22), wanted)
    assert plan.outlooks[0].reason == (
        "it needs more than its battery's 100 kWh (10.0 kWh), "
        "and its stay is too short even at 19.2 kW (21.6 kWh), "
        "and the grid limit leaves too little power (14.4 kWh)"
    )


def test_a_later_departure_is_as_late_as_the_limit_makes_it():
    problem, plan = night(small_site(grid_limit_kw=22), stay(1, "18:00", "20:00", 48))
    # At full power 75 minutes would do, but only 12 kW are to be had.
    assert tried_fixes(problem, plan)["van-1"].later >= 120 * MINUTE
    assert with_tried_fixes(problem, plan).outlooks[0].cure.startswith("keep it until 22:")


def test_a_fix_that_leaves_another_vehicle_short_is_not_named():
    stays = stay(1, "18:00", "20:00", 57.6), stay(2, "20:00", "23:00", 57.6)
    problem, plan = night(small_site(grid_limit_kw=29.2), *stays)
    later = tried_fixes(problem, plan)["van-1"].later
    assert at("20:00") + later >= at("00:00")


def test_a_swap_comes_before_a_delay():
    empty = replace(stay(1, "18:00", "19:00", 0), arrival_kwh=20, required_kwh=80, minimum_kwh=80)
    full = replace(stay(2, "18:00", "07:00", 0), arrival_kwh=75, required_kwh=80, minimum_kwh=80)
    assert tried_fixes(*night(small_site(), empty, full)) == {"van-1": Fix(swap_with="van-2")}
