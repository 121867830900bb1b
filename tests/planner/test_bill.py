from dataclasses import replace
from zoneinfo import ZoneInfo

import pytest

from planner.bill import Draw, monthly_bills
from planner.calendar import HOUR, MINUTE
from planner.series import DailySeries
from planner.tariff import DemandCharge, Tariff, Tier
from tests.support.inputs import utc

BERLIN = ZoneInfo("Europe/Berlin")
TARIFF = Tariff(BERLIN, DailySeries(BERLIN, (0, 390), (0.1, 0.3)), demand_charge_per_kw=10)


def test_the_peak_is_the_mean_of_a_window():
    at = utc("2026-02-02 01:00")
    load = [Draw(at, at + 5 * MINUTE, 90), Draw(at + 5 * MINUTE, at + HOUR, 30)]
    [month] = monthly_bills(TARIFF, load)
    assert (month.peak_kw, month.demand, month.energy) == pytest.approx((50, 500, 3.5))


def test_a_price_may_change_within_one_reading():
    [month] = monthly_bills(TARIFF, [Draw(utc("2026-02-02 05:00"), utc("2026-02-02 06:00"), 10)])
    assert month.energy == pytest.approx(2)


def test_months_end_by_the_site_clock_and_each_has_its_peak():
    bills = monthly_bills(TARIFF, [Draw(utc("2026-01-31 22:00"), utc("2026-02-01 01:00"), 10)])
    assert [(b.month, b.energy_kwh, b.demand) for b in bills] == [
        ("2026-01", 10, 100),
        ("2026-02", 20, 100),
    ]


def test_export_earns_nothing():
    [month] = monthly_bills(TARIFF, [Draw(utc("2026-02-02 12:00"), utc("2026-02-02 13:00"), -10)])
    assert month.total == 0


def test_the_price_of_one_more_kw_is_the_slope_of_the_cost():
    charge = DemandCharge("all", (Tier(12, up_to=100), Tier(7)))
    tariff = Tariff(BERLIN, DailySeries(BERLIN), demand_charges=(charge,))
    [period] = tariff.demand_periods(utc("2026-02-02"))
    for kw in (0, 99, 100, 250):
        rise = tariff.demand_cost(period, kw + 1) - tariff.demand_cost(period, kw)
        assert tariff.demand_price(period, kw) == rise == (12 if kw < 100 else 7)


def test_a_peak_stored_under_an_earlier_tariff_costs_nothing():
    assert TARIFF.demand_cost("2026-02/period-3", 80) == 0


def test_export_earns_the_price_of_its_own_time_and_offsets_no_import():
    tariff = replace(TARIFF, export=DailySeries(BERLIN, (0, 720), (0.05, -0.02)))
    at = utc("2026-02-02 10:00")
    [month] = monthly_bills(
        tariff, [Draw(at, at + 2 * HOUR, -10), Draw(at + 2 * HOUR, at + 3 * HOUR, 20)]
    )
    assert (month.export_kwh, month.export_credit, month.energy) == pytest.approx((20, 0.3, 5.7))
