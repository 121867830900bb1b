"""The least that passes for a charger: it accepts everything, and times the replies it gets."""

import asyncio
import itertools
import json
import time
from contextlib import asynccontextmanager, suppress
from datetime import UTC, datetime
from uuid import uuid4

from websockets.asyncio.client import connect
from websockets.exceptions import ConnectionClosed

from agent.background import in_background


@asynccontextmanager
async def plain_charger(port, charger_id, boot=True, version="1.6"):
    url = f"ws://127.0.0.1:{port}/ocpp/{charger_id}"
    async with connect(url, subprotocols=[f"ocpp{version}"], proxy=None, open_timeout=60) as socket:
        charger = (PlainCharger if version == "1.6" else PlainStation)(socket)
        async with in_background(charger.listen()):
            if boot:
                await charger.boot()
                await charger.report("Available")
            yield charger


class PlainCharger:
    def __init__(self, socket):
        self.reply_seconds = []
        # The last limits for a transaction, and when each set came by `time.perf_counter`.
        self.lease = None
        self.leased_at = 0.0
        self.transaction_id = None
        self._socket = socket
        self._ids = itertools.count()
        self._replies = asyncio.Queue()

    async def listen(self):
        with suppress(ConnectionClosed):
            async for text in self._socket:
                kind, message_id, *rest = json.loads(text)
                if kind == 2:
                    await self._socket.send(json.dumps([3, message_id, self._answer(*rest)]))
                else:
                    self._replies.put_nowait(rest[0])

    def _answer(self, action, payload):
        if action == "GetConfiguration":
            return {"configurationKey": []}
        profile = payload.get("csChargingProfiles", {})
        if profile.get("chargingProfilePurpose") == "TxProfile":
            self.lease, self.leased_at = profile["chargingSchedule"], time.perf_counter()
        return {"status": "Accepted"}

    def amps(self, now=None):
        """What the lease allows, if there is one."""
        if self.lease is None:
            return None
        start = datetime.fromisoformat(self.lease["startSchedule"])
        seconds = max(0, ((now or datetime.now(UTC)) - start).total_seconds())
        begun = [p for p in self.lease["chargingSchedulePeriod"] if p["startPeriod"] <= seconds]
        return begun[-1]["limit"]

    async def call(self, action, **payload):
        began = time.perf_counter()
        await self._socket.send(json.dumps([2, str(next(self._ids)), action, payload]))
        reply = await self._replies.get()
        self.reply_seconds.append(time.perf_counter() - began)
        return reply

    async def boot(self):
        await self.call("BootNotification", chargePointVendor="a", chargePointModel="b")

    async def report(self, status):
        await self.call("StatusNotification", connectorId=1, errorCode="NoError", status=status)

    async def plug_in(self, id_tag):
        reply = await self.call(
            "StartTransaction", connectorId=1, idTag=id_tag, meterStart=0, timestamp=_now()
        )
        self.transaction_id = reply["transactionId"]
        await self.report("Charging")

    async def meter(self, register_wh, power_w):
        samples = [
            {"value": f"{register_wh:.0f}", "measurand": "Energy.Active.Import.Register"},
            {"value": f"{power_w:.0f}", "measurand": "Power.Active.Import", "unit": "W"},
        ]
        await self.call(
            "MeterValues",
            connectorId=1,
            transactionId=self.transaction_id,
            meterValue=[{"timestamp": _now(), "sampledValue": samples}],
        )


class PlainStation(PlainCharger):
    """The same on OCPP 2.0.1."""

    def _answer(self, action, payload):
        if action == "SetVariables":
            return {"setVariableResult": [{"attributeStatus": "Accepted"}]}
        if profile := payload.get("chargingProfile"):
            payload = {
                "csChargingProfiles": profile | {"chargingSchedule": profile["chargingSchedule"][0]}
            }
        return super()._answer(action, payload)

    async def boot(self):
        await self.call(
            "BootNotification", reason="PowerUp", chargingStation={"vendorName": "a", "model": "b"}
        )

    async def report(self, status):
        await self.call(
            "StatusNotification", evseId=1, connectorId=1, connectorStatus=status, timestamp=_now()
        )

    async def plug_in(self, id_tag):
        self.transaction_id, self._sequence = str(uuid4()), itertools.count()
        token = {"idToken": id_tag, "type": "ISO14443"}
        await self._event("Started", "Authorized", [{"value": 0}], evse={"id": 1}, idToken=token)

    async def meter(self, register_wh, power_w):
        samples = [
            {"value": round(register_wh)},
            {"value": round(power_w), "measurand": "Power.Active.Import"},
        ]
        await self._event("Updated", "MeterValuePeriodic", samples)

    async def _event(self, kind, trigger, samples, **more):
        await self.call(
            "TransactionEvent",
            eventType=kind,
            timestamp=_now(),
            triggerReason=trigger,
            seqNo=next(self._sequence),
            transactionInfo={"transactionId": self.transaction_id, "chargingState": "Charging"},
            meterValue=[{"timestamp": _now(), "sampledValue": samples}],
            **more,
        )


def _now():
    return datetime.now(UTC).isoformat()
