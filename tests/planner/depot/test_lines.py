"""A plan by itself keeps every line, with no guard to clip it."""

from collections import Counter
from dataclasses import replace
from random import Random

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from planner.budget import Budget
from planner.calendar import floor_to
from planner.depot.first_come import first_come_plan
from planner.depot.solve import plan_depot
from planner.problem import Problem
from tests.support.lines import ROTATIONS, wired_site
from tests.support.nights import planned, stay
from tests.support.plan_rules import check_plan
from tests.support.sites import at


def amps_by_slot_and_line(site, plan):
    amps = Counter()
    for session in plan.sessions:
        phases = site.vehicle_by_id[session.vehicle].phases
        for n, kw in enumerate(session.kw):
            start = floor_to(session.plug_in, site.slot) + n * site.slot
            for line in site.charger_by_id[session.connector.charger].wiring[:phases]:
                amps[start, line] += kw / 0.23 / phases
    return amps


def test_single_phase_vans_go_to_different_lines_where_one_would_not_do():
    site = wired_site((ROTATIONS[0],) * 3 + ROTATIONS[1:])
    plan = planned(site, *(stay(n, "22:00", "00:00", 7) for n in (1, 2, 3)))
    assert {site.charger_by_id[s.connector.charger].wiring for s in plan.sessions} == {*ROTATIONS}
    assert plan.cost.shortfall == pytest.approx(0)


@settings(max_examples=25)
@given(st.integers(0, 10**6))
def test_no_plan_overloads_a_line_or_undercuts_its_bound(seed):
    dice = Random(seed)
    wirings, phases = dice.choices(ROTATIONS, k=3), dice.choices((1, 1, 2, 3), k=5)
    site = wired_site(wirings, phases, dice.choice((20, 25, 35)), building_kw=2.07)
    site = replace(site, imbalance_amps=dice.choice((None, 16)))
    comes, leaves = ("19:00", "20:10", "22:00"), ("00:00", "03:00", "06:20")
    stays = (
        stay(n, dice.choice(comes), dice.choice(leaves), dice.uniform(5, 40)) for n in range(1, 6)
    )
    problem = Problem(site, at("19:00"), tuple(stays))
    searched = plan_depot(problem, Budget(work=0.005), seed)
    for plan in (first_come_plan(problem), searched):
        check_plan(problem, plan)
        assert max(amps_by_slot_and_line(site, plan).values()) <= site.limit_amps - 3 + 1e-4
        assert searched.lower_bound <= plan.cost.total + 1e-5
