"""Lines, caps and the sun, judged by the simulated yard's own meters."""

from dataclasses import replace

import pytest

from adapters.settings import Settings
from planner.problem import Span
from planner.series import DailySeries
from planner.site import Circuit
from planner.solar import Solar, first_guess
from planner.tariff import Tariff
from simulators.baseline import baseline_outcome
from simulators.replay import replay
from simulators.scenario import Scenario
from simulators.yard.habits import Cloud, Habits, Surge
from tests.support.lines import ROTATIONS, american_site, wired_site
from tests.support.sites import ZONE, at, small_site
from tests.support.traces import line, stay, trace

UNROTATED = (ROTATIONS[0],) * 3


def evening(kwh, vans=3, comes="22:00", leaves="00:00"):
    return trace(*(m for n in range(vans) for m in stay(f"van-{n + 1}", comes, leaves, 0, kwh)))


def replayed(site, messages, **scenario):
    return replay(Settings(site), messages, Scenario(**scenario))


def test_three_vans_on_one_phase_blow_a_fuse_under_a_limit_in_kw():
    site = wired_site(UNROTATED)
    (breach,) = baseline_outcome(site, evening(7)).breaches
    assert (breach.name, breach.limit_amps, breach.worst_amps) == ("L1", 25, pytest.approx(48))
    assert replayed(replace(site, limit_amps=None), evening(7)).peak_amps[0] == pytest.approx(48)
    ours = replayed(site, evening(7))
    assert (ours.breaches, ours.peak_amps) == ((), pytest.approx((25, 0, 0), abs=0.2))


def test_vans_are_sent_to_different_lines():
    outcome = replayed(wired_site((*UNROTATED, *ROTATIONS[1:])), evening(7))
    assert outcome.passed
    assert outcome.peak_amps == pytest.approx((16, 16, 16))


def test_unknown_wiring_counts_on_every_line():
    wiring = (("s1", ROTATIONS[1]), ("s2", ROTATIONS[1]), ("s3", ROTATIONS[1]))
    outcome = replayed(wired_site((None,) * 3), evening(7), habits=Habits(wiring=wiring))
    assert (outcome.breaches, outcome.peak_amps) == ((), pytest.approx((0, 25, 0), abs=0.2))


@pytest.mark.parametrize(
    ("changes", "name"),
    [
        ({"imbalance_amps": 20}, "imbalance"),
        ({"circuits": (Circuit("wall", limit_amps=20),)}, "wall L1"),
    ],
)
def test_the_other_limits_in_amps(changes, name):
    site = wired_site(UNROTATED, (1, 1, 1), 63, **changes)
    if site.circuits:
        site = replace(site, chargers=tuple(replace(c, circuit="wall") for c in site.chargers))
    assert {breach.name for breach in baseline_outcome(site, evening(7)).breaches} == {name}
    outcome = replayed(site, evening(7))
    assert (outcome.breaches, outcome.peak_amps[0]) == ((), pytest.approx(20, abs=0.2))


def test_a_van_on_three_phases_adds_no_imbalance():
    assert replayed(
        wired_site(phases=(3, 3, 3), limit_amps=63, imbalance_amps=16), evening(21)
    ).passed


@pytest.mark.parametrize(
    ("voltage", "wirings", "unmanaged_amps", "kwh"),
    [
        (240, [("L1", "L2")] * 2, (80, 80), 2 * 60 * 0.240),
        (208, [("L1", "L2"), ("L2", "L3"), ("L3", "L1")], (69.28,) * 3, 2 * 90 * 0.208),
    ],
)
def test_chargers_between_two_lines(voltage, wirings, unmanaged_amps, kwh):
    site, vans = american_site(voltage, wirings, 60), evening(50, len(wirings))
    assert baseline_outcome(site, vans).peak_amps == pytest.approx(unmanaged_amps, abs=0.01)
    outcome = replayed(site, vans)
    assert (outcome.breaches, outcome.energy_kwh) == ((), pytest.approx(kwh, rel=0.02))


def test_a_load_on_one_line_cuts_only_the_van_on_that_line():
    habits = Habits(surges=(Surge(at("22:31"), at("00:00"), 3.91, line=1),))
    outcome = replayed(wired_site(), evening(7.3), habits=habits)
    (breach,) = outcome.breaches
    assert (breach.name, (breach.until - breach.start).seconds) == ("L2", 20)
    assert sorted(s.energy_kwh for s in outcome.sessions) == pytest.approx([4.6, 7.3, 7.3], abs=0.1)


def test_defaults_hold_every_line_with_the_agent_dead():
    site = wired_site(UNROTATED, (1, 3, 1), building_kw=3)
    dead = (Span(at("20:10"), at("06:00")),)
    outcome = replayed(site, evening(90, 3, "20:00", "01:00"), agent_down=dead)
    assert outcome.breaches == ()
    assert all(spans[-1].until == at("01:00") for spans in outcome.draws.values())


def test_a_schedule_and_an_endless_cap_on_the_chargers_hold_together():
    windows = [
        {"from": at("22:30"), "until": at("23:00"), "kw": 14},
        {"from": at("23:30"), "until": at("00:00"), "kw": 10},
    ]
    caps = (
        line("21:00", "limit", windows=windows),
        line("21:01", "limit", scope="chargers", until=None, kw=12),
    )
    messages, site = trace(*caps, *evening(90, 2)), small_site()
    assert {b.name for b in baseline_outcome(site, messages).breaches} == {"grid", "chargers"}
    outcome = replayed(site, messages)
    assert outcome.breaches == ()
    assert outcome.energy_kwh == pytest.approx((12 + 4 + 12 + 0) / 2, abs=0.2)


def test_an_empty_schedule_lifts_a_cap():
    caps = line("21:00", "limit", until=None, kw=10), line("23:00", "limit", windows=[])
    outcome = replayed(small_site(), trace(*caps, *evening(90, 1)))
    assert (outcome.breaches, outcome.energy_kwh) == ((), pytest.approx(19.2, abs=0.1))


def sunny_site(export_price=0.04, **changes):
    tariff = Tariff(
        ZONE,
        DailySeries(ZONE, (0, 960), (0.3, 0.2)),
        export=DailySeries(ZONE, (0,), (export_price,)),
    )
    return small_site(tariff=tariff, solar=Solar(40, first_guess(ZONE, 40)), **changes)


SUN = [line(f"{hour}:00", "solar", kw=kw) for hour, kw in enumerate((0, 0, 30, 30, 0, 0, 0), 12)]
FORECAST = [{"from": m.at, "kw": 30 * (14 <= 12 + n < 16)} for n, m in enumerate(SUN)]


@pytest.mark.parametrize(("export_price", "export_kwh", "cost"), [(0.04, 10, 1.2), (0.25, 40, 6)])
def test_charging_moves_into_the_sun_where_that_pays(export_price, export_kwh, cost):
    told = line("12:00", "solar", forecast=FORECAST)
    messages = trace(*SUN, told, *evening(30, 1, "12:01", "19:00"))
    outcome = replayed(sunny_site(export_price, vehicles=1), messages)
    assert outcome.passed
    assert (outcome.export_kwh, outcome.bill) == pytest.approx((export_kwh, cost), rel=0.05)
    assert not outcome.alerts


def leaning(**scenario):
    """The grid leaves 4 kW, and the van needs the sun as well."""
    messages = trace(*SUN, *evening(30, 1, "14:00", "16:00"))
    habits = Habits(meter_minutes=1, clouds=scenario.pop("clouds", ()))
    return replayed(sunny_site(grid_limit_kw=14), messages, habits=habits, **scenario)


def test_a_van_that_needs_the_sun_gets_it_on_top_of_the_limit():
    assert leaning().passed


def test_a_lease_that_leans_on_the_sun_ends_within_minutes_of_the_agent():
    cloud = Cloud(at("14:31"), at("16:00"), 0.0)
    (breach,) = leaning(clouds=(cloud,), agent_down=(Span(at("14:30:30"), at("17:00")),)).breaches
    assert breach.until <= at("14:34")
