import pytest
from ocpp.messages import Call, CallResult, _validate_payload

from planner.problem import Span
from simulators.charger.faults import Fault, FaultKind
from simulators.charger.messages import CallError
from tests.support.chargers import Bench, profile
from tests.support.sites import at


def during(kind, start="19:00", until="20:00", **subject):
    return [Fault(kind, Span(at(start), at(until)), **subject)]


def test_a_session_from_boot_to_unplugging():
    bench = Bench().plug(kw=12)
    bench.run_to("18:30")
    bench.unplug()
    assert bench.said[0].action == "BootNotification"
    assert bench.statuses() == ["Available", "Preparing", "Charging", "Available"]
    assert [sample["value"] for sample in bench.samples()[:2]] == ["200", "400"]
    (stop,) = bench.calls("StopTransaction")
    assert (stop["transactionId"], stop["meterStop"]) == (1, 6000)


def test_all_that_it_says_fits_the_standards_schemas():
    bench = Bench(faults=during(FaultKind.CHARGER_FAULTED, "18:03", "18:04"))
    everything = "Energy.Active.Import.Register,Power.Active.Import,Current.Import,Voltage,SoC"
    requests = {
        "ChangeConfiguration": {"key": "MeterValuesSampledData", "value": everything},
        "GetConfiguration": {"key": ["HeartbeatInterval", "Nonsense"]},
        "GetCompositeSchedule": {"connectorId": 1, "duration": 60},
        "TriggerMessage": {"requestedMessage": "MeterValues"},
    }
    for action, request in requests.items():
        _validate_payload(CallResult("1", bench.ask(action, **request), action), "1.6")
    bench.plug(kw=7).run_to("18:06")
    bench.unplug()
    bench.run_to("18:30")
    for call in bench.said:
        _validate_payload(Call("1", *call), "1.6")
    assert len({call.action for call in bench.said}) == 6


def test_it_says_nothing_else_until_its_boot_is_accepted():
    bench = Bench()
    bench.answers["BootNotification"] = {"status": "Pending", "interval": 120}
    bench.charger.reboot(bench.now)
    bench.said.clear()
    bench.plug().run_to("18:04")
    assert [call.action for call in bench.said] == ["BootNotification"] * 2
    bench.answers.clear()
    bench.run_to("18:05")
    assert len(bench.calls("StartTransaction")) == 1


def test_one_call_is_unanswered_at_a_time_and_a_broken_link_loses_no_transaction():
    charger, now = Bench().charger, at("18:00")
    charger.plug(now, 1, "VAN1")
    assert charger.next_call(now).action == "StatusNotification"
    assert charger.next_call(now) is None
    charger.answered(now, {})
    start = charger.next_call(now)
    charger.disconnect(now)
    charger.connect(now)
    assert charger.next_call(now) == start


def test_offline_it_keeps_its_profile_and_queues_its_transactions():
    bench = Bench(faults=during(FaultKind.CHARGER_OFFLINE), meter_seconds=1200)
    bench.send(profile("TxDefaultProfile", 16))
    bench.run_to("19:10")
    bench.said.clear()
    assert bench.plug(kw=3).amps("19:40") == 16
    bench.unplug()
    assert not bench.said
    bench.run_to("20:00")
    start, sample, _, stop = bench.said
    assert start.payload["timestamp"] == "2026-02-03T03:10:00Z"
    assert sample.payload["transactionId"] == stop.payload["transactionId"] == 1


def test_it_retries_a_transaction_message_with_growing_waits_and_then_gives_up():
    bench = Bench()
    bench.answers["StartTransaction"] = CallError("InternalError")
    bench.plug()
    tries = []
    for clock in ("18:00:29", "18:00:30", "18:01:29", "18:01:30", "18:10"):
        assert not bench.calls("MeterValues") or tries[-1] == 3
        bench.run_to(clock)
        tries.append(len(bench.calls("StartTransaction")))
    assert tries == [1, 2, 2, 3, 3]
    assert bench.calls("MeterValues")[0]["transactionId"] == -1


def test_a_refused_tag_ends_the_transaction():
    bench = Bench()
    bench.answers["StartTransaction"] = {"transactionId": 5, "idTagInfo": {"status": "Invalid"}}
    assert bench.plug().amps() == 0
    assert bench.calls("StopTransaction")[0]["reason"] == "DeAuthorized"


def test_a_vehicle_with_no_tag_waits_for_a_remote_start():
    bench = Bench()
    assert bench.ask("RemoteStartTransaction", idTag="X") == {"status": "Rejected"}
    assert bench.plug(id_tag=None).amps() == 0
    named = profile("TxProfile", 10, transactionId=1)
    assert (
        bench.ask("RemoteStartTransaction", idTag="X", chargingProfile=named)["status"]
        == "Rejected"
    )
    bench.ask("RemoteStartTransaction", idTag="X", chargingProfile=profile("TxProfile", 10))
    assert (bench.amps(), bench.calls("StartTransaction")[0]["idTag"]) == (10, "X")


def test_a_reset_ends_the_transaction_and_keeps_the_default():
    bench = Bench().plug()
    bench.send(profile("TxDefaultProfile", 16))
    bench.send(profile("TxProfile", 60))
    assert bench.ask("Reset", type="Soft") == {"status": "Accepted"}
    assert (bench.amps(), bench.charger.connected) == (0, False)
    assert bench.amps("18:01") == 16
    assert len(bench.calls("BootNotification")) == len(bench.calls("StartTransaction")) == 2


def test_it_can_be_taken_out_of_service():
    bench = Bench().plug()
    answer = bench.ask("ChangeAvailability", connectorId=0, type="Inoperative")
    assert (answer["status"], bench.amps()) == ("Scheduled", 80)
    assert (bench.plug().amps(), bench.statuses()[-1]) == (0, "Unavailable")


def test_it_beats_only_when_it_has_nothing_else_to_say():
    bench = Bench()
    bench.run_to("18:30")
    bench.plug().run_to("19:00")
    assert len(bench.calls("Heartbeat")) == 3


def test_an_idle_charger_in_a_replay_has_no_timers():
    assert Bench(meter_seconds=900).charger.next_change(at("18:00")) is None


def test_in_a_replay_it_samples_on_the_clock_and_once_in_a_pause():
    bench = Bench(meter_seconds=900)
    bench.run_to("18:03")
    bench.plug().send(profile("TxProfile", 10, 0, 0, 0, 0, 10, start="18:00"))
    bench.run_to("19:45")
    times = [call["meterValue"][0]["timestamp"][11:16] for call in bench.calls("MeterValues")]
    assert times == ["02:10", "03:25", "03:40"]


def test_an_unknown_action_is_an_error():
    assert Bench().ask("UpdateFirmware").code == "NotImplemented"


def test_a_silent_charger_stays_connected_and_goes_on_charging():
    bench = Bench(faults=during(FaultKind.CHARGER_SILENT)).plug()
    bench.run_to("19:00")
    bench.said.clear()
    assert bench.send(profile("TxProfile", 10)) is None
    assert (bench.amps("19:59"), bench.charger.connected, bench.said) == (80, True, [])
    bench.run_to("20:00")
    assert len(bench.calls("MeterValues")) == 61


@pytest.mark.parametrize(
    ("faults", "amps", "faulted"),
    [
        (during(FaultKind.CHARGER_FAULTED), [0, 0], [0, 1, 2]),
        (during(FaultKind.CONNECTOR_FAULTED, connector=2), [80, 0], [2]),
        (during(FaultKind.CHARGER_REBOOTING), [0, 0], []),
        (during(FaultKind.VEHICLE_ASLEEP, vehicle="van-1"), [0, 0], []),
        (during(FaultKind.VEHICLE_ASLEEP, vehicle="van-2"), [80, 80], []),
        (during(FaultKind.CHARGER_FAULTED, charger="s2"), [80, 80], []),
    ],
)
def test_a_fault_stops_the_power_for_as_long_as_it_lasts(faults, amps, faulted):
    bench = Bench(faults=faults, connectors=2).plug(1).plug(2)
    assert [bench.amps("19:30", connector) for connector in (1, 2)] == amps
    assert [n for n in range(3) if bench.statuses(n)[-1] == "Faulted"] == faulted
    assert [bench.amps("20:00", connector) for connector in (1, 2)] == [80, 80]
