"""The worker's side. Its argument is a module with `warm_up()` and `carry_out(request, budget)`."""

import ctypes
import gc
import os
import pickle
import select
import signal
import sys
import time
import traceback
from collections.abc import Callable
from concurrent.futures import Future, ThreadPoolExecutor
from dataclasses import replace
from importlib import import_module
from math import inf
from threading import Event
from typing import Any

from agent.worker.wire import LENGTH, Answer, Job, NotYet, frame
from planner.budget import Budget

STDIN, STDOUT, STDERR = 0, 1, 2
PR_SET_PDEATHSIG = 1

CarryOut = Callable[[Any, Budget], Any]


class _Overtaken(BaseException):
    """Ends a job whose answer nobody will read."""


def main(module_name: str, parent_pid: int) -> None:
    _die_with(parent_pid)
    # Whatever a library prints must not end up among the answers.
    with os.fdopen(os.dup(STDOUT), "wb") as answers:
        os.dup2(STDERR, STDOUT)
        module = import_module(module_name)
        module.warm_up()
        # A full collection would otherwise hold a job up for a tenth of a second.
        gc.freeze()
        runner, answer = _Runner(module.carry_out), None
        while True:
            answers.write(frame(answer))
            answers.flush()
            answer = runner.answer(_next_job())


class _Runner:
    """A solver cannot be interrupted, so a job starts beside one that it has overtaken."""

    def __init__(self, carry_out: CarryOut) -> None:
        self._carry_out, self._threads = carry_out, ThreadPoolExecutor(2)
        self._deadlines: dict[Future[Answer], float] = {}

    def answer(self, job: Job) -> Answer:
        overtaken, (done, doing) = Event(), os.pipe()
        work = self._threads.submit(_answer, self._carry_out, job, overtaken)
        work.add_done_callback(lambda _: os.close(doing))
        self._deadlines[work] = time.monotonic() + job.seconds
        ready = select.select([STDIN, done], [], [])[0]
        os.close(done)
        overtaken.set()
        self._deadlines = {old: at for old, at in self._deadlines.items() if not old.done()}
        overdue = time.monotonic() - min(self._deadlines.values(), default=inf)
        answer = work.result() if done in ready else Answer(failure="it was overtaken")
        return replace(answer, overdue_seconds=max(0.0, overdue))


def _die_with(parent_pid: int) -> None:
    """Elsewhere than on Linux, the worker ends when it next looks at its closed pipe."""
    if sys.platform == "linux":
        ctypes.CDLL(None).prctl(PR_SET_PDEATHSIG, signal.SIGKILL)
        if os.getppid() != parent_pid:
            sys.exit()


def _next_job() -> Job:
    while True:
        (size,) = LENGTH.unpack(_read(LENGTH.size))
        if isinstance(job := pickle.loads(_read(size)), Job):
            return job


def _read(size: int) -> bytes:
    """Unbuffered, so that `select` sees all that has not been read."""
    received = bytearray()
    while len(received) < size:
        received += os.read(STDIN, size - len(received)) or os._exit(0)
    return bytes(received)


def _answer(carry_out: CarryOut, job: Job, overtaken: Event) -> Answer:
    began = time.monotonic()

    def time_used() -> float:
        return (time.monotonic() - began) / job.seconds

    def expired() -> bool:
        if overtaken.is_set():
            raise _Overtaken
        return time_used() >= 1

    budget = Budget(job.work, expired, time_used) if job.hurries else Budget(job.work, expired)
    try:
        return Answer(carry_out(job.request, budget))
    except NotYet as reason:
        return Answer(failure=str(reason))
    except Exception as error:
        return Answer(None, f"{type(error).__name__}: {error}", traceback.format_exc())


if __name__ == "__main__":
    main(sys.argv[1], int(sys.argv[2]))
