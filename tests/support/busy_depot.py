"""A full depot around an `AgentProcess`, for the benchmarks."""

import asyncio
import random
import time
from contextlib import AsyncExitStack, asynccontextmanager

from tests.support.agent_process import in_hours
from tests.support.plain_charger import plain_charger

VOLTS = 240


@asynccontextmanager
async def fill_the_depot(agent, client, charger_count, vehicle_count, versions=("1.6",)):
    """Every van is home, the first ones are plugged in, and the planner has seen them all."""
    dice = random.Random(0)
    async with AsyncExitStack() as stack:
        # All dial at once, as after a restart.
        dialling = (
            plain_charger(agent.ocpp_port, f"s{n + 1}", version=versions[n % len(versions)])
            for n in range(charger_count)
        )
        chargers = await asyncio.gather(*map(stack.enter_async_context, dialling))
        stays = []
        for n in range(1, vehicle_count + 1):
            stay = {
                "departure": in_hours(dice.uniform(10, 14)),
                "required_kwh": dice.randint(70, 120),
            }
            stays.append(client.publish(f"vehicles/van-{n}/arrival", stay | {"soc_percent": 20}))
        await asyncio.gather(*stays)
        plugged = chargers[:vehicle_count]
        await asyncio.gather(*(each.plug_in(f"VAN{n}") for n, each in enumerate(plugged, 1)))
        await agent.until_state(
            lambda state: (
                len(state["plan"].get("sessions", ())) >= vehicle_count
                and not any(alert["subject"] == "planner" for alert in state["alerts"])
            ),
            seconds=300,
        )
        yield chargers


async def keep_metering(chargers, seconds):
    """Each charger draws what it is allowed, and says so at its own moment."""

    async def meter(charger, delay):
        await asyncio.sleep(delay)
        register_wh, last = 0.0, time.monotonic()
        while True:
            power_w, now = VOLTS * (charger.amps() or 0), time.monotonic()
            register_wh, last = register_wh + power_w * (now - last) / 3600, now
            await charger.meter(register_wh, power_w)
            await asyncio.sleep(seconds)

    await asyncio.gather(*(meter(c, seconds * n / len(chargers)) for n, c in enumerate(chargers)))
