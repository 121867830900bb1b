"""What a charging station reports, as the core hears it."""

from dataclasses import replace

import pytest

from agent import events
from agent.core.step import absorb
from agent.state import empty_depot
from planner.site import Charger, Connector
from tests.support.scripted_charger import S1, lease
from tests.support.scripted_station import Station, token
from tests.support.sites import at, small_site

POWER = {"measurand": "Power.Active.Import", "value": 7.2, "unitOfMeasure": {"multiplier": 3}}


def depot_of(station):
    site = replace(small_site(), chargers=(station.link.charger,))
    return absorb(empty_depot(site, at("18:00")), station.events)


def records(station):
    return [(r.id_tag, r.energy_kwh) for r, _ in depot_of(station).chargers["s1"].recent_records]


def statuses(station):
    return [event.status for event in station.events if isinstance(event, events.StatusChanged)]


def test_a_session_from_its_cable_to_its_record():
    station = Station(connectors=2)
    station.status("Occupied", 2)
    assert station.event("Started", state="EVConnected", evse=2, wh=1000) == []
    started, *_ = station.event("Updated", trigger="Authorized", **token("van1"))
    assert station.reply == {"idTokenInfo": {"status": "Accepted"}}
    assert (started.connector, started.id_tag, started.register_kwh) == (
        Connector("s1", 2),
        "van1",
        1,
    )
    station.wait(minutes=30)
    sample, _ = station.event("Updated", state="Charging", wh=4600, samples=[POWER])
    assert (sample.register_kwh, sample.power_kw) == pytest.approx((4.6, 7.2))
    station.status("Occupied", 2)
    station.event("Ended", state="Idle", wh=5000, reason="EVDisconnected")
    assert statuses(station) == ["Preparing", "Charging", "Charging", "Available"]
    assert records(station) == [("van1", pytest.approx(4))]


def test_a_card_may_come_before_the_evse():
    station = Station(connectors=2)
    assert [type(e) for e in station.event("Started", **token("VAN1"))] == [events.TagShown]
    station.event("Updated", state="EVConnected", evse=2, trigger="CablePluggedIn")
    assert depot_of(station).connector(Connector("s1", 2)).vehicle == "van-1"


def test_a_token_that_comes_after_the_power_names_the_vehicle():
    station = Station()
    station.event("Started", state="Charging", evse=1, **token("", "NoAuthorization"))
    assert depot_of(station).connector(S1).vehicle is None
    station.event("Updated", trigger="Authorized", **token("VAN2"))
    station.event("Updated", trigger="StopAuthorized", **token("VAN3"))
    assert depot_of(station).connector(S1).vehicle == "van-2"


def test_a_cable_that_never_charges_leaves_no_record():
    station = Station()
    station.event("Started", state="EVConnected", evse=1, wh=1000)
    station.event("Ended", state="Idle", wh=1000)
    assert (records(station), statuses(station)) == ([], ["Preparing", "Available"])


def test_an_offline_queue_counts_once_and_not_as_the_present():
    station = Station()
    station.status("Available")
    for _ in range(2):
        for kind, clock, wh in (
            ("Started", "16:00", 0),
            ("Updated", "16:30", 3000),
            ("Ended", "17:00", 7000),
        ):
            more = {"timestamp": at(clock).isoformat(), "offline": True} | token("VAN1")
            station.event(kind, state="Charging", evse=1, wh=wh, samples=[POWER], **more)
    assert (records(station), statuses(station)) == ([("VAN1", pytest.approx(7))], ["Available"])
    assert not any(getattr(event, "power_kw", None) for event in station.events)


def test_a_name_that_comes_again_after_a_reboot_is_another_transaction():
    station = Station()
    first = station.start("1")
    station.wait(minutes=10)
    station.say("BootNotification")
    assert station.start("1", tag="VAN2") != first
    assert depot_of(station).connector(S1).vehicle == "van-2"


@pytest.mark.parametrize(("clock", "status"), [("18:00", "Charging"), ("18:05", "SuspendedEV")])
def test_a_lower_number_is_stale_only_if_its_time_is_older_too(clock, status):
    station = Station()
    station.start()
    station.wait(minutes=4)
    station.event("Updated", state="Charging", seqNo=9)
    station.wait(minutes=1)
    station.event("Updated", state="SuspendedEV", seqNo=1, timestamp=at(clock).isoformat())
    assert statuses(station)[-1] == status


def test_a_restart_keeps_the_name_and_the_evse_of_a_transaction():
    station = Station(connectors=2)
    number = station.start("night-1", evse=2)
    for other in range(20):
        station.wait(minutes=1)
        station.start(f"short-{other}")
    restarted = Station(depot=depot_of(station))
    restarted.now = station.now
    assert restarted.event("Updated", "night-1", wh=500)[0].connector == Connector("s1", 2)
    restarted.command(lease(number, ("18:00", 10), connector=Connector("s1", 2)))
    assert restarted.taken[-1]["transactionId"] == "night-1"


def test_a_transaction_whose_start_we_missed_is_taken_over():
    station = Station(connectors=2)
    station.status("Available", 1)
    station.event("Updated", "old", state="Charging", wh=9000)
    assert depot_of(station).connector(Connector("s1", 2)).transaction is not None


def test_two_transactions_whose_starts_we_missed_are_placed_by_the_reports_that_we_ask_for():
    station = Station(connectors=2)
    assert station.event("Updated", "second", state="Charging", wh=9000) == []
    station.talk()
    for name in ("first", "second"):
        station.event("Updated", name, state="Charging", trigger="Trigger")
    name_of, running_on = (
        station.link.post.transactions.name_of,
        station.link.post.transactions.running_on,
    )
    assert [name_of(running_on(evse)) for evse in (1, 2)] == ["first", "second"]


def test_the_end_of_an_unknown_transaction_spares_the_running_one():
    station = Station()
    station.start()
    assert station.event("Ended", "last-week", evse=1, wh=5, **token("VAN2")) == []


def test_available_straight_after_a_stop_of_its_own_leaves_the_cable_in():
    station = Station()
    station.start()
    station.event("Ended", state="EVConnected", reason="StoppedByEV")
    station.status("Available")
    assert statuses(station)[-1] == "Finishing"
    station.wait(minutes=1)
    assert station.status("Available")[0].status == "Available"


def test_the_idle_plug_of_an_evse_does_not_make_it_unavailable():
    station = Station()
    station.status("Occupied", plug=2)
    station.status("Unavailable", plug=1)
    assert set(statuses(station)) == {"Preparing"}
    assert station.link.call_for("unlock", 1).payload == {"evseId": 1, "connectorId": 2}


def test_the_payloads_of_1_6_are_read_too():
    station = Station()
    station.say("BootNotification", chargePointVendor="Fox", chargePointModel="A")
    station.say("StatusNotification", connectorId=1, status="Preparing")
    assert (station.link.post.make, statuses(station)) == ("Fox A", ["Preparing"])


def test_a_station_whose_events_have_no_meter_values_is_asked_for_them():
    station = Station().talk()
    station.calls.clear()
    station.event("Started", state="Charging", evse=1, **token("VAN1"))
    for _ in range(4):
        station.talk().wait(seconds=30)
        station.say("Heartbeat")
    assert [call["requestedMessage"] for call in station.talk().asked("TriggerMessage")] == [
        "MeterValues"
    ] * 3


def test_a_need_waits_for_its_transaction_and_bounds_the_periods():
    station = Station(charger=Charger("s1", 150))
    battery = {"evMaxCurrent": 200, "evMaxVoltage": 800, "stateOfCharge": 20, "energyAmount": 30000}
    needs = {"requestedEnergyTransfer": "DC", "departureTime": at("23:00").isoformat()}
    needs["dcChargingParameters"] = battery
    station.say("NotifyEVChargingNeeds", evseId=1, maxScheduleTuples=2, chargingNeeds=needs)
    number = station.start()
    stay = depot_of(station).vehicles["van-1"].stay
    assert (stay.departure, stay.required_kwh) == (at("23:00"), pytest.approx(50))
    station.command(lease(number, ("18:00", 10), ("18:15", 20), ("18:30", 30), phases=3))
    assert station.taken[-1]["chargingSchedulePeriod"] == [
        {"startPeriod": 0, "limit": 6555},
        {"startPeriod": 1020, "limit": 13110},
    ]


def test_another_systems_cap_is_heard_with_its_steps():
    station = Station()
    periods = [{"startPeriod": 0, "limit": 10}, {"startPeriod": 3600, "limit": 20}]
    schedule = {"id": 1, "chargingRateUnit": "A", "chargingSchedulePeriod": periods}
    station.say(
        "NotifyChargingLimit",
        chargingLimit={"chargingLimitSource": "EMS"},
        chargingSchedule=[schedule],
    )
    caps = depot_of(station).chargers["s1"].caps
    assert [(cap.until, cap.kw) for cap in caps] == [(at("19:00"), 2.4), (None, 4.8)]
    station.say("ClearedChargingLimit", chargingLimitSource="EMS")
    assert depot_of(station).chargers["s1"].caps == ()
