"""The worker's side. Its argument is a module with `warm_up()` and `carry_out(request, budget)`."""

import ctypes
import os
import pickle
import select
import signal
import sys
import time
import traceback
from collections.abc import Callable
from importlib import import_module
from typing import Any

from agent.worker.wire import LENGTH, Answer, Job, NotYet, frame
from planner.budget import Budget

STDIN, STDOUT, STDERR = 0, 1, 2
PR_SET_PDEATHSIG = 1


def main(module_name: str, parent_pid: int) -> None:
    _die_with(parent_pid)
    # Whatever a library prints must not end up among the answers.
    with os.fdopen(os.dup(STDOUT), "wb") as answers:
        os.dup2(STDERR, STDOUT)
        module = import_module(module_name)
        module.warm_up()
        answer = None
        while True:
            answers.write(frame(answer))
            answers.flush()
            answer = _answer(module.carry_out, _next_job())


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
        received += os.read(STDIN, size - len(received)) or sys.exit()
    return bytes(received)


def _answer(carry_out: Callable[[Any, Budget], Any], job: Job) -> Answer:
    began = time.monotonic()

    def time_used() -> float:
        return (time.monotonic() - began) / job.seconds

    def expired() -> bool:
        return time_used() >= 1 or bool(select.select([STDIN], [], [], 0)[0])

    budget = Budget(job.work, expired, time_used) if job.hurries else Budget(job.work, expired)
    try:
        return Answer(carry_out(job.request, budget))
    except NotYet as reason:
        return Answer(failure=str(reason))
    except Exception as error:
        return Answer(None, f"{type(error).__name__}: {error}", traceback.format_exc())


if __name__ == "__main__":
    main(sys.argv[1], int(sys.argv[2]))
