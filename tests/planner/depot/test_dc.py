"""A fast charger beside slow ones."""

from dataclasses import replace

import pytest

from planner.site import Charger, Vehicle
from tests.support.nights import planned, stay
from tests.support.sites import small_site

SLOW, FAST = Charger("slow", 22), Charger("fast", 150, dc=True)


def yard(*chargers, **vehicle):
    trucks = tuple(Vehicle(f"van-{n}", 300, 22, dc_max_kw=100, **vehicle) for n in (1, 2))
    return replace(small_site(grid_limit_kw=400), chargers=chargers, vehicles=trucks)


def test_the_fast_charger_goes_to_the_vehicle_that_needs_it():
    site = yard(FAST, SLOW)
    site = replace(site, yard=replace(site.yard, staffed=()))
    plan = planned(site, stay(1, "18:00", "07:00", 180), stay(2, "18:30", "20:30", 180))
    assert {s.vehicle: s.connector.charger for s in plan.sessions} == {
        "van-1": "slow",
        "van-2": "fast",
    }
    assert [outlook.missing_kwh for outlook in plan.outlooks] == pytest.approx([0, 0], abs=0.01)


def test_on_dc_neither_the_ac_rate_nor_the_phases_of_a_vehicle_count():
    plan = planned(yard(FAST, phases=1), stay(1, "18:00", "19:00", 150))
    assert plan.sessions[0].kw == pytest.approx([100] * 4)


def test_a_vehicle_tapers_from_its_dc_rate():
    plan = planned(yard(FAST, taper_from_percent=30), stay(1, "18:00", "20:00", 250))
    kw = plan.sessions[0].kw
    assert kw[0] > 90 > kw[-1] > 22


def test_two_connectors_share_their_rating():
    site = yard(replace(FAST, connectors=2))
    plan = planned(site, stay(1, "18:00", "19:00", 100), stay(2, "18:00", "19:00", 100))
    assert [sum(kw) for kw in zip(*(s.kw for s in plan.sessions), strict=True)] == pytest.approx(
        [150] * 4
    )
