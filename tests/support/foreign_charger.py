"""A charger on npm's ocpp-rpc, which shares no code with either side of ours."""

import asyncio
import json
import shutil
from contextlib import asynccontextmanager, suppress
from pathlib import Path
from subprocess import PIPE

import pytest

from agent.background import in_background
from tests.support.scripted_charger import flat
from tests.support.waiting import until

FOLDER = Path(__file__).parent / "ocpp_rpc"
needs_ocpp_rpc = pytest.mark.skipif(
    shutil.which("node") is None or not (FOLDER / "node_modules" / "ocpp-rpc").exists(),
    reason="needs Node.js, and `npm install` in tests/support/ocpp_rpc",
)
BOOTS = {
    "1.6": {"chargePointVendor": "npm", "chargePointModel": "rpc"},
    "2.0.1": {"reason": "PowerUp", "chargingStation": {"vendorName": "npm", "model": "rpc"}},
}


class ForeignCharger:
    def __init__(self, process):
        self._process = process
        self._reports = []

    async def listen(self):
        async for line in self._process.stdout:
            self._reports.append(json.loads(line))

    def reports(self, key):
        violations = [report["violation"] for report in self._reports if "violation" in report]
        assert not violations, violations
        return [report for report in self._reports if key in report]

    def profiles(self, purpose):
        calls = (call for call in self.reports("action") if call["action"] == "SetChargingProfile")
        profiles = (flat(call["payload"]) for call in calls)
        return [profile for profile in profiles if profile["chargingProfilePurpose"] == purpose]

    async def say(self, action, **payload):
        before = len(self.reports("reply"))
        self._process.stdin.write(f"{json.dumps([action, payload])}\n".encode())
        return (await until(lambda: self.reports("reply")[before:], 60))[0]["reply"]


@asynccontextmanager
async def foreign_charger(address, name, *password, version="1.6"):
    """It has booted by the time it is handed over."""
    command = "node", FOLDER / "charger.js", f"ws://{address}/ocpp", name, version, *password
    process = await asyncio.create_subprocess_exec(*command, stdin=PIPE, stdout=PIPE)
    charger = ForeignCharger(process)
    try:
        async with in_background(charger.listen()):
            await charger.say("BootNotification", **BOOTS[version])
            yield charger
            assert charger.reports("action")
    finally:
        with suppress(ProcessLookupError):
            process.kill()
        await process.wait()
