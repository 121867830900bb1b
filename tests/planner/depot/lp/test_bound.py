"""The lower bound, against the best of all plans."""

from dataclasses import astuple, replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from planner.depot.lp.bound import ShadowPrices, lower_bound
from planner.depot.lp.pooled import pool
from planner.depot.model.schedule import Cells, Schedule
from tests.support.brute_force import TinyNight, Van, best_score
from tests.support.tiny_nights import AMPLE_POWER, in_numbers, tiny_nights


def bound(tiny, *prices):
    """At the pooled LP's prices and any others.

    A schedule's own cost caps its bound, which would hide one that is too high. So this one meets
    every minimum at a cost that no plan has.
    """
    night, penalties, _ = in_numbers(tiny)
    schedule = Schedule(night, penalties, Cells(night, []), np.zeros(0))
    vars(schedule).update(cost=replace(schedule.cost, demand=1e6))
    vars(schedule).update(charged_kwh=night.minimum_kwh)
    return lower_bound(schedule, [pool(night, penalties).prices, *prices])


@settings(max_examples=30)
@given(tiny_nights(), st.integers(0, 99))
def test_no_plan_is_under_the_bound_at_any_prices(tiny, seed):
    vans = tuple(replace(van, minimum_kwh=van.minimum_kwh / 4) for van in tiny.vans)
    tiny, random = replace(tiny, vans=vans), np.random.default_rng(seed)
    sizes = [len(prices) for prices in astuple(ShadowPrices.none(in_numbers(tiny)[0]))]
    guesses = [
        ShadowPrices(*(random.normal(0, scale, n) for n in sizes)) for scale in (0.01, 0.1, 1)
    ]
    best = best_score(tiny)
    assert best.under_kwh or bound(tiny, *guesses) <= best.cost + 1e-6


@settings(max_examples=30)
@given(tiny_nights(whole_hours=True, chargers_kw=(8,), **AMPLE_POWER))
def test_the_bound_is_exact_for_a_van_alone(tiny):
    van = tiny.vans[0]
    van = replace(van, minimum_kwh=min(van.minimum_kwh, 4))
    tiny = replace(tiny, vans=(van,))
    assert bound(tiny) == pytest.approx(best_score(tiny).cost)


TWO_VANS = TinyNight((0.1, 0.3), (0, 0), (8, 8), (Van(((0, 2),), 8, 8),) * 2, plug_in_cost=0.5)


@pytest.mark.parametrize(
    ("scarce", "cost"),
    [
        ({}, 16 * 0.1),
        ({"chargers_kw": (8,)}, 8 * 0.1 + 8 * 0.3),
        ({"limit_kw": 12}, 12 * 0.1 + 4 * 0.3),
        ({"circuit_kw": 10}, 10 * 0.1 + 6 * 0.3),
        ({"peak_price": 2, "paid_peak_kw": 5}, 8 * 0.1 + 8 * 0.3 + 3 * 2),
    ],
)
def test_the_bound_prices_what_two_vans_share(scarce, cost):
    assert bound(replace(TWO_VANS, **scarce)) == pytest.approx(cost + 2 * 0.5, abs=1e-3)
