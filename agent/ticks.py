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
    defaults = {"misfire_grace_time": None}
    scheduler = AsyncIOScheduler(timezone="UTC", job_defaults=defaults)
    scheduler.start()
    try:
        while True:
            # A repeating job would sleep through a step of the wall clock, so the next edge is
            # set afresh by a timer that such a step does not move.
            edge = floor_to(agent.now(), slot) + slot
            scheduler.add_job(tick, "date", run_date=edge, id="edge", replace_existing=True)
            await asyncio.sleep(PULSE_SECONDS)
            await tick()
    finally:
        scheduler.shutdown(wait=False)
