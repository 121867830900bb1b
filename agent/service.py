"""The loop around the core: events in, one step, commands out, and the journal beside it."""

import asyncio
import logging
import time
from collections import deque
from collections.abc import AsyncIterator, Callable, Iterator, Sequence
from contextlib import asynccontextmanager, contextmanager
from dataclasses import dataclass
from datetime import datetime, timedelta

from agent import history
from agent.background import in_background
from agent.clock import Clock, WallClock
from agent.commands import Command, FollowClock, KeepRecord, Reject
from agent.core.step import absorb, step
from agent.drops import Drops
from agent.events import (
    ClockStepped,
    Decided,
    Event,
    HealthChanged,
    Metered,
    Ping,
    PlanFailed,
    PlanReady,
    ProfileAnswered,
    SocReported,
    Started,
    Tick,
)
from agent.recorder import Kept, Recorder, Store
from agent.records import ChargingRecord
from agent.searches import Searches
from agent.state import Depot
from agent.ticks import keep_ticking

log = logging.getLogger(__name__)

LARGEST_BATCH = 500
# After a decision that took longer than this, the sockets get as long a turn before the next.
LONG_STEP_SECONDS = 0.01
LONGEST_REST_SECONDS = 0.2
# In a very large yard some timer or sample always wants a decision, and each holds up every reply.
# There they wait until this long after the last, for each connector: see `_can_wait`.
LARGE_YARD_CONNECTORS, GAP_SECONDS_A_CONNECTOR = 250, 0.004
CORE_FAULT = (
    "The agent cannot decide because of an error of its own, so chargers fall back to their safe "
    "defaults. Please report the traceback in its log."
)


@dataclass
class _Queued:
    event: Event
    # Gets the write that will make the event safe.
    applied: asyncio.Future[asyncio.Future[None]] | None = None
    rejection: str | None = None


class Service:
    """The `Agent` that adapters see. With `unhurried`, no deadline cuts a search short."""

    def __init__(
        self,
        depot: Depot,
        store: Store,
        clock: Clock,
        *,
        unhurried: bool = False,
        jobs_module: str | None = None,
    ) -> None:
        self.depot = depot
        self.drops = Drops()
        self.searches = Searches(self, jobs_module, unhurried=unhurried)
        self.planner = self.searches.planner
        self._clock = clock
        self._recorder = Recorder(store, lambda fault: self.report("store", fault))
        self._queue: deque[_Queued] = deque()
        self._queued = asyncio.Event()
        self._stepped = asyncio.Event()
        self._listeners: list[Callable[[Command], None]] = [self.searches.ask]
        self._faults: dict[str, str | None] = {}
        self._resting = self._standing_down = self._is_pressing = False
        self._gap_ends = 0.0

    def now(self) -> datetime:
        now, step_seconds = self._clock.read()
        if step_seconds:
            # This way everyone hears of the step before anything that bears the new time.
            self.post(ClockStepped(now, step_seconds))
            self._carry_out(FollowClock(timedelta(seconds=step_seconds)))
        return now

    def post(self, event: Event) -> None:
        self._queue.append(_Queued(event))
        self._queued.set()

    async def submit(self, *events: Event) -> list[str | None]:
        if not events:
            return []
        applied = asyncio.get_running_loop().create_future()
        queued = [*map(_Queued, events[:-1]), _Queued(events[-1], applied)]
        self._queue += queued
        self._queued.set()
        await asyncio.shield(await applied)
        return [item.rejection for item in queued]

    def listen(self, carry_out: Callable[[Command], None]) -> None:
        self._listeners.append(carry_out)

    def keep(self, *entries: Kept) -> None:
        self._recorder.add(self.depot, (), entries)

    async def records(self, start: datetime, end: datetime) -> list[ChargingRecord]:
        return await self._recorder.records(start, end)

    def report(self, part: str, fault: str | None) -> None:
        """Say how a part is doing, as often as you like. The core hears of changes only."""
        if self._faults.get(part) != fault:
            self._faults[part] = fault
            self.post(HealthChanged(self.now(), part, fault))

    async def settled(self) -> None:
        """Wait until no event is queued, no plan is being made and every profile is answered."""
        while self._is_busy() or self.searches.release_one():
            self._stepped.clear()
            await self._stepped.wait()

    def _is_busy(self) -> bool:
        awaited = any(profiles.in_flight for profiles in self.depot.sent.profiles.values())
        return bool(self._queue) or self._resting or awaited or not self.searches.idle

    def look_again(self) -> None:
        """What `settled` waits for may have changed."""
        self._stepped.set()

    @contextmanager
    def in_turns(self) -> Iterator[None]:
        """For a night that is the same on any machine: no answer depends on who was faster.

        Meanwhile only `settled` passes the workers' answers on, each when all else is quiet.
        """
        self.searches.held = []
        try:
            yield
        finally:
            while self.searches.release_one():
                pass
            self.searches.held = None

    @asynccontextmanager
    async def running(self) -> AsyncIterator[None]:
        """Events wait in the queue until this is entered, so that listeners can come first."""
        self._queue.appendleft(_Queued(Started(self.now())))
        self.keep(*history.all_that_is_known(self.depot, self.now()))
        self._queued.set()
        jobs = [self._drain(), self._recorder.run(), self.planner.run(), self.searches.run_router()]
        if isinstance(self._clock, WallClock):
            jobs.append(keep_ticking(self))
        try:
            async with in_background(*jobs):
                yield
        finally:
            self._listeners.clear()
            self._apply(self._take(len(self._queue)), decide=False)
            await self._recorder.close()

    def stand_down(self) -> None:
        """Only record from now on: the chargers that we hang up on are no cause for alarm."""
        self._standing_down = True

    async def _drain(self) -> None:
        while True:
            await self._queued.wait()
            began, batch, decisions = (
                time.monotonic(),
                self._take(LARGEST_BATCH),
                self.depot.decisions,
            )
            self._is_pressing |= not all(_can_wait(item.event) for item in batch)
            is_time = self._is_pressing or began >= self._gap_ends
            decide = is_time and not (self._resting or self._standing_down)
            self._apply(batch, decide)
            self._is_pressing &= not decide
            if self.depot.decisions != decisions:
                self._gap_ends = time.monotonic() + self._gap_seconds()
            spent = time.monotonic() - began
            if decide and spent > LONG_STEP_SECONDS and self.searches.held is None:
                self._rest(min(spent, LONGEST_REST_SECONDS))
            if not self._queue:
                self._queued.clear()
            self._stepped.set()
            await asyncio.sleep(0)

    def _gap_seconds(self) -> float:
        """Only on the wall clock, whose ticks come back for a decision that is still due."""
        connectors = len(self.depot.site.connectors)
        is_large = connectors > LARGE_YARD_CONNECTORS and isinstance(self._clock, WallClock)
        return connectors * GAP_SECONDS_A_CONNECTOR if is_large else 0.0

    def _rest(self, seconds: float) -> None:
        """Meanwhile events are taken in and acknowledged, and then share one decision."""

        def wake() -> None:
            self._resting = False
            self._stepped.set()
            if self.depot.decided_at is None:
                self.post(Tick(self.now()))

        self._resting = True
        asyncio.get_running_loop().call_later(seconds, wake)

    def _take(self, most: int) -> list[_Queued]:
        return [self._queue.popleft() for _ in range(min(most, len(self._queue)))]

    def _apply(self, batch: Sequence[_Queued], decide: bool) -> None:
        if not batch:
            return
        before = self.depot
        try:
            self.depot, commands = step(self.depot, [item.event for item in batch], decide=decide)
        except Exception:
            if len(batch) > 1:
                self._apply(batch[: len(batch) // 2], decide)
                self._apply(batch[len(batch) // 2 :], decide)
                return
            commands = self._survive(batch[0].event)
        else:
            if decide:
                self.report("core", None)
        self._record(batch, commands, before)
        for command in commands:
            self._carry_out(command)
        if decide:
            self.searches.try_fixes(self.depot)

    def _survive(self, event: Event) -> list[Command]:
        """The core has raised an error on this event alone."""
        if not self._faults.get("core"):
            log.exception("the core failed on %.500r", event)
        if not _decides(self.depot):
            # The event is not to blame. Keep what it says: a later one may end the trouble.
            self.report("core", CORE_FAULT)
            try:
                self.depot = absorb(self.depot, [event])
                return []
            except Exception:
                log.exception("the core could not take in %.500r", event)
        if isinstance(event, PlanReady):
            self.post(PlanFailed(self.now(), event.ticket, "its plan could not be applied"))
        return [Reject(0, "the agent failed on this message; its log has the details")]

    def _record(self, batch: Sequence[_Queued], commands: Sequence[Command], before: Depot) -> None:
        for command in commands:
            if isinstance(command, Reject):
                batch[command.index].rejection = command.reason
        events = [item.event for item in batch if item.rejection is None]
        events += [Decided(self.depot.now)] * (self.depot.decisions != before.decisions)
        records: list[Kept] = [c.record for c in commands if isinstance(c, KeepRecord)]
        try:
            records += history.entries(before, self.depot, commands)
        except Exception:
            log.exception("a step was left out of the history")
        written = self._recorder.add(self.depot, events, records)
        for item in batch:
            if item.applied is not None and not item.applied.done():
                item.applied.set_result(written)

    def _carry_out(self, command: Command) -> None:
        for listener in self._listeners:
            try:
                listener(command)
            except Exception:
                log.exception("could not carry out %.500r", command)


def _can_wait(event: Event) -> bool:
    """What follows an accepted profile can only be a higher limit."""
    is_accepted = isinstance(event, ProfileAnswered) and event.outcome == "accepted"
    return is_accepted or isinstance(event, Tick | Ping | Metered | SocReported)


def _decides(depot: Depot) -> bool:
    try:
        step(depot, [Tick(depot.now)])
    except Exception:
        return False
    return True
