"""The live agent, wired to its journal, its broker, its chargers and its page."""

from collections.abc import AsyncIterator, Coroutine
from contextlib import AsyncExitStack, asynccontextmanager
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any

from adapters.current import Current
from adapters.modbus.polling import poll_meter
from adapters.mqtt.client import join_broker
from adapters.mqtt.embedded.broker import serve_broker
from adapters.notify.courier import Courier
from adapters.notify.heartbeat import keep_beating
from adapters.ocpp.server import serve_chargers
from adapters.settings import Address, MeterSettings, Settings
from adapters.store.journal import open_journal
from adapters.web.office import Office
from adapters.web.server import serve_web
from agent.background import in_background
from agent.clock import Clock, WallClock
from agent.restart import closed_by_a_start, restored
from agent.service import Service
from depotwatt.logs import hide_secrets, log_commands
from depotwatt.prices import follow_prices
from depotwatt.reloading import Reloader, with_latest


@dataclass(frozen=True)
class Live:
    """The addresses have the real ports. `mqtt` is None where the broker runs elsewhere."""

    agent: Service
    mqtt: Address | None
    ocpp: Address
    web: Address
    reloader: Reloader


@asynccontextmanager
async def running_agent(
    settings: Settings,
    state_dir: Path,
    clock: Clock | None = None,
    *,
    unhurried: bool = False,
    site_file: Path | None = None,
) -> AsyncIterator[Live]:
    """With `unhurried` no deadline cuts a search short, so a night repeats on any machine."""
    clock = clock or WallClock()
    async with AsyncExitStack() as stack:
        journal = stack.enter_context(
            open_journal(state_dir, settings.site, settings.retention_days)
        )
        checkpoint, later = journal.read_back()
        depot = restored(settings.site, checkpoint, later, now=clock.read()[0])
        agent = Service(depot, journal, clock, unhurried=unhurried)
        agent.keep(*closed_by_a_start(checkpoint, later))
        reloader = Reloader(settings, agent, site_file)
        current = reloader.current
        current.follow(hide_secrets)
        current.follow(lambda settings: journal.keep_for(settings.retention_days))
        log_commands(agent)
        enter = stack.enter_async_context
        await enter(agent.running())
        await enter(in_background(*_jobs(current, agent, state_dir)))
        if site_file is not None:
            await enter(in_background(reloader.watch()))
        if settings.mqtt.url is None:
            mqtt = await enter(serve_broker(current.settings, agent, current))
        else:
            mqtt, on_health = None, partial(agent.report, "broker")
            await enter(join_broker(current.settings, agent, on_health, current))
        ocpp = await enter(serve_chargers(settings, agent))
        current.follow(lambda settings: ocpp.reconfigure(settings.ocpp))
        reload = reloader.reload if site_file else None
        office = Office(current, state_dir, agent.keep, reload, ocpp)
        web = await enter(serve_web(settings, agent, office))
        stack.callback(agent.stand_down)
        yield Live(agent, mqtt, ocpp.address, web, reloader)


def _jobs(current: Current, agent: Service, state_dir: Path) -> list[Coroutine[Any, Any, None]]:
    """Each runs while the site file asks for it, and starts afresh when its settings change."""

    def priced(settings: Settings) -> tuple[Path, object, object] | None:
        path = settings.prices_file
        return (path, settings.prices_options, settings.site.tariff) if path else None

    async def prices(source: tuple[Path, object, object]) -> None:
        try:
            await follow_prices(current.settings, source[0], agent)
        finally:
            agent.report("prices", None)

    async def meter(settings: MeterSettings) -> None:
        try:
            await poll_meter(settings, agent, partial(agent.report, "meter"))
        finally:
            agent.report("meter", None)

    return [
        with_latest(current, priced, prices),
        with_latest(current, lambda settings: settings.meter, meter),
        with_latest(
            current, lambda settings: settings.heartbeat, partial(keep_beating, agent=agent)
        ),
        Courier(current, agent, state_dir).run(),
    ]
