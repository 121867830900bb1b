"""The agent and the yard on one clock, which moves only when both have nothing left to say.

One message is under way at a time, so a slow machine gives the same night, only later.
"""

import asyncio
from collections.abc import AsyncIterator, Callable
from datetime import datetime

from adapters.mqtt.outbound import task_document
from agent.clock import ManualClock
from agent.commands import Command, PublishTasks
from agent.events import Tick
from agent.records import Task
from agent.service import Service
from planner.calendar import MINUTE, floor_to
from simulators.live import LiveYard


class Stepper:
    def __init__(self, clock: ManualClock, agent: Service, live: LiveYard) -> None:
        self._clock, self._agent, self._live = clock, agent, live
        self._announced: tuple[Task, ...] = agent.depot.tasks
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
            await self._step_to(min(until, yard.next_change(), floor_to(yard.now, MINUTE) + MINUTE))
            yield

    async def _step_to(self, at: datetime) -> None:
        self._clock.set(at)
        self._agent.post(Tick(at))
        await self._settle()

    async def _settle(self) -> None:
        await self._agent_is_heard()
        while await self._live.do_one():
            await self._agent_is_heard()

    async def _agent_is_heard(self) -> None:
        await self._agent.settled()
        bulletin = self._live.bulletin
        while bulletin.tasks != [task_document(self._live.site, t) for t in self._announced]:
            bulletin.changed.clear()
            await bulletin.changed.wait()

    def _hear(self, command: Command) -> None:
        if isinstance(command, PublishTasks):
            self._announced = command.tasks
