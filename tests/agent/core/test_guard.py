from dataclasses import replace

import pytest

from agent import events
from agent.commands import PublishAlert, SetDefault, SetLease
from agent.core.planned.problem import current_problem
from planner.series import DailySeries
from planner.site import Charger, Circuit, Connector
from tests.support.core import S1, S2, S3, Desk, with_yard
from tests.support.sites import ZONE, at, small_site


def flat_out(site, *plugs, **more):
    """With no planner every vehicle wants all it can take, so only the guard holds them back."""
    desk = Desk(site, planner="fails", **more)
    for number, (connector, leaves) in enumerate(plugs, start=1):
        desk.arrive(f"van-{number}", leaves=leaves)
        desk.plug(f"van-{number}", connector)
    return desk


def test_defaults_share_what_is_free_at_the_buildings_worst():
    building = DailySeries(ZONE, (0, 480, 1020), (10.0, 40.0, 10.0))
    desk = Desk(small_site(chargers=3, grid_limit_kw=58, base_load=building))
    assert [order.amps for order in desk.sent(SetDefault)] == [25, 25, 25]


def test_a_default_is_never_between_nothing_and_the_least_current():
    desk = Desk(small_site(chargers=3, grid_limit_kw=13.2))
    assert {order.amps for order in desk.sent(SetDefault)} == {0, 6, 7}


def test_empty_connectors_do_not_starve_a_vehicle():
    desk = flat_out(small_site(chargers=3, grid_limit_kw=30), (S1, "07:00"))
    assert desk.ordered_kw(S1) == pytest.approx(19.2)
    assert desk.ordered_kw(S2) == desk.ordered_kw(S3) == 0


def test_with_the_agent_gone_every_connector_charges_within_the_limit():
    desk = flat_out(small_site(chargers=3, grid_limit_kw=30), (S1, "07:00"))
    later = [desk.ordered_kw(connector, "23:00") for connector in (S1, S2, S3)]
    assert min(later) > 6
    assert sum(later) <= 20


def test_the_most_urgent_vehicle_wins_when_power_is_short():
    desk = flat_out(small_site(grid_limit_kw=34), (S1, "09:00"), (S2, "01:00"))
    assert desk.ordered_kw(S2) == pytest.approx(19.2)
    assert desk.ordered_kw(S1) == pytest.approx(4.8)


def test_an_increase_waits_for_the_reduction_that_makes_room():
    desk = flat_out(small_site(grid_limit_kw=30), (S1, "09:00"))
    desk.mute.add("s1")
    desk.arrive("van-2", leaves="01:00")
    desk.plug("van-2", S2)
    assert desk.ordered_kw(S2) == 0
    desk.mute.clear()
    desk.tell(events.ProfileAnswered, desk.unanswered.pop(), "accepted")
    assert (desk.ordered_kw(S1), desk.ordered_kw(S2)) == pytest.approx((0, 19.2))


def test_a_silent_charger_counts_at_its_lease_and_then_at_its_default():
    desk = flat_out(small_site(grid_limit_kw=34), (S1, "09:00"))
    desk.tell(events.ChargerLost, "s1")
    desk.arrive("van-2", leaves="01:00")
    desk.plug("van-2", S2)
    assert desk.ordered_kw(S2) == pytest.approx(4.8)
    assert "s1" in desk.alert("offline").text
    desk.wait_until("22:35")
    assert desk.ordered_kw(S2) == pytest.approx(12)


def test_a_charger_that_never_connected_counts_at_its_rating_until_out_of_service():
    desk = flat_out(small_site(grid_limit_kw=40), connect=False)
    desk.tell(events.ChargerConnected, "s1")
    desk.arrive("van-1")
    desk.plug("van-1", S1)
    assert desk.ordered_kw(S1) == pytest.approx(10.8)
    desk.tell(events.ServiceChanged, "s2", in_service=False)
    assert desk.ordered_kw(S1) == pytest.approx(19.2)


def test_a_charger_that_refuses_every_order_has_its_rating_reserved():
    desk = flat_out(small_site(grid_limit_kw=40), (S1, "07:00"))
    desk.refusing.add("s2")
    desk.tell(events.ChargerConnected, "s2")
    assert desk.ordered_kw(S1) == pytest.approx(10.8)
    desk.wait_until("21:01")
    assert desk.alert("uncontrollable").subject == "s2"
    desk.refusing.clear()
    desk.wait_until("21:02")
    assert desk.ordered_kw(S1) == pytest.approx(19.2)
    assert desk.alert("uncontrollable") is None


def test_a_charger_that_ignores_its_limit_is_told_again_and_budgeted_as_it_draws():
    desk = flat_out(small_site(grid_limit_kw=34), (S1, "09:00"), (S2, "01:00"))
    desk.wait_until("21:02")
    desk.commands.clear()
    desk.tell(events.Metered, S1, power_kw=18.0)
    assert [o.setpoints[0].amps for o in desk.sent(SetLease) if o.connector == S1] == [20]
    assert 5.5 < desk.ordered_kw(S2) < 6
    assert desk.alert("overdraw").subject == "s1"
    desk.wait_until("21:04")
    desk.tell(events.Metered, S1, power_kw=4.8)
    assert desk.alert("overdraw") is None


def test_a_sample_taken_as_the_limit_steps_down_is_no_overdraw():
    desk = flat_out(small_site(), (S1, "07:00"))
    desk.tell(events.LimitSet, at("21:30"), at("23:00"), 16.0)
    desk.wait_until("21:30")
    desk.tell(events.Metered, S1, power_kw=19.2)
    assert desk.bay(S1).draw.overdraw_kw == 0


def test_a_lease_refused_as_its_vehicle_leaves_is_no_fault_of_the_charger():
    desk = flat_out(small_site(), (S1, "07:00"))
    desk.refusing.add("s1")
    desk.tell(events.Departed, "van-1")
    desk.unplug(S1)
    assert desk.bay(S1).profiles.failures == 0
    assert not any(c.alert.kind == "uncontrollable" for c in desk.sent(PublishAlert))


def test_the_meter_cuts_charging_and_gives_it_back():
    desk = flat_out(small_site(grid_limit_kw=34), (S1, "07:00"))
    desk.tell(events.MeterRead, 22 + 19.2)
    assert desk.ordered_kw(S1) == pytest.approx(12)
    desk.wait_until("21:01")
    desk.tell(events.Metered, S1, power_kw=12.0)
    desk.tell(events.MeterRead, 10 + 12)
    assert desk.ordered_kw(S1) == pytest.approx(19.2)


def test_our_own_charging_is_not_taken_for_the_buildings():
    desk = flat_out(small_site(grid_limit_kw=30), (S1, "07:00"))
    desk.commands.clear()
    desk.tell(events.MeterRead, 10 + 19.2)
    assert desk.sent(SetLease) == []


def test_an_announced_limit_is_in_the_lease_and_in_the_defaults():
    desk = flat_out(small_site(), (S1, "07:00"))
    desk.tell(events.LimitSet, at("21:40"), at("02:00"), 16.0)
    assert desk.ordered_kw(S1, "21:39") == pytest.approx(19.2)
    for clock in ("21:40", "22:29", "01:00"):
        assert 0 < desk.ordered_kw(S1, clock) + desk.ordered_kw(S2, clock) <= 6 + 1e-9


def test_a_limit_that_leaves_nothing_does_not_strand_vehicles_after_it():
    desk = flat_out(small_site(), (S1, "07:00"))
    desk.tell(events.LimitSet, at("21:00"), at("02:00"), 10.0)
    assert desk.ordered_kw(S1, "01:59") == 0
    assert desk.ordered_kw(S1, "02:00") == pytest.approx(19.2)


def test_circuits_and_shared_ratings_hold():
    chargers = (
        Charger("s1", 19.2, 240, 1, connectors=2, circuit="dock"),
        Charger("s2", 19.2, 240, 1, circuit="dock"),
    )
    site = replace(small_site(), chargers=chargers, circuits=(Circuit("dock", 24),))
    twin = Connector("s1", 2)
    desk = flat_out(site, (S1, "01:00"), (twin, "02:00"), (S2, "03:00"))
    assert [desk.ordered_kw(c) for c in (S1, twin, S2)] == pytest.approx([19.2, 0, 4.8])


def test_nothing_is_sent_between_renewals_while_nothing_changes():
    desk = Desk(small_site(vehicles=1), start="00:00")
    desk.arrive("van-1", soc=5, needs=100, leaves="04:00")
    desk.plug("van-1", S1)
    desk.commands.clear()
    desk.wait_until("01:10")
    assert [order.until for order in desk.sent(SetLease)] == [at("02:00"), at("02:30")]
    assert desk.sent(SetDefault) == []


@pytest.mark.parametrize(("policy", "kw"), [("spare", 4.8), ("hold", 0)])
def test_an_unknown_vehicle_gets_what_the_policy_says(policy, kw):
    site = with_yard(small_site(grid_limit_kw=34), unknown_vehicle=policy)
    desk = flat_out(site, (S1, "07:00"))
    desk.plug(None, S2, tag="VISITOR")
    assert (desk.ordered_kw(S1), desk.ordered_kw(S2)) == pytest.approx((19.2, kw))
    assert desk.alert("unknown_vehicle").subject == "s2"


def test_the_running_window_is_steered_back_under_the_planned_peak():
    desk = Desk(small_site(vehicles=1, demand_charge_per_kw=500), start="00:00")
    desk.arrive("van-1", soc=20, needs=80, leaves="06:00")
    desk.plug("van-1", S1)
    planned_kw = desk.ordered_kw(S1)
    assert planned_kw == pytest.approx(10, abs=0.1)
    desk.planner = "hangs"
    desk.tell(events.MeterRead, 14 + planned_kw)
    assert desk.ordered_kw(S1) == pytest.approx(6, abs=0.3)


def test_a_charger_that_goes_dark_is_not_taken_for_a_quiet_building():
    desk = flat_out(small_site(grid_limit_kw=34), (S1, "01:00"), (S2, "09:00"))
    desk.wait_until("21:01")
    desk.tell(events.Metered, S1, power_kw=19.2)
    desk.tell(events.Metered, S2, power_kw=4.8)
    desk.tell(events.ChargerLost, "s1")
    desk.tell(events.MeterRead, 10 + 4.8)
    assert desk.ordered_kw(S2) == pytest.approx(4.8)


def test_a_silent_meter_keeps_back_what_it_last_showed():
    desk = flat_out(small_site(grid_limit_kw=34), (S1, "07:00"))
    desk.tell(events.MeterRead, 28 + 19.2)
    desk.wait_until("01:00")
    assert desk.ordered_kw(S1) == pytest.approx(6)


def test_a_charger_that_cannot_suspend_its_default_lends_all_but_the_least_current():
    desk = flat_out(small_site(grid_limit_kw=30))
    desk.holdless.add("s2")
    desk.arrive("van-1")
    desk.plug("van-1", S1)
    assert (desk.ordered_kw(S1), desk.ordered_kw(S2)) == pytest.approx((18.552, 1.44))


def dropping_site(connectors=1, grid_limit_kw=40):
    site = small_site(grid_limit_kw=grid_limit_kw)
    s1, s2 = site.chargers
    return replace(site, chargers=(s1, replace(s2, full_power_offline=True, connectors=connectors)))


@pytest.mark.parametrize("connectors", [1, 2])
def test_a_charger_that_drops_its_profiles_offline_has_its_rating_reserved_online(connectors):
    desk = flat_out(dropping_site(connectors), (S1, "01:00"), (S2, "09:00"))
    assert desk.ordered_kw(S1) == pytest.approx(10.8)
    assert desk.ordered_kw(S2) == pytest.approx(19.2 / connectors)
    assert sum(current_problem(desk.depot).uncontrolled_kw.values()) == pytest.approx(19.2)


def test_with_room_for_all_such_a_charger_still_waits_for_the_cheap_hours():
    desk = Desk(dropping_site(grid_limit_kw=100), start="18:00")
    desk.arrive("van-1")
    desk.plug("van-1", S2)
    assert desk.ordered_kw(S2) == 0


def test_an_unheard_of_charger_with_two_connectors_counts_at_its_rating_once():
    site = small_site(grid_limit_kw=40)
    s1, s2 = site.chargers
    desk = flat_out(replace(site, chargers=(s1, replace(s2, connectors=2))), connect=False)
    desk.tell(events.ChargerConnected, "s1")
    desk.arrive("van-1")
    desk.plug("van-1", S1)
    assert desk.ordered_kw(S1) == pytest.approx(10.8)


def test_the_meter_gives_power_back_to_a_charger_that_sends_no_meter_values():
    desk = flat_out(small_site(grid_limit_kw=34), (S1, "07:00"))
    desk.tell(events.MeterRead, 22 + 19.2)
    desk.wait_until("21:01")
    desk.tell(events.MeterRead, 10 + 12)
    assert desk.ordered_kw(S1) == pytest.approx(19.2)


def test_a_charger_that_comes_round_to_a_pause_is_not_left_in_it():
    desk = Desk(small_site(vehicles=1), start="18:00")
    desk.arrive("van-1")
    desk.plug("van-1", S1)
    desk.wait_until("18:01")
    desk.tell(events.Metered, S1, power_kw=19.2)
    assert desk.alert("overdraw") is not None
    desk.wait_until("18:02")
    # Many chargers blame the vehicle for a pause of their own.
    desk.tell(events.StatusChanged, S1, "SuspendedEV")
    desk.tell(events.Metered, S1, power_kw=0.0)
    assert desk.alert("overdraw") is None


def test_an_overdraw_is_still_noticed_after_the_clock_has_gone_back():
    desk = flat_out(small_site(grid_limit_kw=20), (S1, "07:00"))
    desk.send(events.ClockStepped(at("19:00"), -7200))
    desk.wait_until("19:01")
    desk.tell(events.Metered, S1, power_kw=19.2)
    assert desk.alert("overdraw") is not None


def test_a_default_that_made_room_for_absent_chargers_returns_once_they_are_in():
    desk = Desk(small_site(chargers=3, grid_limit_kw=40))
    assert min(desk.ordered_kw(connector) for connector in (S1, S2, S3)) > 9


def test_power_returns_when_a_limit_ends_within_a_slot():
    desk = Desk()
    desk.arrive("van-1", leaves="22:00")
    desk.plug("van-1", S1)
    desk.tell(events.LimitSet, at("21:00"), at("21:00:30"), 10.0)
    assert desk.ordered_kw(S1) == 0
    desk.wait_until("21:00:30")
    assert desk.ordered_kw(S1) == pytest.approx(19.2)


def test_a_meter_reading_in_watts_stops_the_charging_but_books_no_peak():
    desk = flat_out(small_site(demand_charge_per_kw=8), (S1, "07:00"))
    desk.wait_until("21:01")
    desk.tell(events.MeterRead, 29_200)
    assert desk.ordered_kw(S1) == 0
    desk.wait_until("21:02")
    desk.tell(events.MeterRead, 10)
    desk.wait_until("21:20")
    assert desk.depot.ledger.month.peak_kw < 30
    assert desk.ordered_kw(S2) == pytest.approx(19.2)


def test_defaults_expect_a_building_over_its_forecast_to_stay_so_at_its_peak():
    building = DailySeries(ZONE, (0, 480, 1020), (10.0, 40.0, 10.0))
    desk = Desk(small_site(chargers=1, grid_limit_kw=58, base_load=building))
    desk.tell(events.MeterRead, 16)
    assert desk.ordered_kw(S1, "09:00") == pytest.approx(12)


@pytest.mark.parametrize(("kw", "noticed"), [(19.2, True), (6.0, False)])
def test_a_limit_that_keeps_moving_hides_no_overdraw(kw, noticed):
    desk = flat_out(small_site(), (S1, "07:00"))
    for n, second in enumerate(range(5, 40, 5)):
        desk.tell(events.LimitSet, at("21:00"), at("23:00"), 16.0 - 4 * (n % 2))
        desk.wait_until(f"21:00:{second:02}")
        desk.tell(events.Metered, S1, power_kw=19.2 if second < 15 else kw)
        assert second >= 15 or desk.alert("overdraw") is None
    assert (desk.alert("overdraw") is not None) == noticed


def test_a_charger_that_was_a_little_over_starves_nobody_once_it_is_empty():
    desk = flat_out(small_site(grid_limit_kw=28), (S1, "01:00"), (S2, "09:00"))
    desk.wait_until("21:01")
    desk.tell(events.Metered, S1, power_kw=18.8)
    assert desk.alert("overdraw") is not None
    desk.unplug(S1)
    assert (desk.alert("overdraw"), desk.ordered_kw(S2)) == (None, pytest.approx(18))


def test_a_sample_from_two_limits_ago_does_not_hide_a_rise_of_the_building():
    desk = flat_out(small_site(), (S1, "07:00"))
    desk.wait_until("21:01")
    desk.tell(events.Metered, S1, power_kw=19.2)
    desk.tell(events.LimitSet, at("21:00"), at("23:00"), 16.0)
    desk.wait_until("21:02")
    desk.tell(events.LimitSet, at("21:00"), at("23:00"), 22.0)
    desk.tell(events.MeterRead, 16 + 12)
    assert desk.ordered_kw(S1) == pytest.approx(6)


def test_chargers_that_drop_their_limits_offline_share_the_supply_while_online():
    chargers = tuple(Charger(f"s{n}", 19.2, 240, 1, full_power_offline=True) for n in (1, 2))
    site = replace(small_site(grid_limit_kw=34), chargers=chargers)
    desk = flat_out(site, (S1, "01:00"), (S2, "02:00"))
    assert 0 < desk.ordered_kw(S1) + desk.ordered_kw(S2) <= 24 + 1e-9


def test_what_is_reserved_for_an_overdraw_holds_still_under_the_meters_noise():
    desk = flat_out(small_site(grid_limit_kw=34), (S1, "09:00"), (S2, "01:00"))
    left_kw = set()
    for minute, kw in enumerate([17.97, 18.03, 17.95, 18.01], start=2):
        desk.wait_until(f"21:0{minute}")
        desk.tell(events.Metered, S1, power_kw=kw)
        left_kw.add(desk.ordered_kw(S2))
    (kw,) = left_kw
    assert 10 + 18.03 + kw <= 34


def test_the_default_of_a_charger_that_drops_its_profiles_keeps_to_a_lower_limit():
    desk = Desk(dropping_site())
    desk.tell(events.LimitSet, at("21:00"), at("23:00"), 11.0)
    assert desk.ordered_kw(S2) == 0
    assert desk.ordered_kw(S2, "23:00") > 0


def test_a_vehicle_that_tapers_between_two_samples_does_not_pass_for_a_quiet_building():
    desk = flat_out(small_site(), (S1, "07:00"))
    for clock, kind, fields in [
        ("21:02", events.Metered, {"connector": S1, "power_kw": 12.0}),
        ("21:05", events.MeterRead, {"kw": 10 + 9.0}),
        ("21:06", events.Metered, {"connector": S1, "power_kw": 8.5}),
    ]:
        desk.wait_until(clock)
        desk.tell(kind, **fields)
    assert 0 <= desk.depot.meter.building_error_kw <= 0.5


def test_a_vehicle_just_under_its_limit_hides_none_of_the_building():
    desk = flat_out(small_site(), (S1, "07:00"))
    desk.wait_until("21:02")
    desk.tell(events.Metered, S1, power_kw=18.8)
    desk.tell(events.MeterRead, 10 + 5 + 18.8)
    assert desk.depot.meter.building_error_kw == pytest.approx(5)


def test_an_offline_charger_that_turns_out_to_have_been_idle_frees_no_power():
    desk = flat_out(small_site(), (S1, "07:00"))
    desk.tell(events.ChargerLost, "s1")
    desk.wait_until("21:10")
    desk.tell(events.MeterRead, 10 + 19.2)
    desk.wait_until("21:12")
    desk.tell(events.ChargerConnected, "s1")
    for clock in ("21:04", "21:09"):
        desk.tell(events.Metered, S1, power_kw=0.0, observed_at=at(clock))
    assert desk.depot.meter.building_error_kw == pytest.approx(19.2)
    desk.tell(events.Metered, S1, power_kw=19.2, observed_at=at("21:09:30"))
    assert desk.depot.meter.likely_error_kw == pytest.approx(0)
