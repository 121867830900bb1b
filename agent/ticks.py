"""Ticks by the wall clock."""

import asyncio

from apscheduler.schedulers.asyncio import AsyncIOScheduler

from agent.events import Tick
from agent.ports import Agent
from planner.calendar import floor_to

# Reminders and timeouts are noticed within this time.
PULSE_SECONDS = 3.0


async def keep_ticking(agent: Agent) -> None:
    """Tick on the edge of every slot, and every few seconds in between."""

    async def tick() -> None:
        agent.post(Tick(agent.now()))

    slot = agent.depot.site.slot
    scheduler = AsyncIOScheduler(timezone="UTC")
    edges = {"seconds": slot.total_seconds(), "start_date": floor_to(agent.now(), slot)}
    job = scheduler.add_job(tick, "interval", misfire_grace_time=None, **edges)
    scheduler.start()
    stepped_at = agent.depot.clock_stepped_at
    try:
        while True:
            # The scheduler would sleep through a step of the wall clock. This timer does not.
            await asyncio.sleep(PULSE_SECONDS)
            await tick()
            if agent.depot.clock_stepped_at != stepped_at:
                stepped_at = agent.depot.clock_stepped_at
                job.reschedule("interval", **edges | {"start_date": floor_to(agent.now(), slot)})
    finally:
        scheduler.shutdown(wait=False)
