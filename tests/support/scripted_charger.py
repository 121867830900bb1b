"""Chargers that do as a test tells them: one joined straight to a `Link`, one on a socket.

Both hold every frame of ours against the standard's own schemas.
"""

import json
from base64 import b64encode
from contextlib import asynccontextmanager, suppress
from dataclasses import replace
from datetime import timedelta
from decimal import Decimal
from itertools import count
from urllib.parse import quote

from ocpp.messages import MessageType, get_validator
from websockets.asyncio.client import connect
from websockets.exceptions import ConnectionClosed

from adapters.ocpp.links import Links
from adapters.settings import ChargerSettings, OcppSettings
from agent.background import in_background
from agent.commands import SetDefault, SetLease, Setpoint
from agent.events import ProfileAnswered
from agent.state import empty_depot
from planner.site import Charger, Connector
from tests.support.sites import at, small_site
from tests.support.waiting import until

S1 = Connector("s1")
ACCEPTED, REJECTED, ERROR, SILENCE = {"status": "Accepted"}, {"status": "Rejected"}, "error", None
USUAL_KEYS = {
    "ChargingScheduleAllowedChargingRateUnit": "Current,Power",
    "ChargingScheduleMaxPeriods": "24",
    "ChargeProfileMaxStackLevel": "3",
    "AllowOfflineTxForUnknownId": "true",
    "MeterValueSampleInterval": "30",
    "MeterValuesSampledData": "Energy.Active.Import.Register,Power.Active.Import",
}


def check_schema(message_type, action, payload, version="1.6"):
    exact = json.loads(json.dumps(payload), parse_float=Decimal)
    get_validator(message_type, action, version, parse_float=Decimal).validate(exact)


def flat(payload):
    """The fields of a SetChargingProfile, its profile and its schedule in one dict."""
    profile = payload.get("csChargingProfiles") or payload["chargingProfile"]
    schedule = (
        profile["chargingSchedule"][0] if "evseId" in payload else profile["chargingSchedule"]
    )
    periods = schedule["chargingSchedulePeriod"]
    limits = [(period["startPeriod"], period["limit"]) for period in periods]
    return payload | profile | schedule | {"limits": limits}


class Script:
    """`refuses` picks the profiles that get `refusal`. `answers` overrides whole actions."""

    version = "1.6"

    def __init__(self, keys=USUAL_KEYS, refuses=lambda _: False, refusal=REJECTED, answers=()):
        self.keys, self.refuses, self.refusal, self.answers = keys, refuses, refusal, dict(answers)
        self.calls, self.offered, self.taken = [], [], []

    def answer(self, action, payload):
        check_schema(MessageType.Call, action, payload, self.version)
        self.calls.append((action, payload))
        if action in self.answers:
            return self.answers[action]
        if action == "GetConfiguration":
            asked = payload.get("key", self.keys)
            known = [{"key": k, "value": v} for k, v in self.keys.items() if k in asked]
            return {"configurationKey": known}
        if action == "SetChargingProfile":
            self.offered.append(flat(payload))
            if self.refuses(flat(payload)):
                return self.refusal
            self.taken.append(flat(payload))
        return {"status": "Unknown"} if action == "ClearChargingProfile" else ACCEPTED

    def asked(self, action):
        return [payload for name, payload in self.calls if name == action]


def lease(transaction_id, *steps, until="19:00", connector=S1, phases=1):
    """Steps are pairs of a clock time and amps."""
    setpoints = tuple(Setpoint(at(clock), amps) for clock, amps in steps)
    return SetLease(connector, transaction_id, setpoints, at(until), phases)


class Wired(Script):
    """s1, of 80 A at 240 V, which connects at 18:00. `events` holds all that its link reported."""

    def __init__(self, *, settings=None, connectors=1, depot=None, charger=None, **script):
        super().__init__(**script)
        self.now, self.events = at("18:00"), []
        charger = charger or Charger("s1", 19.2, 240, 1, connectors)
        depot = depot or empty_depot(replace(small_site(), chargers=(charger,)), self.now)
        ocpp = OcppSettings(chargers={"s1": settings or ChargerSettings()})
        self.links = Links(depot, ocpp)
        self.link = self.links["s1"]
        self.events += self.link.connected(self.now, self.version)

    def talk(self):
        while call := self.link.next_call(self.now):
            self.end_call(self.answer(*call))
        return self

    def end_call(self, answer):
        if answer is SILENCE:
            self.events += self.link.timeout(self.now)
        elif answer == ERROR:
            self.events += self.link.error("NotSupported", self.now)
        else:
            self.events += self.link.result(answer, self.now)

    def wait(self, **span):
        self.now += timedelta(**span)

    def say(self, action, **payload):
        """The events of a call. Its reply is left in `reply`."""
        self.reply, events = self.link.receive(action, payload, self.now)
        check_schema(MessageType.CallResult, action, self.reply, self.version)
        self.events += events
        return events

    def start(self, **changes):
        usual = {"connectorId": 1, "idTag": "VAN1", "meterStart": 0}
        self.say("StartTransaction", **usual | {"timestamp": self.now.isoformat()} | changes)
        return self.reply["transactionId"]

    def send(self, command):
        self.events += self.link.command(command, self.now)

    def command(self, command):
        """The one answer to the command."""
        before = len(self.events)
        self.send(command)
        self.talk()
        (answer,) = [event for event in self.events[before:] if isinstance(event, ProfileAnswered)]
        assert answer.profile == command
        return answer

    def ready(self):
        """Give it a default of 16 A and a vehicle, and return the id of the transaction."""
        assert self.command(SetDefault(S1, 16)).outcome == "accepted"
        return self.start()


class Dialled(Script):
    def __init__(self, socket, version="1.6", **script):
        super().__init__(**script)
        self.socket, self.version = socket, version
        # Every frame of ours, in order.
        self.frames = []
        self._ids = count(1)

    async def listen(self):
        with suppress(ConnectionClosed):
            async for text in self.socket:
                self.frames.append(frame := json.loads(text))
                if frame[0] == 2 and (answer := self.answer(*frame[2:])) is not SILENCE:
                    reply = [4, frame[1], "Whatever", "", {}] if answer == ERROR else None
                    await self.socket.send(json.dumps(reply or [3, frame[1], answer]))

    async def send(self, action, **payload):
        await self.socket.send(json.dumps([2, name := str(next(self._ids)), action, payload]))
        return name

    def reply_to(self, name):
        return next((frame for frame in self.frames if frame[0] != 2 and frame[1] == name), None)

    async def say(self, action, **payload):
        name = await self.send(action, **payload)
        kind, _, reply, *_ = await until(lambda: self.reply_to(name))
        assert kind == 3, reply
        check_schema(MessageType.CallResult, action, reply, self.version)
        return reply

    async def boot(self):
        return await self.say("BootNotification", chargePointVendor="Acme", chargePointModel="80")


@asynccontextmanager
async def dialled(address, name="s1", *, path=None, login=None, options=(), **script):
    options = {"subprotocols": ["ocpp1.6"], "proxy": None} | dict(options)
    if login is not None:
        options["additional_headers"] = {"Authorization": f"Basic {b64encode(login).decode()}"}
    url = f"{'wss' if 'ssl' in options else 'ws'}://{address}{path or '/ocpp/' + quote(name, '')}"
    async with connect(url, **options) as socket:
        charger = Dialled(socket, **script)
        async with in_background(charger.listen()):
            yield charger
