from datetime import timedelta

import pytest

from agent.commands import AskForSample, SetDefault, SetLease, Setpoint
from agent.events import ChargerConnected
from planner.calendar import HOUR, MINUTE
from simulators.charger.profiles import by_precedence, read_profile, ruling
from tests.support.scripted_charger import S1, Wired
from tests.support.sites import small_site

SAMPLE = {"requestedMessage": "MeterValues", "connectorId": 1}


def amps_on_its_clock(charger, now, began):
    held = {
        p["chargingProfileId"]: read_profile(1, p, small_site().chargers[0]) for p in charger.taken
    }
    return ruling(by_precedence(held.values(), 1), now, began)[0]


@pytest.mark.parametrize("refused", ["none", "Relative"])
@pytest.mark.parametrize("by", [timedelta(hours=h) for h in (25, 23, -25, 24 * 365 * 30)])
def test_limits_are_in_force_after_our_clock_has_stepped_and_the_chargers_has_not(by, refused):
    charger = Wired(refuses=lambda profile: profile["chargingProfileKind"] == refused).talk()
    number, its_now = charger.ready(), charger.now
    charger.now += by
    charger.link.follow_clock(by, charger.now)
    charger.command(SetDefault(S1, 16))
    charger.command(SetLease(S1, number, (Setpoint(charger.now, 40),), charger.now + HOUR, 1))
    later = (timedelta(0), 59 * MINUTE, 61 * MINUTE)
    assert [amps_on_its_clock(charger, its_now + span, its_now) for span in later] == [40, 40, 16]


def test_a_default_has_begun_on_a_clock_that_is_years_slow():
    charger = Wired().talk()
    charger.ready()
    assert amps_on_its_clock(charger, charger.now.replace(year=1970), charger.now) == 16


def test_a_charger_that_takes_our_new_time_is_read_again_and_told_again():
    charger = Wired().talk()
    charger.ready()
    charger.now -= 25 * HOUR
    charger.link.follow_clock(-25 * HOUR, charger.now)
    charger.command(SetDefault(S1, 16))
    charger.calls.clear()
    charger.say("Heartbeat")
    assert charger.talk().asked("TriggerMessage") == [SAMPLE]
    entry = {"timestamp": charger.now.isoformat(), "sampledValue": [{"value": "5"}]}
    assert ChargerConnected in map(
        type, charger.say("MeterValues", connectorId=1, meterValue=[entry])
    )


def test_the_core_can_ask_for_a_sample():
    charger = Wired().talk()
    charger.send(AskForSample(S1))
    assert charger.talk().calls[-1] == ("TriggerMessage", SAMPLE)
