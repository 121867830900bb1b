"""What an adapter sees of the running agent."""

from collections.abc import Callable
from datetime import datetime
from typing import Any, Protocol

from agent.commands import Command, Hand
from agent.drops import Drops
from agent.events import Event
from agent.records import ChargingRecord
from agent.state import Depot
from planner.site import Connector


class Agent(Protocol):
    drops: Drops

    @property
    def depot(self) -> Depot:
        """The latest state."""

    def now(self) -> datetime:
        """The agent's clock, which the demo runs fast. Adapters read no other."""

    def post(self, event: Event) -> None:
        """Queue an event that nobody has to acknowledge."""

    async def submit(self, *events: Event) -> list[str | None]:
        """Return once the events are journalled and applied, with each one's rejection, if any."""

    def listen(self, carry_out: Callable[[Command], None]) -> None:
        """Hear every command, on the event loop. The listener must not block."""

    async def records(self, start: datetime, end: datetime) -> list[ChargingRecord]:
        """The charging sessions that ended in the span."""


class Chargers(Protocol):
    """What an operator reaches of the chargers, in whichever version they speak."""

    async def lend_hand(self, hand: Hand, connector: Connector) -> str | None:
        """The charger's own word for what it does, or None if it gives none."""

    def frames(self, charger_id: str) -> list[dict[str, Any]]:
        """Each has `at`, `from` and `frame`."""
