from dataclasses import replace

import pytest

from agent import events
from agent.commands import KeepRecord
from planner.site import Connector, Vehicle
from tests.support.core import S1, Desk
from tests.support.lines import ROTATIONS, wired_site
from tests.support.sites import at, small_site


@pytest.fixture
def desk():
    """van-1 has been on s1 since 21:00, when the register stood at 1000."""
    desk = Desk(planner="fails")
    desk.arrive("van-1")
    desk.plug("van-1", S1)
    return desk


def shown(desk):
    return desk.bay(S1).power_kw, desk.bay(S1).session_kwh


@pytest.mark.parametrize(
    ("registers", "energies"),
    [
        pytest.param([1001, 1011, 1002, 1003], [1, 11, 11, 3], id="small leap"),
        pytest.param([1001, 9001, 9003, 1004], [1, 1, 3, 4], id="leap that lasts"),
        pytest.param([1001, 0.1, 0.2, 1002], [1, 1, 1.2, 2], id="dip that lasts"),
        pytest.param([1, 2, 3, 1003.5], [1, 2, 3, 3.5], id="samples count from the start"),
        pytest.param([1, 1001.5, 2, 3], [1, 1.5, 1.5, 3], id="only some samples do"),
    ],
)
def test_a_register_that_strays_and_comes_back_leaves_no_trace(desk, registers, energies):
    for register_kwh, energy_kwh in zip(registers, energies, strict=True):
        desk.tell(events.Metered, S1, 1, register_kwh, 7.0)
        assert shown(desk) == pytest.approx((7, energy_kwh))
    assert desk.depot.ledger.month.charging_kwh == pytest.approx(energies[-1])


def test_a_small_step_back_is_no_restart_of_a_register_that_began_at_0():
    desk = Desk(planner="fails")
    desk.tell(events.TransactionStarted, S1, 1, "VAN1", 0.0)
    for register_kwh in (2, 1.9, 1.95, 3):
        desk.tell(events.Metered, S1, 1, register_kwh, 7.0)
    assert shown(desk) == pytest.approx((7, 3))


def test_with_no_register_the_session_goes_by_the_power(desk):
    for clock in ("21:10", "21:20", "21:30"):
        desk.wait_until(clock)
        desk.tell(events.Metered, S1, 1, None, 19.2)
    assert shown(desk) == pytest.approx((19.2, 9.6))


def test_a_queue_that_comes_twice_counts_once(desk):
    desk.wait_until("21:30")
    queue = [("21:10", 1001, 6.0), ("21:29", 1002, 5.0), ("21:30", 1003, 7.0)]
    for clock, kwh, kw in queue + queue[:2]:
        desk.tell(events.Metered, S1, 1, kwh, kw, observed_at=at(clock))
    assert shown(desk) == (7, 3)


def test_a_sample_that_follows_its_stop_shows_no_power(desk):
    desk.unplug(S1, 1001.0)
    desk.tell(events.Metered, S1, 1, 1001.0, 7.0)
    assert shown(desk) == (0, 0)


def test_a_sample_under_an_unknown_id_still_shows_the_draw(desk):
    desk.tell(events.Metered, S1, 777, 1001.0, 7.0)
    assert shown(desk) == (7, 0)


def test_an_available_that_is_taken_back_at_once_ends_nothing():
    desk = Desk(planner="fails")
    desk.arrive("van-1")
    desk.plug(None, S1, tag="FREEVEND")
    desk.tell(events.StatusChanged, S1, "Available")
    desk.wait_until("21:00:01")
    desk.tell(events.StatusChanged, S1, "Charging")
    desk.tell(events.Metered, S1, 1, 1001.0, 7.0)
    assert (desk.depot.connector(S1).vehicle, shown(desk)) == ("van-1", (7, 1))


@pytest.mark.parametrize("connector", [S1, Connector("s1", 0)])
@pytest.mark.parametrize(("started", "is_faulted"), [("21:05", False), ("20:55", True)])
def test_only_a_later_start_disproves_a_fault(connector, started, is_faulted):
    desk = Desk(planner="fails")
    desk.tell(events.StatusChanged, connector, "Faulted")
    desk.wait_until("21:05")
    desk.tell(events.TransactionStarted, S1, 1, "VAN1", 0.0, at(started))
    assert desk.bay(S1).is_out_of_order == is_faulted


def test_a_charger_that_sends_no_status_keeps_no_vehicle_after_a_stop():
    desk = Desk(planner="fails")
    desk.tell(events.TransactionStarted, S1, 1, "VAN1", 0.0)
    desk.tell(events.TransactionStopped, "s1", 1, 1.0, interrupted=True)
    assert desk.depot.connector(S1).vehicle is None


def test_a_stop_for_a_swap_that_is_due_is_no_interruption():
    vans = (Vehicle("van-1", 100, 19.2), Vehicle("van-2", 100, 19.2))
    desk = Desk(replace(small_site(chargers=1), vehicles=vans), planner="fails")
    desk.arrive("van-1", needs=21)
    desk.plug(None, S1, tag="FREEVEND")
    desk.arrive("van-2")
    desk.wait_until("21:10")
    desk.tell(events.TransactionStopped, "s1", 1, 1001.0, interrupted=True)
    desk.plug(None, S1, tag="FREEVEND")
    assert desk.sent(KeepRecord)[-1].record.vehicle == "van-1"
    assert desk.depot.connector(S1).vehicle == "van-2"


def test_a_connector_that_is_avoided_can_still_show_that_it_works():
    desk = Desk(small_site(chargers=1))
    desk.arrive("van-1", leaves="00:00")
    desk.plug("van-1", S1)
    desk.tell(events.StatusChanged, S1, "SuspendedEVSE")
    desk.wait_until("21:20")
    assert desk.alert("no_power").subject == "s1"
    assert desk.ordered_kw(S1) == pytest.approx(1.44)
    desk.tell(events.Metered, S1, 1, None, 1.44)
    desk.wait_until("21:21")
    assert (desk.alert("no_power"), desk.ordered_kw(S1)) == (None, pytest.approx(19.2))


def test_an_unruly_charger_that_goes_offline_is_still_to_be_unplugged():
    desk = Desk(wired_site(ROTATIONS[:1], (1,), 63, imbalance_amps=10))
    desk.arrive("van-1", leaves="04:00")
    number = desk.plug("van-1", S1)
    for clock in ("21:01", "21:02", "21:05", "21:10"):
        desk.wait_until(clock)
        desk.tell(events.Metered, S1, number, power_kw=3.68)
    desk.tell(events.ChargerLost, "s1")
    desk.wait_until("22:00")
    assert [task.move.unplug for task in desk.depot.tasks] == ["van-1"]
