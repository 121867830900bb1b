from dataclasses import replace

import pytest

from adapters.settings import ChargerSettings
from agent.commands import SetDefault, StartRemotely
from agent.core.step import absorb
from agent.events import ChargerConnected, ChargerLost, ProfileAnswered
from agent.state import empty_depot
from planner.site import Charger, Connector
from tests.support.scripted_charger import (
    ACCEPTED,
    ERROR,
    REJECTED,
    S1,
    SILENCE,
    USUAL_KEYS,
    Wired,
    lease,
)
from tests.support.sites import at, small_site

STEPS = ("18:00", 80), ("18:15", 40), ("18:30", 0), ("18:45", 6)
DAY = 86_400


def is_tx_profile(profile):
    return profile["chargingProfilePurpose"] == "TxProfile"


def test_a_default_is_endless_and_began_long_ago():
    charger = Wired()
    answer = charger.command(SetDefault(S1, 16))
    assert (answer.outcome, answer.in_force) == ("accepted", None)
    assert charger.asked("SetChargingProfile") == [
        {
            "connectorId": 1,
            "csChargingProfiles": {
                "chargingProfileId": 1,
                "stackLevel": 0,
                "chargingProfilePurpose": "TxDefaultProfile",
                "chargingProfileKind": "Absolute",
                "chargingSchedule": {
                    "startSchedule": "1970-01-01T00:00:00Z",
                    "chargingRateUnit": "A",
                    "chargingSchedulePeriod": [{"startPeriod": 0, "limit": 16, "numberPhases": 1}],
                },
            },
        }
    ]


def test_a_held_default_is_nothing_until_its_hold_ends():
    charger = Wired()
    charger.command(SetDefault(S1, 16, at("18:30")))
    assert charger.taken[-1]["limits"] == [(0, 0), (at("18:30").timestamp(), 16)]


def test_a_lease_is_backdated_merged_and_ends_in_two_ways():
    charger = Wired()
    transaction = charger.ready()
    steps = ("17:45", 10), ("18:00", 80), ("18:15", 80), ("18:30", 21.4)
    answer = charger.command(lease(transaction, *steps))
    profile = charger.taken[-1]
    assert (answer.in_force, answer.outlives_transaction) == (None, False)
    assert is_tx_profile(profile)
    assert profile["transactionId"] == transaction
    assert profile["startSchedule"] == "2026-02-03T01:58:00Z"
    assert profile["limits"] == [(0, 80), (1920, 21.4)]
    assert (profile["duration"], profile["validTo"]) == (3720, "2026-02-03T03:00:00Z")


@pytest.mark.parametrize(("amps", "sent"), [(41.666, 41.6), (5.99, 0), (-3, 0), (0.1 * 63, 6.3)])
def test_limits_are_rounded_down_and_never_under_the_least_current(amps, sent):
    charger = Wired()
    answer = charger.command(SetDefault(S1, amps))
    assert charger.taken[-1]["limits"] == [(0, sent)]
    assert (answer.in_force or answer.profile).amps == sent


@pytest.mark.parametrize("units", ["Power", "W", " power ", ["Power"]])
def test_watts_follow_the_voltage_and_the_phases_in_use(units):
    keys = USUAL_KEYS | {"ChargingScheduleAllowedChargingRateUnit": units}
    charger = Wired(keys=keys, charger=Charger("s1", 22, 230, 3))
    charger.command(lease(charger.ready(), ("18:00", 16), phases=1))
    periods = [profile["chargingSchedulePeriod"] for profile in charger.offered]
    assert periods == [
        [{"startPeriod": 0, "limit": 11040, "numberPhases": 3}],
        [{"startPeriod": 0, "limit": 3680, "numberPhases": 1}],
    ]


def test_a_lease_is_cut_to_the_periods_that_the_charger_holds():
    charger = Wired(keys={key.lower(): "2" for key in USUAL_KEYS})
    answer = charger.command(lease(transaction := charger.ready(), *STEPS))
    assert answer.in_force == lease(transaction, *STEPS[:2], until="18:30")
    assert charger.offered[-1]["limits"] == [(0, 80), (1020, 40)]
    assert charger.offered[-1]["validTo"] == "2026-02-03T02:30:00Z"


def test_settings_choose_the_first_shape_within_the_stated_stack_level():
    settings = ChargerSettings(profile_kind="Relative", profile_unit="W", stack_level=7)
    charger = Wired(settings=settings)
    transaction = charger.ready()
    charger.wait(minutes=5)
    answer = charger.command(lease(transaction, *STEPS))
    profile = charger.offered[-1]
    assert (profile["chargingProfileKind"], profile["stackLevel"]) == ("Relative", 3)
    assert profile["limits"] == [(0, 19200)]
    assert "startSchedule" not in profile
    assert (profile["duration"], answer.in_force.until) == (900, at("18:15"))


FUSSES = {
    "absolute": lambda p: p["chargingProfileKind"] == "Absolute",
    "amps": lambda p: p["chargingRateUnit"] == "A",
    "levels": lambda p: p["stackLevel"] > 0,
    "default on a connector": lambda p: not is_tx_profile(p) and p["connectorId"] > 0,
    "defaults": lambda p: p["chargingProfilePurpose"] == "TxDefaultProfile",
    "transaction profiles": is_tx_profile,
    "three periods": lambda p: len(p["limits"]) > 3,
    "two periods": lambda p: len(p["limits"]) > 1,
    "phases": lambda p: "numberPhases" in p["chargingSchedulePeriod"][0],
    "decimals": lambda p: any(isinstance(limit, float) for _, limit in p["limits"]),
    "validTo": lambda p: "validTo" in p,
    "duration": lambda p: "duration" in p,
    "all but relative watts": lambda p: "startSchedule" in p or p["chargingRateUnit"] == "A",
    "all but relative defaults": lambda p: "startSchedule" in p or is_tx_profile(p),
}


@pytest.mark.parametrize("refusal", [REJECTED, {"status": "NotSupported"}, ERROR], ids=str)
@pytest.mark.parametrize("fuss", FUSSES)
def test_a_refusal_falls_back_to_a_shape_that_works_and_is_remembered(fuss, refusal):
    charger = Wired(refuses=FUSSES[fuss], refusal=refusal, settings=ChargerSettings(stack_level=1))
    command = lease(charger.ready(), ("18:00", 79.5), *STEPS[1:])
    answer = charger.command(command)
    assert answer.outcome == "accepted"
    assert answer.outlives_transaction != is_tx_profile(charger.taken[-1])
    first_limit = charger.taken[-1]["limits"][0][1]
    assert (answer.in_force or command).setpoints[0].amps in (first_limit, first_limit / 240)
    assert len(charger.offered) > 2
    charger.offered.clear()
    assert (
        charger.command(command).outcome == charger.command(SetDefault(S1, 8)).outcome == "accepted"
    )
    assert len(charger.offered) == 2


def test_one_passing_refusal_costs_nothing():
    charger = Wired()
    transaction = charger.ready()
    charger.refuses = lambda _: len(charger.offered) == 2
    assert charger.command(lease(transaction, *STEPS)).in_force is None
    assert charger.offered[1] == charger.offered[2]


def test_a_lesser_shape_is_not_kept_for_ever():
    charger = Wired(refuses=FUSSES["absolute"])
    charger.ready()
    charger.refuses = lambda _: False
    charger.wait(hours=25)
    charger.command(SetDefault(S1, 16))
    assert charger.taken[-1]["chargingProfileKind"] == "Absolute"


def test_a_charger_that_refuses_everything_is_not_pestered_and_may_relent():
    charger = Wired(refuses=lambda _: True)
    assert charger.command(SetDefault(S1, 16)).outcome == "refused"
    assert len(charger.offered) <= 21
    charger.offered.clear()
    assert charger.command(SetDefault(S1, 16)).outcome == "refused"
    assert len(charger.offered) == 1
    charger.refuses = lambda _: False
    assert charger.command(SetDefault(S1, 16)).outcome == "accepted"


def test_shapes_that_get_no_answer_are_unknown_and_then_avoided():
    charger = Wired(refuses=is_tx_profile, refusal=SILENCE)
    command = lease(charger.ready(), *STEPS)
    answers = [charger.command(command) for _ in range(4)]
    assert [answer.outcome for answer in answers] == ["unknown"] * 2 + ["accepted"] * 2
    # It may have taken one of them without saying so, and that would hide the rest.
    assert charger.calls[-3] == ("ClearChargingProfile", {"id": 2})


def test_a_link_that_fell_silent_does_not_count_against_a_shape():
    charger = Wired()
    command = lease(charger.ready(), *STEPS)
    charger.answers = dict.fromkeys(["SetChargingProfile", "ClearChargingProfile"], SILENCE)
    assert {charger.command(command).outcome for _ in range(3)} == {"unknown"}
    charger.link.lost(charger.now)
    charger.link.connected(charger.now)
    charger.answers.clear()
    answer = charger.command(command)
    assert (answer.in_force, answer.outlives_transaction) == (None, False)


@pytest.mark.parametrize(
    ("drawn_amps", "kind"),
    [([80, 80], "Relative"), ([80, 16, 80], "Absolute"), ([17, 17, 17], "Absolute")],
)
def test_a_charger_that_overdraws_two_leases_in_a_row_is_tried_on_the_other_kind(drawn_amps, kind):
    charger = Wired()
    command = lease(charger.ready(), ("18:00", 16))
    for amps in drawn_amps:
        charger.command(command)
        charger.wait(minutes=1)
        sample = {"measurand": "Current.Import", "value": amps}
        events = charger.say("MeterValues", meterValue=[{"sampledValue": [sample]}])
    assert isinstance(events[-1], ChargerConnected) == (kind == "Relative")
    charger.command(SetDefault(S1, 16))
    charger.command(command)
    assert {profile["chargingProfileKind"] for profile in charger.taken[-2:]} == {kind}


def default_only(**script):
    charger = Wired(settings=ChargerSettings(profile_purpose="TxDefaultProfile"), **script)
    transaction = charger.ready()
    assert charger.command(lease(transaction, *STEPS[:2])).outlives_transaction
    return charger, transaction


def test_a_lease_through_the_default_ends_in_the_safe_default():
    charger, _ = default_only()
    profile = charger.taken[-1]
    assert profile["limits"] == [(0, 80), (1020, 40), (3720, 16)]
    assert profile["chargingProfileId"] == charger.taken[0]["chargingProfileId"]
    assert not {"duration", "validTo", "transactionId"} & profile.keys()


def test_a_new_default_keeps_a_live_lease_until_its_vehicle_leaves():
    charger, transaction = default_only()
    charger.command(SetDefault(S1, 8, at("19:30")))
    assert charger.taken[-1]["limits"] == [(0, 80), (1020, 40), (3720, 0), (5520, 8)]
    charger.say("StopTransaction", transactionId=transaction)
    charger.command(SetDefault(S1, 8))
    assert charger.taken[-1]["limits"] == [(0, 8)]


def test_a_default_that_crosses_the_stop_is_sent_again_without_the_lease():
    charger, transaction = default_only()
    charger.send(SetDefault(S1, 8))
    call = charger.link.next_call(charger.now)
    charger.say("StopTransaction", transactionId=transaction)
    charger.end_call(charger.answer(*call))
    assert not isinstance(charger.events[-1], ProfileAnswered)
    assert charger.talk().events[-1].outcome == "accepted"
    assert charger.taken[-1]["limits"] == [(0, 8)]


def test_a_lease_in_the_default_is_kept_across_our_restart():
    site = small_site(chargers=1)
    before, _ = default_only(depot=empty_depot(site, at("18:00")))
    charger = Wired(depot=absorb(empty_depot(site, at("18:00")), before.events))
    charger.command(SetDefault(S1, 16))
    assert charger.taken[-1]["limits"] == [(0, 80), (1020, 40), (3720, 16)]


def test_a_lease_on_top_of_the_default_is_cleared_once_its_vehicle_has_left():
    charger = Wired(refuses=FUSSES["all but relative defaults"])
    transaction = charger.ready()
    charger.command(lease(transaction, *STEPS))
    assert charger.taken[-1]["stackLevel"] == 1
    charger.calls.clear()
    charger.command(SetDefault(S1, 8))
    assert not charger.asked("ClearChargingProfile")
    charger.say("StopTransaction", transactionId=transaction)
    charger.command(SetDefault(S1, 16))
    assert charger.calls[-2] == ("ClearChargingProfile", {"id": 2})


def test_a_lease_does_not_go_where_a_live_transaction_profile_would_hide_it():
    charger = Wired()
    transaction = charger.ready()
    charger.command(lease(transaction, ("18:00", 80)))
    charger.refuses = is_tx_profile
    assert charger.command(lease(transaction, ("18:00", 6))).outcome == "refused"


def test_a_refusal_because_the_vehicle_left_teaches_nothing():
    charger = Wired(refuses=is_tx_profile)
    transaction = charger.ready()
    assert charger.command(lease(transaction, *STEPS)).outlives_transaction
    charger.say("StopTransaction", transactionId=transaction)
    charger.offered.clear()
    assert charger.command(lease(transaction, *STEPS)).outcome == "refused"
    assert not charger.offered
    charger.refuses = lambda _: False
    assert not charger.command(lease(charger.start(meterStart=5), *STEPS)).outlives_transaction


@pytest.mark.parametrize(("before", "taken"), [(8, 8), (32, 16)])
def test_a_default_that_cannot_be_held_allows_no_more_than_before(before, taken):
    charger = Wired(refuses=FUSSES["absolute"])
    charger.command(SetDefault(S1, before))
    assert charger.command(SetDefault(S1, 16, at("19:00"))).in_force == SetDefault(S1, taken)
    assert charger.taken[-1]["limits"] == [(0, taken)]


def test_a_default_on_connector_0_gives_each_connector_the_lowest():
    charger = Wired(connectors=2, refuses=FUSSES["default on a connector"])
    for number, amps, sent in (1, 8, 8), (2, 32, 8), (1, 40, 32):
        assert charger.command(SetDefault(Connector("s1", number), amps)).outcome == "accepted"
        assert charger.taken[-1]["limits"] == [(0, sent)]


def test_each_connector_has_profile_ids_of_its_own():
    charger = Wired(connectors=2)
    for number in 1, 2:
        charger.command(SetDefault(connector := Connector("s1", number), 16))
        charger.command(lease(charger.start(connectorId=number), *STEPS, connector=connector))
    assert len({profile["chargingProfileId"] for profile in charger.taken}) == 4


@pytest.mark.parametrize("stamp", ["2026-02-03T04:00:00Z", "1970-01-01T00:00:07Z"])
def test_a_charger_with_a_wrong_clock_gets_profiles_with_no_dates(stamp):
    charger = Wired()
    charger.command(SetDefault(S1, 16))
    transaction = charger.start(timestamp=stamp)
    assert isinstance(charger.events[-1], ChargerConnected)
    charger.command(SetDefault(S1, 16))
    charger.command(lease(transaction, *STEPS))
    assert not any({"startSchedule", "validTo"} & profile.keys() for profile in charger.taken[1:])
    assert charger.taken[-1]["duration"] == 900


def test_where_it_needs_dates_they_are_on_its_own_clock():
    charger = Wired(refuses=lambda profile: profile["chargingProfileKind"] == "Relative")
    charger.command(lease(charger.start(timestamp="2026-02-03T04:00:00Z"), *STEPS))
    assert charger.taken[-1]["startSchedule"] == "2026-02-03T03:58:00Z"
    assert charger.taken[-1]["validTo"] == "2026-02-03T05:00:00Z"


def test_a_fault_outlasts_a_reconnect_but_not_the_next_start():
    charger = Wired()
    (fault,) = charger.say("StatusNotification", connectorId=0, status="Faulted")
    assert charger.link.connected(charger.now)[-1] == fault
    charger.wait(seconds=5)
    charger.start()
    assert charger.link.connected(charger.now) == [ChargerConnected(charger.now, "s1")]


def test_a_charger_that_counts_its_stack_levels_from_1_is_steered():
    charger = Wired(refuses=lambda profile: profile["stackLevel"] == 0)
    assert charger.command(lease(charger.ready(), ("18:00", 32))).outcome == "accepted"
    assert [profile["stackLevel"] for profile in charger.taken] == [1, 1]
    assert {"stackLevel": 1} not in charger.asked("ClearChargingProfile")


def test_asking_for_the_profiles_again_does_not_hide_a_fault():
    charger = Wired()
    charger.ready()
    (fault,) = charger.say("StatusNotification", connectorId=0, status="Faulted")
    charger.wait(seconds=1)
    charger.start(timestamp="1970-01-01T00:00:00Z")
    assert charger.events[-2:] == [
        ChargerConnected(charger.now, "s1"),
        replace(fault, at=charger.now),
    ]


@pytest.mark.parametrize("ending", ["lost", "connected"])
def test_commands_are_answered_when_the_socket_goes(ending):
    charger = Wired(connectors=2).talk()
    commands = [SetDefault(Connector("s1", number), 16) for number in (1, 2)]
    for command in commands:
        charger.send(command)
    assert charger.link.next_call(charger.now)
    assert getattr(charger.link, ending)(charger.now)[:3] == [
        ChargerLost(charger.now, "s1"),
        ProfileAnswered(charger.now, commands[0], "unknown"),
        ProfileAnswered(charger.now, commands[1], "refused"),
    ]
    assert charger.link.result(ACCEPTED, charger.now) == []


def test_an_offline_charger_refuses_at_once():
    charger = Wired()
    charger.link.lost(charger.now)
    assert charger.command(SetDefault(S1, 16)).outcome == "refused"


@pytest.mark.parametrize(
    ("result", "outcome"),
    [({"Status": " accepted", "extra": 1}, "accepted"), ({}, "unknown"), ([7], "unknown")],
)
def test_results_are_read_leniently(result, outcome):
    charger = Wired(answers={"SetChargingProfile": result})
    assert charger.command(SetDefault(S1, 16)).outcome == outcome


def test_a_remote_start_is_known_by_its_tag_even_if_that_comes_back_longer():
    charger = Wired()
    charger.send(StartRemotely(S1, "A" * 20))
    assert charger.talk().asked("RemoteStartTransaction") == [{"connectorId": 1, "idTag": "A" * 20}]
    charger.start(idTag="A" * 20 + "xx")
    assert charger.events[-1].id_tag == "A" * 20


@pytest.mark.parametrize(("stops", "outcome"), [(False, "accepted"), (True, "refused")])
def test_a_transaction_that_is_metered_after_a_false_available_takes_leases_again(stops, outcome):
    charger = Wired()
    number = charger.ready()
    charger.say("StatusNotification", connectorId=1, status="Available")
    if stops:
        charger.say("StopTransaction", transactionId=number)
    samples = [{"sampledValue": [{"value": "5000"}]}]
    charger.say("MeterValues", connectorId=1, transactionId=number, meterValue=samples)
    assert charger.command(lease(number, ("18:00", 16))).outcome == outcome
