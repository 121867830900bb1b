"""Small nights that can be checked by hand: how much power flows, and when."""

from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from datetime import UTC, datetime

import highspy
import pytest

from planner.problem import Limit, Stay
from planner.series import DailySeries
from planner.site import Charger, Circuit, Connector, Yard
from planner.tariff import DemandCharge, EnergyBlocks, Tariff, Tier
from tests.support.nights import planned, stay
from tests.support.sites import PRICES, ZONE, at, small_site

S1 = Connector("s1")
PERIOD = "2026-02/all"
PEAKY = small_site(demand_charge_per_kw=8.0)


def kw_at(plan, clock):
    return next(slot.charging_kw for slot in plan.slots if slot.start == at(clock))


def with_van(site, **changes):
    return replace(site, vehicles=(replace(site.vehicles[0], **changes),))


def test_a_dear_peak_is_spread_over_the_whole_stay():
    plan = planned(PEAKY, stay(1, "20:00", "06:00", 50, minimum=50))
    assert plan.peaks_kw == pytest.approx({PERIOD: 15})
    assert plan.cost.demand == pytest.approx(5 * 8)


def test_the_peak_that_is_paid_for_is_free():
    plan = planned(PEAKY, stay(1, "20:00", "06:00", 50), paid_peaks_kw={PERIOD: 20})
    assert (plan.cost.demand, plan.cost.depot_energy) == pytest.approx((0, 50 * 0.06))
    assert kw_at(plan, "00:00") == pytest.approx(10)


def test_a_peak_that_later_nights_share_is_bought_but_billed_in_full():
    plan = planned(PEAKY, stay(1, "20:00", "06:00", 60, minimum=60), peak_weight=0.01)
    assert (plan.peaks_kw[PERIOD], plan.cost.demand) == pytest.approx((20, 80))


def test_a_public_top_up_is_taken_where_the_peak_costs_more():
    [outlook] = planned(PEAKY, stay(1, "00:00", "04:00", 40, 20, shortfall_price=0.5)).outlooks
    assert outlook.missing_kwh == pytest.approx(20)
    assert outlook.reason == "a higher peak would cost more than a public top-up at 0.5 USD a kWh"


def test_a_van_that_cannot_reach_its_minimum_still_gets_all_it_can():
    plan = planned(PEAKY, stay(1, "00:00", "02:00", 80, minimum=80))
    assert plan.outlooks[0].departure_kwh == pytest.approx(10 + 38.4)


def test_what_the_running_window_has_drawn_counts_towards_its_mean():
    plugged = stay(1, "18:00", "06:00", 80, plugged=S1)
    plan = planned(PEAKY, plugged, start="00:05", paid_peaks_kw={PERIOD: 26}, window_kwh=4.0)
    # The window may hold 6.5 kWh, and the building takes 10 kW for the ten minutes left.
    assert plan.sessions[0].kw[0] / 4 == pytest.approx(6.5 - 4 - 10 / 6)


def test_each_demand_period_has_its_own_peak():
    small_hours = DemandCharge("night", (Tier(8.0),), during=DailySeries(ZONE, (0, 360), (1, 0)))
    site = small_site(tariff=Tariff(ZONE, PRICES, demand_charges=(small_hours,)))
    plan = planned(site, stay(1, "21:00", "06:00", 48))
    assert (kw_at(plan, "21:00"), kw_at(plan, "00:00"), plan.cost.demand) == pytest.approx(
        (19.2, 0, 0)
    )


def test_the_limit_leaves_room_for_the_margin_the_error_and_a_lower_limit():
    site = small_site(grid_limit_kw=30, safety_margin_kw=2)
    lower = Limit(at("00:30"), at("01:00"), 20)
    plan = planned(site, stay(1, "00:00", "02:00", 50), building_error_kw=3, limits=(lower,))
    assert (kw_at(plan, "00:00"), kw_at(plan, "00:30")) == pytest.approx((15, 5))


def test_under_the_least_current_nothing_flows():
    [outlook] = planned(small_site(grid_limit_kw=11), stay(1, "00:00", "06:00", 5)).outlooks
    assert (outlook.missing_kwh, outlook.reason) == (5, "the grid limit leaves too little power")


def test_a_flat_line_under_the_least_current_becomes_a_shorter_one_at_it():
    plan = planned(PEAKY, stay(1, "20:00", "06:00", 7.2, minimum=7.2))
    assert plan.outlooks[0].departure_kwh == pytest.approx(17.2, abs=0.4)
    assert plan.peaks_kw == pytest.approx({PERIOD: 11.44})


def test_a_small_need_is_met_at_the_least_current():
    plan = planned(small_site(), stay(1, "00:00", "06:00", 0.3, plugged=S1))
    assert max(plan.sessions[0].kw) == pytest.approx(1.44)


@pytest.mark.parametrize(
    "wiring",
    [
        {"chargers": (Charger("s1", 20, 240, 1, connectors=2),)},
        {
            "chargers": tuple(Charger(name, 19.2, 240, 1, circuit="wall") for name in ("s1", "s2")),
            "circuits": (Circuit("wall", 20),),
        },
    ],
)
def test_vans_on_one_feeder_share_its_limit(wiring):
    plan = planned(
        replace(small_site(), **wiring),
        stay(1, "00:00", "02:00", 30),
        stay(2, "00:00", "02:00", 30),
    )
    assert sum(outlook.missing_kwh for outlook in plan.outlooks) == pytest.approx(20)
    assert any("shares the limit of" in outlook.reason for outlook in plan.outlooks)


def test_an_uncontrolled_connector_charges_at_once_and_its_power_is_kept():
    stays = (stay(1, "18:00", "06:00", 20, plugged=S1), stay(2, "00:00", "02:00", 30))
    plan = planned(
        small_site(grid_limit_kw=30), *stays, uncontrolled_kw={S1: 7.0}, hands_off={S1: at("06:00")}
    )
    assert plan.sessions[0].kw[0] == pytest.approx(7)
    assert plan.sessions[1].kw == pytest.approx((13,) * 8)


def test_losses_are_paid_for():
    plan = planned(with_van(small_site(), efficiency=0.9), stay(1, "00:00", "06:00", 45))
    assert (plan.cost.depot_energy, plan.outlooks[0].departure_kwh) == pytest.approx(
        (50 * 0.06, 55)
    )


def test_a_tapering_battery_is_given_the_longer_time_it_needs():
    plan = planned(with_van(small_site(), taper_from_percent=60), stay(1, "00:00", "08:00", 90))
    running = [kw for kw in plan.sessions[0].kw if kw]
    assert plan.outlooks[0].missing_kwh == pytest.approx(0, abs=1e-6)
    assert len(running) > 90 / 4.8 + 4


def test_a_negative_price_fills_the_battery():
    site = small_site(tariff=Tariff(ZONE, DailySeries(ZONE, (0, 360), (-0.05, 0.1))))
    plan = planned(site, stay(1, "22:00", "07:00", 20))
    assert (plan.outlooks[0].departure_kwh, plan.cost.depot_energy) == pytest.approx((100, -4.5))


def test_an_urgent_van_does_not_wait_for_a_low_price_or_a_low_peak():
    plan = planned(PEAKY, stay(1, "18:00", "07:00", 48, urgent=True))
    assert plan.sessions[0].kw[:10] == pytest.approx((19.2,) * 10)


def test_the_ready_by_margin_is_kept_where_it_can_be_and_used_where_it_must():
    site = small_site(yard=Yard(ready_by_minutes=60))
    assert kw_at(planned(site, stay(1, "18:00", "02:00", 38.4)), "01:00") == 0
    assert planned(site, stay(1, "00:00", "02:00", 38.4)).outlooks[0].missing_kwh == pytest.approx(
        0
    )


@pytest.mark.parametrize(("evening", "hours"), [((2026, 3, 7), 7), ((2026, 10, 31), 9)])
def test_a_night_with_a_clock_change_has_its_true_length(evening, hours):
    arrival = datetime(*evening, 22, tzinfo=ZONE)
    departure = datetime.fromordinal(arrival.toordinal() + 1).replace(hour=6, tzinfo=ZONE)
    night = Stay("van-1", arrival.astimezone(UTC), departure.astimezone(UTC), 0, 100)
    plan = planned(with_van(small_site(), max_kw=10), night)
    assert plan.outlooks[0].departure_kwh == pytest.approx(10 * hours)


def test_energy_tiers_begin_again_at_the_end_of_the_month():
    blocks = EnergyBlocks(
        (Tier(0.0, up_to=1000), Tier(0.2)), DailySeries(ZONE, values=(1,)), (float("inf"),) * 2
    )
    site = small_site(
        tariff=Tariff(ZONE, DailySeries(ZONE, values=(0.1,)), energy_blocks=(blocks,))
    )
    arrival, departure = (datetime(2026, *t, tzinfo=ZONE) for t in ((2, 28, 20), (3, 1, 6)))
    night = Stay("van-1", arrival.astimezone(UTC), departure.astimezone(UTC), 10, 60)
    plan = planned(site, night, month_kwh=5000)
    assert (plan.slots[0].price, plan.slots[-1].price) == pytest.approx((0.3, 0.1))
    assert plan.cost.depot_energy == pytest.approx(50 * 0.1)


def test_the_bound_allows_for_a_narrow_cheap_tier_of_the_demand_charge():
    tiers = (Tier(8.0, up_to=11), Tier(0.0, up_to=14), Tier(8.0))
    tariff = Tariff(ZONE, PRICES, demand_charges=(DemandCharge("all", tiers),))
    plan = planned(small_site(tariff=tariff), stay(1, "00:00", "06:00", 24, minimum=24))
    # The plan's own cost caps its bound, so a bound that is too high shows as no gap at all.
    assert plan.cost.demand == pytest.approx(8)
    assert plan.lower_bound == pytest.approx(plan.cost.total - 8)


def test_a_program_that_uses_highs_with_more_threads_still_gets_its_plan():
    def plan_after_solving():
        highs = highspy.Highs()
        highs.silent()
        highs.setOptionValue("threads", 2)
        highs.minimize(highs.addVariable(0, 1))
        return planned(small_site(), stay(1, "00:00", "06:00", 50))

    with ThreadPoolExecutor(1) as thread:
        assert thread.submit(plan_after_solving).result().outlooks[0].missing_kwh == pytest.approx(
            0
        )
