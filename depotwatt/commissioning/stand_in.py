"""An agent for commissioning: it follows what chargers say, but decides and stores nothing."""

import asyncio
from collections import Counter
from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from datetime import UTC, datetime

from adapters.ocpp.links import Links
from adapters.ocpp.transport.central import CentralSystem
from adapters.settings import Settings
from agent.commands import Command, ProfileCommand
from agent.core.heard.transactions import OWN_IDS_BELOW
from agent.core.limited.defaults import safe_defaults
from agent.core.step import absorb
from agent.drops import Drops
from agent.events import ChargerConnected, ChargerFound, ChargerLost, Event, ProfileAnswered
from agent.records import ChargingRecord
from agent.state import empty_depot
from planner.site import Connector

# Too short for anyone to notice, and a look costs next to nothing.
_POLL_SECONDS = 0.02


class StandIn:
    def __init__(self, settings: Settings) -> None:
        now = self.now()
        # A transaction that starts now runs on under the agent, whose own ids count up from 1.
        first_id = OWN_IDS_BELOW + int(now.timestamp()) % 2**29
        self.depot = replace(empty_depot(settings.site, now), last_transaction_id=first_id)
        self.drops = Drops()
        self.defaults = safe_defaults(self.depot)
        self.links = Links(self.depot, settings.ocpp)
        self.central = CentralSystem(settings.ocpp, self, self.links)
        # By charger: how often it may have lost its profiles.
        self.interruptions: Counter[str] = Counter()
        self._answers: dict[Connector, asyncio.Future[ProfileAnswered]] = {}

    def now(self) -> datetime:
        return datetime.now(UTC)

    def post(self, event: Event) -> None:
        self.depot = absorb(self.depot, [event])
        if isinstance(event, ChargerFound):
            self.defaults = safe_defaults(self.depot)
        if isinstance(event, ChargerConnected | ChargerLost):
            self.interruptions[event.charger] += 1
        elif isinstance(event, ProfileAnswered):
            self._answers[event.profile.connector].set_result(event)

    async def submit(self, *events: Event) -> list[str | None]:
        for event in events:
            self.post(event)
        return [None] * len(events)

    def listen(self, carry_out: Callable[[Command], None]) -> None:
        """Its only commands go straight to the central system."""

    async def records(self, start: datetime, end: datetime) -> list[ChargingRecord]:
        return []

    async def command(self, command: ProfileCommand) -> ProfileAnswered:
        if earlier := self._answers.get(command.connector):
            await asyncio.shield(earlier)
        self._answers[command.connector] = asyncio.get_running_loop().create_future()
        self.central.carry_out(command)
        return await asyncio.shield(self._answers[command.connector])


async def wait_for(condition: Callable[[], object], seconds: float) -> bool:
    with suppress(TimeoutError):
        async with asyncio.timeout(seconds):
            while not condition():  # noqa: ASYNC110 (the link's state changes with no event)
                await asyncio.sleep(_POLL_SECONDS)
    return bool(condition())
