"""The real central system on a free port, in front of an agent that decides nothing."""

import asyncio
from contextlib import asynccontextmanager
from dataclasses import replace

from adapters.ocpp.links import Links
from adapters.ocpp.transport.central import CentralSystem
from adapters.ocpp.transport.connection import Patience
from adapters.settings import Address, OcppSettings
from agent.events import ProfileAnswered
from agent.state import empty_depot
from planner.site import Charger
from tests.support.sites import at, small_site
from tests.support.waiting import until

ODD_ID = "bay 1:ü"


class Recorder:
    """An agent that only takes notes. Its disk stalls while `disk_works` is clear."""

    def __init__(self):
        chargers = tuple(Charger(name, 19.2, 240, 1) for name in ("s1", "s2", ODD_ID))
        self.depot = empty_depot(replace(small_site(), chargers=chargers), at("18:00"))
        self.events = []
        self.post = self.events.append
        self.disk_works = asyncio.Event()
        self.disk_works.set()

    def now(self):
        return at("18:00")

    async def submit(self, *events):
        self.events.extend(events)
        await self.disk_works.wait()

    def listen(self, carry_out):
        self.send = carry_out

    def heard(self, kind):
        return [event for event in self.events if isinstance(event, kind)]

    async def command(self, command):
        before = len(self.heard(ProfileAnswered))
        self.send(command)
        return (await until(lambda: self.heard(ProfileAnswered)[before:]))[0].outcome


@asynccontextmanager
async def serving(patience=None, **settings):
    agent = Recorder()
    ocpp = OcppSettings(**{"listen": Address("127.0.0.1", 0)} | settings)
    patience = patience or Patience(call=30, setup=30, boot=0, reply=30)
    links = Links(agent.depot, ocpp)
    agent.central = CentralSystem(ocpp, agent, links, patience)
    async with agent.central.listening() as address:
        yield address, agent
