"""The transport and the dialects, put together."""

from collections.abc import AsyncIterator
from contextlib import asynccontextmanager

from adapters.ocpp.transport.central import CentralSystem
from adapters.ocpp.v16.link import links_for
from adapters.settings import Address, Settings
from agent.ports import Agent


@asynccontextmanager
async def serve_chargers(settings: Settings, agent: Agent) -> AsyncIterator[Address]:
    links = links_for(agent.depot, settings.ocpp)
    async with CentralSystem(settings.ocpp, agent, links).listening() as address:
        yield address
