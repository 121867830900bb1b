"""The agent's side: it starts the process, hands it the newest job, and replaces it if it fails."""

import asyncio
import logging
import os
import pickle
import signal
import sys
from asyncio.subprocess import PIPE, Process
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from typing import Any

from agent.worker.wire import LENGTH, Answer, Job, frame

log = logging.getLogger(__name__)


@dataclass(frozen=True)
class Patience:
    # The first start on a small box compiles the planner's kernels.
    start_seconds: float = 300.0
    # Past a job's own deadline. Then the process counts as hung.
    overdue_seconds: float = 12.0
    first_pause_seconds: float = 0.5
    longest_pause_seconds: float = 30.0


class _Lost(Exception):
    """What became of the process."""


class Worker:
    """Only the newest job is answered. Jobs wait while the process starts."""

    def __init__(
        self,
        module: str,
        on_answer: Callable[[int, Answer], None],
        on_health: Callable[[str | None], None],
        patience: Patience = Patience(),
    ) -> None:
        self.ready = asyncio.Event()
        self._module = module
        self._on_answer = on_answer
        self._on_health = on_health
        self._patience = patience
        self._pause_seconds = patience.first_pause_seconds
        self._process: Process | None = None
        self._overdue: asyncio.Timeout | None = None
        self._running: Job | None = None
        self._waiting: Job | None = None

    @property
    def idle(self) -> bool:
        return self._running is None and self._waiting is None

    @property
    def pid(self) -> int | None:
        return self._process.pid if self._process else None

    def ask(self, job: Job) -> None:
        if self._running is not None and self._waiting is None:
            self._send(None)
        self._waiting = job
        self._hand_over()

    async def run(self) -> None:
        while True:
            try:
                await self._serve()
            except _Lost as lost:
                self._on_health(str(lost))
                self._finish(Answer(failure=f"its process {lost}"))
            await asyncio.sleep(self._pause_seconds)
            self._pause_seconds = min(2 * self._pause_seconds, self._patience.longest_pause_seconds)

    async def _serve(self) -> None:
        self._process = process = await self._spawn()
        try:
            async with asyncio.timeout(self._patience.start_seconds) as self._overdue:
                await self._listen(process)
        except TimeoutError:
            raise _Lost("hung") from None
        except (asyncio.IncompleteReadError, pickle.UnpicklingError):
            raise _Lost("died") from None
        finally:
            self.ready.clear()
            await _end(process)

    async def _spawn(self) -> Process:
        # It finds the modules that we find, and none in the working folder that we do not.
        command = (sys.executable, "-P", "-m", "agent.worker", self._module, str(os.getpid()))
        env = {"OPENBLAS_NUM_THREADS": "1", **os.environ, "PYTHONPATH": os.pathsep.join(sys.path)}
        try:
            # In a group of its own, Ctrl-C reaches only the agent.
            return await asyncio.create_subprocess_exec(
                *command, stdin=PIPE, stdout=PIPE, env=env, process_group=0
            )
        except OSError as error:
            raise _Lost(f"could not be started ({error.strerror})") from None

    async def _listen(self, process: Process) -> None:
        await _receive(process)
        self.ready.set()
        self._on_health(None)
        while True:
            self._hand_over()
            self._finish(answer := await _receive(process))
            if answer.overdue_seconds > self._patience.overdue_seconds:
                raise _Lost("hung")
            self._pause_seconds = self._patience.first_pause_seconds

    def _hand_over(self) -> None:
        if self._running or not self.ready.is_set() or not self._overdue:
            return
        self._running, self._waiting = self._waiting, None
        if self._running is None:
            self._overdue.reschedule(None)
            return
        self._send(self._running)
        allowed_seconds = self._running.seconds + self._patience.overdue_seconds
        self._overdue.reschedule(asyncio.get_running_loop().time() + allowed_seconds)

    def _finish(self, answer: Answer) -> None:
        job, self._running = self._running, None
        if answer.traceback:
            log.error("a job failed: %s", answer.failure, extra={"traceback": answer.traceback})
        if job is not None and self._waiting is None:
            self._on_answer(job.ticket, answer)

    def _send(self, job: Job | None) -> None:
        if self._process and self._process.stdin and not self._process.stdin.is_closing():
            self._process.stdin.write(frame(job))


async def _receive(process: Process) -> Any:
    assert process.stdout is not None
    (size,) = LENGTH.unpack(await process.stdout.readexactly(LENGTH.size))
    return pickle.loads(await process.stdout.readexactly(size))


async def _end(process: Process) -> None:
    # `Process.kill` may reap a process that has just died, behind asyncio's back.
    if process.returncode is None:
        with suppress(ProcessLookupError):
            os.kill(process.pid, signal.SIGKILL)
    await process.communicate()
