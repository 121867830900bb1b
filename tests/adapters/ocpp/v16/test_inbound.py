from datetime import timedelta

import pytest

from adapters.ocpp.transport.calls import Unsupported
from agent.core.step import absorb
from agent.events import Metered, StatusChanged, TransactionStopped
from agent.state import empty_depot
from planner.site import Charger, Connector
from tests.support.scripted_charger import S1, Wired
from tests.support.sites import at, small_site

ENERGY, POWER, CURRENT = "Energy.Active.Import.Register", "Power.Active.Import", "Current.Import"
THREE_PHASE = Charger("s1", 22, 230, 3)


def sample(value, measurand=None, unit=None, **more):
    labels = {"measurand": measurand, "unit": unit}
    return {"value": value} | {key: label for key, label in labels.items() if label} | more


def meter(charger, *samples, stamp=None, **call):
    entry = {"timestamp": stamp or charger.now.isoformat(), "sampledValue": list(samples)}
    return charger.say("MeterValues", **{"connectorId": 1, "meterValue": [entry]} | call)


def lines(values, measurand, suffix=""):
    return [sample(v, measurand, phase=f"L{n}{suffix}") for n, v in enumerate(values, 1)]


@pytest.mark.parametrize(
    ("samples", "register_kwh"),
    [
        ([sample("1500")], 1.5),
        ([sample(1500)], 1.5),
        ([sample("1.5", ENERGY, "kWh")], 1.5),
        ([sample(" 1,5 ", ENERGY.upper(), "KWH")], 1.5),
        ([sample("1500 Wh")], 1.5),
        ([sample("1500", phase="L1")], 1.5),
        ([sample("1500", phase="L1-L2")], 1.5),
        ([sample("1500", phase="L1"), sample("900", phase="L2-L3")], 1.5),
        (lines(["500", "600", "400"], ENERGY, "-N"), 1.5),
        ([sample("1500"), *lines(["1", "2", "3"], ENERGY)], 1.5),
        ([sample("1500"), sample("9000", location="Inlet")], 1.5),
        (
            [sample("1500", context="Transaction.End"), sample("0", context="Transaction.Begin")],
            1.5,
        ),
        ([sample("1500"), sample("1234", format="SignedData")], 1.5),
        ([sample("1500"), sample("7", "Energy.Active.Export.Register")], 1.5),
        ([sample("1500"), sample("7", "Energy.Active.Import.Interval")], 1.5),
        ([sample("1500"), sample("50", unit="Hz"), sample("50", "Frequency"), {}, None], 1.5),
        ([sample("1500"), sample(""), sample("NaN"), sample(None), sample(True)], 1.5),
    ],
)
def test_the_register_in_any_spelling(samples, register_kwh):
    (event,) = meter(Wired(), *samples)
    assert event.register_kwh == pytest.approx(register_kwh)


@pytest.mark.parametrize(
    ("samples", "power_kw"),
    [
        ([sample("6900", POWER)], 6.9),
        ([sample("6.9", POWER, "kW")], 6.9),
        ([sample("6900", POWER, "kW")], 6.9),
        ([sample("6900", POWER, "Wh")], 6.9),
        ([sample("6900", unit="W")], 6.9),
        (lines(["2300"] * 3, POWER), 6.9),
        ([sample("0", POWER), *lines(["2300"] * 3, POWER)], 6.9),
        ([sample("6900", POWER), sample("22000", "Power.Offered")], 6.9),
        ([sample("-4", POWER)], 0),
        ([sample("6.8", POWER), sample("10", CURRENT)], 6.8),
        ([sample("10", CURRENT)], 6.9),
        ([sample("10", CURRENT, phase="N")], 2.3),
        ([*lines(["10", "10", "0"], CURRENT), sample("9", CURRENT, phase="N")], 4.6),
        ([*lines(["10"] * 3, CURRENT), *lines(["240"] * 3, "Voltage", "-N")], 7.2),
        ([*lines(["10"] * 3, CURRENT), sample("400", "Voltage")], 6.9),
        ([sample("4294967295", POWER), sample("10", CURRENT)], 6.9),
    ],
)
def test_the_power_in_any_spelling(samples, power_kw):
    (event,) = meter(Wired(charger=THREE_PHASE), *samples)
    assert event.power_kw == pytest.approx(power_kw)


def test_both_legs_of_a_split_phase_carry_the_one_current():
    (event,) = meter(Wired(), *lines(["80", "80"], CURRENT), *lines(["120", "120"], "Voltage"))
    assert event.power_kw == pytest.approx(19.2)


@pytest.mark.parametrize(
    "samples",
    [[], [sample("-1")], [sample("255", "SoC")], [sample("1e999")], [sample("500000", POWER)]],
)
def test_a_message_with_nothing_usable_is_only_acknowledged(samples):
    assert meter(Wired(), *samples) == []


def test_entries_are_joined_by_their_moment_and_put_in_order():
    charger = Wired()
    entries = [
        {"timestamp": "2026-02-03T02:00:00Z", "sampledValue": [sample("2000")]},
        {"timestamp": "2026-02-03T02:00:00Z", "sampledValue": sample("41", "SoC", "Percent")},
        {"timestamp": "2026-02-03T01:59:30Z", "sampledValue": [sample("1000")]},
    ]
    assert charger.say("MeterValues", connectorID="1", transactionId="77", meterValue=entries) == [
        Metered(charger.now, S1, 77, 1.0, observed_at=at("17:59:30")),
        Metered(charger.now, S1, 77, 2.0, soc_percent=41, observed_at=at("18:00")),
    ]


def test_the_main_meter_is_kept_apart_unless_it_names_a_transaction():
    charger = Wired(connectors=2)
    transaction = charger.start(connectorId=2)
    assert meter(charger, sample("5"), connectorId=0) == []
    (event,) = meter(charger, sample("5"), connectorId=0, transactionId=transaction)
    assert event.connector == Connector("s1", 2)


@pytest.mark.parametrize(
    ("stamp", "observed_at"),
    [
        ("2026-02-03T01:59:58.123456789Z", at("17:59:58.123456")),
        ("2026-02-03T03:00:00+0100", at("18:00")),
        ("2026-02-03 02:00:00", at("18:00")),
        ("2026-02-02T18:00:00", at("18:00")),
        ("2026-02-03T02:00:40z", at("18:00")),
        (1770084000, at("18:00")),
        ("1770084000000", at("18:00")),
        ("2026-02-02T23:00:00Z", at("15:00")),
        ("2026-02-03T04:00:00Z", None),
        ("1970-01-01T00:00:00Z", None),
        ("0001-01-01T00:00:00+14:00", None),
        ("yesterday", None),
    ],
)
def test_stamps_are_believed_where_they_can_be_true(stamp, observed_at):
    (event,) = meter(Wired(), sample("1"), stamp=stamp)
    assert event.observed_at == observed_at


def test_a_slow_clock_is_told_from_an_offline_queue():
    queued, slow = Wired(), Wired()
    for minutes in range(4):
        stamp = (at("16:00") + timedelta(minutes=minutes)).isoformat()
        (old,) = meter(queued, sample("1"), stamp=stamp)
        (live,) = meter(slow, sample("1"), stamp=stamp)
        queued.wait(seconds=5)
        slow.wait(minutes=1)
    assert (old.observed_at, live.observed_at) == (at("16:03"), None)
    assert meter(slow, sample("1"))[0].observed_at == slow.now


@pytest.mark.parametrize(
    ("call", "status", "error"),
    [
        ({"status": "suspendedevse", "errorCode": "NoError"}, "SuspendedEVSE", ""),
        ({"status": "Occupied"}, "Preparing", ""),
        ({"status": "Faulted", "errorCode": "Hot", "info": "lid\n\ud800"}, "Faulted", "Hot (lid)"),
    ],
)
def test_statuses(call, status, error):
    charger = Wired()
    assert charger.say("StatusNotification", **call) == [
        StatusChanged(charger.now, S1, status, error)
    ]


def test_a_repeated_start_gets_the_same_id_after_our_restart_too():
    depot = empty_depot(small_site(), at("18:00"))
    charger = Wired(depot=depot)
    first = charger.start()
    assert charger.start(idTag="van1") == first > 0
    restarted = Wired(depot=absorb(depot, charger.events))
    assert restarted.start() == first
    assert restarted.start(meterStart=9) > first
    other, _ = restarted.links["s2"].receive("StartTransaction", {}, restarted.now)
    assert other["transactionId"] > restarted.reply["transactionId"]


def test_with_a_stopped_clock_the_next_vehicle_is_not_taken_for_a_repeat():
    charger, ids = Wired(), []
    for _ in range(3):
        ids.append(charger.start(timestamp="1970-01-01T00:00:00Z"))
        assert charger.start(timestamp="1970-01-01T00:00:00Z") == ids[-1]
        charger.say("StopTransaction", transactionId=ids[-1])
    assert len(set(ids)) == 3


def test_ids_that_another_system_issued_are_not_issued_again():
    charger = Wired(connectors=2)
    meter(charger, sample("1"), transactionId=1)
    assert charger.start(connectorId=2) != 1


@pytest.mark.parametrize("transaction_id", [-1, 0, None, "abc", 2**70])
def test_a_stop_with_no_usable_id_is_only_acknowledged(transaction_id):
    assert Wired().say("StopTransaction", transactionId=transaction_id, idTag="X" * 22) == []


@pytest.mark.parametrize("status_first", [True, False])
def test_a_stop_with_id_minus_1_ends_the_transaction_whose_connector_fell_empty(status_first):
    charger = Wired(connectors=2)
    charger.start(connectorId=1, meterStart=1000)
    second = charger.start(connectorId=2, meterStart=50_000)
    calls = [
        ("StopTransaction", {"transactionId": -1, "meterStop": 70_000}),
        ("StatusNotification", {"connectorId": 2, "status": "Available"}),
    ]
    (action, payload), (last_action, last_payload) = calls[::-1] if status_first else calls
    assert not any(isinstance(e, TransactionStopped) for e in charger.say(action, **payload))
    stop = charger.say(last_action, **last_payload)[0]
    assert stop == TransactionStopped(charger.now, "s1", second, 70.0)


@pytest.mark.parametrize(
    "misfit", [{"idTag": "VAN2"}, {"meterStop": 10}, {"timestamp": "2026-02-01T00:00:00Z"}]
)
def test_a_stop_with_id_minus_1_that_does_not_fit_is_left_alone(misfit):
    charger = Wired()
    charger.start(meterStart=1000)
    charger.say("StatusNotification", connectorId=1, status="Available")
    assert charger.say("StopTransaction", **{"transactionId": -1, "meterStop": 2000} | misfit) == []


def test_a_stop_with_id_minus_1_is_matched_after_our_restart_too():
    depot = empty_depot(small_site(), at("18:00"))
    before = Wired(depot=depot)
    first = before.start()
    charger = Wired(depot=absorb(depot, before.events))
    charger.say("StopTransaction", transactionId=-1, meterStop=2000)
    charger.start(meterStart=2000)
    assert charger.events[-2] == TransactionStopped(charger.now, "s1", first, 2.0)


def test_a_stop_without_its_register_takes_it_from_the_transaction_data():
    charger = Wired()
    data = [
        {"timestamp": str(n), "sampledValue": [sample(wh)]} for n, wh in enumerate(["5", "900"])
    ]
    assert charger.say("StopTransaction", transactionId=4, meterStop=0, transactionData=data) == [
        TransactionStopped(charger.now, "s1", 4, 0.9)
    ]


def test_the_other_calls_get_a_proper_reply():
    charger = Wired()
    charger.say("Authorize", idTag="anything at all, however long")
    assert charger.reply == {"idTagInfo": {"status": "Accepted"}}
    charger.say("Heartbeat")
    assert charger.reply == {"currentTime": "2026-02-03T02:00:00Z"}
    for action in "DataTransfer", "SecurityEventNotification", "FirmwareStatusNotification":
        assert charger.say(action) == []
    with pytest.raises(Unsupported, match="MakeTea"):
        charger.say("MakeTea")


@pytest.mark.parametrize(
    ("reason", "interrupted"), [("PowerLoss", True), ("EVDisconnected", False)]
)
def test_a_stop_says_whether_the_vehicle_is_still_there(reason, interrupted):
    charger = Wired()
    (stop,) = charger.say("StopTransaction", transactionId=charger.start(), reason=reason)
    assert stop.interrupted == interrupted


def test_intervals_stand_in_for_a_missing_register_and_a_repeat_adds_nothing():
    charger, interval = Wired(), sample("250", "Energy.Active.Import.Interval")
    charger.start(meterStart=1000)
    stamps = [(charger.now + timedelta(seconds=n)).isoformat() for n in (1, 2, 2)]
    heard = [event for stamp in stamps for event in meter(charger, interval, stamp=stamp)]
    assert [event.register_kwh for event in heard] == [1.25, 1.5]
    assert meter(charger, sample("1600"), interval)[0].register_kwh == 1.6
    assert meter(charger, interval, stamp=(charger.now + timedelta(seconds=3)).isoformat()) == []
