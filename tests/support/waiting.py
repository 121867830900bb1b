"""Waiting for a condition, and free ports."""

import asyncio
import socket


async def until(condition, seconds=30):
    """Return the condition's first true value."""
    async with asyncio.timeout(seconds):
        while not (value := condition()):  # noqa: ASYNC110 (any condition can be polled)
            await asyncio.sleep(0.01)
    return value


def free_port():
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        return probe.getsockname()[1]
