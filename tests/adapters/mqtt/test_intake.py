"""Telemetry with gaps and wrong clocks, through the real core."""

import json

import pytest

from adapters.mqtt.intake import Intake
from adapters.settings import Settings
from agent import drops, events
from planner.calendar import HOUR, MINUTE
from planner.site import Connector
from tests.support.inputs import settings_of
from tests.support.service import Speaker

TESLA = 'preset = "tesla-fleet"\nprefix = "t/{vehicle}"\nlatitude = 50\nlongitude = 8'
SHELLY = 'preset = "shelly"\nprefix = "em"'
GATE = 'topic = "gate/{vehicle}"\nmeans = "presence"\npath = "in"\ntime_path = "at"'
HOME, AWAY = {"latitude": 50, "longitude": 8}, {"latitude": 51, "longitude": 8}


@pytest.fixture
def agent():
    return Speaker()


@pytest.fixture
def feed(tmp_path, agent):
    def feed(keys):
        sources = settings_of(tmp_path, f"[[telemetry]]\n{keys}").telemetry
        agent.rejected = []
        settings = Settings(agent.depot.site, telemetry=sources)
        intake = Intake(settings, agent, lambda _, reason: agent.rejected.append(reason))

        async def send(topic, payload, after=MINUTE / 12):
            await intake.hear(topic, json.dumps(payload, default=str).encode())
            agent.clock += after

        return send

    return feed


async def test_a_missed_arrival_does_not_hide_the_charge_of_a_van_that_is_plugged_in(agent, feed):
    send = feed(TESLA)
    for topic, payload in [("Soc", 95), ("Location", HOME), ("Location", AWAY)]:
        await send(f"t/van-1/v/{topic}", payload)
    agent.post(events.ChargerConnected(agent.now(), "s1"))
    agent.post(events.TransactionStarted(agent.now(), Connector("s1"), 1, "VAN1"))
    await send("t/van-1/v/Soc", 21)
    # A position from before it parked does not take it off its cable.
    await send("t/van-1/v/Location", AWAY)
    assert agent.depot.vehicles["van-1"].stay
    assert agent.depot.estimates.charges["van-1"].soc_percent == 21


async def test_after_a_missed_departure_the_next_arrival_counts(agent, feed):
    send = feed(GATE)
    await send("gate/van-1", {"in": True}, after=26 * HOUR)
    back_at = agent.now()
    await send("gate/van-1", {"in": True})
    assert agent.depot.vehicles["van-1"].stay.arrival == back_at


async def test_an_arrival_with_a_stale_stamp_is_counted_and_answered(agent, feed):
    send = feed(GATE)
    for hours in (2, 1):
        await send("gate/van-1", {"in": True, "at": agent.now() - hours * HOUR})
    [drop] = agent.drops.latest_first()
    assert (drop.topic, drop.messages) == ("gate/van-1", 2)
    assert "60 minutes old" in drop.reason
    assert len(agent.rejected) == 2


def shelly(stamp):
    params = {"ts": stamp.timestamp(), "em:0": {"total_act_power": 17_000}}
    return "em/events/rpc", {"method": "NotifyStatus", "params": params}


def our_own(stamp):
    return "depot/yard/meter", {"at": stamp, "kw": 17}


@pytest.mark.parametrize("reading", [shelly, our_own])
async def test_a_meter_whose_clock_is_slow_is_used_and_reported(agent, feed, reading):
    send = feed(SHELLY)
    for _ in range(3):
        await send(*reading(agent.now() - HOUR))
    assert (agent.depot.meter.kw, agent.depot.meter.at) == (17, agent.now() - MINUTE / 12)
    assert "60.0 minutes slow" in agent.depot.notices[0].text
    await send(*reading(agent.now()))
    assert agent.depot.notices == ()


@pytest.mark.parametrize("reading", [shelly, our_own])
async def test_a_queue_of_old_readings_is_not_taken_for_a_slow_clock(agent, feed, reading):
    send, start = feed(SHELLY), agent.now()
    for number in range(30):
        await send(*reading(start - HOUR + number * MINUTE / 6), after=MINUTE / 60)
    assert agent.depot.meter is None or agent.depot.meter.at < start - HOUR / 2
    assert agent.depot.notices == ()


async def test_drops_on_ever_new_topics_are_all_counted_in_bounded_memory(agent, feed):
    send = feed(GATE)
    for number in range(100):
        await send(f"depot/yard/topic-{number}", {})
    kept = agent.drops.latest_first()
    assert (len(kept), sum(drop.messages for drop in kept)) == (drops.MOST_KINDS + 1, 100)
    assert kept[0].topic.endswith("topic-99")
