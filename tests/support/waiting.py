"""Waiting for a condition, and free ports."""

import asyncio
import atexit
import socket
import sys


async def until(condition, seconds=30):
    """Return the condition's first true value."""
    async with asyncio.timeout(seconds):
        while not (value := condition()):  # noqa: ASYNC110 (any condition can be polled)
            await asyncio.sleep(0.01)
    return value


def free_port():
    """A server can listen on it, at any time and again. Linux hands it to nobody else."""
    holder = socket.socket()
    holder.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, 1)
    holder.bind(("127.0.0.1", 0))
    port = holder.getsockname()[1]
    if sys.platform == "linux":
        atexit.register(holder.close)
    else:
        holder.close()
    return port
