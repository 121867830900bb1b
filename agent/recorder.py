"""What goes into the journal and when. The disk is written off the event loop."""

import asyncio
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from datetime import datetime, timedelta
from typing import Literal, Protocol

from agent.events import Event, Ping, PlanReady, RoutesReady, SearchEnded, SiteChanged
from agent.history import Entry
from agent.records import ChargingRecord
from agent.state import Depot

# A restart reads back at most about this many events.
CHECKPOINT_EVENTS = 2000
# Or this many for each connector: a checkpoint grows with the yard, and replies wait behind it.
CHECKPOINT_EVENTS_A_CONNECTOR = 20
CHECKPOINT_AGE = timedelta(minutes=5)
# A store with a fault is tried again this often, also in a yard where nothing happens.
RETRY_SECONDS = 1.0

_LEFT_OUT = (Ping, SiteChanged)
NOT_JOURNALLED = (*_LEFT_OUT, PlanReady, RoutesReady)

Kept = ChargingRecord | Entry


class Store(Protocol):
    """Its methods block, and are called from one thread at a time."""

    def write(
        self, events: Sequence[Event], records: Sequence[Kept], checkpoint: Depot | None
    ) -> str | None:
        """Keep these after all earlier ones. Return what is wrong with the store, if anything."""

    def records(self, start: datetime, end: datetime) -> list[ChargingRecord]: ...


class Recorder:
    """Whatever comes in during one write goes into the next, so one sync serves many events."""

    def __init__(self, store: Store, on_health: Callable[[str | None], None]) -> None:
        self._store = store
        self._on_health = on_health
        self._thread = ThreadPoolExecutor(1, "journal")
        self._wanted = asyncio.Event()
        self._events: list[Event] = []
        self._records: list[Kept] = []
        self._written: asyncio.Future[None] = asyncio.get_running_loop().create_future()
        self._latest: Depot | None = None
        self._checkpoint: Depot | None = None
        self._events_since_checkpoint = 0
        self._fault: str | None = None

    def add(
        self, depot: Depot, events: Sequence[Event], records: Sequence[Kept]
    ) -> asyncio.Future[None]:
        """`depot` is the state after the events. The future is done once they are safe."""
        facts = [_as_journalled(event) for event in events if not isinstance(event, _LEFT_OUT)]
        self._events += facts
        self._records += records
        self._events_since_checkpoint += len(facts)
        self._latest = depot
        self._wanted.set()
        return self._written

    async def records(self, start: datetime, end: datetime) -> list[ChargingRecord]:
        loop = asyncio.get_running_loop()
        return await loop.run_in_executor(self._thread, self._store.records, start, end)

    async def run(self) -> None:
        while True:
            with suppress(TimeoutError):
                async with asyncio.timeout(RETRY_SECONDS if self._fault else None):
                    await self._wanted.wait()
            self._wanted.clear()
            # A write that has begun is finished and acknowledged, even as the agent stops.
            await asyncio.shield(self._write(with_checkpoint=self._checkpoint_is_due()))

    async def close(self) -> None:
        await self._write(with_checkpoint=True)
        self._thread.shutdown()

    async def _write(self, with_checkpoint: bool) -> None:
        loop = asyncio.get_running_loop()
        events, records, written = self._events, self._records, self._written
        self._events, self._records, self._written = [], [], loop.create_future()
        checkpoint = self._latest if with_checkpoint else None
        if checkpoint is not None:
            self._checkpoint, self._events_since_checkpoint = checkpoint, 0
        # A store with a fault is asked even with nothing new, so that it tries again.
        if events or records or checkpoint or self._fault:
            write = self._store.write
            self._fault = await loop.run_in_executor(
                self._thread, write, events, records, checkpoint
            )
            self._on_health(self._fault)
        written.set_result(None)

    def _checkpoint_is_due(self) -> bool:
        if self._checkpoint is None or self._latest is None:
            return True
        for_its_size = CHECKPOINT_EVENTS_A_CONNECTOR * len(self._latest.site.connectors)
        return (
            self._events_since_checkpoint >= max(CHECKPOINT_EVENTS, for_its_size)
            or abs(self._latest.now - self._checkpoint.now) >= CHECKPOINT_AGE
            or self._latest.site is not self._checkpoint.site
            or _not_in_events(self._latest) != _not_in_events(self._checkpoint)
        )


def _as_journalled(event: Event) -> Event:
    if isinstance(event, PlanReady | RoutesReady):
        of: Literal["night", "routes"] = "night" if isinstance(event, PlanReady) else "routes"
        return SearchEnded(event.at, of, event.ticket)
    return event


def _not_in_events(depot: Depot) -> object:
    """What decisions and plans bring about, and a restart must not lose."""
    tasks = [(t.id, t.move.connector, t.move.unplug, t.move.plug_in) for t in depot.tasks]
    routes = depot.deliveries.routes if depot.deliveries else ()
    return depot.ledger.peaks_kw, tasks, [(route.vehicle, route.customers) for route in routes]
