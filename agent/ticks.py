"""Ticks by the wall clock, whenever the core wants one."""

import asyncio

from apscheduler.schedulers.asyncio import AsyncIOScheduler

from agent.core.deadlines import next_tick
from agent.events import Tick
from agent.ports import Agent

# A new deadline, or a step of the wall clock, is noticed within this time.
LOOK_EVERY_SECONDS = 1.0


async def keep_ticking(agent: Agent) -> None:
    async def tick() -> None:
        if next_tick(agent.depot) <= (now := agent.now()):
            agent.post(Tick(now))

    scheduler = AsyncIOScheduler(timezone="UTC", job_defaults={"misfire_grace_time": None})
    scheduler.start()
    try:
        while True:
            # A job would sleep through a step of the wall clock, so it is set only at the last
            # moment, by a timer that such a step does not move.
            due = next_tick(agent.depot)
            if (due - agent.now()).total_seconds() < LOOK_EVERY_SECONDS:
                scheduler.add_job(tick, "date", run_date=due, id="next", replace_existing=True)
            await asyncio.sleep(LOOK_EVERY_SECONDS)
    finally:
        scheduler.shutdown(wait=False)
