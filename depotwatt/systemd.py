"""What systemd hears from a unit with `Type=notify`. Elsewhere this does nothing."""

import asyncio
import os
import socket
from contextlib import suppress

from agent.events import Ping
from agent.ports import Agent


def notify(state: str) -> None:
    path = os.environ.get("NOTIFY_SOCKET")
    if not path:
        return
    # A leading @ stands for the abstract namespace.
    address = "\0" + path[1:] if path.startswith("@") else path
    with suppress(OSError), socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as link:
        link.setblocking(False)
        link.sendto(state.encode(), address)


async def feed_watchdog(agent: Agent) -> None:
    """Each sign of life follows a ping through the core and the journal."""
    microseconds = os.environ.get("WATCHDOG_USEC", "")
    ours = os.environ.get("WATCHDOG_PID", str(os.getpid())) == str(os.getpid())
    while ours and microseconds.isdecimal() and int(microseconds):
        await agent.submit(Ping(agent.now()))
        notify("WATCHDOG=1")
        await asyncio.sleep(int(microseconds) / 1e6 / 3)
