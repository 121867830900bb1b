"""Chargers with two connectors, DC, two registers, or no way to start alone."""

from dataclasses import replace

import pytest

from agent.commands import SetDefault
from agent.events import ChargerConnected, ChargerFound, Metered, Noticed
from agent.state import empty_depot
from planner.site import Charger, Connector
from tests.support.core import with_yard
from tests.support.scripted_charger import REJECTED, S1, USUAL_KEYS, Wired, lease
from tests.support.sites import at, small_site

SECOND = Connector("s1", 2)
DC = Charger("s1", 150, dc=True)
UNIT = "ChargingScheduleAllowedChargingRateUnit"
OFFLINE = "AllowOfflineTxForUnknownId"


def sample(charger, values, context="Sample.Periodic", **call):
    samples = [{"measurand": m, "value": str(v), "context": context} for m, v in values.items()]
    entry = {"timestamp": charger.now.isoformat(), "sampledValue": samples}
    return charger.say("MeterValues", **{"connectorId": 1, "meterValue": [entry]} | call)


def register(charger, wh, **call):
    heard = sample(charger, {"Energy.Active.Import.Register": wh}, **call)
    return [event.register_kwh for event in heard if isinstance(event, Metered)]


def places(charger):
    return [(profile["connectorId"], profile["stackLevel"]) for profile in charger.taken]


def test_each_connector_has_a_stack_level_that_the_sweep_spares():
    charger = Wired(connectors=2)
    charger.command(SetDefault(S1, 16))
    charger.command(SetDefault(SECOND, 16))
    charger.command(lease(charger.start(connectorId=2), ("18:00", 20), connector=SECOND))
    assert places(charger) == [(1, 0), (2, 1), (2, 1)]
    levels = [
        (c.get("connectorId"), c.get("stackLevel")) for c in charger.asked("ClearChargingProfile")
    ]
    assert levels == [(None, None), (None, 3), (None, 2), (1, 1)]


@pytest.mark.parametrize("stated", [{"ChargeProfileMaxStackLevel": "0"}, {}])
def test_with_one_stack_level_the_lowest_default_binds_both(stated):
    charger = Wired(connectors=2, keys=stated, refuses=lambda profile: profile["stackLevel"])
    for default in (SetDefault(S1, 10), SetDefault(SECOND, 16), SetDefault(S1, 12)):
        charger.command(default)
    assert [(p["connectorId"], p["limits"]) for p in charger.taken[1:]] == [
        (0, [(0, 10)]),
        (0, [(0, 12)]),
    ]


def test_a_connector_that_the_site_file_lacks_is_found():
    found = ChargerFound(at("18:00"), "s1", 2, False, 1)
    assert found in Wired(keys=USUAL_KEYS | {"NumberOfConnectors": "2"}).talk().events
    assert Wired().say("StatusNotification", connectorId=2, status="Charging")[0] == found


def test_dc_gets_watts_less_its_losses_and_is_asked_for_the_charge():
    charger = Wired(charger=DC)
    charger.command(SetDefault(S1, 72))
    assert charger.taken[0]["chargingSchedulePeriod"] == [{"startPeriod": 0, "limit": 47196}]
    assert charger.asked("ChangeConfiguration")[0]["value"].endswith(",SoC,Voltage")


def test_dc_is_asked_for_less_where_that_is_refused():
    charger = Wired(
        charger=DC,
        keys=USUAL_KEYS | {"MeterValuesSampledData": ""},
        answers={"ChangeConfiguration": REJECTED},
    )
    last = charger.talk().asked("ChangeConfiguration")[-2]["value"]
    assert last == "Energy.Active.Import.Register,Power.Active.Import"


def test_dc_in_amps_follows_the_batterys_voltage():
    charger = Wired(charger=DC, keys=USUAL_KEYS | {UNIT: "Current"})
    fifty_kw = lease(charger.ready(), ("18:00", 72), phases=3)
    charger.command(fifty_kw)
    heard = sample(charger, {"Voltage": 400, "Current.Import": 125})
    assert (heard[0].power_kw, type(heard[1])) == (50, ChargerConnected)
    charger.command(fifty_kw)
    assert [profile["limits"][0][1] for profile in charger.taken[1:]] == [47, 113]
    assert charger.taken[-1]["validTo"] == "2026-02-03T02:20:00Z"


@pytest.mark.parametrize(
    ("values", "is_dc"),
    [
        ({"Voltage": 400, "Current.Import": 125, "Power.Active.Import": 50000}, True),
        ({"Voltage": 400, "Current.Import": 125, "SoC": 40}, True),
        ({"Voltage": 790, "Current.Import": 60}, True),
        ({"Voltage": 400, "Current.Import": 32, "Power.Active.Import": 22170, "SoC": 40}, False),
        ({"Voltage": 400, "Current.Import": 32}, False),
        ({"Voltage": 230, "Current.Import": 32, "Power.Active.Import": 7360}, False),
    ],
)
def test_dc_is_told_from_ac_by_its_samples(values, is_dc):
    charger = Wired(charger=replace(DC, dc=False))
    sample(charger, values)
    assert charger.link.charger.dc == is_dc


def test_current_on_three_lines_shows_three_phases():
    samples = [{"measurand": "Current.Import", "phase": f"L{n}", "value": "16"} for n in (1, 2, 3)]
    found, metered, _ = Wired().say(
        "MeterValues", connectorId=1, meterValue=[{"sampledValue": samples}]
    )
    assert (found.phases, metered.power_kw) == (3, pytest.approx(11.52))


def test_a_power_far_over_the_rating_is_believed_the_second_time():
    charger = Wired()
    heard = [sample(charger, {"Power.Active.Import": 60000}) for _ in range(2)]
    assert [[event.power_kw for event in each] for each in heard] == [[], [60]]


def test_a_lifetime_register_is_not_mixed_with_the_sessions():
    charger = Wired()
    number = charger.start()
    assert register(charger, 9000, context="Sample.Clock") == []
    assert register(charger, 1200, transactionId=number) == [1.2]
    for other in ({}, {"context": "Sample.Clock", "transactionId": number}, {"connectorId": 0}):
        assert register(charger, 10200, **other) == []


def test_a_register_with_no_id_counts_where_there_is_no_other():
    charger = Wired()
    charger.start()
    assert register(charger, 1200, connectorId=0) == [1.2]
    assert register(charger, 1300, context="Sample.Clock") == [1.3]


def test_any_tag_may_start_offline_where_none_is_refused():
    charger = Wired(keys=USUAL_KEYS | {OFFLINE: "false"}).talk()
    assert charger.asked("ChangeConfiguration") == [{"key": OFFLINE, "value": "true"}]
    assert (charger.asked("SendLocalList"), charger.link.starts_offline) == ([], True)


def test_only_the_fleets_tags_start_offline_where_others_are_refused():
    site = with_yard(
        small_site(chargers=1, vehicles=2), unknown_vehicle="refuse", spare_tags=("SPARE",)
    )
    charger = Wired(depot=empty_depot(site, at("18:00"))).talk()
    assert charger.asked("ChangeConfiguration")[0] == {"key": OFFLINE, "value": "false"}
    entries = charger.asked("SendLocalList")[0]["localAuthorizationList"]
    assert [entry["idTag"] for entry in entries] == ["VAN1", "VAN2", "SPARE"]
    for tag, status in (("van1", "Accepted"), ("SPARE", "Accepted"), ("OTHER", "Invalid")):
        charger.say("Authorize", idTag=tag)
        assert charger.reply["idTagInfo"]["status"] == status
    assert charger.start(idTag="OTHER")
    assert charger.reply["idTagInfo"]["status"] == "Invalid"


def test_a_charger_that_cannot_start_offline_is_reported():
    answers = dict.fromkeys(("ChangeConfiguration", "SendLocalList"), REJECTED)
    charger = Wired(keys={}, answers=answers).talk()
    (noticed,) = [event for event in charger.events if isinstance(event, Noticed)]
    assert (noticed.notice.kind, noticed.notice.subject) == ("offline_start", "s1")


@pytest.mark.parametrize(("stamped", "observed_at"), [("17:00", None), ("18:00", at("18:00"))])
def test_a_sample_that_we_ask_for_tells_a_slow_clock_from_a_queue(stamped, observed_at):
    charger = Wired().talk()
    charger.calls.clear()
    charger.start(timestamp=at("17:00").isoformat())
    assert charger.talk().asked("TriggerMessage") == [
        {"requestedMessage": "MeterValues", "connectorId": 1}
    ]
    entry = {
        "timestamp": at(stamped).isoformat(),
        "sampledValue": [{"value": "5", "context": "Trigger"}],
    }
    assert (
        charger.say("MeterValues", connectorId=1, meterValue=[entry])[0].observed_at == observed_at
    )
