"""A sign of life for an outside service, which raises the alarm when it stops."""

import asyncio
from base64 import b64encode
from functools import partial
from urllib.error import HTTPError
from urllib.parse import unquote, urlsplit
from urllib.request import Request, urlopen

from adapters.notify.blocking import in_own_thread
from adapters.settings import Heartbeat
from agent.events import Ping
from agent.notices import notice
from agent.ports import Agent

TIMEOUT_SECONDS = 10
ALERT_AFTER_FAILURES = 3


def beat(heartbeat: Heartbeat) -> str | None:
    """It blocks, and returns what went wrong, in words that do not hold the URL."""
    parts, headers = urlsplit(heartbeat.url.get_secret_value()), {"User-Agent": "depotwatt"}
    login, _, host = parts.netloc.rpartition("@")
    if login:
        headers["Authorization"] = f"Basic {b64encode(unquote(login).encode()).decode()}"
    try:
        request = Request(parts._replace(netloc=host).geturl(), headers=headers)
        with urlopen(request, timeout=TIMEOUT_SECONDS):
            return None
    except HTTPError as error:
        error.close()
        return f"it answers with status {error.code}"
    except Exception:
        return "it cannot be reached"


async def keep_beating(heartbeat: Heartbeat, agent: Agent) -> None:
    """Each beat follows a ping through the core and the journal, so a stuck agent is silent."""
    failures = 0
    try:
        while True:
            await agent.submit(Ping(agent.now()))
            if "core" not in agent.depot.faults:
                fault = await in_own_thread(partial(beat, heartbeat))
                failures = failures + 1 if fault else 0
                text = f"The heartbeat does not get through: {fault}. Check the box's link."
                notice(
                    agent, "notify", "heartbeat", text * (failures >= ALERT_AFTER_FAILURES), None
                )
            await asyncio.sleep(heartbeat.every_seconds)
    finally:
        notice(agent, "notify", "heartbeat", "", None)
