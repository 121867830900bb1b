"""The simulated charger on OCPP 2.0.1: its messages, and the K01 rules that it enforces."""

import pytest
from ocpp.messages import MessageType, get_validator

from simulators.charger.quirks import Quirk
from tests.support.chargers import Bench


def station(*quirks):
    return Bench(Quirk.SPEAKS_OCPP_2, *quirks, connectors=2).plug(kw=6)


def transaction_of(bench):
    return bench.calls("TransactionEvent")[0]["transactionInfo"]["transactionId"]


def send(bench, evse=1, periods=({"startPeriod": 0, "limit": 10},), schedule=(), **changes):
    schedule = {"id": 1, "chargingRateUnit": "A", "chargingSchedulePeriod": [*periods]} | dict(
        schedule
    )
    profile = {
        "id": 1,
        "stackLevel": 0,
        "chargingProfilePurpose": "TxDefaultProfile",
        "chargingProfileKind": "Relative",
        "chargingSchedule": [schedule],
    }
    answer = bench.ask("SetChargingProfile", evseId=evse, chargingProfile=profile | changes)
    return answer.get("statusInfo", {}).get("reasonCode", answer["status"])


@pytest.mark.parametrize("quirks", [(), (Quirk.TOKEN_AFTER_START, Quirk.STATUS_AS_EVENT)])
def test_a_session_keeps_to_the_schemas(quirks):
    bench = station(*quirks)
    bench.run_to("18:01")
    bench.unplug()
    for action, payload in bench.said:
        get_validator(MessageType.Call, action, "2.0.1").validate(payload)
    events = bench.calls("TransactionEvent")
    assert [event["seqNo"] for event in events] == list(range(len(events)))
    assert (events[0]["eventType"], events[-1]["eventType"]) == ("Started", "Ended")
    assert ("idToken" in events[0], bool(bench.calls("StatusNotification"))) == (not quirks,) * 2


@pytest.mark.parametrize(
    ("changes", "reason"),
    [
        ({"id": 1}, "Accepted"),
        ({"id": 2}, "DuplicateProfile"),
        ({"id": 2, "evse": 2}, "Accepted"),
        ({"id": 2, "evse": 0}, "DuplicateProfile"),
        ({"chargingProfileKind": "Absolute"}, "InvalidSchedule"),
        ({"schedule": {"startSchedule": "2026-02-03T02:00:00Z"}}, "InvalidSchedule"),
        ({"periods": [{"startPeriod": 5, "limit": 10}]}, "InvalidSchedule"),
        ({"periods": [{"startPeriod": 0, "limit": 10, "numberPhases": 3}]}, "InvalidSchedule"),
        ({"chargingProfilePurpose": "TxProfile"}, "InvalidProfile"),
        ({"chargingProfilePurpose": "TxProfile", "transactionId": "other"}, "TxNotFound"),
        ({"chargingProfilePurpose": "ChargingStationExternalConstraints"}, "InvalidProfile"),
    ],
)
def test_a_second_profile_is_held_against_the_rules(changes, reason):
    bench = station()
    assert (send(bench), bench.amps()) == ("Accepted", 10)
    assert send(bench, **changes) == reason


def test_a_transaction_takes_one_profile_at_each_level():
    bench = station()
    lease = {"chargingProfilePurpose": "TxProfile", "transactionId": transaction_of(bench)}
    assert [send(bench, id=n, **lease) for n in (2, 4)] == ["Accepted", "DuplicateProfile"]
