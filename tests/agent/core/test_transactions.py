from dataclasses import replace

import pytest

from agent import events
from agent.commands import KeepRecord, StartRemotely
from agent.core.estimated import batteries
from planner.site import Vehicle
from tests.support.core import S1, S2, Desk
from tests.support.sites import at, small_site


@pytest.fixture
def desk():
    """van-1 holds 20 kWh and has drawn 19.2 kW on s1 since 21:00, with the register at 1000."""
    desk = Desk(small_site(), planner="fails")
    desk.arrive("van-1")
    desk.plug("van-1", S1)
    return desk


def after_van_1_has_left():
    desk = Desk(planner="fails")
    desk.arrive("van-1", leaves="23:00")
    desk.wait_until("23:00")
    desk.tell(events.Departed, "van-1")
    desk.wait_until("23:30")
    return desk


def read(desk, clock, kwh):
    desk.wait_until(clock)
    desk.tell(events.Metered, S1, 1, kwh)
    return desk.bay(S1).draw.tally.energy_kwh


def test_with_no_meter_values_the_charge_is_reckoned_from_the_limit(desk):
    desk.wait_until("22:00")
    assert desk.stored_kwh("van-1") == pytest.approx(39.2)


def test_energy_in_a_report_is_not_counted_again_when_the_register_brings_it(desk):
    desk.wait_until("21:30")
    desk.tell(events.SocReported, "van-1", 28.5)
    read(desk, "22:00", 1019.2)
    # The report has also taught it that some of each kWh is lost.
    efficiency = batteries.efficiency(desk.depot.estimates, desk.depot.site.vehicles[0])
    assert 8.5 / 9.6 < efficiency < 1
    assert desk.stored_kwh("van-1") == pytest.approx(28.5 + 9.6 * efficiency)


@pytest.mark.parametrize(
    ("registers", "energies"),
    [
        pytest.param([1004, 0, 1012], [4, 4, 12], id="dip"),
        pytest.param([1004, 90000, 1012], [4, 4, 12], id="leap"),
        pytest.param([1004, 1003.999, 1003.999], [4, 4, 4], id="rounding"),
        pytest.param([4, 8, 12], [4, 8, 12], id="restart at the transaction"),
    ],
)
def test_an_odd_register_does_not_spoil_the_energy(desk, registers, energies):
    clocks = ["21:15", "21:30", "21:45"]
    assert [read(desk, *pair) for pair in zip(clocks, registers, strict=True)] == energies


def test_a_stop_that_comes_after_the_connector_fell_empty_corrects_the_record(desk):
    desk.wait_until("22:00")
    desk.tell(events.StatusChanged, S1, "Available")
    desk.tell(events.TransactionStopped, "s1", 1, 1015.0)
    assert "duplicate" in desk.tell(events.TransactionStopped, "s1", 1, 1015.0)
    first, second = (command.record for command in desk.sent(KeepRecord))
    assert (first.energy_kwh, second.energy_kwh) == pytest.approx((19.2, 15))
    assert (second.vehicle, second.energy_cost) == ("van-1", pytest.approx(15 * 0.11))
    assert desk.depot.ledger.month.charging_kwh == pytest.approx(15)


def test_a_stop_for_no_known_transaction_changes_nothing(desk):
    assert "not known" in desk.tell(events.TransactionStopped, "s1", -1, 5.0)
    assert desk.depot.connector(S1).vehicle == "van-1"


def test_a_night_out_of_an_offline_queue_is_recorded_and_brings_nobody_back():
    desk = after_van_1_has_left()
    desk.tell(events.TransactionStarted, S1, 1, "van1", 0.0, at("21:00"))
    desk.tell(events.TransactionStopped, "s1", 1, 30.0, at("23:00"))
    record = desk.sent(KeepRecord)[-1].record
    assert (record.vehicle, record.energy_kwh) == ("van-1", 30)
    assert desk.depot.vehicles["van-1"].stay is None


def test_a_transaction_whose_start_we_never_heard_is_taken_over():
    desk = Desk(planner="fails")
    desk.tell(events.Metered, S1, 77, 5.0, 7.0)
    desk.tell(events.Plugged, "van-2", S1)
    assert desk.bay(S1).profiles.lease.transaction_id == 77


def test_a_vehicle_is_known_by_its_task_until_someone_says_otherwise():
    desk = Desk(planner="fails")
    desk.arrive("van-1")
    desk.plug(None, desk.depot.tasks[0].move.connector, tag="FREEVEND")
    assert desk.depot.connector(S1).vehicle == "van-1"
    assert desk.depot.tasks == ()
    desk.tell(events.Plugged, "van-2", S1)
    assert desk.depot.connector(S1).vehicle == "van-2"
    assert desk.depot.tasks[0].move.plug_in == "van-1"


def test_word_of_the_next_vehicle_may_overtake_the_last_ones_stop(desk):
    desk.wait_until("22:00")
    desk.tell(events.Plugged, "van-2", S1)
    desk.unplug(S1, 1019.2)
    desk.plug(None, S1, tag="FREEVEND")
    assert desk.depot.connector(S1).vehicle == "van-2"
    assert desk.sent(KeepRecord)[-1].record.vehicle == "van-1"
    assert desk.stored_kwh("van-1") == pytest.approx(39.2)


def test_a_charger_that_waits_is_started_remotely():
    desk = Desk(planner="fails")
    desk.tell(events.StatusChanged, S2, "Preparing")
    assert desk.sent(StartRemotely) == []
    desk.tell(events.Plugged, "van-3", S2)
    assert desk.sent(StartRemotely) == [StartRemotely(S2, "VAN3")]


def test_a_sleeping_vehicle_raises_an_alert_that_clears_itself(desk):
    desk.tell(events.StatusChanged, S1, "SuspendedEV")
    desk.wait_until("21:10")
    assert desk.alert("asleep").subject == "van-1"
    assert desk.stored_kwh("van-1") == 20
    assert "unplug van-1 from s1 and plug it in again" in desk.depot.tasks[0].text
    desk.tell(events.StatusChanged, S1, "Charging")
    assert (desk.alert("asleep"), desk.depot.tasks) == (None, ())


def test_stale_telemetry_raises_an_alert_that_clears_itself(desk):
    desk.wait_until("21:05")
    desk.tell(events.SocReported, "van-1", 21.6)
    read(desk, "22:30", 1028.8)
    desk.tell(events.Tick)
    assert desk.alert("telemetry_stale").subject == "van-1"
    desk.tell(events.SocReported, "van-1", 48.8)
    desk.wait_until("22:31")
    assert desk.alert("telemetry_stale") is None


def test_an_arrival_that_ends_the_last_stay_leaves_the_vehicle_on_its_charger():
    desk = Desk(planner="fails")
    desk.arrive("van-1", leaves="22:00")
    desk.wait_until("22:30")
    desk.plug("van-1", S1)
    desk.arrive("van-1", soc=30)
    assert desk.depot.connector(S1).vehicle == "van-1"
    assert desk.ordered_kw(S1) == pytest.approx(19.2)


def test_a_vehicle_that_was_said_to_leave_and_never_unplugged_is_found_again(desk):
    desk.tell(events.Departed, "van-1")
    desk.wait_until("21:20")
    desk.arrive("van-1")
    assert desk.depot.connector(S1).vehicle == "van-1"
    assert (desk.alert("unknown_vehicle"), desk.depot.tasks) == (None, ())


def test_a_vehicle_is_not_put_back_on_a_charger_that_cannot_say(desk):
    desk.tell(events.ChargerLost, "s1")
    desk.tell(events.Departed, "van-1")
    desk.wait_until("23:00")
    desk.arrive("van-1")
    assert desk.depot.connector(S1).vehicle is None


def test_a_wrong_guess_gives_its_energy_and_its_bill_to_the_right_vehicle():
    desk = Desk(planner="fails")
    desk.arrive("van-1", leaves="05:00")
    desk.arrive("van-2")
    desk.plug(None, S1, tag="FREEVEND")
    read(desk, "22:00", 1019.2)
    desk.wait_until("22:15")
    desk.tell(events.Plugged, "van-2", S1)
    assert (desk.stored_kwh("van-1"), desk.stored_kwh("van-2")) == pytest.approx((20, 44))
    desk.unplug(S1, 1024.0)
    assert desk.sent(KeepRecord)[-1].record.vehicle == "van-2"
    assert desk.depot.connector(S1).vehicle is None


def test_a_transaction_that_goes_on_after_a_false_available_is_steered_again(desk):
    read(desk, "21:30", 1009.6)
    desk.tell(events.StatusChanged, S1, "Available")
    desk.tell(events.Metered, S1, 1, 1009.6)
    assert desk.depot.connector(S1).transaction is None
    desk.wait_until("21:31")
    desk.tell(events.StatusChanged, S1, "Charging")
    assert read(desk, "21:45", 1014.4) == pytest.approx(14.4)
    assert desk.bay(S1).profiles.lease.transaction_id == 1
    assert desk.stored_kwh("van-1") == pytest.approx(34.4)
    desk.unplug(S1, 1015.0)
    record = desk.sent(KeepRecord)[-1].record
    assert (record.vehicle, record.started) == ("van-1", at("21:00"))
    assert (record.energy_kwh, desk.depot.ledger.month.plug_ins) == pytest.approx((15, 1))


def test_a_sample_that_trails_its_stop_starts_nothing(desk):
    desk.tell(events.TransactionStopped, "s1", 1, 1000.0)
    desk.wait_until("21:01")
    desk.tell(events.Metered, S1, 1, 1000.0)
    assert desk.depot.connector(S1).transaction is None


def test_a_register_in_kwh_that_says_wh_gives_way_to_the_measured_power(desk):
    for clock, kwh, kw in [("21:15", 1000.005, 19.2), ("21:30", 1000.01, 19.2)]:
        desk.wait_until(clock)
        desk.tell(events.Metered, S1, 1, kwh, kw)
    assert desk.stored_kwh("van-1") == pytest.approx(29.6)
    desk.unplug(S1, 1000.01)
    assert desk.sent(KeepRecord)[-1].record.energy_kwh == pytest.approx(9.6)


def test_a_vehicle_that_draws_power_is_not_asleep_whatever_the_status(desk):
    desk.tell(events.StatusChanged, S1, "SuspendedEV")
    desk.wait_until("21:05")
    desk.tell(events.Metered, S1, 1, power_kw=19.2)
    desk.wait_until("21:15")
    assert desk.alert("asleep") is None


def test_a_vehicle_with_no_tag_to_show_is_started_at_once_where_it_was_due():
    site = replace(small_site(), vehicles=(Vehicle("van-1", 100, 19.2),))
    desk = Desk(site, planner="fails")
    desk.arrive("van-1")
    desk.tell(events.StatusChanged, S1, "Preparing")
    assert desk.sent(StartRemotely) == [StartRemotely(S1, "depotwatt")]


def test_a_vehicle_with_no_tag_is_still_known_after_its_charger_has_rebooted(desk):
    desk.tell(events.TransactionStopped, "s1", 1, 1000.0, interrupted=True)
    desk.tell(events.StatusChanged, S1, "Preparing")
    desk.plug(None, S1, tag="FREEVEND")
    assert desk.depot.connector(S1).transaction.vehicle == "van-1"
    assert desk.ordered_kw(S1) == pytest.approx(19.2)


def test_the_crew_is_sent_where_a_charger_does_not_start_again_after_an_interruption(desk):
    desk.tell(events.TransactionStopped, "s1", 1, 1000.0, interrupted=True)
    desk.tell(events.StatusChanged, S1, "Finishing")
    desk.wait_until("21:15")
    assert [task.move.plug_in for task in desk.depot.tasks] == ["van-1"]


def test_an_offline_queue_with_no_usable_times_brings_nobody_back():
    desk = after_van_1_has_left()
    desk.plug("van-1", S1)
    desk.unplug(S1, 1010.0)
    assert desk.sent(KeepRecord)[-1].record.vehicle == "van-1"
    assert (desk.depot.vehicles["van-1"].stay, desk.depot.tasks) == (None, ())


def test_a_register_that_rose_slowly_while_we_were_away_is_believed(desk):
    desk.wait_until("01:00")
    for clock, kwh in [("21:30", 1009.6), ("21:45", 1009.62)]:
        desk.tell(events.Metered, S1, 1, kwh, 4.0, observed_at=at(clock))
    desk.tell(events.TransactionStopped, "s1", 1, 1009.62, at("21:45"))
    assert desk.sent(KeepRecord)[-1].record.energy_kwh == pytest.approx(9.62)


def test_another_systems_highest_id_does_not_use_up_ours():
    desk = Desk(planner="fails")
    desk.tell(events.Metered, S1, 2**31 - 1, 5.0)
    assert desk.depot.connector(S1).transaction.id == 2**31 - 1
    assert desk.depot.last_transaction_id == 0


def test_a_vehicle_is_moved_off_a_connector_that_stays_paused_against_its_limit(desk):
    desk.tell(events.StatusChanged, S1, "SuspendedEVSE")
    desk.wait_until("21:15")
    assert (desk.alert("no_power").subject, desk.alert("asleep")) == ("s1", None)
    assert [(t.move.plug_in, t.move.connector) for t in desk.depot.tasks] == [("van-1", S2)]
    desk.tell(events.StatusChanged, S1, "Charging")
    desk.wait_until("21:16")
    assert (desk.alert("no_power"), desk.depot.tasks) == (None, ())


def test_a_connector_that_will_not_start_is_avoided_for_a_while():
    desk = Desk(planner="fails")
    desk.arrive("van-1")
    desk.tell(events.Plugged, "van-1", S1)
    desk.tell(events.StatusChanged, S1, "Preparing")
    desk.wait_until("21:15")
    assert desk.alert("no_power").subject == "s1"
    desk.tell(events.StatusChanged, S1, "Available")
    desk.wait_until("23:15")
    assert desk.alert("no_power") is None


@pytest.mark.parametrize("own", [(), (1003.0,)])
def test_a_register_with_no_id_is_taken_back_once_the_transactions_own_has_come(desk, own):
    number = desk.depot.connector(S1).transaction.id
    desk.wait_until("21:10")
    desk.tell(events.Metered, S1, None, 1012.0)
    for kwh in own:
        desk.tell(events.Metered, S1, number, kwh)
    desk.wait_until("21:20")
    desk.tell(events.Metered, S1, None, 1015.2)
    desk.wait_until("21:23")
    desk.unplug(S1, 1007.2)
    assert desk.sent(KeepRecord)[-1].record.energy_kwh == pytest.approx(7.2)
    assert desk.depot.ledger.month.charging_kwh == pytest.approx(7.2)
    assert desk.stored_kwh("van-1") == pytest.approx(27.2)


def test_a_first_reading_that_comes_late_is_not_added_to_the_estimate():
    desk = Desk(small_site(), planner="fails")
    desk.arrive("van-1")
    desk.tell(events.StatusChanged, S1, "Charging")
    desk.tell(events.TransactionStarted, S1, 1, "VAN1")
    desk.wait_until("21:10")
    desk.tell(events.Metered, S1, 1, 1000.0, observed_at=at("21:00"))
    desk.unplug(S1, 1003.2)
    assert desk.sent(KeepRecord)[-1].record.energy_kwh == pytest.approx(3.2)
