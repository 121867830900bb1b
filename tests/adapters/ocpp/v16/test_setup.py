import pytest

from adapters.settings import ChargerSettings
from agent.commands import SetDefault
from agent.events import ChargerConnected
from tests.support.scripted_charger import ACCEPTED, ERROR, REJECTED, S1, SILENCE, USUAL_KEYS, Wired

CHORES = "GetConfiguration", "TriggerMessage", "ClearChargingProfile", "ChangeConfiguration"
REGISTER = "Energy.Active.Import.Register"


def actions(charger):
    return [action for action, _ in charger.calls]


def reconnect(charger, boot=False):
    charger.calls.clear()
    charger.link.lost(charger.now)
    charger.link.connected(charger.now)
    if boot:
        charger.say("BootNotification")
    charger.talk()


@pytest.mark.parametrize("answer", [SILENCE, ERROR, {"configurationKey": 7}], ids=str)
def test_a_profile_waits_for_no_more_than_the_capabilities(answer):
    charger = Wired(answers=dict.fromkeys(CHORES, answer))
    assert charger.command(SetDefault(S1, 16)).outcome == "accepted"
    assert actions(charger).index("SetChargingProfile") == (1 if answer is SILENCE else 2)


def test_a_charger_that_answers_no_setup_call_is_soon_left_alone():
    charger = Wired(answers=dict.fromkeys(CHORES, SILENCE)).talk()
    assert len(charger.calls) <= 7
    reconnect(charger)
    assert charger.calls == []


def test_capabilities_are_asked_for_again_if_they_were_refused_before_the_boot():
    charger = Wired(answers={"GetConfiguration": ERROR}).talk()
    charger.answers.clear()
    assert charger.say("BootNotification") == [ChargerConnected(charger.now, "s1")]
    assert charger.talk().link.capabilities.max_periods == 24


def test_a_reconnect_asks_for_statuses_and_meter_values_only():
    charger = Wired(connectors=2).talk()
    reconnect(charger)
    assert [tuple(payload.values()) for _, payload in charger.calls] == [
        ("StatusNotification",),
        *((message, n) for message in ("StatusNotification", "MeterValues") for n in (1, 2)),
    ]


def test_foreign_profiles_are_cleared_without_touching_ours():
    charger = Wired(settings=ChargerSettings(stack_level=1))
    charger.command(SetDefault(S1, 16))
    assert charger.asked("ClearChargingProfile") == [
        {"chargingProfilePurpose": "ChargePointMaxProfile"},
        {"stackLevel": 3},
        {"stackLevel": 2},
    ]
    assert sum(isinstance(event, ChargerConnected) for event in charger.events) == 1


@pytest.mark.parametrize("answer", [ACCEPTED, SILENCE], ids=str)
def test_our_profiles_are_asked_for_again_if_a_clear_may_have_removed_something(answer):
    charger = Wired(answers={"ClearChargingProfile": answer})
    charger.command(SetDefault(S1, 16))
    assert charger.events[2:] == [ChargerConnected(charger.now, "s1")]


def test_a_cap_is_spared_where_it_is_our_only_limit():
    charger = Wired(refuses=lambda p: p["chargingProfilePurpose"] != "ChargePointMaxProfile")
    charger.command(SetDefault(S1, 16))
    assert all("stackLevel" in clear for clear in charger.asked("ClearChargingProfile"))


def test_a_meter_that_is_set_up_well_is_left_alone():
    assert Wired().talk().asked("ChangeConfiguration") == []


def test_the_site_file_can_keep_our_hands_off_the_meter():
    charger = Wired(keys={}, settings=ChargerSettings(configure_meter=False))
    assert charger.talk().asked("ChangeConfiguration") == []


def test_the_meter_is_set_up_under_the_chargers_own_spelling():
    keys = {"metervaluesampleinterval": 900, "metervaluessampleddata": f"{REGISTER}, SoC"}
    assert Wired(keys=keys).talk().asked("ChangeConfiguration")[1:] == [
        {"key": "metervaluesampleinterval", "value": "30"},
        {"key": "metervaluessampleddata", "value": f"{REGISTER},Power.Active.Import,SoC"},
    ]


@pytest.mark.parametrize("answer", [REJECTED, ERROR], ids=str)
def test_current_is_asked_for_where_power_is_refused(answer):
    keys = USUAL_KEYS | {"MeterValuesSampledData": REGISTER}
    charger = Wired(keys=keys, answers={"ChangeConfiguration": answer}).talk()
    assert charger.asked("ChangeConfiguration")[-1]["value"] == f"{REGISTER},Current.Import"


def test_a_charger_that_went_down_on_other_measurands_is_never_asked_again():
    keys = USUAL_KEYS | {"MeterValuesSampledData": REGISTER}
    charger = Wired(keys=keys, answers={"ChangeConfiguration": SILENCE}).talk()
    assert len(charger.asked("ChangeConfiguration")) == 1
    charger.wait(days=2)
    reconnect(charger, boot=True)
    assert charger.calls
    assert not charger.asked("ChangeConfiguration")


def test_a_charger_in_a_boot_loop_gets_its_limits_and_nothing_else():
    charger = Wired()
    reconnect(charger, boot=True)
    charger.wait(minutes=1)
    reconnect(charger, boot=True)
    charger.command(SetDefault(S1, 16))
    assert actions(charger) == ["SetChargingProfile"]


def test_a_password_that_it_volunteers_is_not_kept():
    entries = [{"key": "AuthorizationKey", "value": "hunter2"}]
    charger = Wired(answers={"GetConfiguration": {"configurationKey": entries}}).talk()
    assert "hunter2" not in repr(charger.link.capabilities)
