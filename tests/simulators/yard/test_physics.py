from dataclasses import replace
from datetime import timedelta
from math import log

import pytest

from planner.problem import Move
from planner.series import DailySeries
from planner.site import Charger, Circuit, Connector, Vehicle
from simulators.yard.habits import Habits, Surge
from tests.support.sites import ZONE, at, small_site
from tests.support.traces import arrival, line, stay, yard_of

S1, S2 = Connector("s1"), Connector("s2")


def plug(yard, **connectors):
    """Drivers plug in at once: `plug(yard, van_1=S1)`."""
    moves = [
        Move(yard.now, connector, plug_in=name.replace("_", "-"), by_driver=True)
        for name, connector in connectors.items()
    ]
    yard.follow(dict(enumerate(moves)))
    yard.advance(yard.now)


def turn(yard, dials, amps):
    for name, dial in dials.items():
        dial.amps = amps
        yard.reread(name)


def test_energy_is_priced_by_the_hour_in_which_it_flows():
    yard, _ = yard_of(small_site(), *stay("van-1", "20:00", leaves="22:00"))
    plug(yard, van_1=S1)
    yard.advance(yard.end)
    outcome = yard.outcome()
    assert outcome.stays[0].departure_kwh == pytest.approx(20 + 38.4)
    assert outcome.cost.depot_energy == pytest.approx(19.2 * 0.24 + 19.2 * 0.11)
    assert outcome.cost.shortfall == pytest.approx(1.6)
    assert (outcome.cost.plug_ins, outcome.peak_kw) == (0.5, pytest.approx(29.2))


def test_losses_are_metered_but_never_reach_the_battery():
    site = small_site(vehicles=1)
    yard, _ = yard_of(site, *stay("van-1"), habits=Habits(efficiency=0.8))
    plug(yard, van_1=S1)
    yard.advance(yard.end)
    assert yard.outcome().stays[0].departure_kwh == pytest.approx(100)
    assert yard.outcome().energy_kwh == pytest.approx(100)


def test_the_taper_takes_as_long_as_its_equation_says():
    van = Vehicle("van-1", 100, 19.2, taper_from_percent=80, taper_end_share=0.2)
    yard, _ = yard_of(replace(small_site(), vehicles=(van,)), *stay("van-1", soc=80))
    plug(yard, van_1=S1)
    yard.advance(yard.end)
    (draw,) = yard.outcome().draws[S1]
    exact_hours = 20 / (19.2 * 0.8) * log(1 / 0.2)
    assert (draw.until - draw.start) / timedelta(hours=1) == pytest.approx(exact_hours, rel=0.002)


@pytest.mark.parametrize(("phases", "amps", "kw"), [(3, 5.9, 0), (3, 6, 4.14), (1, 32, 11 / 3)])
def test_power_follows_the_least_current_and_the_phases(phases, amps, kw):
    vehicles = (Vehicle("van-1", 100, 22, phases),)
    site = replace(small_site(), chargers=(Charger("s1", 11),), vehicles=vehicles)
    yard, _ = yard_of(site, *stay("van-1"), amps=amps)
    plug(yard, van_1=S1)
    assert yard.charging_kw == pytest.approx(kw)


def test_two_connectors_share_their_charger():
    site = replace(small_site(), chargers=(Charger("s1", 22, connectors=2),))
    yard, _ = yard_of(site, *stay("van-1"), *stay("van-2", soc=89))
    plug(yard, van_1=S1, van_2=Connector("s1", 2))
    assert [yard.vehicles[van].kw for van in ("van-1", "van-2")] == [11, 11]
    yard.advance(at("19:01"))
    assert [yard.vehicles[van].kw for van in ("van-1", "van-2")] == [19.2, 0]


def test_one_second_over_the_limit_is_a_breach_though_no_mean_shows_it():
    yard, dials = yard_of(small_site(grid_limit_kw=25), *stay("van-1"), amps=0)
    plug(yard, van_1=S1)
    turn(yard, dials, 80)
    yard.advance(at("18:00:01"))
    turn(yard, dials, 0)
    yard.advance(yard.end)
    (breach,) = yard.outcome().breaches
    assert (breach.name, breach.until, breach.worst_kw) == (
        "grid",
        at("18:00:01"),
        pytest.approx(29.2),
    )
    assert yard.outcome().peak_kw < 10.1


def test_a_circuit_and_a_temporary_limit_are_watched_too():
    site = small_site(circuits=(Circuit("east", 30),))
    site = replace(site, chargers=tuple(replace(c, circuit="east") for c in site.chargers))
    limit = line("18:00", "limit", from_=at("18:07"), until=at("18:22"), kw=40)
    yard, _ = yard_of(site, *stay("van-1", leaves="19:00"), *stay("van-2"), limit)
    plug(yard, van_1=S1, van_2=S2)
    yard.advance(yard.end)
    assert [(b.name, b.start, b.until) for b in yard.outcome().breaches] == [
        ("east", at("18:00"), at("19:00")),
        ("grid", at("18:07"), at("18:22")),
    ]


def test_the_building_alone_makes_no_breach():
    habits = Habits(surges=(Surge(at("20:00"), at("21:00"), 200),))
    yard, _ = yard_of(small_site(), *stay("van-1"), habits=habits)
    yard.advance(yard.end)
    assert (yard.outcome().limit_breaches, yard.outcome().peak_kw) == (0, pytest.approx(210))


def test_demand_is_the_rise_above_a_building_peak_that_the_night_does_not_see():
    site = small_site(
        demand_charge_per_kw=8, base_load=DailySeries(ZONE, (0, 600, 660), (10, 25, 10))
    )
    yard, _ = yard_of(site, *stay("van-1"))
    plug(yard, van_1=S1)
    yard.advance(yard.end)
    assert yard.outcome().cost.demand == pytest.approx(8 * (29.2 - 25))


def test_each_month_pays_for_its_own_peak():
    first = stay("van-1")
    later = arrival("van-1", "18:00", leaves="07:00")
    month = timedelta(days=28)
    later = replace(later, at=later.at + month, payload=b'{"soc_percent": 20}')
    habits = Habits(meter_minutes=1440, soc_minutes=1440)
    yard, _ = yard_of(small_site(demand_charge_per_kw=8), *first, later, habits=habits)
    plug(yard, van_1=S1)
    yard.advance(later.at)
    plug(yard, van_1=S2)
    yard.advance(yard.end)
    assert yard.outcome().cost.demand == pytest.approx(2 * 8 * 19.2)


def test_a_recorded_meter_corrects_the_building_only_as_far_as_it_proves():
    readings = [
        line(clock, "meter", kw=kw) for clock, kw in (("19:00", 45), ("20:00", 70), ("21:00", 4))
    ]
    yard, _ = yard_of(small_site(), *stay("van-1"), *readings)
    loads = []
    for clock in ("19:05", "20:05", "20:30", "21:05"):
        yard.advance(at(clock))
        loads.append(yard.building_kw)
    assert loads == pytest.approx([10, 70 - 38.4, 10, 4])


def test_the_meter_reports_a_surge_within_seconds_unless_it_is_silent():
    surge = Surge(at("18:02"), at("19:00"), 30)
    yard, _ = yard_of(small_site(), *stay("van-1"), habits=Habits(surges=(surge,)))
    (reading,) = yard.advance(at("18:04"))
    assert (reading.at, reading.payload) == (at("18:02:20"), b'{"kw":40.0}')
    yard, _ = yard_of(small_site(), *stay("van-1"), habits=Habits(meter_silent=(surge,)))
    assert yard.advance(at("18:59")) == []


def test_a_polled_meter_keeps_its_pace_through_a_surge():
    surge = Surge(at("18:02:30"), at("19:00"), 30)
    habits = Habits(meter_minutes=2, meter_reports_jumps=False, surges=(surge,))
    yard, _ = yard_of(small_site(), *stay("van-1"), habits=habits)
    assert [(reading.at, reading.payload) for reading in yard.advance(at("18:05"))] == [
        (at("18:02"), b'{"kw":10.0}'),
        (at("18:04"), b'{"kw":40.0}'),
    ]


@pytest.mark.parametrize(
    ("lines", "amps", "words"),
    [
        (stay("van-1", needs=120), 80, "more than its battery of 100 kWh"),
        (stay("van-1", leaves="19:00"), 80, "parked for 1 h, too short for 40 kWh at 19.2 kW"),
        (
            [arrival("van-1", "18:00"), line("23:00", "vehicles/van-1/departure")],
            6,
            "left 8 h before the announced 07:00",
        ),
        (stay("van-1"), 6, "plugged in for 13 h but got only 1.4 kW"),
    ],
)
def test_every_miss_has_its_reason(lines, amps, words):
    yard, _ = yard_of(small_site(), *lines, amps=amps)
    plug(yard, van_1=S1)
    yard.advance(yard.end)
    assert words in yard.outcome().misses[0].reason
