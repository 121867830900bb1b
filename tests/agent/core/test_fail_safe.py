"""Meters that lie or fall silent, clocks that step, and chargers that are not there."""

from dataclasses import replace
from datetime import timedelta
from itertools import pairwise

import pytest

from agent import events
from agent.commands import AskForSample, SetDefault, SetLease
from agent.core.planned import usable
from agent.core.planned.problem import current_problem
from planner.calendar import HOUR, MINUTE
from planner.series import DailySeries
from planner.site import Charger, Circuit, Connector
from tests.agent.core.test_guard import flat_out
from tests.support.core import S1, S2, S3, Desk
from tests.support.sites import ZONE, at, small_site

ALL = ((S1, "07:00"), (S2, "07:00"), (S3, "07:00"))


def three_vans(**changes):
    return flat_out(small_site(chargers=3, grid_limit_kw=30, **changes), *ALL)


def allowed_kw(desk, later=timedelta(0)):
    return sum(desk.bay(c).limit_kw(desk.now + later) for c in desk.depot.site.connectors)


def wait(desk, seconds):
    clock = (desk.now + timedelta(seconds=seconds)).astimezone(ZONE)
    desk.wait_until(clock.time().isoformat())


def read(desk, building_kw, every=10, times=1):
    for _ in range(times):
        wait(desk, every)
        desk.tell(events.MeterRead, building_kw + allowed_kw(desk))


@pytest.mark.parametrize("kw", [-5000, -30, -2])
def test_a_reading_below_zero_gives_no_room_and_is_reported(kw):
    desk = three_vans()
    desk.tell(events.MeterRead, kw)
    assert 19 < allowed_kw(desk) <= 20
    assert "below zero" in desk.alert("meter_wrong").text
    read(desk, 10)
    assert desk.alert("meter_wrong") is None


def test_a_forecast_below_zero_gives_no_room_and_is_reported():
    desk = three_vans(building_kw=-40)
    assert max(allowed_kw(desk), allowed_kw(desk, 3 * HOUR)) <= 30
    assert desk.alert("meter_wrong").subject == "base_load"


def test_a_meter_that_misses_the_chargers_is_not_believed_again_when_they_draw_less():
    desk = three_vans()
    wait(desk, 30)
    desk.tell(events.Metered, S1, power_kw=19.2)
    desk.tell(events.MeterRead, 10)
    assert "less than the chargers" in desk.alert("meter_wrong").text
    wait(desk, 200)
    desk.tell(events.MeterRead, 10)
    assert desk.alert("meter_wrong") is not None
    assert allowed_kw(desk) <= 20


def test_an_idle_building_lends_its_room_for_minutes_and_while_the_meter_renews_it():
    desk = three_vans()
    read(desk, 10, times=3)
    for _ in range(40):
        wait(desk, 10)
        for connector, _ in ALL:
            desk.tell(events.Metered, connector, power_kw=desk.ordered_kw(connector))
        desk.tell(events.MeterRead, allowed_kw(desk))
        assert 29 < allowed_kw(desk) <= 30
        assert allowed_kw(desk, 4 * MINUTE) <= 20


@pytest.mark.parametrize(("every", "noticed"), [(1, 60), (10, 60), (60, 130), (900, 1020)])
def test_silence_is_judged_by_the_meters_pace_and_the_worst_recent_load_kept_free(every, noticed):
    desk = flat_out(small_site(grid_limit_kw=30), (S1, "07:00"))
    read(desk, 10, every=20)
    read(desk, 22, every)
    read(desk, 10, every, times=12 if every < 900 else 3)
    wait(desk, noticed - 1)
    assert (desk.alert("meter_stale"), desk.ordered_kw(S1) > 18) == (None, True)
    wait(desk, 1)
    assert "12.0 kW" in desk.alert("meter_stale").text
    assert max(allowed_kw(desk), allowed_kw(desk, 3 * HOUR)) <= 8
    assert current_problem(desk.depot).site.base_load.at(at("06:00")) == pytest.approx(22)


def test_a_reading_in_watts_is_not_the_worst_recent_load():
    desk = flat_out(small_site(grid_limit_kw=30), (S1, "07:00"))
    read(desk, 10, times=3)
    desk.tell(events.MeterRead, 29_200)
    wait(desk, 60)
    assert desk.ordered_kw(S1) == pytest.approx(19.2)


@pytest.mark.parametrize(("drawn_kw", "error_kw"), [(6 + 1.4, 1.4), (19.2, 0)])
def test_a_slow_meter_that_is_read_as_a_lease_steps_down_hides_no_rise(drawn_kw, error_kw):
    desk = flat_out(small_site(), (S1, "07:00"))
    desk.tell(events.LimitSet, at("21:15"), at("21:20"), 100.0)
    desk.tell(events.MeterRead, 10 + 19.2)
    desk.tell(events.LimitSet, at("21:15"), at("23:00"), 16.0)
    desk.wait_until("21:14")
    desk.tell(events.Metered, S1, power_kw=19.2)
    desk.wait_until("21:15")
    desk.depot = replace(desk.depot, limits=())
    desk.tell(events.MeterRead, 10 + drawn_kw)
    assert desk.depot.meter.building_error_kw == pytest.approx(error_kw)


@pytest.mark.parametrize("hours", [25, 23, -25, 24 * 365 * 30])
@pytest.mark.parametrize("planner", ["works", "hangs"])
def test_vans_charge_on_through_a_step_of_the_clock(hours, planner):
    desk = three_vans()
    desk.planner = planner
    desk.commands.clear()
    desk.send(events.ClockStepped(desk.now + hours * HOUR, 3600 * hours))
    assert 19 < allowed_kw(desk) <= 20
    assert all(lease.setpoints[0].amps for lease in desk.sent(SetLease) if lease.connector == S1)


def test_a_step_past_the_end_of_a_cap_does_not_lift_it():
    desk = three_vans()
    desk.tell(events.LimitSet, desk.now, desk.now + HOUR, 15)
    desk.send(events.ClockStepped(desk.now + 25 * HOUR, 25 * 3600))
    assert 4 < allowed_kw(desk) <= 5
    assert desk.depot.limits[0].until == desk.now + HOUR


def test_a_session_that_began_on_a_clock_years_behind_does_not_last_for_years():
    desk, by = three_vans(), 50 * 365 * 24 * HOUR
    wait(desk, 600)
    desk.send(events.ClockStepped(desk.now + by, by.total_seconds()))
    assert desk.now - desk.depot.connector(S1).transaction.started == 10 * MINUTE
    assert allowed_kw(desk) > 19


def with_s4_absent(planner):
    desk = Desk(small_site(4, 4, grid_limit_kw=56), connect=False, planner=planner)
    for name in ("s1", "s2", "s3"):
        desk.tell(events.ChargerConnected, name)
    for number in (1, 2, 3, 4):
        desk.arrive(f"van-{number}", soc=20, needs=90, leaves="03:00")
    return desk


@pytest.mark.parametrize("planner", ["works", "fails"])
def test_equal_vans_do_not_trade_power_while_a_charger_is_absent(planner):
    desk = with_s4_absent(planner)
    for number, connector in enumerate((S1, S2, S3), 1):
        desk.plug(f"van-{number}", connector)
    desk.commands.clear()
    for _ in range(30):
        wait(desk, 3)
        desk.tell(events.Tick)
    assert desk.sent(SetLease) == []
    assert desk.alert("offline").subject == "s4"
    assert current_problem(desk.depot).uncontrolled_kw == {Connector("s4"): 19.2}


def test_nobody_is_sent_to_a_charger_that_is_not_there():
    desk = with_s4_absent("works")
    for name in ("s1", "s2", "s3"):
        desk.tell(events.ChargerLost, name)
    assert Connector("s4") not in [task.move.connector for task in desk.depot.tasks]
    wait(desk, 30)
    assert (desk.depot.tasks, desk.depot.plan.sessions) == ((), ())


def test_chargers_that_cannot_be_held_count_against_their_circuit():
    chargers = (
        Charger("s1", 11, 230, 3, circuit="east"),
        Charger("s2", 7.4, 230, 1, circuit="east", full_power_offline=True),
    )
    site = replace(small_site(), chargers=chargers, circuits=(Circuit("east", 13.8),))
    desk = Desk(site, planner="fails", connect=False)
    desk.refusing.add("s1")
    for number, connector in enumerate((S1, S2), 1):
        desk.tell(events.ChargerConnected, connector.charger)
        desk.arrive(f"van-{number}")
        desk.plug(f"van-{number}", connector)
    wait(desk, 60)
    assert usable.closed(desk.depot) == {S2}
    assert [move.unplug for move in usable.unplug_moves(desk.depot)] == ["van-2"]


def test_a_draw_within_the_tolerance_is_kept_free_with_no_meter():
    desk = flat_out(small_site(grid_limit_kw=20), (S1, "07:00"))
    wait(desk, 30)
    desk.tell(events.Metered, S1, power_kw=desk.ordered_kw(S1) + 0.2)
    assert 9.6 < desk.ordered_kw(S1) <= 9.8
    assert desk.alert("overdraw") is None


def test_a_charger_seen_only_at_full_power_has_to_show_that_it_follows_a_cut():
    desk = flat_out(small_site(grid_limit_kw=30), (S1, "09:00"))
    wait(desk, 30)
    desk.tell(events.Metered, S1, power_kw=19.26)
    desk.arrive("van-2", leaves="01:00")
    desk.plug("van-2", S2)
    assert (desk.ordered_kw(S1), desk.ordered_kw(S2), desk.alert("overdraw")) == (0, 0, None)
    desk.commands.clear()
    wait(desk, 20)
    assert AskForSample(S1) in desk.commands
    desk.tell(events.Metered, S1, power_kw=0.0)
    assert desk.ordered_kw(S2) == pytest.approx(19.2)
    desk.commands.clear()
    wait(desk, 600)
    assert AskForSample(S1) not in desk.commands


def test_the_worst_recent_load_is_over_the_forecast_of_its_own_hour():
    building = DailySeries(ZONE, (0, 480, 1290), (5.0, 25.0, 5.0))
    desk = flat_out(small_site(grid_limit_kw=30, base_load=building), (S1, "07:00"))
    read(desk, 27, times=3)
    desk.wait_until("21:40")
    assert desk.ordered_kw(S1) == pytest.approx(19.2)


@pytest.mark.parametrize("says_suspended", [False, True])
def test_a_charger_that_seemed_to_follow_is_asked_after_a_cut_that_it_does_not_confirm(
    says_suspended,
):
    desk = flat_out(small_site(grid_limit_kw=19.6), (S1, "07:00"))
    wait(desk, 30)
    desk.tell(events.Metered, S1, power_kw=9.6)
    assert desk.bay(S1).draw.has_followed
    desk.tell(events.LimitSet, desk.now, desk.now + HOUR, 10)
    if says_suspended:
        desk.tell(events.StatusChanged, S1, "SuspendedEVSE")
    desk.commands.clear()
    wait(desk, 20)
    assert (AskForSample(S1) in desk.commands) != says_suspended


@pytest.mark.parametrize(("busy_kw", "most_changes"), [(20, 30), (29.5, 14)])
def test_a_restless_building_is_followed_down_at_once_and_up_ever_later(busy_kw, most_changes):
    desk = flat_out(small_site(grid_limit_kw=30), (S1, "07:00"))
    limits_kw = []
    for building_kw in [busy_kw, 10] * 22:
        wait(desk, 20)
        desk.tell(events.Metered, S1, power_kw=desk.ordered_kw(S1))
        desk.tell(events.MeterRead, building_kw + desk.ordered_kw(S1))
        limits_kw.append(desk.ordered_kw(S1))
        assert limits_kw[-1] + building_kw <= 30
    assert sum(old != new for old, new in pairwise(limits_kw)) <= most_changes
    for _ in range(10):
        desk.tell(events.Metered, S1, power_kw=desk.ordered_kw(S1))
        desk.tell(events.MeterRead, 10 + desk.ordered_kw(S1))
        wait(desk, 31)
    assert desk.ordered_kw(S1) == pytest.approx(19.2)


def test_a_van_that_is_not_done_charges_on_while_the_crew_is_late_to_swap_it():
    desk = Desk(small_site(chargers=1))
    desk.arrive("van-1", needs=90, leaves="07:00")
    desk.plug("van-1", S1)
    desk.tell(events.Expected, "van-2", at("22:00"), 20, at("23:30"), 60)
    desk.wait_until("22:00")
    desk.arrive("van-2", needs=60, leaves="23:30")
    desk.wait_until("22:02")
    assert (desk.depot.tasks[0].move.unplug, desk.depot.tasks[0].move.plug_in) == ("van-1", "van-2")
    assert desk.depot.tasks[0].move.at <= desk.now
    assert desk.ordered_kw(S1) == pytest.approx(19.2)


@pytest.mark.parametrize(("share_seen", "most_kw"), [(1, 30), (2 / 3, 20), (0, 20)])
def test_nothing_is_lent_on_a_meter_that_does_not_move_with_the_chargers(share_seen, most_kw):
    """The building is so large that the meter never shows less than the chargers draw."""
    desk = Desk(small_site(grid_limit_kw=80, base_load=DailySeries(ZONE, (0,), (60.0,))))
    desk.tell(events.MeterRead, 50)
    for van, connector in (("van-1", S1), ("van-2", S2)):
        desk.arrive(van, needs=100, leaves="23:00")
        desk.plug(van, connector)
    allowed = []
    for _ in range(8):
        allowed.append(allowed_kw(desk))
        wait(desk, 20)
        for connector in (S1, S2):
            desk.tell(events.Metered, connector, power_kw=desk.ordered_kw(connector))
        desk.tell(events.MeterRead, 50 + share_seen * allowed_kw(desk))
    assert max(allowed) == pytest.approx(most_kw, abs=0.5)


def test_defaults_do_not_follow_a_building_down_and_up_again():
    desk = Desk(small_site(grid_limit_kw=30))
    desk.commands.clear()
    for building_kw in (20, 10) * 10:
        wait(desk, 20)
        desk.tell(events.MeterRead, building_kw)
    assert len(desk.sent(SetDefault)) == 2
