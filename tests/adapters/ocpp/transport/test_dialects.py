"""Two versions on one port, and what an operator reaches of both."""

import asyncio
import json
from dataclasses import replace

import pytest

from adapters.ocpp.transport.transcript import FRAMES_KEPT, Transcript
from adapters.settings import ChargerSettings
from agent.commands import AdoptSite, SetDefault
from agent.core.restore import fit_to_site
from agent.events import ChargerConnected
from planner.site import Charger, Connector
from tests.support.central_system import serving
from tests.support.scripted_charger import dialled
from tests.support.sites import at
from tests.support.waiting import until

OLD, NEW = "ocpp1.6", "ocpp2.0.1"


def offering(*names):
    return {"subprotocols": names}


@pytest.mark.parametrize(
    ("offered", "key", "chosen"),
    [
        ((NEW, OLD), None, OLD),
        ((OLD, NEW), "2.0.1", NEW),
        (("ocpp2.1", NEW), None, NEW),
        ((NEW,), "1.6", None),
    ],
)
async def test_the_site_file_chooses_the_version_or_else_the_older_wins(offered, key, chosen):
    async with (
        serving(chargers={"s1": ChargerSettings(ocpp=key)}) as (address, _),
        dialled(
            address,
            options=offering(*offered),
            answers={"GetVariables": {}},
            version=(chosen or OLD)[4:],
        ) as charger,
    ):
        assert charger.socket.subprotocol == chosen
        assert bool(charger.socket.protocol.extensions) == (chosen == NEW)


async def test_a_charger_may_come_back_in_the_other_version():
    async with serving() as (address, agent):
        for count, name in enumerate((OLD, NEW, OLD), 1):
            async with dialled(address, options=offering(name), version=name[4:]) as charger:
                await until(lambda n=count: len(agent.heard(ChargerConnected)) >= n)
                assert await agent.command(SetDefault(Connector("s1"), 16)) == "accepted"
                assert ("evseId" in charger.asked("SetChargingProfile")[0]) == (name == NEW)


async def test_a_frame_that_is_of_no_use_never_costs_the_link():
    async with (
        serving() as (address, _),
        dialled(address, options=offering(NEW), version="2.0.1") as charger,
    ):
        for frame in (
            '[2,"a","Heartbeat",{',
            '[2,"b","StartTransaction",{}]',
            '[2,"c","TransactionEvent",{',
            '[6,"d","X",{}]',
        ):
            await charger.socket.send(frame)
        await charger.say("Heartbeat")
        assert [charger.reply_to(name)[2] for name in "abc"] == [
            "FormatViolation",
            "NotImplemented",
            {},
        ]


async def test_chargers_come_and_go_with_the_site():
    async with serving() as (address, agent), dialled(address, "s2") as gone:
        await gone.boot()
        site = replace(agent.depot.site, chargers=(Charger("new", 22),))
        agent.depot = fit_to_site(replace(agent.depot, site=site))
        agent.send(AdoptSite(reloaded=True))
        await asyncio.wait_for(gone.socket.wait_closed(), 30)
        async with dialled(address, "new") as new:
            await new.boot()
            assert await agent.command(SetDefault(Connector("new"), 16)) == "accepted"


@pytest.mark.parametrize(
    "frame",
    [
        [3, "1", {"configurationKey": [{"key": "AuthorizationKey", "value": "hunter2"}]}],
        [3, "1", {"configurationKey": [{"key": "VendorThing", "value": "hunter2"}]}],
        [
            3,
            "1",
            {
                "getVariableResult": [
                    {"variable": {"name": "BasicAuthPassword"}, "attributeValue": "hunter2"}
                ]
            },
        ],
        [2, "1", "Authorize", {"idTag": "hunter2"}],
        [2, "1", "Authorize", {"idToken": {"idToken": "hunter2", "type": "ISO14443"}}],
        [2, "1", "DataTransfer", {"data": "hunter2"}],
        [2, "1", "StatusNotification", {"info": "cannot reach wss://s1:hunter2@host/ocpp"}],
        '[2, "1", "Authorize", {"idTag": "hunter2"',
        [2, "1", "Authorize", {"idTag": "hunter2", "more": "x" * 5000}],
    ],
    ids=range(9),
)
def test_a_transcript_holds_no_secret(frame):
    transcript = Transcript()
    transcript.note(at("18:00"), "charger", frame if isinstance(frame, str) else json.dumps(frame))
    shown = str(transcript.read()[0]["frame"])
    assert "hunter2" not in shown
    assert "1" in shown


def test_a_transcript_keeps_the_last_frames_as_they_were():
    transcript = Transcript()
    frames = [
        [3, str(n), {"configurationKey": [{"key": "NumberOfConnectors", "value": "2"}]}]
        for n in range(99)
    ]
    for frame in frames:
        transcript.note(at("18:00"), "charger", json.dumps(frame).encode())
    assert [each["frame"] for each in transcript.read()] == frames[-FRAMES_KEPT:]
