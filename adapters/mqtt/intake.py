"""Messages on their way to the agent, and the reasons for those that do not get there."""

import asyncio
import logging
import time
from collections import Counter
from collections.abc import Callable
from datetime import timedelta

from adapters.mqtt.inbound import Reader
from adapters.mqtt.listener import Listener
from adapters.mqtt.message import Message, Stranger, Unreadable
from adapters.secrets import Secrets
from adapters.settings import Settings
from agent.core.estimated import readings
from agent.events import Event, SocReported
from agent.notices import notice
from agent.ports import Agent

log = logging.getLogger(__name__)

# The counts below start again after this, so a sender that has calmed down is soon heard.
WINDOW_SECONDS = 10.0
# Counted by topic, so that one sender gone mad does not crowd out the others. Past this only the
# newest of each kind is taken, a few times a second: a broker's backlog comes oldest first.
MOST_MESSAGES_A_TOPIC = 5000
THINNED_EVERY_SECONDS = 0.25
# Each rejection is a message and a line of ours, so a flood must not be answered in full.
MOST_REJECTIONS = 1000
MOST_LOGGED_REJECTIONS = 20
STRANGER_SHOWN_FOR = timedelta(hours=12)
_SHOWN_CHARACTERS = 500

# Once done, the message is in the journal or refused. It never fails. None: it is not for us.
Hearing = asyncio.Task[None] | None


class Intake(Listener):
    """`reject` gets the topic and the reason."""

    def __init__(
        self, settings: Settings, agent: Agent, reject: Callable[[str, str], None]
    ) -> None:
        self._reader = Reader(settings, self)
        self.filters, self._secrets = self._reader.filters, Secrets(settings)
        self._agent = agent
        self._publish_rejection = reject
        self._window_ends = 0.0
        self._counts: Counter[int] = Counter()
        self._rejections = 0
        # By topic, kind of event and vehicle.
        self._newest: dict[tuple[str, type, str], Event] = {}
        self._has_newest = asyncio.Event()

    def adopt(self, settings: Settings) -> None:
        self._reader.adopt(settings)
        self._secrets.add(settings)

    async def run(self) -> None:
        """Pass on the newest of what a flood has brought."""
        while await self._has_newest.wait():
            await asyncio.sleep(THINNED_EVERY_SECONDS)
            self._has_newest.clear()
            newest, self._newest = self._newest, {}
            await asyncio.gather(*(self._submit(key[0], [event]) for key, event in newest.items()))

    def hear(self, topic: str, payload: bytes, retained: bool = False) -> Hearing:
        if not self._reader.is_input(topic):
            return None
        return asyncio.create_task(self._hear(topic, payload, retained))

    def is_home(self, vehicle: str) -> bool | None:
        state = self._agent.depot.vehicles.get(vehicle)
        return None if state is None else state.stay is not None

    def is_plugged_in(self, vehicle: str) -> bool:
        return readings.connector_of(self._agent.depot, vehicle) is not None

    def is_overdue(self, vehicle: str) -> bool:
        state = self._agent.depot.vehicles.get(vehicle)
        return bool(state and state.stay and state.stay.departure <= self._agent.now())

    def clock_is(self, topic: str, slow_by: timedelta | None) -> None:
        topic, text = self._shown(topic), ""
        if slow_by is not None:
            text = f"The clock of the meter on {topic} is {slow_by.total_seconds() / 60:,.1f} "
            text += "minutes slow, so its readings count as of their receipt. Set its time."
        notice(self._agent, "sender_clock", topic, text, None)

    def dropped(self, topic: str, reason: str, *, is_news: bool = True) -> None:
        topic, reason = self._shown(topic), self._shown(reason)
        self._agent.drops.count(topic, reason, self._agent.now())
        if is_news:
            self._reject(topic, reason)

    def _shown(self, text: str) -> str:
        return self._secrets.hidden(text)[:_SHOWN_CHARACTERS]

    async def _hear(self, topic: str, payload: bytes, retained: bool) -> None:
        is_flood = self._count(topic) > MOST_MESSAGES_A_TOPIC
        try:
            if not payload and self._reader.is_ours(topic):
                # A broker passes it on like any other, and it must not count as a departure.
                raise Unreadable("an empty payload only clears a retained message: send JSON")
            events = self._reader.read(Message(self._agent.now(), topic, payload, retained))
        except Stranger as error:
            self.dropped(topic, str(error))
            text = f"{error.vehicle} has arrived and is not in the site file, so it is not planned "
            text += "for. Add it as a guest on the page."
            notice(self._agent, "stranger_vehicle", error.vehicle, text, STRANGER_SHOWN_FOR)
        except Unreadable as error:
            self.dropped(topic, str(error))
        except Exception:
            log.exception("could not read a message on %.200r", topic)
            self.dropped(topic, "the agent failed on this message; its log has the details")
        else:
            news = [event for event in events if not (retained and self._knows_better(event))]
            if len(news) < len(events):
                self.dropped(topic, "it is retained, and a dated charge is known", is_news=False)
            await self._submit(topic, [e for e in news if not self._is_held(topic, e, is_flood)])

    async def _submit(self, topic: str, events: list[Event]) -> None:
        for reason in filter(None, await self._agent.submit(*events)):
            self.dropped(topic, reason)

    def _is_held(self, topic: str, event: Event, is_flood: bool) -> bool:
        key = topic, type(event), getattr(event, "vehicle", "")
        if self._newest.pop(key, None) is not None:
            limit = f"{MOST_MESSAGES_A_TOPIC} on one topic in {WINDOW_SECONDS:.0f} seconds"
            self.dropped(topic, f"too many messages: past {limit}, only the newest counts")
        if is_flood:
            self._newest[key] = event
            self._has_newest.set()
        return is_flood

    def _knows_better(self, event: Event) -> bool:
        """A retained charge of unknown age serves only where we have no other."""
        if not isinstance(event, SocReported) or event.observed_at is not None:
            return False
        return self._agent.depot.estimates.charges[event.vehicle].soc_at is not None

    def _count(self, topic: str) -> int:
        if time.monotonic() >= self._window_ends:
            self._window_ends = time.monotonic() + WINDOW_SECONDS
            self._counts.clear()
            self._rejections = 0
        # A topic may be 64 kB long, so it is not kept.
        self._counts[hash(topic)] += 1
        return self._counts[hash(topic)]

    def _reject(self, topic: str, reason: str) -> None:
        self._rejections += 1
        if self._rejections <= MOST_LOGGED_REJECTIONS:
            log.warning("rejected %s: %s", topic, reason)
        if self._rejections < MOST_REJECTIONS:
            self._publish_rejection(topic, reason)
        elif self._rejections == MOST_REJECTIONS:
            self._publish_rejection(topic, f"{reason} (no more are reported for a few seconds)")
