"""Views that are built away from the event loop, only when asked for, and shared by all who ask."""

import asyncio
import math
import time
from collections.abc import Awaitable, Callable
from typing import Generic, TypeVar

View = TypeVar("View")

# After each build, the view is left as it is for this many times the processor time that it took.
REST_FACTOR = 9
# A view that was this cheap is simply built again.
FREE_SECONDS = 0.02


class Fresh(Generic[View]):
    """`prepare` gathers what a view needs on the loop, and returns the work for another thread."""

    def __init__(self, prepare: Callable[[], Awaitable[Callable[[], View]]]) -> None:
        self._prepare = prepare
        self._building: asyncio.Task[View] | None = None
        self._rests_until = -math.inf
        self.latest: View | None = None

    async def get(self) -> View:
        building = self._building
        if building is None or (building.done() and time.monotonic() >= self._rests_until):
            building = self._building = asyncio.create_task(self._build())
        # One reader who hangs up must not cancel the build for the others.
        return await asyncio.shield(building)

    def expire(self) -> None:
        """Someone has acted, and expects to see it at once."""
        self._building = None

    async def _build(self) -> View:
        view, seconds = await asyncio.to_thread(_timed, await self._prepare())
        self._rests_until = time.monotonic() + REST_FACTOR * max(0.0, seconds - FREE_SECONDS)
        self.latest = view
        return view


def _timed(work: Callable[[], View]) -> tuple[View, float]:
    began = time.thread_time()
    return work(), time.thread_time() - began
