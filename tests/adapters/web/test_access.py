import asyncio
import socket
import ssl

import httpx
import pytest
import trustme
from pydantic import SecretStr

from adapters.errors import BadInput
from adapters.settings import Address, Tls
from adapters.web import server
from adapters.web.access import MOST_BODY_BYTES
from adapters.web.guessing import MOST_WRONG_LOGINS_A_MINUTE
from agent.events import HealthChanged
from tests.support.core import Desk
from tests.support.web import DeskAgent, served

PASSWORD = SecretStr("gehëim:1")
LOGIN = ("depot", PASSWORD.get_secret_value())
SERVICE, OUT = "/api/chargers/s1/service", {"in_service": False}


@pytest.fixture
def agent():
    return DeskAgent(Desk())


async def test_with_a_password_only_the_health_check_is_open(agent):
    async with served(agent, password=PASSWORD) as client:
        paths = (await client.get("/openapi.json", auth=LOGIN)).json()["paths"]
        readable = [path for path, methods in paths.items() if "get" in methods]
        for path in [*readable, "/", "/live", "/static/page.js", "/openapi.json"]:
            assert (await client.get(path)).status_code == (200 if path == "/healthz" else 401)
            # This agent has no journal, and no chargers dial it.
            status = 404 if "history" in path else 409 if "frames" in path else 200
            assert (await client.get(path, auth=LOGIN)).status_code == status
        refused = await client.post(SERVICE, json=OUT)
    assert refused.headers["www-authenticate"].startswith("Basic")
    assert agent.depot.chargers["s1"].in_service


async def test_wrong_logins_are_refused_and_then_slowed(agent):
    async with served(agent, password=PASSWORD) as client:
        wrong = ["Basic !", "Basic YQ", "Bearer x", "Basic ZGVwb3Q6"]
        for n in range(MOST_WRONG_LOGINS_A_MINUTE):
            response = await client.get("/api/state", headers={"Authorization": wrong[n % 4]})
            assert response.status_code == 401
        assert (await client.get("/api/state", auth=LOGIN)).status_code == 429
        assert (await client.get("/healthz")).status_code == 200


async def test_a_stranger_learns_what_fails_but_not_why(agent):
    agent.desk.tell(HealthChanged, "store", "/srv/state is full")
    async with served(agent, password=PASSWORD) as client:
        open_answer = await client.get("/healthz")
        assert (open_answer.status_code, open_answer.json()["store"]) == (503, "failing")
        assert "/srv/state" not in open_answer.text
        assert "/srv/state" in (await client.get("/healthz", auth=LOGIN)).text


async def test_it_will_not_listen_off_loopback_without_a_password(agent):
    with pytest.raises(BadInput, match=r"Set \[web\] password"):
        async with served(agent, listen=Address("0.0.0.0", 0)):
            pass


async def test_a_port_in_use_is_named(agent):
    with socket.create_server(("127.0.0.1", 0)) as taken:
        address = Address(*taken.getsockname())
        with pytest.raises(BadInput, match=rf"{address} \(Address already in use"):
            async with served(agent, listen=address):
                pass


@pytest.mark.parametrize(
    ("headers", "status"),
    [
        ({"Sec-Fetch-Site": "cross-site"}, 403),
        ({"Sec-Fetch-Site": "same-site"}, 403),
        ({"Origin": "http://elsewhere.example"}, 403),
        ({"Origin": "http://127.0.0.1:1"}, 403),
        ({"Origin": "null"}, 403),
        ({"Origin": "http://["}, 403),
        ({"Host": "rebound.example", "Origin": "http://rebound.example"}, 403),
        ({"Content-Type": "text/plain"}, 415),
        ({"Host": "localhost:81", "Origin": "http://localhost:81"}, 200),
        ({"Sec-Fetch-Site": "same-origin"}, 200),
        ({}, 200),
    ],
)
async def test_only_our_page_and_plain_clients_may_act(agent, headers, status):
    async with served(agent) as client:
        assert (await client.post(SERVICE, json=OUT, headers=headers)).status_code == status
    assert agent.depot.chargers["s1"].in_service == (status != 200)


async def test_without_a_password_it_answers_only_to_loopback_names(agent):
    names = {"[::1]:80": 200, "LOCALHOST": 200, "127.0.0.1.rebound.example": 403}
    async with served(agent) as client:
        for name, status in names.items():
            assert (await client.get("/api/state", headers={"Host": name})).status_code == status
    async with served(agent, password=PASSWORD) as client:
        assert (await client.get("/", headers={"Host": "yard.example"}, auth=LOGIN)).is_success


async def test_a_body_must_be_small_and_say_its_length(agent):
    async def chunks():
        yield b"{}"

    async with served(agent) as client:
        large = await client.post(SERVICE, json=OUT | {"padding": "x" * MOST_BODY_BYTES})
        endless = await client.post(SERVICE, content=chunks())
    assert (large.status_code, endless.status_code) == (413, 411)


async def test_every_answer_forbids_inline_code_and_framing(agent):
    async with served(agent) as client:
        for path in ["/", "/nowhere", "/static/nothing.js", "/api/state"]:
            policy = (await client.get(path)).headers["content-security-policy"]
            assert "default-src 'none'" in policy
            assert "frame-ancestors 'none'" in policy
            assert "unsafe" not in policy


async def test_it_serves_over_tls(agent, tmp_path):
    authority, pem, trust = trustme.CA(), tmp_path / "both.pem", ssl.create_default_context()
    authority.issue_cert("127.0.0.1").private_key_and_cert_chain_pem.write_to_path(pem)
    authority.configure_trust(trust)
    async with (
        served(agent, tls=Tls(pem, pem)) as plain,
        httpx.AsyncClient(verify=trust, trust_env=False, timeout=60) as client,
    ):
        url = plain.base_url.copy_with(scheme="https", path="/healthz")
        assert (await client.get(url)).status_code == 200


async def test_a_connection_that_asks_for_nothing_is_closed(agent, monkeypatch):
    monkeypatch.setattr(server, "REQUEST_SECONDS", 0.05)
    async with served(agent) as client:
        stream, writer = await asyncio.open_connection("127.0.0.1", client.base_url.port)
        assert await asyncio.wait_for(stream.read(), 30) == b""
        writer.close()


async def test_with_all_connections_taken_the_idlest_makes_room(agent, monkeypatch):
    monkeypatch.setattr(server, "MOST_CONNECTIONS", 1)
    async with served(agent) as client:
        stream, writer = await asyncio.open_connection("127.0.0.1", client.base_url.port)
        assert (await client.get("/healthz")).is_success
        assert await asyncio.wait_for(stream.read(), 30) == b""
        writer.close()


def test_a_body_does_not_wait_for_its_headers_to_be_acknowledged():
    with (
        server._listen(Address("127.0.0.1", 0)) as listener,
        socket.create_connection(listener.getsockname()),
        listener.accept()[0] as accepted,
    ):
        assert accepted.getsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY)
