"""The simulated charger on a real socket, against a bare server."""

import asyncio
import json
from contextlib import asynccontextmanager

import pytest
from websockets.asyncio.server import serve

from planner.problem import Span
from planner.site import Charger
from simulators.charger.client import CentralSystem, ChargerClient, DialFailed
from simulators.charger.device import SimulatedCharger
from simulators.charger.faults import Fault, FaultKind
from simulators.charger.quirks import Quirk
from tests.support.sites import at
from tests.support.waiting import free_port, until

ACCEPTED = {"status": "Accepted", "transactionId": 1, "idTagInfo": {"status": "Accepted"}}


def client_of(port, *quirks, password=None, faults=()):
    charger = SimulatedCharger(Charger("bay 1/ä", 22), at("18:00"), frozenset(quirks), faults)
    central = CentralSystem(f"ws://127.0.0.1:{port}", password)
    return ChargerClient(charger, central, lambda: at("18:00"), lambda name: None)


class Server:
    """It accepts every call, unless it is `mute`, and keeps every frame."""

    def __init__(self):
        self.sockets, self.calls, self.replies, self.log = [], [], [], []
        self.mute = False

    async def converse(self, socket):
        self.sockets.append(socket)
        self.log.append("open")
        async for text in socket:
            if not text.startswith("[2"):
                self.replies.append(text)
                continue
            _, message_id, action, _ = json.loads(text)
            self.calls.append(action)
            if not self.mute:
                await socket.send(json.dumps([3, message_id, ACCEPTED]))
        self.log.append("close")

    async def ask(self, action, payload):
        before = len(self.replies)
        await self.sockets[-1].send(json.dumps([2, "7", action, payload]))
        return (await until(lambda: self.replies[before:]))[0]


@asynccontextmanager
async def linked(*quirks, password=None, faults=(), **options):
    server = Server()
    options.setdefault("select_subprotocol", lambda _, offered: next(iter(offered), None))
    async with serve(server.converse, "127.0.0.1", 0, **options) as listener:
        port = listener.sockets[0].getsockname()[1]
        client = client_of(port, *quirks, password=password, faults=faults)
        try:
            await tend(client)
            yield server, client
        finally:
            await client.hang_up()


async def tend(client):
    while await client.tend():
        pass


async def test_it_dials_as_the_standard_says_whatever_proxy_is_set(monkeypatch):
    for name in ("http_proxy", "ws_proxy"):
        monkeypatch.setenv(name, f"http://127.0.0.1:{free_port()}")
    monkeypatch.setenv("no_proxy", "")
    async with linked(password="secret") as (server, _):
        (socket,) = server.sockets
        assert (socket.request.path, socket.subprotocol) == ("/ocpp/bay%201%2F%C3%A4", "ocpp1.6")
        assert socket.request.headers["Authorization"] == "Basic YmF5IDEvw6Q6c2VjcmV0"
        assert server.calls == ["BootNotification", "StatusNotification", "StatusNotification"]


async def test_it_answers_calls_and_outlives_frames_that_make_no_sense():
    async with linked() as (server, _):
        for nonsense in ("{", "[]", '[3, "99", {}]', "[2, 1, 2, 3]", b"\xff"):
            await server.sockets[0].send(nonsense)
        assert json.loads(await server.ask("Nonsense", {}))[:3] == [4, "7", "NotImplemented"]
        assert json.loads(await server.ask("ClearChargingProfile", {})) == [
            3,
            "7",
            {"status": "Unknown"},
        ]


@pytest.mark.parametrize("cut_off", ["link", "task"])
async def test_a_call_that_is_cut_off_is_made_again(cut_off):
    async with linked(Quirk.SKIPS_BOOT) as (server, client):
        client.charger.plug(at("18:00"), 1, "VAN1")
        await client.tend()
        server.mute = True
        starting = asyncio.create_task(client.tend())
        await until(lambda: "StartTransaction" in server.calls)
        if cut_off == "link":
            await server.sockets[0].close()
        else:
            starting.cancel()
        await asyncio.wait([starting])
        server.mute = False
        await tend(client)
        assert server.calls.count("StartTransaction") == 2


async def test_a_silent_charger_dials_once_and_not_again_when_it_is_dropped():
    hang = Fault(FaultKind.CHARGER_SILENT, Span(at("18:00"), at("19:00")))
    async with linked(faults=[hang]) as (server, client):
        await (await until(lambda: server.sockets))[0].close()
        await until(lambda: not client.charger.connected)
        assert (await client.tend(), server.calls) == (False, [])


async def test_it_can_dial_with_no_id_and_no_subprotocol():
    async with linked(Quirk.BARE_PATH, Quirk.NO_SUBPROTOCOL) as (server, _):
        request = server.sockets[0].request
        assert (request.path, request.headers.get("Sec-WebSocket-Protocol")) == ("/", None)


@pytest.mark.parametrize(("quirks", "ponged"), [((), True), ((Quirk.IGNORES_PINGS,), False)])
async def test_it_can_ignore_pings(quirks, ponged):
    async with linked(*quirks) as (server, _):
        pong = await server.sockets[0].ping()
        # A pong would come before the reply.
        await server.ask("GetConfiguration", {})
        assert pong.done() == ponged


async def test_it_can_garble_replies():
    async with linked(Quirk.GARBLED_REPLIES) as (server, _):
        *sound, garbled = [await server.ask("ClearChargingProfile", {}) for _ in range(5)]
    assert all(map(json.loads, sound))
    with pytest.raises(json.JSONDecodeError):
        json.loads(garbled)


async def test_it_can_open_a_new_socket_before_it_closes_the_old():
    async with linked(Quirk.OVERLAPPING_SOCKETS) as (server, client):
        for _ in range(4):
            await server.ask("TriggerMessage", {"requestedMessage": "StatusNotification"})
            await tend(client)
        await until(lambda: "close" in server.log)
        assert (server.log, client.charger.connected) == (["open", "open", "close"], True)


@pytest.mark.parametrize(
    ("options", "reason"),
    [
        ({"process_request": lambda socket, _: socket.respond(401, "")}, "refused its password"),
        ({"process_request": lambda socket, _: socket.respond(404, "")}, "does not know"),
        ({"select_subprotocol": lambda *_: None}, "does not speak OCPP 1.6"),
    ],
)
async def test_it_says_why_it_was_not_let_in(options, reason):
    with pytest.raises(DialFailed, match=reason):
        async with linked(**options):
            pass


async def test_it_says_when_nothing_listens():
    with pytest.raises(DialFailed, match="nothing listens"):
        await client_of(free_port()).tend()
