import json
from random import Random

import pytest
from ocpp.v201.enums import Action

from adapters.ocpp.transport.calls import Unsupported
from agent.commands import SetDefault, StartRemotely
from agent.core.step import absorb
from agent.state import empty_depot
from simulators.charger.quirks import Quirk
from tests.support.chargers import Bench
from tests.support.scripted_charger import ERROR, S1, lease
from tests.support.scripted_station import VARIABLES, Station
from tests.support.sites import at, small_site


def test_a_profile_in_the_way_is_cleared_and_ours_tried_again():
    station = Station().talk()
    station.calls.clear()
    station.refuses = lambda _: not station.asked("ClearChargingProfile") and "DuplicateProfile"
    assert station.command(SetDefault(S1, 16)).outcome == "accepted"
    assert station.offered == [station.taken[0]] * 2
    place = {"chargingProfilePurpose": "TxDefaultProfile", "stackLevel": 0}
    assert station.asked("ClearChargingProfile") == [
        {"chargingProfileCriteria": {"evseId": evse} | place} for evse in (1, 0)
    ]


def test_a_lease_that_crosses_the_end_of_its_transaction_is_not_reshaped():
    station = Station(refuses=lambda profile: "transactionId" in profile and "TxNotFound")
    assert station.command(lease(station.ready(), ("18:00", 10))).outcome == "refused"
    assert len(station.offered) == 3


def test_a_transaction_whose_name_is_too_long_is_steered_through_its_default():
    station = Station()
    station.command(SetDefault(S1, 16))
    assert station.command(lease(station.start("x" * 40), ("18:00", 10))).outlives_transaction


def test_variables_are_read_one_by_one_where_a_batch_fails():
    class Modest(Station):
        def answer(self, action, payload):
            is_batch = len(payload.get("getVariableData", ())) > 1
            return ERROR if is_batch else super().answer(action, payload)

    assert Modest(keys=VARIABLES | {"RateUnit": "W"}).talk().link.capabilities.units == ("W",)


def test_a_supply_of_no_phases_means_dc():
    station = Station(keys=VARIABLES | {"SupplyPhases": "0"})
    station.command(SetDefault(S1, 20))
    assert station.taken[0]["chargingSchedulePeriod"] == [{"startPeriod": 0, "limit": 4560}]
    (change,) = station.asked("SetVariables")
    assert change["setVariableData"][0]["attributeValue"].endswith(",SoC,Voltage")


def test_a_remote_start_names_its_evse_and_its_token():
    station = Station().talk()
    station.send(StartRemotely(S1, "VAN1"))
    (call,) = station.talk().asked("RequestStartTransaction")
    assert (call["evseId"], call["idToken"]["idToken"]) == (1, "VAN1")


def test_every_call_that_a_station_makes_gets_a_valid_reply():
    station, answered = Station(), []
    for action in Action:
        try:
            station.say(action)
        except Unsupported:
            continue
        answered.append(action)
    assert len(answered) == 25


@pytest.mark.parametrize("seed", range(3))
def test_damaged_calls_raise_nothing(seed):
    random, bench = (
        Random(seed),
        Bench(Quirk.SPEAKS_OCPP_2, *[Quirk.STATUS_AS_EVENT][:seed], connectors=2),
    )
    bench.plug(kw=6).run_to("18:02")
    bench.unplug()
    schedule = {
        "startSchedule": "2026-02-03T02:00:00Z",
        "duration": 60,
        "chargingSchedulePeriod": [{"startPeriod": 0, "limit": 5}],
    }
    needs = {"departureTime": "2026-02-03T12:00:00Z", "acChargingParameters": {"energyAmount": 5}}
    calls = [
        *bench.said,
        ("NotifyChargingLimit", {"evseId": 1, "chargingSchedule": [schedule]}),
        ("NotifyEVChargingNeeds", {"evseId": 1, "chargingNeeds": needs, "maxScheduleTuples": 3}),
    ]
    junk = [
        None,
        -1,
        0,
        3,
        2**40,
        1e300,
        "",
        "x" * 300,
        [],
        {},
        True,
        "9999-12-31T23:59:59Z",
        "0001-01-01T00:00:00Z",
    ]

    def damaged(value):
        if random.random() < 0.06:
            return random.choice(junk)
        if isinstance(value, dict):
            return {key: damaged(item) for key, item in value.items()}
        return [*map(damaged, value)] if isinstance(value, list) else value

    station = Station()
    for _ in range(700):
        action, payload = random.choice(calls)
        station.events += station.link.receive(
            action, damaged(json.loads(json.dumps(payload))), station.now
        )[1]
        station.wait(seconds=1)
    assert absorb(empty_depot(small_site(), at("18:00")), station.events).last_transaction_id > 1
