"""Whether the agent keeps up with 1,000 chargers and 200 messages a second, at the same size.

    python benchmarks/soak.py [--chargers 1000] [--seconds 600] [--short]

A real `depotwatt run`, Mosquitto and chargers on loopback, half of them on each version of OCPP.
Each message carries its own time, so the journal can be checked against what was sent. It exits 1
if any is missing.
"""

import argparse
import asyncio
import json
import resource
import signal
import sys
import tempfile
import time
from contextlib import AsyncExitStack
from datetime import UTC, datetime
from pathlib import Path

import numpy as np

from adapters.store.reading import read_history
from agent.background import in_background
from agent.events import Metered, SocReported
from tests.support.agent_process import AgentProcess, site_text
from tests.support.busy_depot import fill_the_depot, keep_metering
from tests.support.mosquitto import Mosquitto, peer
from tests.support.waiting import until

MESSAGES_A_SECOND = 200
METER_SECONDS = 10


async def send_telemetry(client, seconds, count):
    sent, began = set(), time.monotonic()
    for n in range(seconds * MESSAGES_A_SECOND):
        await asyncio.sleep(began + n / MESSAGES_A_SECOND - time.monotonic())
        vehicle, at = f"van-{n % count + 1}", datetime.now(UTC)
        payload = json.dumps({"at": at.isoformat(), "soc_percent": 20})
        client.client.publish(f"{client.prefix}vehicles/{vehicle}/soc", payload, qos=1)
        sent.add((vehicle, at))
    return sent


async def watch_memory(agent, samples_mb):
    while True:
        samples_mb.append(agent.memory_mb())
        await asyncio.sleep(1)


async def soak(folder, seconds, count):
    site, memory_mb = site_text(count, count, grid_limit_kw=10 * count), []
    async with AsyncExitStack() as stack:
        broker = stack.enter_context(Mosquitto(folder))
        agent = stack.enter_context(AgentProcess(folder, site, broker.url))
        client = stack.enter_context(peer(broker.port, outputs=["status", "rejected"]))
        await agent.start()
        chargers = await stack.enter_async_context(
            fill_the_depot(agent, client, count, count, ("1.6", "2.0.1"))
        )
        await until(lambda: all(charger.lease for charger in chargers), 300)
        for charger in chargers:
            charger.reply_seconds.clear()
        cpu_before = agent.cpu_seconds()
        async with in_background(
            keep_metering(chargers, METER_SECONDS), watch_memory(agent, memory_mb)
        ):
            sent = await send_telemetry(client, seconds, count)
        cpu_share = (agent.cpu_seconds() - cpu_before) / seconds
        # The broker keeps the order, so the answer to this shows that the agent has caught up.
        await client.publish("the-end", {})
        await until(lambda: any("the-end" in r["topic"] for r in client.heard("rejected")), 120)
        await asyncio.sleep(2)
        online = sum(charger["online"] for charger in (await agent.state())["chargers"])
        await agent.stop(signal.SIGKILL)
        began = time.perf_counter()
        await agent.start()
        restart_seconds = time.perf_counter() - began
    replies = [seconds for charger in chargers for seconds in charger.reply_seconds]
    with read_history(agent.state_dir) as history:
        events = list(history.events(kinds={SocReported.__name__, Metered.__name__}))
    reports = [event for event in events if isinstance(event, SocReported)]
    lost = len(sent - {(report.vehicle, report.observed_at) for report in reports})
    lost += max(0, len(replies) - (len(events) - len(reports)))
    delays = [(report.at - report.observed_at).total_seconds() for report in reports]
    stored_bytes = sum(path.stat().st_size for path in agent.state_dir.iterdir())
    return lost, {
        "Messages sent": len(sent),
        "Meter readings acknowledged": len(replies),
        "Of these, missing from the journal after kill -9": lost,
        "Chargers online at the end": f"{online} of {count}",
        "From sender to agent, p95 (ms)": f"{1000 * np.percentile(delays, 95):.0f}",
        "OCPP replies, median / p95 / p99 (ms)": " / ".join(
            f"{1000 * seconds:.0f}" for seconds in np.percentile(replies, [50, 95, 99])
        ),
        "Memory in each fifth of the run, agent and worker (MB)": ", ".join(
            f"{np.median(fifth):.0f}" for fifth in np.array_split(memory_mb, 5)
        ),
        "CPU, agent and worker (% of a core)": f"{100 * cpu_share:.0f}",
        "Restart to listening (s)": f"{restart_seconds:.1f}",
        "State folder (MB)": f"{stored_bytes / 1e6:.0f}",
    }


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--chargers", type=int, default=1000)
    parser.add_argument("--seconds", type=int, default=600)
    parser.add_argument("--short", action="store_true", help="200 chargers for 30 seconds")
    args = parser.parse_args()
    count, seconds = (200, 30) if args.short else (args.chargers, args.seconds)
    # The agent inherits this.
    resource.setrlimit(resource.RLIMIT_NOFILE, resource.getrlimit(resource.RLIMIT_NOFILE)[1:] * 2)
    with tempfile.TemporaryDirectory() as folder:
        lost, figures = asyncio.run(soak(Path(folder), seconds, count))
    print(f"| {count:,} chargers for {seconds} s | |\n|---|---:|")
    for name, figure in figures.items():
        print(f"| {name} | {figure} |")
    return 1 if lost else 0


if __name__ == "__main__":
    sys.exit(main())
