"""How soon every line is back under its fuse after a step in the building's load.

    python benchmarks/load_step.py [--short]

Each column has a real `depotwatt run`, three chargers on WebSockets and a meter on loopback, and
all run at once. Three vans want more than the 3 x 63 A leave. At a random moment the building
takes 15 to 30 A more, on one line or on all. A van follows a new limit after 2 s. The meter is
pyModbusTCP's server, or for the baseline a sender on MQTT. Exits 1 if a polled one takes over 5 s.
"""

import argparse
import asyncio
import random
import sqlite3
import sys
import tempfile
import time
from collections import deque
from contextlib import AsyncExitStack, asynccontextmanager, closing
from pathlib import Path
from statistics import median

from adapters.store.schema import JOURNAL_FILE
from agent.background import in_background
from tests.support.agent_process import AgentProcess, in_hours
from tests.support.modbus import ForeignMeter
from tests.support.mosquitto import peer
from tests.support.plain_charger import plain_charger
from tests.support.waiting import until

LIMIT_AMPS, BUILDING_AMPS, VOLTS = 63, 10, 230
FOLLOW_SECONDS, PROMISED_SECONDS, MQTT_SECONDS, SAMPLE_SECONDS = 2, 5, 10, 30
# The agent rests a restless limit, so with each further step power would come back later.
STEPS_A_ROUND = 3
# How long the meter takes to answer. None is the baseline.
METERS = {"Modbus": 0.0, "Modbus, answering in 0.8 s": 0.8, "MQTT every 10 s": None}
SITE = f"""
[site]
id = "yard"
timezone = "UTC"
limit_amps = {LIMIT_AMPS}
base_load = {3 * BUILDING_AMPS * VOLTS / 1000}
[tariff]
energy = [{{ from = "00:00", price = 0.2 }}]
""" + "".join(
    f'[[chargers]]\nid = "s{n}"\nmax_kw = 22\n'
    f'[[vehicles]]\nid = "van-{n}"\nid_tag = "VAN{n}"\nbattery_kwh = 300\nmax_kw = 22\n'
    for n in (1, 2, 3)
)


class Yard:
    def __init__(self):
        self.chargers, self.drawn_amps, self.extra_amps = [], [0, 0, 0], [0, 0, 0]

    def amps(self, charging=None):
        charging = sum(self.drawn_amps) if charging is None else charging
        return [BUILDING_AMPS + extra + charging for extra in self.extra_amps]

    def ordered_amps(self):
        return [charger.amps() or 0 for charger in self.chargers]

    async def follow_limits(self):
        told = deque()
        while True:
            told.append((time.monotonic(), self.ordered_amps()))
            while told[0][0] <= time.monotonic() - FOLLOW_SECONDS and len(told) > 1:
                self.drawn_amps = told.popleft()[1]
            await asyncio.sleep(0.02)

    async def sample(self):
        registers_wh = [0.0] * 3
        while True:
            await asyncio.sleep(SAMPLE_SECONDS)
            for n, charger in enumerate(self.chargers):
                watts = 3 * VOLTS * self.drawn_amps[n]
                registers_wh[n] += watts * SAMPLE_SECONDS / 3600
                await charger.meter(registers_wh[n], watts)

    async def publish(self, client):
        while True:
            await client.publish(
                "meter", {"kw": VOLTS * sum(self.amps()) / 1000, "amps": self.amps()}
            )
            await asyncio.sleep(MQTT_SECONDS)

    async def step(self, dice):
        """Seconds to the new limits, to the lower current, and after the step to full power."""
        await asyncio.sleep(dice.uniform(3, 13))
        amps, line = dice.uniform(15, 30), dice.choice((None, 0, 1, 2))
        self.extra_amps = [amps * (line in (None, n)) for n in range(3)]
        began = time.monotonic()
        await until(lambda: max(self.amps(sum(self.ordered_amps()))) <= LIMIT_AMPS + 0.01, 60)
        ordered = time.monotonic()
        await until(lambda: max(self.amps()) <= LIMIT_AMPS + 0.01, 60)
        fallen = time.monotonic()
        await asyncio.sleep(dice.uniform(3, 8))
        self.extra_amps, ended = [0, 0, 0], time.monotonic()
        await self.is_full()
        return ordered - began, fallen - began, time.monotonic() - ended

    async def is_full(self):
        await until(lambda: max(self.amps()) > LIMIT_AMPS - 6, 200)

    async def fidget(self, dice, seconds):
        for _ in range(seconds):
            self.extra_amps = [dice.gauss(0, 0.5) for _ in range(3)]
            await asyncio.sleep(1)


def journal_rows(agent):
    with closing(sqlite3.connect(agent.state_dir / JOURNAL_FILE)) as db:
        return db.execute("SELECT count(*) FROM events").fetchone()[0]


@asynccontextmanager
async def full_yard(delay):
    yard, meter = Yard(), ForeignMeter()
    meter.signed_amps, meter.delay = yard.amps, delay
    site = SITE + ("" if delay is None else meter.table(poll_seconds=None))
    async with AsyncExitStack() as stack:
        stack.enter_context(meter)
        folder = Path(stack.enter_context(tempfile.TemporaryDirectory()))
        agent = stack.enter_context(AgentProcess(folder, site))
        await agent.start()
        client = stack.enter_context(peer(agent.mqtt_port))
        for n in (1, 2, 3):
            charger = await stack.enter_async_context(plain_charger(agent.ocpp_port, f"s{n}"))
            stay = {"soc_percent": 10, "departure": in_hours(4), "required_kwh": 120}
            await client.publish(f"vehicles/van-{n}/arrival", stay)
            await charger.plug_in(f"VAN{n}")
            yard.chargers.append(charger)
        jobs = [
            yard.follow_limits(),
            yard.sample(),
            *([yard.publish(client)] if delay is None else []),
        ]
        await stack.enter_async_context(in_background(*jobs))
        await yard.is_full()
        yield yard, agent


async def measure(delay, rounds):
    dice, times = random.Random(0), []
    for _ in range(rounds):
        async with full_yard(delay) as (yard, _):
            times += [await yard.step(dice) for _ in range(STEPS_A_ROUND)]
    async with full_yard(delay) as (yard, agent):
        rows = journal_rows(agent)
        await yard.fidget(dice, 60 * rounds)
        return list(zip(*times, strict=True)), (journal_rows(agent) - rows) / rounds


async def measure_all(rounds):
    return await asyncio.gather(*(measure(delay, rounds) for delay in METERS.values()))


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--short", action="store_true", help="3 steps, not 12")
    results = asyncio.run(measure_all(1 if parser.parse_args().short else 4))
    print(f"| Seconds, median / worst | {' | '.join(METERS)} |\n|---|{'---:|' * len(METERS)}")
    names = "To the chargers' new limits", "To under the fuse", "From its end to full power"
    for row, name in enumerate(names):
        cells = (f"{median(times[row]):.1f} / {max(times[row]):.1f}" for times, _ in results)
        print(f"| {name} | {' | '.join(cells)} |")
    cells = (f"{rows:.0f}" for _, rows in results)
    print(f"| Journal rows a minute, at the limit with 0.5 A of noise | {' | '.join(cells)} |")
    return any(max(times[1]) > PROMISED_SECONDS for times, _ in results[:-1])


if __name__ == "__main__":
    sys.exit(main())
