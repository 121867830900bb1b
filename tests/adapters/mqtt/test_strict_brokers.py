"""Mosquitto set up as the hosted brokers are: a packet limit, nothing retained, certificates."""

import json
from contextlib import asynccontextmanager
from dataclasses import replace

import pytest
import trustme

from adapters.mqtt import client, intake
from adapters.mqtt.client import join_broker
from adapters.settings import MqttSettings, Settings
from agent.commands import PublishPlan, PublishTasks
from agent.records import Task
from planner.calendar import MINUTE
from planner.plan import Plan, Session
from planner.problem import Move
from planner.site import Connector
from tests.support.inputs import refusal, settings_of
from tests.support.mosquitto import Mosquitto, needs_mosquitto, peer
from tests.support.service import Speaker, running_service
from tests.support.sites import at
from tests.support.waiting import free_port, until

pytestmark = needs_mosquitto
OPEN = "allow_anonymous true\n"


@pytest.fixture(autouse=True)
def quick_redials(monkeypatch):
    monkeypatch.setattr(client, "FIRST_RETRY_SECONDS", 0.05)


@asynccontextmanager
async def speaking(folder, options):
    agent = Speaker()
    with Mosquitto(folder, OPEN + options) as broker, peer(broker.port) as watcher:
        await until(lambda: watcher.subscribed)
        settings = Settings(agent.depot.site, MqttSettings(broker.url))
        async with join_broker(settings, agent, agent.health.append):
            await until(lambda: watcher.heard("tasks"))
            yield agent, watcher, broker


def notices(agent):
    return " ".join(notice.text for notice in agent.depot.notices)


def plan_of(sessions):
    session = Session("van-1", Connector("s1"), at("18:00"), at("19:00"), (1.0,) * 4)
    return PublishPlan(Plan(at("18:00"), (session,) * sessions))


async def test_a_plan_over_the_packet_limit_holds_up_no_alert_and_no_task(tmp_path):
    async with speaking(tmp_path, "max_packet_size 8192") as (agent, watcher, _):
        agent.say(plan_of(200))
        assert "as large as depot/yard/plan (" in await until(lambda: notices(agent))
        drops = len(agent.health)
        agent.alert("s1 is faulted")
        agent.say(plan_of(210))
        agent.say(PublishTasks((Task(1, Move(at("19:00"), Connector("s1"), None, "van-1"), "go"),)))
        await until(lambda: watcher.heard("alerts") and watcher.heard("tasks")[-1])
        assert watcher.heard("plan") == []

        agent.say(plan_of(2))
        await until(lambda: watcher.heard("plan") and not notices(agent))
        assert not any(agent.health[drops:])
        assert watcher.heard("status")[-1] == {"status": "online"}


async def test_of_a_task_list_over_the_limit_the_first_are_sent(tmp_path):
    task = Task(0, Move(at("19:00"), Connector("s1"), None, "van-1"), "go")
    async with speaking(tmp_path, "max_packet_size 8192") as (agent, watcher, _):
        agent.say(PublishTasks(tuple(replace(task, id=n) for n in range(150))))
        sent = await until(lambda: watcher.heard("tasks")[-1])
        assert [each["id"] for each in sent] == list(range(len(sent)))
        assert len(sent) > 20
        assert "only its first items" in notices(agent)


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ("retain_available false", ["retains nothing"]),
        ("max_qos 0", ["only QoS 0"]),
        ("max_qos 0\nretain_available false", ["retains nothing", "only QoS 0"]),
    ],
)
async def test_a_broker_that_offers_less_is_used_as_it_is(tmp_path, options, words, monkeypatch):
    monkeypatch.setattr(client, "REPEAT_SECONDS", 0.1)
    async with speaking(tmp_path, options) as (agent, watcher, broker):
        assert all(word in notices(agent) for word in words)
        watcher.client.publish("depot/yard/meter", '{"kw": 12}')
        await until(lambda: agent.depot.meter)
        with peer(broker.port) as latecomer:
            await until(lambda: latecomer.heard("tasks"))
        assert agent.health == [None]


@pytest.fixture
def pems(tmp_path):
    authority = trustme.CA()
    authority.cert_pem.write_to_path(tmp_path / "ca.pem")
    server, ours = authority.issue_cert("127.0.0.1"), authority.issue_cert("depot")
    server.private_key_and_cert_chain_pem.write_to_path(tmp_path / "server.pem")
    ours.cert_chain_pems[0].write_to_path(tmp_path / "agent.pem")
    ours.private_key_pem.write_to_path(tmp_path / "agent.key")
    names = {"cafile": "ca.pem", "certfile": "server.pem", "keyfile": "server.pem"}
    return "".join(f"{key} {tmp_path / name}\n" for key, name in names.items())


TRUST = 'ca_file = "ca.pem"\n'
CERTIFICATE = 'cert_file = "agent.pem"\nkey_file = "agent.key"\n'


@pytest.mark.parametrize(
    ("url", "keys", "fault"),
    [
        ("ws://127.0.0.1:{}", "", None),
        ("wss://127.0.0.1:{}/some/path?token=1", TRUST + CERTIFICATE, None),
        ("mqtts://127.0.0.1:{}", TRUST + CERTIFICATE, None),
        ("mqtts://127.0.0.1:{}", TRUST, "give cert_file and key_file"),
    ],
)
async def test_websockets_and_client_certificates(tmp_path, pems, url, keys, fault):
    port, agent = free_port(), Speaker()
    options = f"{OPEN}listener {port} 127.0.0.1\n"
    options += "protocol websockets\nsocket_domain ipv4\n" * url.startswith("ws")
    options += f"{pems}require_certificate true\n" * bool(keys)
    mqtt = settings_of(tmp_path, f'[mqtt]\nurl = "{url.format(port)}"\n{keys}').mqtt
    with Mosquitto(tmp_path, options) as broker, peer(broker.port) as watcher:
        # It answers only once all its listeners are open.
        await until(lambda: watcher.subscribed)
        async with join_broker(Settings(agent.depot.site, mqtt), agent, agent.health.append):
            if fault:
                assert fault in (await until(lambda: agent.health))[0]
                return
            await until(lambda: watcher.heard("status"))
            await watcher.publish("meter", {"kw": 12})
            await until(lambda: agent.depot.meter)
            agent.say(plan_of(2000))
            await until(lambda: watcher.heard("plan"))
            assert agent.health == [None]


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ('url = "ws://host"\n' + CERTIFICATE, "Begin the url with wss://"),
        ('url = "mqtts://host"\nkey_file = "agent.key"', "Add cert_file"),
        (CERTIFICATE, "Add its url"),
    ],
)
def test_a_certificate_that_cannot_be_used_is_refused(tmp_path, pems, keys, words):
    assert words in refusal(settings_of, tmp_path, f"[mqtt]\n{keys}")


async def test_the_newest_of_a_backlog_survives_the_flood_limit(tmp_path, monkeypatch):
    monkeypatch.setattr(intake, "MOST_MESSAGES_A_TOPIC", 50)
    async with running_service(tmp_path / "state") as agent:
        with Mosquitto(tmp_path) as broker, peer(broker.port) as sender:
            settings = Settings(agent.depot.site, MqttSettings(broker.url))
            async with join_broker(settings, agent, print):
                await until(lambda: sender.heard("status"))
            for age in range(200, 0, -1):
                reading = {"at": (agent.now() - age * MINUTE).isoformat(), "kw": 10}
                sender.client.publish("depot/yard/meter", json.dumps(reading), qos=1)
            await sender.publish("meter", {"at": agent.now().isoformat(), "kw": 17})
            async with join_broker(settings, agent, print):
                await until(lambda: agent.depot.meter and agent.depot.meter.kw == 17)
    [drop] = agent.drops.latest_first()
    assert "only the newest counts" in drop.reason
