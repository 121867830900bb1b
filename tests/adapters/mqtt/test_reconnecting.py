"""What the broker holds once a broken link is back."""

from contextlib import asynccontextmanager
from dataclasses import replace

from adapters.mqtt import outbox
from adapters.mqtt.client import join_broker
from adapters.settings import MqttSettings, Settings
from agent.commands import PublishRoutes
from agent.state import Deliveries
from tests.support.mosquitto import Mosquitto, needs_mosquitto, peer
from tests.support.relay import relay_to
from tests.support.service import Speaker
from tests.support.sites import at
from tests.support.waiting import until
from tests.support.web import one_route

pytestmark = needs_mosquitto
ROUTE = "vehicles/van-1/route"


@asynccontextmanager
async def behind_a_relay(folder, agent):
    with Mosquitto(folder) as broker:
        async with relay_to(broker.port) as relay:
            settings = Settings(agent.depot.site, MqttSettings(f"mqtt://127.0.0.1:{relay.port}"))
            outputs = ["status", "plan", "tasks", "alerts", ROUTE]
            with peer(broker.port, outputs=outputs) as watcher:
                await until(lambda: watcher.subscribed)
                async with join_broker(settings, agent, agent.health.append):
                    await until(lambda: watcher.heard("tasks"))
                    yield relay, watcher


async def test_the_newest_of_all_that_is_retained_comes_last(tmp_path, monkeypatch):
    monkeypatch.setattr(outbox, "MOST_UNSENT", 30)
    agent, (orders, routes, _) = Speaker(), one_route()
    agent.depot = agent.depot.put(
        replace(agent.depot.plans, deliveries=Deliveries(at("07:00").date(), orders, routes))
    )
    async with behind_a_relay(tmp_path, agent) as (relay, watcher):
        await until(lambda: watcher.heard(ROUTE))
        relay.lost = b""
        agent.plan_at("18:15")
        await until(lambda: b"18:15" in relay.lost)
        relay.cut()
        await until(lambda: agent.health[-1] and watcher.heard("status")[-1]["status"] == "offline")

        agent.plan_at("18:30")
        agent.depot = agent.depot.put(replace(agent.depot.plans, deliveries=None))
        agent.say(PublishRoutes(()))
        for number in range(40):
            agent.alert(str(number))
        relay.is_cut = False

        await until(lambda: "18:30" in str(watcher.heard("plan")[-1:]))
        await until(lambda: watcher.heard("status")[-1] == {"status": "online"})
        await until(lambda: watcher.heard(ROUTE)[-1] is None)
        await until(lambda: len(watcher.heard("alerts")) == 30)
        assert watcher.heard("tasks")[-1][0]["text"] == "18:30"
        assert [int(alert["text"]) for alert in watcher.heard("alerts")] == list(range(10, 40))
