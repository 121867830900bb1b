"""One open socket: it carries a `Link`'s calls, and keeps the real time that a `Link` has not."""

import asyncio
import logging
import time
from collections import deque
from collections.abc import Iterable
from contextlib import suppress
from itertools import count
from secrets import token_hex
from typing import NamedTuple, NoReturn

from websockets.asyncio.server import ServerConnection
from websockets.exceptions import ConnectionClosed
from websockets.frames import CloseCode

from adapters.ocpp.transport.calls import Call, Payload, Unsupported
from adapters.ocpp.transport.dialect import Link
from adapters.ocpp.transport.frames import (
    Failure,
    Malformed,
    Request,
    Result,
    read_frame,
    write_call,
    write_error,
    write_result,
)
from adapters.ocpp.transport.transcript import Transcript
from agent.events import Event
from agent.ports import Agent

log = logging.getLogger(__name__)

# Far above what a sound charger sends, and low enough that a broken one starves no other.
MESSAGES_A_SECOND = 200
BURST_MESSAGES = 2000
# A message counts once more for each of these.
_BYTES_A_MESSAGE = 4096
# One may be lost, and the probe that follows needs time for its answer.
SILENT_HEARTBEATS = 3
# A charger repeats its fault with every message. Later ones are logged at debug level.
_COMPLAINTS_LOGGED = 5
# Harmless in every version, and any answer to it shows that the charger is alive.
_PROBE = Call("TriggerMessage", {"requestedMessage": "Heartbeat"})


class Patience(NamedTuple):
    """In seconds of real time."""

    # For the answer to a profile or any other call that matters.
    call: float = 10.0
    # For the answer to a call of the set-up, behind which a profile may be waiting.
    setup: float = 3.0
    # Both grow up to this for a charger whose answers come late.
    longest: float = 60.0
    # A charger that has just started would like its BootNotification to come first.
    boot: float = 0.5
    # For the reply to a boot or a start, which has to come before the profiles that it causes.
    reply: float = 2.0
    # For the charger to store the id in that reply, and for a profile to get ahead of the set-up.
    settle: float = 0.02


class Dropped(Exception):
    def __init__(self, code: CloseCode, reason: str) -> None:
        super().__init__(reason)
        self.code = code


class Connection:
    def __init__(
        self,
        socket: ServerConnection,
        link: Link,
        agent: Agent,
        heartbeat_seconds: float,
        patience: Patience,
        transcript: Transcript,
    ) -> None:
        self._transcript = transcript
        self._socket = socket
        self._link = link
        self._dialect = link.dialect
        self._agent = agent
        self._heartbeat_seconds = heartbeat_seconds
        self._patience = patience
        self._requests: asyncio.Queue[Request] = asyncio.Queue(maxsize=8)
        self._news = asyncio.Event()
        self._may_call = asyncio.Event()
        self._is_storing = False
        self._awaited: tuple[str, asyncio.Future[Result | Failure]] | None = None
        self._given_up: deque[tuple[str, float]] = deque(maxlen=8)
        self._slowest_answer_seconds = 0.0
        self._silent_beats = 0.0
        self._allowance_at = time.monotonic()
        self._allowance = float(BURST_MESSAGES)
        self._complaints = 0
        self._tasks: list[asyncio.Task[NoReturn]] = []

    def wake(self) -> None:
        """The link may have a call to make."""
        self._news.set()

    def end(self) -> None:
        """From here on the connection leaves its link alone."""
        for task in self._tasks:
            task.cancel()

    async def run(self) -> None:
        """Returns once ended. Raises `Dropped` or `ConnectionClosed`."""
        jobs = self._read(), self._answer(), self._call(), self._watch()
        self._tasks = [asyncio.create_task(job) for job in jobs]
        try:
            done, _ = await asyncio.wait(self._tasks, return_when=asyncio.FIRST_COMPLETED)
        finally:
            self.end()
        errors = [task.exception() for task in done if not task.cancelled()]
        for error in filter(None, errors):
            raise error

    async def _read(self) -> NoReturn:
        while True:
            data = await self._socket.recv(decode=False)
            self._silent_beats = 0.0
            self._transcript.note(self._agent.now(), "charger", data)
            frame = read_frame(data, self._dialect)
            queued = isinstance(frame, Request) and frame.action in self._dialect.queued
            await self._keep_to_rate(1 + len(data) // _BYTES_A_MESSAGE, can_wait=queued)
            if isinstance(frame, Request):
                await self._requests.put(frame)
            elif isinstance(frame, Malformed):
                self._complain(frame.reason)
                if frame.id is not None:
                    code = self._dialect.malformed_code
                    await self._send(write_error(frame.id, code, frame.reason))
            else:
                self._hear_answer(frame)

    async def _keep_to_rate(self, messages: int, *, can_wait: bool) -> None:
        """An offline queue of any length is slowed down. Any other flood is cut off."""
        now = time.monotonic()
        earned = (now - self._allowance_at) * MESSAGES_A_SECOND
        self._allowance = min(BURST_MESSAGES, self._allowance + earned) - messages
        self._allowance_at = now
        if self._allowance < 0 and not can_wait:
            reason = f"more than {MESSAGES_A_SECOND} messages a second"
            raise Dropped(CloseCode.POLICY_VIOLATION, reason)
        # A queue leaves half of the allowance for the rest. No wait still gives others a turn.
        owed = max(0.0, BURST_MESSAGES / 2 - self._allowance) if can_wait else 0.0
        await asyncio.sleep(min(owed, 2 * messages) / MESSAGES_A_SECOND)

    def _hear_answer(self, answer: Result | Failure) -> None:
        if self._awaited is not None and self._awaited[0] == answer.id:
            if not self._awaited[1].done():
                self._awaited[1].set_result(answer)
            return
        for message_id, sent_at in self._given_up:
            if message_id == answer.id:
                self._link.answered_late()
                late_seconds = time.monotonic() - sent_at
                self._slowest_answer_seconds = max(self._slowest_answer_seconds, late_seconds)

    async def _answer(self) -> NoReturn:
        while True:
            request = await self._requests.get()
            if request.action in self._dialect.replied_first:
                self._may_call.clear()
            await self._reply(request)
            if request.action in self._dialect.given_an_id and self._requests.empty():
                await asyncio.sleep(self._patience.settle)
            self._may_call.set()
            self.wake()

    async def _reply(self, request: Request) -> None:
        try:
            reply, events = self._receive(request)
        except Unsupported as refusal:
            self._complain(str(refusal))
            await self._send(write_error(request.id, refusal.code, str(refusal)))
            return
        if events:
            self._is_storing = True
            await self._agent.submit(*events)
            self._is_storing = False
        await self._send(write_result(request, reply, self._dialect))

    def _receive(self, request: Request) -> tuple[Payload, list[Event]]:
        try:
            return self._link.receive(request.action, request.payload, self._agent.now())
        except Unsupported:
            raise
        except Exception:
            # Without a reply it might come back for ever, and hold up all that is behind it.
            log.exception("%s: could not read a %s", self._link.charger.id, request.action)
            return self._link.receive(request.action, None, self._agent.now())

    async def _call(self) -> NoReturn:
        await self._wait_for_turn(self._patience.boot)
        prefix, numbers = token_hex(4), count(1)
        while True:
            self._news.clear()
            await self._wait_for_turn(self._patience.reply)
            if call := self._link.next_call(self._agent.now()):
                self._post(await self._make(f"{prefix}-{next(numbers)}", call))
                if call.action == "SetChargingProfile" and not self._link.is_set_up:
                    await asyncio.sleep(self._patience.settle)
            else:
                await self._news.wait()

    async def _wait_for_turn(self, seconds: float) -> None:
        with suppress(TimeoutError):
            async with asyncio.timeout(seconds):
                while not self._may_call.is_set():
                    await self._may_call.wait()
        if not self._is_storing:
            self._may_call.set()

    async def _make(self, message_id: str, call: Call) -> list[Event]:
        usual = self._patience.setup if self._link.awaits_setup else self._patience.call
        seconds = max(usual, min(2 * self._slowest_answer_seconds, self._patience.longest))
        self._awaited = message_id, asyncio.get_running_loop().create_future()
        sent_at = time.monotonic()
        try:
            async with asyncio.timeout(seconds):
                await self._send(write_call(message_id, call, self._dialect))
                answer = await self._awaited[1]
        except TimeoutError:
            self._given_up.append((message_id, sent_at))
            self._complain(f"no answer to {call.action} in {seconds:.0f} s")
            return self._link.timeout(self._agent.now())
        finally:
            self._awaited = None
        if isinstance(answer, Failure):
            return self._link.error(answer.code, self._agent.now())
        return self._link.result(answer.payload, self._agent.now())

    async def _watch(self) -> NoReturn:
        """Pings prove little: some chargers ignore them, and some answer them while hung."""
        while True:
            # Counted in steps, so that a stall of our own is not held against the charger.
            await asyncio.sleep(self._heartbeat_seconds / 4)
            self._silent_beats = 0.0 if self._is_storing else self._silent_beats + 1 / 4
            if self._silent_beats > SILENT_HEARTBEATS:
                seconds = SILENT_HEARTBEATS * self._heartbeat_seconds
                raise Dropped(CloseCode.GOING_AWAY, f"silent for {seconds:g} s")
            if self._silent_beats > SILENT_HEARTBEATS / 2:
                # Another central system may have given it a longer heartbeat. Any answer will do.
                self._link.ask(_PROBE)
                self.wake()

    async def _send(self, frame: str) -> None:
        self._transcript.note(self._agent.now(), "agent", frame)
        # The reader learns of a closed socket too, and first hands on what it had received.
        with suppress(ConnectionClosed):
            await self._socket.send(frame)

    def _post(self, events: Iterable[Event]) -> None:
        for event in events:
            self._agent.post(event)

    def _complain(self, complaint: str) -> None:
        self._complaints += 1
        level = logging.WARNING if self._complaints <= _COMPLAINTS_LOGGED else logging.DEBUG
        log.log(level, "%s: %s", self._link.charger.id, complaint)
