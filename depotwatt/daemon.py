"""The live agent as a process: it says where it listens, and runs until it is told to stop."""

import asyncio
import gc
import logging
import signal
import sys
from contextlib import suppress
from pathlib import Path

from adapters.errors import BadInput
from adapters.listening import url
from adapters.mqtt.topics import prefix
from adapters.settings import Settings
from agent.background import in_background
from depotwatt.live import Live, running_agent
from depotwatt.reloading import Reloader
from depotwatt.signals import stop_event
from depotwatt.systemd import feed_watchdog, notify
from depotwatt.version import __version__

log = logging.getLogger(__name__)


async def run_until_stopped(settings: Settings, state_dir: Path, site_file: Path) -> None:
    stop, hung_up = stop_event(), asyncio.Event()
    asyncio.get_running_loop().add_signal_handler(signal.SIGHUP, hung_up.set)
    async with (
        running_agent(settings, state_dir, site_file=site_file) as live,
        in_background(feed_watchdog(live.agent), _reload_on(hung_up, live.reloader)),
    ):
        # Otherwise every full collection walks all that was imported, and holds up the chargers.
        gc.freeze()
        # One decision for a large yard makes enough objects to set off a full one as well.
        gc.set_threshold(10_000, 10, 50)
        # A write to the journal takes the interpreter's lock a dozen times, each after such a wait.
        sys.setswitchinterval(0.001)
        _say_where(settings, live, state_dir)
        notify("READY=1")
        await stop.wait()
        notify("STOPPING=1")
    log.info("stopped; chargers go back to their safe defaults as their limits expire")


async def _reload_on(hung_up: asyncio.Event, reloader: Reloader) -> None:
    while await hung_up.wait():
        hung_up.clear()
        # The reloader has logged it, and raised an alert.
        with suppress(BadInput):
            await reloader.reload("SIGHUP")


def _say_where(settings: Settings, live: Live, state_dir: Path) -> None:
    broker = settings.mqtt.url or f"{url('mqtt', settings.mqtt.tls, live.mqtt)} (embedded)"
    log.info("depotwatt %s runs %s, with its state in %s", __version__, settings.site.id, state_dir)
    log.info("chargers: %s/ocpp/<id>", url("ws", settings.ocpp.tls, live.ocpp))
    log.info("broker:   %s, topics under %s", broker, prefix(settings.site.id))
    log.info("page:     %s/", url("http", settings.web.tls, live.web))
