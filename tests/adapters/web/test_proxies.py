"""The page and the chargers behind a real nginx and a real Caddy."""

from contextlib import asynccontextmanager
from time import monotonic

import httpx
import pytest
from playwright.async_api import async_playwright
from pydantic import SecretStr
from websockets.exceptions import InvalidStatus

from adapters.ocpp.server import serve_chargers
from adapters.settings import ChargerSettings, OcppSettings, Settings
from adapters.web import guessing
from tests.support.core import Desk
from tests.support.proxies import caddy, from_the_manual, needs_caddy, needs_nginx, nginx
from tests.support.scripted_charger import dialled
from tests.support.service import running_service
from tests.support.waiting import until
from tests.support.web import ANY_PORT, CHROMIUM, QUIET, DeskAgent, needs_chromium, served

PASSWORD, LOGIN = SecretStr("sesame"), ("depot", "sesame")
SERVICE, OUT = "/api/chargers/s1/service", {"in_service": False}
BARE = pytest.param("bare", marks=needs_nginx)
DOCUMENTED = [pytest.param("nginx", marks=needs_nginx), pytest.param("caddy", marks=needs_caddy)]


def proxy(kind, folder, web_port=1, ocpp_port=1):
    if kind == "bare":
        return nginx(folder, f"location / {{ proxy_pass http://127.0.0.1:{web_port}; }}")
    block = from_the_manual(kind).replace(":8080", f":{web_port}").replace(":9000", f":{ocpp_port}")
    return {"nginx": nginx, "caddy": caddy}[kind](folder, block)


@asynccontextmanager
async def behind(kind, folder, **web):
    agent = DeskAgent(Desk())
    async with served(agent, **web) as direct, proxy(kind, folder, direct.base_url.port) as port:
        yield agent, port


def visitor(port, number=1, **options):
    transport = httpx.AsyncHTTPTransport(local_address=f"127.0.0.{number}")
    url = f"http://127.0.0.1:{port}"
    return httpx.AsyncClient(base_url=url, transport=transport, timeout=60, **options)


@pytest.mark.parametrize("kind", [BARE, *DOCUMENTED])
async def test_with_no_password_the_page_refuses(kind, tmp_path):
    async with behind(kind, tmp_path) as (agent, port), visitor(port) as client:
        for answer in (await client.get("/api/state"), await client.post(SERVICE, json=OUT)):
            assert (answer.status_code, "[web] password" in answer.text) == (403, True)
        assert (await client.get("/healthz")).is_success
    assert agent.depot.chargers["s1"].in_service


@pytest.mark.parametrize("kind", [BARE, *DOCUMENTED])
async def test_one_persons_typing_locks_out_nobody_else(kind, tmp_path, monkeypatch):
    monkeypatch.setattr(guessing, "TURN_SECONDS", 0.05)
    async with (
        behind(kind, tmp_path, password=PASSWORD) as (_, port),
        visitor(port, 2, auth=LOGIN) as regular,
        visitor(port, 3) as typist,
        visitor(port, 4, auth=LOGIN) as newcomer,
    ):
        assert (await regular.get("/api/state")).is_success
        tries = [await typist.get("/", auth=("depot", str(n))) for n in range(22)]
        assert [answer.status_code for answer in tries] == [401] * 20 + [429] * 2
        assert (await newcomer.get("/api/state")).is_success
        monkeypatch.setattr(guessing, "MOST_WAITING", 0)
        assert (await regular.get("/api/state")).is_success


@needs_nginx
async def test_forged_addresses_make_guessing_no_faster(tmp_path, monkeypatch):
    monkeypatch.setattr(guessing, "TURN_SECONDS", 0.1)
    async with behind("bare", tmp_path, password=PASSWORD) as (_, port), visitor(port) as client:
        began = []
        for n in range(24):
            began.append(monotonic())
            forged = {"X-Forwarded-For": f"127.0.1.{n}"}
            answer = await client.get("/", auth=("depot", str(n)), headers=forged)
        assert (answer.status_code, monotonic() - began[19] >= 0.4) == (429, True)


@pytest.mark.parametrize("kind", [BARE, *DOCUMENTED])
async def test_actions_come_only_from_our_own_page(kind, tmp_path):
    async with (
        behind(kind, tmp_path, password=PASSWORD) as (_, port),
        visitor(port, auth=LOGIN) as client,
    ):
        foreign = await client.post(SERVICE, json=OUT, headers={"Origin": "http://other.example"})
        ours = await client.post(SERVICE, json=OUT, headers={"Origin": f"http://127.0.0.1:{port}"})
        asks_leave = await client.options(SERVICE, headers={"Origin": "http://other.example"})
    assert foreign.status_code == 403
    assert "access-control-allow-origin" not in asks_leave.headers
    assert "$http_host" in ours.text if kind == "bare" else ours.is_success


@needs_nginx
@needs_chromium
async def test_a_browser_acts_over_plain_http_through_nothing_but_proxy_pass(tmp_path):
    # Under any name but localhost, it does not say which site a request comes from.
    flags = [*QUIET, "--no-proxy-server", "--host-resolver-rules=MAP depot.test 127.0.0.1"]
    async with (
        behind("bare", tmp_path, password=PASSWORD) as (agent, port),
        async_playwright() as playwright,
        await playwright.chromium.launch(executable_path=CHROMIUM, args=flags) as browser,
    ):
        page = await browser.new_page(http_credentials={"username": "depot", "password": "sesame"})
        await page.goto(f"http://depot.test:{port}/")
        await page.get_by_role("button", name="out of service").first.click()
        await page.locator("dialog[open] .primary").click()
        await until(lambda: not agent.depot.chargers["s1"].in_service)


@pytest.mark.parametrize("kind", DOCUMENTED)
async def test_only_a_charger_with_a_password_comes_through(kind, tmp_path):
    ocpp = OcppSettings(listen=ANY_PORT, chargers={"s1": ChargerSettings(password=PASSWORD)})
    async with (
        running_service(tmp_path / "state") as agent,
        serve_chargers(Settings(agent.depot.site, ocpp=ocpp), agent) as central,
        proxy(kind, tmp_path, ocpp_port=central.address.port) as port,
    ):
        async with dialled(f"127.0.0.1:{port}", "s1", login=b"s1:sesame") as charger:
            assert (await charger.boot())["status"] == "Accepted"
        with pytest.raises(InvalidStatus, match="403"):
            async with dialled(f"127.0.0.1:{port}", "s2"):
                pass
