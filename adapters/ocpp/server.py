"""The transport and the dialects, put together."""

from collections.abc import AsyncIterator
from contextlib import asynccontextmanager

from adapters.ocpp.links import Links
from adapters.ocpp.transport.central import CentralSystem
from adapters.settings import Settings
from agent.ports import Agent


@asynccontextmanager
async def serve_chargers(settings: Settings, agent: Agent) -> AsyncIterator[CentralSystem]:
    central = CentralSystem(settings.ocpp, agent, Links(agent.depot, settings.ocpp))
    async with central.listening():
        yield central
