"""How long from an MQTT message to the new limit at the charger, and what the agent costs.

    python benchmarks/latency.py [--short]

A real `depotwatt run`, Mosquitto and chargers on loopback. Every charger sends a meter reading
every few seconds throughout. A message alternately makes one plugged-in van urgent and cancels
its need, so each new limit takes a new plan, and most messages cut a running search short.
The agent puts off the rises of so restless a limit, so the time is that until the charger holds a
schedule which is right after that rest.
"""

import argparse
import asyncio
import random
import tempfile
import time
from contextlib import AsyncExitStack
from datetime import UTC, datetime, timedelta
from pathlib import Path

import numpy as np

from agent.background import in_background
from tests.support.agent_process import AgentProcess, in_hours, site_text
from tests.support.busy_depot import fill_the_depot, keep_metering
from tests.support.mosquitto import Mosquitto, peer
from tests.support.waiting import until

DEPOTS = {"8 vehicles, 3 chargers": (8, 3), "200 vehicles, 75 chargers": (200, 75)}
METER_SECONDS = 5
# After more, the agent would rest the chargers for minutes before it raised them again.
CUTS = 2


def milliseconds(seconds):
    median, p95, most = 1000 * np.percentile(seconds, [50, 95, 100])
    return (
        f"{median:.0f} / {p95:.0f} / {most:.0f}"
        if p95 >= 5
        else f"{median:.1f} / {p95:.1f} / {most:.1f}"
    )


async def round_trips(client, count):
    """The broker alone: from our publishing to our hearing it."""
    heard, seconds = [], []
    client.client.message_callback_add("echo", lambda *_: heard.append(time.perf_counter()))
    client.client.subscribe("echo", 1)
    for n in range(count):
        began = time.perf_counter()
        client.client.publish("echo", b"{}", qos=1)
        await until(lambda n=n: len(heard) > n)
        seconds.append(heard[n] - began)
    return seconds


async def time_to_limit(client, topic, payload, chargers, is_right, at=None):
    began = time.perf_counter()
    await client.publish(topic, payload)
    await until(lambda: all(is_right(charger.amps(at)) for charger in chargers), 120)
    return max(charger.leased_at for charger in chargers) - began


async def replans(agent, client, charger, count):
    """By the clock and by the CPU, which a busy machine disturbs less."""
    dice, seconds, cpu_seconds = random.Random(0), [], []
    for n in range(count + 1):
        urgent = n % 2 == 0
        need = {"departure": in_hours(2 if urgent else 12), "required_kwh": 68.3 if urgent else 0}
        soon = datetime.now(UTC) + timedelta(minutes=21)
        cpu_before = agent.cpu_seconds()
        took = await time_to_limit(
            client,
            "vehicles/van-1/need",
            need,
            [charger],
            lambda amps, on=urgent: bool(amps) == on,
            soon,
        )
        # The first may have found the limit as it should be.
        seconds += [took] if n else []
        cpu_seconds += [agent.cpu_seconds() - cpu_before] if n else []
        await asyncio.sleep(dice.uniform(0.2, 1.0))
    return seconds, cpu_seconds


async def cuts(client, chargers, count):
    """From a grid limit of nothing to the last charger's 0 A."""
    seconds = []
    for _ in range(count):
        await client.publish("limit", {"until": in_hours(1), "kw": 100_000})
        await until(lambda: any(charger.amps() for charger in chargers), 120)
        await asyncio.sleep(2)
        charging = [charger for charger in chargers if charger.amps()]
        limit = {"until": in_hours(1), "kw": 0}
        seconds.append(await time_to_limit(client, "limit", limit, charging, lambda a: a == 0))
    return seconds


async def idle_share(agent, seconds):
    while True:
        before = agent.cpu_seconds()
        await asyncio.sleep(3)
        if agent.cpu_seconds() - before < 0.5:
            break
    before = agent.cpu_seconds()
    await asyncio.sleep(seconds)
    return (agent.cpu_seconds() - before) / seconds


async def measure(folder, vehicles, charger_count, rounds):
    site = site_text(charger_count, vehicles, grid_limit_kw=20 * charger_count)
    async with AsyncExitStack() as stack:
        broker = stack.enter_context(Mosquitto(folder))
        agent = stack.enter_context(AgentProcess(folder, site, broker.url))
        client = stack.enter_context(peer(broker.port, outputs=["status", "rejected"]))
        began = time.perf_counter()
        await agent.start()
        start_seconds = time.perf_counter() - began
        chargers = await stack.enter_async_context(
            fill_the_depot(agent, client, charger_count, vehicles)
        )
        idle = await idle_share(agent, rounds / 4)
        for charger in chargers:
            charger.reply_seconds.clear()
        await stack.enter_async_context(in_background(keep_metering(chargers, METER_SECONDS)))
        echoes = await round_trips(client, rounds)
        by_clock, by_cpu = await replans(agent, client, chargers[0], rounds)
        return {
            "Broker alone, round trip (ms)": milliseconds(echoes),
            "New need to new limit (ms)": milliseconds(by_clock),
            "Meanwhile, CPU of agent and worker (ms)": milliseconds(by_cpu),
            "Grid cut to last charger (ms)": milliseconds(await cuts(client, chargers, CUTS)),
            "OCPP replies meanwhile (ms)": milliseconds(
                [s for c in chargers for s in c.reply_seconds]
            ),
            "Memory, agent and worker (MB)": f"{agent.memory_mb():.0f}",
            "Start to listening (s)": f"{start_seconds:.1f}",
            "Idle, depot full (% of a core)": f"{100 * idle:.1f}",
        }


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--short", action="store_true", help="20 messages a depot, not 40")
    rounds = 20 if parser.parse_args().short else 40
    columns = []
    for vehicles, chargers in DEPOTS.values():
        with tempfile.TemporaryDirectory() as folder:
            columns.append(asyncio.run(measure(Path(folder), vehicles, chargers, rounds)))
    print(f"| Times are median / p95 / worst | {' | '.join(DEPOTS)} |\n|---|---:|---:|")
    for name in columns[0]:
        print(f"| {name} | {' | '.join(column[name] for column in columns)} |")


if __name__ == "__main__":
    main()
