"""The agent and the yard on one clock, which moves only when both have nothing left to say.

One message is under way at a time, so a slow machine gives the same night, only later.
"""

import asyncio
from collections.abc import AsyncIterator, Callable
from datetime import datetime
from typing import Any

from adapters.mqtt.outbound import task_document
from agent.clock import ManualClock
from agent.commands import Command, PublishRoutes, PublishTasks
from agent.core.deadlines import next_tick
from agent.events import Tick
from agent.service import Service
from planner.calendar import MINUTE, floor_to
from simulators.live import LiveYard
from simulators.yard.speech import route_payload


class Stepper:
    def __init__(self, clock: ManualClock, agent: Service, live: LiveYard) -> None:
        self._clock, self._agent, self._live = clock, agent, live
        # What the agent has published, and so what the yard has to have heard.
        self._tasks: list[dict[str, Any]] = []
        self._routes: dict[str, bytes] = {}
        agent.listen(self._hear)

    async def play(self, speed: float, stepped: Callable[[], None]) -> None:
        """Run to the last departure, at most `speed` times as fast as life."""
        loop, yard = asyncio.get_running_loop(), self._live.yard
        began = loop.time()
        async for _ in self._steps(yard.end):
            stepped()
            await asyncio.sleep(
                began + (yard.now - yard.start).total_seconds() / speed - loop.time()
            )

    async def advance_to(self, at: datetime) -> None:
        """Run to this instant as fast as may be."""
        async for _ in self._steps(at):
            pass

    async def _steps(self, until: datetime) -> AsyncIterator[None]:
        yard = self._live.yard
        await self._settle()
        yield
        while yard.now < until:
            # Every minute, so that those who watch see the clock run.
            changes = yard.next_change(), floor_to(yard.now, MINUTE) + MINUTE
            await self._step_to(min(until, next_tick(self._agent.depot), *changes))
            yield

    async def _step_to(self, at: datetime) -> None:
        self._clock.set(at)
        if next_tick(self._agent.depot) <= at:
            self._agent.post(Tick(at))
        await self._settle()

    async def _settle(self) -> None:
        with self._agent.in_turns():
            await self._agent_is_heard()
            while await self._live.do_one():
                await self._agent_is_heard()

    async def _agent_is_heard(self) -> None:
        await self._agent.settled()
        bulletin = self._live.bulletin
        while (bulletin.tasks, bulletin.route_payloads) != (self._tasks, self._routes):
            bulletin.changed.clear()
            await bulletin.changed.wait()

    def _hear(self, command: Command) -> None:
        site, plans = self._live.site, self._agent.depot.plans
        if isinstance(command, PublishTasks):
            self._tasks = [task_document(site, task) for task in command.tasks]
        elif isinstance(command, PublishRoutes):
            self._routes = {
                route.vehicle: route_payload(site, day.orders, route)
                for route in command.routes
                if (day := plans.day_of(route.vehicle))
            }
