from dataclasses import replace

import pytest

from agent import events
from agent.commands import SetDefault, SetLease
from agent.core.estimated.ledger import paid_peaks_kw
from agent.core.restore import fit_to_site
from planner.calendar import DAY, HOUR
from planner.series import DailySeries, TimedSeries
from tests.support.core import S1, S2, Desk
from tests.support.sites import ZONE, at, small_site


def peaked():
    """Five minutes at 70 kW and ten at 10 kW make a window of 30 kW."""
    desk = Desk(small_site(demand_charge_per_kw=8), planner="fails")
    desk.tell(events.MeterRead, 70)
    desk.wait_until("21:05")
    desk.tell(events.MeterRead, 10)
    desk.wait_until("21:15")
    return desk


def test_the_months_peak_is_the_highest_mean_of_a_window():
    assert paid_peaks_kw(peaked().depot) == {"2026-02/all": pytest.approx(30)}


def test_the_peak_survives_a_restart_and_resets_with_the_month():
    desk = peaked()
    desk.send(events.Started(desk.now + 3 * DAY))
    assert paid_peaks_kw(desk.depot) == {"2026-02/all": pytest.approx(30)}
    desk.send(events.Started(desk.now + 27 * DAY))
    assert paid_peaks_kw(desk.depot) == {"2026-03/all": pytest.approx(10)}


def test_the_buildings_own_daytime_peak_is_free_from_the_first_night():
    building = DailySeries(ZONE, (0, 600, 660), (10.0, 45.0, 10.0))
    desk = Desk(small_site(demand_charge_per_kw=8, base_load=building), planner="fails")
    assert paid_peaks_kw(desk.depot) == {"2026-02/all": pytest.approx(45)}


def test_a_stale_meter_raises_an_alert_that_clears_itself():
    desk = peaked()
    desk.tell(events.MeterRead, 10)
    desk.wait_until("21:30")
    assert "since 21:15" in desk.alert("meter_stale").text
    desk.tell(events.MeterRead, 10)
    assert desk.alert("meter_stale") is None


def test_tomorrows_prices_join_todays():
    desk = Desk(planner="fails")
    desk.tell(events.PricesReceived, TimedSeries((at("22:00"), at("23:00")), (0.1, 0.2)))
    desk.tell(events.PricesReceived, TimedSeries((at("00:00"), at("01:00")), (-0.3, 0.4)))
    assert [desk.depot.prices.at(at(c)) for c in ("22:30", "00:30", "01:30")] == [0.1, -0.3, 0.4]


@pytest.mark.parametrize("hours", [-3, 3])
def test_after_a_jump_of_the_clock_all_limits_are_sent_afresh(hours):
    desk = Desk(planner="fails")
    desk.arrive("van-1")
    desk.plug("van-1", S1)
    desk.commands.clear()
    desk.send(events.ClockStepped(desk.now + hours * HOUR, hours * 3600))
    assert {order.connector for order in desk.sent(SetDefault)} == {S1, S2}
    assert desk.sent(SetLease)[-1].setpoints[0] == (desk.now, 80)
    assert desk.stored_kwh("van-1") == 20
    assert desk.tell(events.SocReported, "van-1", 25) is None
    assert desk.alert("clock_step")
    desk.send(events.Tick(desk.now + HOUR / 4))
    assert desk.alert("clock_step") is None


def test_an_edited_site_file_keeps_what_still_applies():
    desk = Desk(small_site(chargers=2, vehicles=3))
    desk.arrive("van-1")
    desk.arrive("van-3")
    desk.plug("van-3", S1)
    desk.depot = fit_to_site(replace(desk.depot, site=small_site(chargers=3, vehicles=2)))
    desk.tell(events.Started)
    assert set(desk.depot.chargers) == {"s1", "s2", "s3"}
    assert desk.depot.connector(S1).vehicle is None
    assert desk.stored_kwh("van-1") == 20


def test_a_reading_taken_just_before_an_unplug_books_no_peak():
    desk = Desk(small_site(demand_charge_per_kw=8), planner="fails")
    desk.tell(events.MeterRead, 10)
    desk.arrive("van-1")
    desk.plug("van-1", S1)
    desk.wait_until("21:05")
    desk.unplug(S1)
    desk.tell(events.MeterRead, 10 + 19.2)
    desk.wait_until("21:15")
    assert paid_peaks_kw(desk.depot) == {"2026-02/all": pytest.approx(10 + 19.2 / 3)}
