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
from planner.series import DailySeries
from planner.solar import Solar
from tests.support.lines import ROTATIONS, wired_site
from tests.support.nights import planned, stay
from tests.support.plan_rules import check_plan
from tests.support.sites import ZONE, at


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
    roof = Solar(20, DailySeries(ZONE, (0, 1140, 1260), (0, dice.uniform(1, 20), 0)))
    site = replace(site, imbalance_amps=dice.choice((None, 16)), solar=dice.choice((None, roof)))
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


def test_a_van_waits_for_the_sun_and_its_sentence_says_so():
    roof = Solar(20, DailySeries(ZONE, (0, 840, 960), (0, 20, 0)))
    plan = planned(wired_site(solar=roof), stay(1, "12:00", "18:00", 7))
    assert plan.cost.depot_energy == pytest.approx(0)
    assert "charges from 14:00, when the roof has power to spare" in plan.outlooks[0].sentence
