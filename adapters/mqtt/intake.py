"""Messages on their way to the agent, and the reasons for those that do not get there."""

import asyncio
import logging
import time
from collections import Counter
from collections.abc import Callable

from adapters.mqtt.inbound import Reader
from adapters.mqtt.message import Message, Unreadable
from agent.events import Event, SocReported
from agent.ports import Agent

log = logging.getLogger(__name__)

# The counts below start again after this, so a sender that has calmed down is soon heard.
WINDOW_SECONDS = 10.0
# Counted by topic, so that one sender gone mad does not crowd out the others.
MOST_MESSAGES_A_TOPIC = 5000
# Each rejection is a message and a line of ours, so a flood must not be answered in full.
MOST_REJECTIONS = 1000
MOST_LOGGED_REJECTIONS = 20
_SHOWN_CHARACTERS = 500

# Once done, the message is in the journal or refused. It never fails. None: it is not for us.
Hearing = asyncio.Task[None] | None


class Intake:
    """`reject` gets the topic and the reason."""

    def __init__(self, reader: Reader, agent: Agent, reject: Callable[[str, str], None]) -> None:
        self._reader = reader
        self._agent = agent
        self._publish_rejection = reject
        self._window_ends = 0.0
        self._counts: Counter[int] = Counter()
        self._rejections = 0

    def hear(self, topic: str, payload: bytes, retained: bool = False) -> Hearing:
        if not self._reader.is_input(topic):
            return None
        return asyncio.create_task(self._hear(topic, payload, retained))

    async def _hear(self, topic: str, payload: bytes, retained: bool) -> None:
        try:
            self._count(topic)
            if not payload and self._reader.is_ours(topic):
                # A broker passes it on like any other, and it must not count as a departure.
                raise Unreadable("an empty payload only clears a retained message: send JSON")
            events = self._reader.read(Message(self._agent.now(), topic, payload, retained))
        except Unreadable as error:
            self._reject(topic, str(error))
        except Exception:
            log.exception("could not read a message on %.200r", topic)
            self._reject(topic, "the agent failed on this message; its log has the details")
        else:
            news = [event for event in events if not (retained and self._knows_better(event))]
            for reason in filter(None, await self._agent.submit(*news)):
                self._reject(topic, reason)

    def _knows_better(self, event: Event) -> bool:
        """A retained charge of unknown age serves only where we have no other."""
        if not isinstance(event, SocReported) or event.observed_at is not None:
            return False
        return self._agent.depot.estimates.charges[event.vehicle].soc_at is not None

    def _count(self, topic: str) -> None:
        if time.monotonic() >= self._window_ends:
            self._window_ends = time.monotonic() + WINDOW_SECONDS
            self._counts.clear()
            self._rejections = 0
        # A topic may be 64 kB long, so it is not kept.
        self._counts[hash(topic)] += 1
        if self._counts[hash(topic)] > MOST_MESSAGES_A_TOPIC:
            limit = f"{MOST_MESSAGES_A_TOPIC} on one topic in {WINDOW_SECONDS:.0f} seconds"
            raise Unreadable(f"too many messages: at most {limit}")

    def _reject(self, topic: str, reason: str) -> None:
        topic, reason = topic[:_SHOWN_CHARACTERS], reason[:_SHOWN_CHARACTERS]
        self._rejections += 1
        if self._rejections <= MOST_LOGGED_REJECTIONS:
            log.warning("rejected %s: %s", topic, reason)
        if self._rejections < MOST_REJECTIONS:
            self._publish_rejection(topic, reason)
        elif self._rejections == MOST_REJECTIONS:
            self._publish_rejection(topic, f"{reason} (no more are reported for a few seconds)")
