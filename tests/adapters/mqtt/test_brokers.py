"""The agent on a real broker: its own, and Mosquitto."""

import asyncio
import random
import shutil
import subprocess
import threading
from contextlib import AsyncExitStack, asynccontextmanager, contextmanager, suppress
from functools import partial

import pytest
import trustme
from amqtt.mqtt.packet import SUBSCRIBE, UNSUBSCRIBE
from paho.mqtt.client import CallbackAPIVersion, Client, MQTTv5, MQTTv31
from pydantic import SecretStr

from adapters.errors import BadInput
from adapters.mqtt import intake
from adapters.mqtt.client import join_broker
from adapters.mqtt.dialling import hang_up
from adapters.mqtt.embedded import broker, gate
from adapters.mqtt.embedded.broker import serve_broker
from adapters.mqtt.embedded.packets import Packet
from adapters.mqtt.rules import Rule, Source
from adapters.settings import Address, MqttSettings, Settings, Tls
from tests.support.mosquitto import Mosquitto, needs_mosquitto, peer
from tests.support.service import SlowStore, running_service
from tests.support.waiting import free_port, until

ARRIVAL = {"soc_percent": 20, "departure": "2026-02-03T06:00", "required_kwh": 80}
LOGIN = {"username": "gate", "password": SecretStr("open sesame")}
NEEDS_PASSWD = pytest.mark.skipif(not shutil.which("mosquitto_passwd"), reason="no Mosquitto tools")


def embedded(agent, **mqtt):
    mqtt = MqttSettings(**{"listen": Address("127.0.0.1", 0)} | mqtt)
    return serve_broker(Settings(agent.depot.site, mqtt), agent)


def joined(agent, url, **mqtt):
    settings = Settings(agent.depot.site, MqttSettings(url, **mqtt))
    return join_broker(settings, agent, partial(agent.report, "broker"))


@asynccontextmanager
async def online(port, **options):
    with peer(port, **options) as client:
        await until(lambda: {"status": "online"} in client.heard("status"))
        yield client


@pytest.fixture
async def agent(tmp_path):
    async with running_service(tmp_path / "state") as service:
        yield service


@pytest.fixture
def mosquitto(tmp_path):
    with Mosquitto(tmp_path) as server:
        yield server


@pytest.fixture
def certificates(tmp_path):
    authority, pem = trustme.CA(), tmp_path / "server.pem"
    authority.cert_pem.write_to_path(tmp_path / "ca.pem")
    authority.issue_cert("127.0.0.1").private_key_and_cert_chain_pem.write_to_path(pem)
    return tmp_path / "ca.pem", pem


@pytest.fixture(params=["embedded", pytest.param("mosquitto", marks=needs_mosquitto)])
async def either_port(request, agent, tmp_path):
    async with AsyncExitStack() as stack:
        if request.param == "embedded":
            yield (await stack.enter_async_context(embedded(agent))).port
        else:
            server = stack.enter_context(Mosquitto(tmp_path))
            await stack.enter_async_context(joined(agent, server.url))
            yield server.port


async def test_an_arrival_leads_to_a_plan_that_latecomers_get_too(agent, either_port):
    async with online(either_port) as client:
        await client.publish("vehicles/van-1/arrival", ARRIVAL)
        await until(lambda: agent.depot.vehicles["van-1"].stay and client.heard("plan"))
        assert client.heard("rejected") == []
    async with online(either_port) as latecomer:
        await until(lambda: latecomer.heard("plan") and latecomer.heard("tasks"))


async def test_bad_messages_are_answered_and_stop_nothing(agent, either_port):
    async with online(either_port) as client:
        await client.publish("meter", b"\xff{")
        await client.publish("metre", {"kw": 1})
        await client.publish("meter", b" " * 3_000_000)
        await client.publish("vehicles/van-1/departure", {})
        await until(lambda: len(client.heard("rejected")) == 4)
        await client.publish("meter", {"kw": 12})
        await until(lambda: agent.depot.meter)
        rejected = client.heard("rejected")
    assert rejected[1]["topic"] == "depot/yard/metre"
    for rejection, words in zip(
        rejected, ["JSON", "mean meter", "large", "duplicate"], strict=True
    ):
        assert words in rejection["reason"]


async def test_clearing_a_retained_departure_is_no_departure(agent, either_port):
    async with online(either_port) as client:
        await client.publish("vehicles/van-1/arrival", ARRIVAL)
        await client.publish("vehicles/van-1/departure", b"", retain=True)
        [rejection] = await until(lambda: client.heard("rejected"))
    assert "empty payload" in rejection["reason"]
    assert agent.depot.vehicles["van-1"].stay


async def test_alerts_are_published_as_they_come_and_go(agent, either_port):
    async with online(either_port) as client:
        agent.report("prices", "The file is gone.")
        await until(lambda: client.heard("alerts"))
        agent.report("prices", None)
        await until(lambda: len(client.heard("alerts")) == 2)
        told = [(alert["subject"], alert["cleared"]) for alert in client.heard("alerts")]
    assert told == [("prices", False), ("prices", True)]


async def test_a_flood_on_one_topic_does_not_crowd_out_another(agent, either_port, monkeypatch):
    monkeypatch.setattr(intake, "MOST_MESSAGES_A_TOPIC", 30)
    async with online(either_port) as client:
        for kw in range(1, 41):
            client.client.publish("depot/yard/meter", f'{{"kw": {kw}}}', qos=1)
        await client.publish("vehicles/van-1/arrival", ARRIVAL)
        await until(lambda: agent.depot.vehicles["van-1"].stay and client.heard("rejected"))
        assert "too many messages" in client.heard("rejected")[0]["reason"]
        await until(lambda: agent.depot.meter.kw == 40)


@pytest.mark.parametrize("outside", [False, pytest.param(True, marks=needs_mosquitto)])
async def test_another_systems_topics_are_heard_too(agent, tmp_path, outside):
    source = Source((Rule("cars/{vehicle}/battery", "soc"),))
    async with AsyncExitStack() as stack:
        if outside:
            server = stack.enter_context(Mosquitto(tmp_path))
            settings = Settings(agent.depot.site, MqttSettings(server.url), telemetry=(source,))
            await stack.enter_async_context(join_broker(settings, agent, print))
        else:
            mqtt = MqttSettings(listen=Address("127.0.0.1", 0))
            settings = Settings(agent.depot.site, mqtt, telemetry=(source,))
            server = await stack.enter_async_context(serve_broker(settings, agent))
        client = await stack.enter_async_context(online(server.port))
        client.client.publish("cars/van-2/battery", "41")
        await until(lambda: agent.depot.estimates.charges["van-2"].soc_percent == 41)


async def test_the_embedded_broker_acknowledges_only_what_is_on_the_disk(tmp_path):
    disk = threading.Event()
    async with (
        running_service(tmp_path, wrap_store=lambda journal: SlowStore(journal, disk)) as agent,
        embedded(agent) as address,
        online(address.port) as client,
    ):
        sent = client.client.publish("depot/yard/meter", '{"kw": 12}', qos=1)
        await until(lambda: agent.depot.meter and client.heard("plan"))
        assert not sent.is_published()
        disk.set()
        await until(sent.is_published)


@contextmanager
def bare_client(port, **options):
    client = Client(CallbackAPIVersion.VERSION2, **options)
    client.reasons, client.topics = [], []
    client.on_connect = lambda _client, _data, _flags, reason, _: client.reasons.append(reason)
    client.on_message = lambda _client, _data, message: client.topics.append(message.topic)
    client.connect_async("127.0.0.1", port)
    client.loop_start()
    try:
        yield client
    finally:
        hang_up(client)


async def test_the_embedded_broker_passes_on_to_each_client_only_what_it_asked_for(agent):
    async with embedded(agent) as address, online(address.port) as client:
        await client.publish("../door", b"open", retain=True)
        with bare_client(address.port) as other:
            await until(other.is_connected)
            other.subscribe("+/+/+/door")
            assert await until(lambda: other.topics) == ["depot/yard/../door"]


async def test_the_embedded_broker_retains_only_so_much(agent, monkeypatch):
    monkeypatch.setattr(broker, "MOST_RETAINED_BYTES", 50_000)
    async with embedded(agent) as address, online(address.port) as client:
        for name, size in [("a", 30_000), ("b", 30_000), ("a", 31_000), ("c", 1)]:
            await client.publish(f"notes/{name}", b"x" * size, retain=True)
        with bare_client(address.port) as other:
            await until(other.is_connected)
            other.subscribe("depot/yard/notes/#")
            await until(lambda: "depot/yard/notes/c" in other.topics)
    assert other.topics == ["depot/yard/notes/a", "depot/yard/notes/c"]


async def test_the_embedded_broker_tells_the_operator_of_a_client_that_it_turns_away(agent):
    async with embedded(agent) as address:
        with bare_client(address.port, protocol=MQTTv5):
            [alert] = await until(lambda: agent.depot.alerts)
    assert (alert.kind, alert.subject) == ("client_refused", "127.0.0.1")
    assert "MQTT 5" in alert.text


@pytest.mark.parametrize(
    ("ours", "theirs", "words"),
    [(False, True, "it speaks TLS"), (True, False, "check that it uses TLS")],
)
async def test_a_client_that_disagrees_about_tls_is_named(agent, certificates, ours, theirs, words):
    ca_file, pem = certificates
    async with embedded(agent, tls=Tls(pem, pem) if ours else None) as address:
        with peer(address.port, ca_file=ca_file if theirs else None):
            [alert] = await until(lambda: agent.depot.alerts)
    assert words in alert.text


async def test_the_embedded_broker_takes_an_mqtt_31_client(agent):
    async with embedded(agent) as address:
        with bare_client(address.port, protocol=MQTTv31) as client:
            await until(client.is_connected)
            client.subscribe("depot/yard/status")
            client.publish("depot/yard/meter", '{"kw": 12}', qos=1)
            await until(lambda: agent.depot.meter and client.topics)


@pytest.mark.parametrize("login", [None, ("gate", "wrong"), ("other", "open sesame")])
async def test_a_wrong_login_is_refused_and_does_not_displace_the_right_one(agent, login):
    right = {"login": ("gate", "open sesame"), "client_id": "gate"}
    async with embedded(agent, **LOGIN) as address, online(address.port, **right) as client:
        with peer(address.port, login=login, client_id="gate") as stranger:
            assert await until(lambda: stranger.refusal) == "Not authorized"
        await client.publish("meter", {"kw": 12})
        assert client.heard("status") == [{"status": "online"}]


@pytest.mark.parametrize(
    "opening",
    [b"", b"GET / HTTP/1.1\r\n\r\n", b"\x10\xff\xff\xff\x7f", b"\x10\x07\x00\x04MQTT\x04"],
    ids=["silence", "another protocol", "too long", "cut short"],
)
async def test_the_embedded_broker_hangs_up_on_what_is_no_login(agent, opening, monkeypatch):
    monkeypatch.setattr(gate, "LOGIN_SECONDS", 0.05)
    async with embedded(agent) as address:
        stream, writer = await asyncio.open_connection(*address)
        writer.write(opening)
        assert await asyncio.wait_for(stream.read(), 30) == b""
        writer.close()


async def raw_client(address, client_id=b"raw"):
    stream, writer = await asyncio.open_connection(*address)
    body = b"\x00\x04MQTT\x04\x00\x00\x00" + len(client_id).to_bytes(2) + client_id
    writer.write(Packet(1, 0, body).to_bytes())
    assert await stream.readexactly(4) == b"\x20\x02\x00\x00"
    return stream, writer


async def test_a_client_that_dials_again_replaces_itself(agent):
    async with embedded(agent) as address:
        stream, writer = await raw_client(address, b"gate")
        async with online(address.port, client_id="gate") as client:
            await client.publish("metre", {})
            await until(lambda: client.heard("rejected"))
            assert await stream.read() == b""
        writer.close()


async def test_a_subscription_with_no_real_qos_is_refused(agent):
    async with embedded(agent) as address:
        stream, writer = await raw_client(address)
        writer.write(Packet(SUBSCRIBE, 2, b"\0\1\0\1#\xff").to_bytes())
        assert await stream.readexactly(5) == b"\x90\3\0\1\x80"
        writer.close()


async def test_a_filter_that_is_given_up_makes_room_for_another(agent, monkeypatch):
    monkeypatch.setattr(broker, "MOST_FILTERS", 1)
    async with embedded(agent) as address:
        stream, writer = await raw_client(address)

        async def answer(kind, request, size):
            writer.write(Packet(kind, 2, b"\0\1\0\1" + request).to_bytes())
            return (await stream.readexactly(size))[4:]

        assert await answer(SUBSCRIBE, b"a\1", 5) == b"\1"
        assert await answer(SUBSCRIBE, b"a\0", 5) == b"\0"
        assert await answer(SUBSCRIBE, b"b\1", 5) == b"\x80"
        await answer(UNSUBSCRIBE, b"a", 4)
        assert await answer(SUBSCRIBE, b"b\1", 5) == b"\1"
        writer.close()


async def test_broken_packets_cost_only_their_own_connection(agent, caplog):
    async def babble(address, seed):
        dice = random.Random(seed)
        stream, writer = await raw_client(address, b"%d" % seed)
        for _ in range(4):
            body = bytes(dice.choices(b"\0\0\0\1\2\3a/#\xff", k=dice.randrange(12)))
            kind = dice.choice([3, 8, 10, dice.randrange(16)])
            writer.write(Packet(kind, dice.choice([0, 2, dice.randrange(16)]), body).to_bytes())
        writer.write_eof()
        with suppress(ConnectionError):
            await stream.read()
        writer.close()

    async with embedded(agent) as address, online(address.port) as client:
        await asyncio.wait_for(asyncio.gather(*(babble(address, n) for n in range(80))), 30)
        await client.publish("metre", {})
        await until(lambda: client.heard("rejected"))
    assert [record for record in caplog.records if record.name == "asyncio"] == []


async def test_the_embedded_broker_speaks_tls_and_says_goodbye(agent, certificates):
    ca_file, pem = certificates
    async with AsyncExitStack() as clients:
        async with embedded(agent, tls=Tls(pem, pem)) as address:
            client = await clients.enter_async_context(online(address.port, ca_file=ca_file))
            await client.publish("meter", {"kw": 12})
        await until(lambda: client.heard("status")[-1] == {"status": "offline"})
    assert agent.depot.meter.kw == 12


async def test_the_embedded_broker_is_not_opened_to_other_machines_without_a_password(agent):
    with pytest.raises(BadInput, match="needs a login"):
        async with embedded(agent, listen=Address("0.0.0.0", 0)):
            pass


async def test_a_port_in_use_is_bad_input(agent):
    async with embedded(agent) as address:
        with pytest.raises(BadInput, match=f"cannot listen on {address}.*url under"):
            async with embedded(agent, listen=address):
                pass


@needs_mosquitto
async def test_mosquitto_keeps_what_comes_while_the_agent_is_away(agent, mosquitto):
    with peer(mosquitto.port) as client:
        async with joined(agent, mosquitto.url):
            await until(lambda: client.heard("status"))
        await until(lambda: client.heard("status")[-1] == {"status": "offline"})
        await client.publish("vehicles/van-1/arrival", ARRIVAL)
        async with joined(agent, mosquitto.url):
            await until(lambda: agent.depot.vehicles["van-1"].stay)


@needs_mosquitto
async def test_a_topic_that_only_an_earlier_site_file_asked_for_is_passed_over(agent, mosquitto):
    source = Source((Rule("cars/{vehicle}/battery", "soc"),))
    earlier = Settings(agent.depot.site, MqttSettings(mosquitto.url), telemetry=(source,))
    with peer(mosquitto.port) as client:
        async with join_broker(earlier, agent, print):
            await until(lambda: client.heard("status"))
        client.client.publish("cars/van-2/battery", "41", qos=1)
        await client.publish("metre", {})
        async with joined(agent, mosquitto.url):
            assert (await until(lambda: client.heard("rejected")))[0]["topic"].endswith("metre")


@needs_mosquitto
async def test_mosquitto_sends_again_what_never_reached_the_disk(agent, mosquitto, tmp_path):
    disk = threading.Event()
    async with running_service(tmp_path, wrap_store=lambda j: SlowStore(j, disk)) as first:
        async with joined(first, mosquitto.url), online(mosquitto.port) as client:
            await client.publish("meter", {"kw": 12})
            await until(lambda: first.depot.meter)
        disk.set()
    async with joined(agent, mosquitto.url):
        await until(lambda: agent.depot.meter)


@needs_mosquitto
async def test_what_mosquitto_has_retained_is_taken_only_where_it_is_news(agent, mosquitto):
    with peer(mosquitto.port) as client:
        await client.publish("vehicles/van-1/arrival", ARRIVAL, retain=True)
        await client.publish("vehicles/van-2/soc", {"soc_percent": 10}, retain=True)
        for soc_percent in (50, 60):
            async with joined(agent, mosquitto.url):
                await until(lambda: client.heard("status"))
                await client.publish("meter", {"kw": soc_percent})
                await until(lambda kw=soc_percent: agent.depot.meter and agent.depot.meter.kw == kw)
                assert (
                    agent.depot.estimates.charges["van-2"].soc_percent
                    == {50: 10, 60: 50}[soc_percent]
                )
                await client.publish("vehicles/van-2/soc", {"soc_percent": 50})
                await until(lambda: agent.depot.estimates.charges["van-2"].soc_percent == 50)
    assert agent.depot.vehicles["van-1"].stay is None


async def test_a_broker_that_is_not_there_is_a_fault_and_no_error(agent):
    async with joined(agent, f"mqtt://127.0.0.1:{free_port()}"):
        assert "Connection refused" in await until(lambda: agent.depot.faults.get("broker"))


@needs_mosquitto
@NEEDS_PASSWD
@pytest.mark.parametrize(
    ("changes", "fault"),
    [({}, None), ({"password": SecretStr("wrong")}, "login"), ({"ca_file": None}, "not trusted")],
)
async def test_mosquitto_with_tls_and_a_login(agent, tmp_path, certificates, changes, fault):
    (ca_file, pem), users = certificates, tmp_path / "users"
    command = ["mosquitto_passwd", "-c", "-b", users, "gate", "open sesame"]
    await asyncio.to_thread(subprocess.run, command, check=True)
    with Mosquitto(tmp_path, f"certfile {pem}\nkeyfile {pem}\npassword_file {users}") as server:
        url = f"mqtts://127.0.0.1:{server.port}"
        async with joined(agent, url, **LOGIN | {"ca_file": ca_file} | changes):
            if fault:
                assert fault in await until(lambda: agent.depot.faults.get("broker"))
            else:
                async with online(server.port, login=("gate", "open sesame"), ca_file=ca_file):
                    assert not agent.depot.faults
