"""The live agent, wired to its journal, its broker, its chargers and its page."""

from collections.abc import AsyncIterator
from contextlib import AsyncExitStack, asynccontextmanager
from dataclasses import dataclass
from functools import partial
from pathlib import Path

from adapters.modbus.polling import poll_meter
from adapters.mqtt.client import join_broker
from adapters.mqtt.embedded.broker import serve_broker
from adapters.ocpp.server import serve_chargers
from adapters.settings import Address, Settings
from adapters.store.journal import open_journal
from adapters.web.server import serve_web
from agent.background import in_background
from agent.clock import Clock, WallClock
from agent.restart import restored
from agent.service import Service
from depotwatt.logs import log_commands
from depotwatt.prices import follow_prices


@dataclass(frozen=True)
class Live:
    """The addresses have the real ports. `mqtt` is None where the broker runs elsewhere."""

    agent: Service
    mqtt: Address | None
    ocpp: Address
    web: Address


@asynccontextmanager
async def running_agent(
    settings: Settings,
    state_dir: Path,
    clock: Clock | None = None,
    *,
    unhurried: bool = False,
) -> AsyncIterator[Live]:
    """With `unhurried` no deadline cuts a search short, so a night repeats on any machine."""
    clock = clock or WallClock()
    async with AsyncExitStack() as stack:
        journal = stack.enter_context(
            open_journal(state_dir, settings.site, settings.retention_days)
        )
        depot = restored(settings.site, *journal.read_back(), now=clock.read()[0])
        agent = Service(depot, journal, clock, unhurried=unhurried)
        log_commands(agent)
        enter = stack.enter_async_context
        await enter(agent.running())
        if settings.prices_file is not None:
            await enter(in_background(follow_prices(settings, settings.prices_file, agent)))
        if settings.meter is not None:
            polling = poll_meter(settings.meter, agent, partial(agent.report, "meter"))
            await enter(in_background(polling))
        if settings.mqtt.url is None:
            mqtt = await enter(serve_broker(settings, agent))
        else:
            mqtt = None
            await enter(join_broker(settings, agent, partial(agent.report, "broker")))
        ocpp = await enter(serve_chargers(settings, agent))
        web = await enter(serve_web(settings, agent))
        stack.callback(agent.stand_down)
        yield Live(agent, mqtt, ocpp, web)
