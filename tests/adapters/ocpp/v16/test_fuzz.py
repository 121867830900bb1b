"""Seeded noise against the readers, and random conversations against the link's promises."""

import json
import math
from contextlib import suppress
from dataclasses import astuple
from datetime import timedelta
from random import Random

import pytest

from adapters.ocpp.transport.calls import Unsupported
from adapters.ocpp.transport.frames import Request, read_frame, write_call, write_result
from adapters.ocpp.v16.speech import V16
from agent.commands import SetDefault, SetLease, Setpoint
from agent.core.step import absorb
from agent.events import ProfileAnswered
from agent.state import empty_depot
from planner.site import Connector
from tests.support.scripted_charger import ACCEPTED, ERROR, REJECTED, S1, SILENCE, USUAL_KEYS, Wired
from tests.support.sites import at, small_site

STAMP = "2026-02-03T02:00:00Z"
SAMPLES = [
    {"value": "12", "unit": "kWh", "context": "Sample.Periodic"},
    {"value": "7000", "measurand": "Power.Active.Import", "phase": "L1", "location": "Outlet"},
    {"value": "30", "measurand": "Current.Import", "format": "Raw"},
    {"value": "40", "measurand": "SoC"},
]
ENTRIES = [{"timestamp": STAMP, "sampledValue": SAMPLES}] * 2
CALLS = {
    "BootNotification": {"chargePointVendor": "a", "chargePointModel": "b"},
    "MeterValues": {"connectorId": 1, "transactionId": 1, "meterValue": ENTRIES},
    "StartTransaction": {"connectorId": 1, "idTag": "VAN1", "meterStart": 5, "timestamp": STAMP},
    "StatusNotification": {"connectorId": 1, "status": "Faulted", "errorCode": "a", "info": "b"},
    "StopTransaction": {"transactionId": 1, "timestamp": STAMP, "transactionData": ENTRIES},
}
CONFIGURATION = {"configurationKey": [{"key": k, "value": v} for k, v in USUAL_KEYS.items()]}
ODD_VALUES = [
    *(None, True, 0, -1, 2, 1.5, 2**31, 10**400, 1e14, 1e308, math.nan, math.inf, [], {}, [[]]),
    *("", " ", "-0", "1e999", "nan", "²", "\ud800", "\x00", "x" * 5000, "9" * 5000, "1_0", "L1"),
    *("9999-12-31T23:59:59-23:59", "9999-12-31T23:59:59Z", "0001-01-01T00:00:00", "20260203"),
    *("0001-01-02T00:00:00Z", "2026-02-30T00:00:00Z", "Available", "kW", ENTRIES, SAMPLES[0]),
]


def mangled(value, random):
    if random.random() < 0.1:
        return random.choice(ODD_VALUES)
    if isinstance(value, dict):
        return {k: mangled(v, random) for k, v in value.items() if random.random() > 0.05}
    return [mangled(item, random) for item in value] if isinstance(value, list) else value


def garbled(written, random):
    data = bytearray(written.encode())
    for _ in range(random.choice([0, 0, 1, 5])):
        place = random.randrange(len(data))
        data[place : place + random.randrange(2)] = [random.choice(b'[]{}",:\\\x00\xff9e-')]
    return bytes(data)


@pytest.mark.parametrize("seed", range(4))
def test_no_frame_breaks_the_link_or_the_core(seed):
    random, replies = Random(seed), 0
    depot = empty_depot(small_site(chargers=1), at("18:00"))
    for _ in range(25):
        charger = Wired(depot=depot, answers={"GetConfiguration": mangled(CONFIGURATION, random)})
        for _ in range(30):
            action = random.choice(list(CALLS))
            written = json.dumps([2, "id", action, mangled(CALLS[action], random)])
            if isinstance(request := read_frame(garbled(written, random), V16), Request):
                with suppress(Unsupported):
                    reply, events = charger.link.receive(*request[1:], charger.now)
                    replies += bool(write_result(request, reply, V16).encode())
                    charger.events += events
        assert charger.command(SetDefault(S1, 16)).outcome == "accepted"
        absorb(depot, charger.events)
        for event in charger.events:
            json.dumps(astuple(event), default=str, allow_nan=False, ensure_ascii=False).encode()
    assert replies > 500


def random_command(charger, connector, transaction, random):
    def later(most_minutes):
        return charger.now + timedelta(minutes=random.uniform(0, most_minutes))

    def amps():
        return random.choice([0, 3, 6, 15.97, 32, 80])

    if transaction is None or random.random() < 0.4:
        return SetDefault(connector, amps(), random.choice([None, later(90)]))
    starts = [charger.now, *sorted(later(60) for _ in range(random.randrange(9)))]
    setpoints = tuple(Setpoint(start, amps()) for start in starts)
    return SetLease(connector, transaction, setpoints, later(70), 1)


def assert_within(answer):
    """What was taken never allows more than what was commanded."""
    command, taken = answer.profile, answer.in_force or answer.profile
    if isinstance(command, SetDefault):
        assert taken.amps <= command.amps
        return
    assert taken.until <= command.until
    for ours, theirs in zip(command.setpoints, taken.setpoints, strict=False):
        assert theirs.start == ours.start
        assert theirs.amps <= ours.amps


@pytest.mark.parametrize("seed", range(6))
def test_every_command_gets_exactly_one_answer_whatever_happens(seed):
    random = Random(seed)
    periods = random.choice([1, 2, 3, 24])
    charger = Wired(connectors=2, keys=USUAL_KEYS | {"ChargingScheduleMaxPeriods": periods})
    link, in_flight, transactions, call, answered = charger.talk().link, {}, {}, None, 0
    for _ in range(1500):
        charger.wait(seconds=random.uniform(0, 60))
        connector, luck = Connector("s1", random.choice([1, 2])), random.random()
        if luck < 0.03:
            charger.events += random.choice([link.lost, *[link.connected] * 4])(charger.now)
            call = None
        elif luck < 0.06:
            transactions[connector] = charger.start(connectorId=connector.number)
        elif luck < 0.08:
            charger.say("StopTransaction", transactionId=transactions.get(connector))
        elif luck < 0.4 and connector not in in_flight:
            command = random_command(charger, connector, transactions.get(connector), random)
            charger.send(in_flight.setdefault(connector, command))
        elif call is not None:
            charger.end_call(random.choice([ACCEPTED, REJECTED, REJECTED, ERROR] * 3 + [SILENCE]))
            call = None
        if call is None and (call := link.next_call(charger.now)):
            assert write_call("id", call, V16).count("startPeriod") <= periods
        for answer in (event for event in charger.events if isinstance(event, ProfileAnswered)):
            assert in_flight.pop(answer.profile.connector) == answer.profile
            assert_within(answer)
            answered += 1
        charger.events.clear()
        assert call is not None or not in_flight
    assert answered > 100
