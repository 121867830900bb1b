"""The live agent as a process: it says where it listens, and runs until it is told to stop."""

import gc
import logging
import sys
from pathlib import Path

from adapters.listening import url
from adapters.mqtt.topics import prefix
from adapters.settings import Settings
from agent.background import in_background
from depotwatt.live import Live, running_agent
from depotwatt.signals import stop_event
from depotwatt.systemd import feed_watchdog, notify
from depotwatt.version import __version__

log = logging.getLogger(__name__)


async def run_until_stopped(settings: Settings, state_dir: Path) -> None:
    stop = stop_event()
    async with running_agent(settings, state_dir) as live, in_background(feed_watchdog(live.agent)):
        # Otherwise every full collection walks all that was imported, and holds up the chargers.
        gc.freeze()
        # A write to the journal takes the interpreter's lock a dozen times, each after such a wait.
        sys.setswitchinterval(0.001)
        _say_where(settings, live, state_dir)
        notify("READY=1")
        await stop.wait()
        notify("STOPPING=1")
    log.info("stopped; chargers go back to their safe defaults as their limits expire")


def _say_where(settings: Settings, live: Live, state_dir: Path) -> None:
    broker = settings.mqtt.url or f"{url('mqtt', settings.mqtt.tls, live.mqtt)} (embedded)"
    log.info("depotwatt %s runs %s, with its state in %s", __version__, settings.site.id, state_dir)
    log.info("chargers: %s/ocpp/<id>", url("ws", settings.ocpp.tls, live.ocpp))
    log.info("broker:   %s, topics under %s", broker, prefix(settings.site.id))
    log.info("page:     %s/", url("http", settings.web.tls, live.web))
