"""The live yard against the real broker, central system and core, with a planner that is a toy."""

import asyncio
from contextlib import AsyncExitStack, asynccontextmanager
from dataclasses import replace
from datetime import timedelta

import pytest
import trustme
from pydantic import SecretStr

from adapters.errors import BadInput
from adapters.mqtt.embedded.broker import serve_broker
from adapters.ocpp.server import serve_chargers
from adapters.settings import Address, ChargerSettings, MqttSettings, OcppSettings, Settings, Tls
from agent.background import in_background
from agent.clock import ManualClock
from agent.events import Tick
from planner.site import Connector
from simulators import live as live_module
from simulators.charger.quirks import Quirk
from simulators.live import LiveYard
from simulators.scenario import Scenario
from simulators.telemetry import Telemetry
from tests.support.mosquitto import Mosquitto, needs_mosquitto
from tests.support.service import running_service
from tests.support.sites import at, small_site
from tests.support.traces import stay, trace
from tests.support.waiting import free_port, until

S1 = Connector("s1")


@pytest.fixture(autouse=True)
def quick_redials(monkeypatch):
    monkeypatch.setattr(live_module, "REDIAL_SECONDS", 0.02)


@pytest.fixture
def clock():
    return ManualClock(at("18:00"))


def settings_with(tls=None, password=None, **charger):
    secret = password and SecretStr(password)
    chargers = {"s1": ChargerSettings(password=secret, **charger)}
    return Settings(
        small_site(chargers=1),
        MqttSettings(
            listen=Address("127.0.0.1", free_port()), tls=tls, username=password, password=secret
        ),
        OcppSettings(Address("127.0.0.1", free_port()), tls, chargers=chargers),
    )


@asynccontextmanager
async def agent_for(settings, folder, clock):
    async def tick(agent):
        """An order that was lost with its socket is sent again only after a while."""
        while True:
            await asyncio.sleep(0.05)
            clock.set(clock.now() + timedelta(seconds=1))
            agent.post(Tick(clock.now()))

    async with (
        running_service(folder, settings.site, clock) as agent,
        in_background(tick(agent)),
        serve_broker(settings, agent),
        serve_chargers(settings, agent),
    ):
        yield agent


@asynccontextmanager
async def yard_for(settings, clock, *quirks):
    """One van has just come home."""
    scenario = Scenario({"s1": frozenset(quirks)})
    async with Telemetry(settings).connected() as telemetry:
        await telemetry.await_agent(30)
        live = LiveYard(settings, telemetry, trace(*stay("van-1")), scenario, clock.now)
        assert await live.dial_in()
        async with live.joined():
            yield live


async def plug_in(live, agent):
    await until(lambda: live.yard.vehicles["van-1"].home)
    live.yard.bays.plug(live.now(), S1, live.yard.vehicles["van-1"])
    await until(lambda: agent.depot.sent.profiles[S1].lease)


async def test_it_logs_in_over_tls_and_leaves_nothing_behind(tmp_path, clock):
    issued = trustme.CA().issue_cert("depot.example")
    tls = Tls(tmp_path / "certificate.pem", tmp_path / "key.pem")
    issued.cert_chain_pems[0].write_to_path(tls.certificate)
    issued.private_key_pem.write_to_path(tls.key)
    settings = settings_with(tls, password="a long password")
    async with agent_for(settings, tmp_path, clock) as agent, yard_for(settings, clock) as live:
        async with in_background(live.run(asyncio.Event())):
            await plug_in(live, agent)
            await until(lambda: agent.depot.estimates.charges["van-1"].soc_percent == 20)
        await live.leave()
        await until(lambda: agent.depot.vehicles["van-1"].stay is None)
        await until(lambda: agent.depot.connector(S1).transaction is None)


async def test_the_agent_steers_a_charger_with_every_quirk_of_the_socket(tmp_path, clock):
    settings = settings_with(lenient=True)
    quirks = (Quirk.BARE_PATH, Quirk.NO_SUBPROTOCOL, Quirk.IGNORES_PINGS, Quirk.OVERLAPPING_SOCKETS)
    async with (
        agent_for(settings, tmp_path, clock) as agent,
        yard_for(settings, clock, *quirks) as live,
        in_background(live.run(asyncio.Event())),
    ):
        for _ in range(4):
            await plug_in(live, agent)
            live.yard.bays.unplug(live.now(), live.yard.vehicles["van-1"])
            await until(lambda: agent.depot.connector(S1).transaction is None)
            # Or the next start would be a copy of the last.
            clock.set(clock.now() + timedelta(seconds=1))
        assert agent.depot.chargers["s1"].online
        assert "offline" not in [alert.kind for alert in live.bulletin.raised]


async def test_it_dials_again_when_the_agent_is_back(tmp_path, clock):
    settings = settings_with()
    async with AsyncExitStack() as stack:
        up, stop = asyncio.Event(), asyncio.Event()

        async def come_and_go():
            async with agent_for(settings, tmp_path, clock):
                up.set()
                await stop.wait()

        first_run = asyncio.create_task(come_and_go())
        await up.wait()
        live = await stack.enter_async_context(yard_for(settings, clock))
        await stack.enter_async_context(in_background(live.run(asyncio.Event())))
        stop.set()
        await first_run
        await until(lambda: live.dial_problems and live.telemetry.problem)
        async with agent_for(settings, tmp_path, clock) as agent:
            await plug_in(live, agent)
            await until(lambda: not live.dial_problems and not live.telemetry.problem)


@pytest.mark.parametrize(
    ("edge", "complaint"), [("mqtt", r"password under \[mqtt\]"), ("ocpp", "refused its password")]
)
async def test_a_wrong_password_is_named(tmp_path, clock, edge, complaint):
    settings, wrong = settings_with(password="right one"), settings_with(password="wrong one")
    mistaken = replace(getattr(wrong, edge), listen=getattr(settings, edge).listen)
    async with agent_for(settings, tmp_path, clock):
        with pytest.raises(BadInput, match=complaint):
            async with yard_for(replace(settings, **{edge: mistaken}), clock):
                pass


@needs_mosquitto
async def test_with_no_agent_on_the_broker_drivers_plug_in_by_themselves(tmp_path, clock):
    with Mosquitto(tmp_path) as broker:
        settings = Settings(small_site(), MqttSettings(url=broker.url))
        async with Telemetry(settings).connected() as telemetry:
            await until(lambda: "the agent is not on the MQTT broker" in telemetry.problem)
            live = LiveYard(settings, telemetry, trace(*stay("van-1")), Scenario(), clock.now)
            live.now()
            assert live.yard.vehicles["van-1"].connector == S1


async def test_no_driver_plugs_in_while_the_yard_is_still_looking_for_the_agent(tmp_path, clock):
    settings = settings_with()
    async with agent_for(settings, tmp_path, clock):
        unheard = Telemetry(settings)
        live = LiveYard(settings, unheard, trace(*stay("van-1")), Scenario(), clock.now)
        assert await live.dial_in()
        assert live.yard.vehicles["van-1"].connector is None
        async with live.joined():
            live.now()
            assert live.yard.vehicles["van-1"].connector == S1
