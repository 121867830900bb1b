"""Stopping on a signal, with everything tidied away."""

import asyncio
import signal
from collections.abc import Coroutine
from contextlib import suppress
from typing import Any


def stop_event() -> asyncio.Event:
    """It is set by Ctrl-C or SIGTERM, where the system has such signals."""
    stop = asyncio.Event()
    for number in (signal.SIGINT, signal.SIGTERM):
        with suppress(NotImplementedError):
            asyncio.get_running_loop().add_signal_handler(number, stop.set)
    return stop


def run_until_signal(job: Coroutine[Any, Any, None]) -> int:
    """Return 0 if the job ended by itself, or else the shell's status for the signal."""
    return asyncio.run(_run(job))


async def _run(job: Coroutine[Any, Any, None]) -> int:
    task, status = asyncio.create_task(job), 0

    def stop(number: int) -> None:
        nonlocal status
        # A second Ctrl-C must not cut the tidying short.
        if not status:
            status = 128 + number
            task.cancel()

    for number in (signal.SIGINT, signal.SIGTERM, signal.SIGHUP):
        asyncio.get_running_loop().add_signal_handler(number, stop, number)
    try:
        await task
    except asyncio.CancelledError:
        if not status:
            raise
    return status
