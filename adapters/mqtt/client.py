"""The link to a broker that runs elsewhere."""

import asyncio
import logging
from collections.abc import AsyncIterator, Callable
from contextlib import asynccontextmanager, suppress

from paho.mqtt.client import MQTTMessage

from adapters.current import Current
from adapters.mqtt.connection import Connection, Ended, Manners, Unreachable
from adapters.mqtt.dialling import broker_address, trust
from adapters.mqtt.intake import Hearing, Intake
from adapters.mqtt.outbox import Outbox
from adapters.mqtt.publisher import Publisher
from adapters.settings import Settings
from agent.background import in_background
from agent.notices import notice
from agent.ports import Agent

log = logging.getLogger(__name__)

# While the link is down, arrivals and the meter go unheard, and another try costs little.
FIRST_RETRY_SECONDS, LONGEST_RETRY_SECONDS = 1.0, 4.0
# How long a start or a stop waits for the broker.
PATIENCE_SECONDS = 1.5
# Where nothing is retained, a latecomer waits this long for the plan and the tasks.
REPEAT_SECONDS = 60

# The best first, and what the operator should know of each.
_NO_RETAIN = "retains nothing, so plan, tasks, routes and status are repeated every minute"
_NO_QOS = "takes only QoS 0, so a message is lost if the link breaks under it"
_LADDER = {
    Manners(): "",
    Manners(retain=False): _NO_RETAIN,
    Manners(qos=0): _NO_QOS,
    Manners(retain=False, qos=0): f"{_NO_RETAIN}, and {_NO_QOS}",
}


@asynccontextmanager
async def join_broker(
    settings: Settings,
    agent: Agent,
    on_health: Callable[[str | None], None],
    current: Current | None = None,
) -> AsyncIterator[None]:
    """A broker that cannot be reached is a fault, not an error: charging goes on without it."""
    link = _Link(settings, agent, on_health)
    if current:
        current.follow(link.intake.adopt)
    jobs = (link.keep_up(), link.acknowledge(), link.publisher.run(), link.intake.run())
    async with in_background(*jobs):
        # Nobody should find the agent up before it hears what they publish.
        with suppress(TimeoutError):
            await asyncio.wait_for(link.tried.wait(), PATIENCE_SECONDS)
        try:
            yield
        finally:
            await link.say_goodbye()


class _Link:
    def __init__(
        self, settings: Settings, agent: Agent, on_health: Callable[[str | None], None]
    ) -> None:
        self.tried = asyncio.Event()
        self._settings, self._agent, self._report = settings, agent, on_health
        self._tls = trust(settings.mqtt)
        self._name = f"The MQTT broker at {broker_address(settings.mqtt)}"
        self._outbox = Outbox(self._notice)
        self.publisher = Publisher(agent, self._outbox.put)
        self.intake = Intake(settings, agent, self.publisher.reject)
        self._heard: asyncio.Queue[tuple[Hearing, Connection, MQTTMessage]] = asyncio.Queue()
        # Lesser manners that have worked, since the broker was last away or took the best.
        self._seen_to_work: set[Manners] = set()
        self._lack = ""
        self._subscribed = self._closing = False

    async def keep_up(self) -> None:
        pause_seconds = FIRST_RETRY_SECONDS
        while True:
            if await self._go_down_the_ladder():
                pause_seconds = FIRST_RETRY_SECONDS
            await asyncio.sleep(pause_seconds)
            pause_seconds = min(2 * pause_seconds, LONGEST_RETRY_SECONDS)

    async def _go_down_the_ladder(self) -> bool:
        """Whether the broker took any of our manners. It returns when that link has ended."""
        troubles, ladder = [], list(_LADDER)
        while ladder:
            connection = Connection(self._settings, self._tls, manners := ladder.pop(0))
            try:
                await self._converse(connection)
                # Perhaps it was only away a moment ago, so the better ones get a second try.
                self._seen_to_work.add(manners)
                ladder = list(_LADDER)
            except Ended as end:
                troubles.append(str(end))
                if isinstance(end, Unreachable):
                    break
                if self._outbox.has_delivered:
                    self._down(str(end))
                    return True
            finally:
                self._outbox.shut()
                await connection.close()
        self._seen_to_work.clear()
        self._down(troubles[0])
        return False

    async def _converse(self, connection: Connection) -> None:
        manners = connection.manners
        is_trial = manners != Manners() and manners not in self._seen_to_work
        if not is_trial:
            connection.hear = lambda message: self._hear(connection, message)
        has_session = await connection.open()
        if is_trial:
            return
        denied = []
        if not (has_session and self._subscribed):
            self._subscribed = False
            denied = await connection.subscribe(self.intake.filters)
            self._subscribed = not denied
        log.info("connected to the broker at %s", broker_address(self._settings.mqtt))
        self.tried.set()
        self._report(None)
        if denied:
            self._down(f"does not let the agent read {denied[0]}. Check its access list.")
        if self._lack != (lack := _LADDER[manners]):
            self._lack = lack
            self._notice("broker", lack and f"{lack}.")
        self.publisher.greet()
        connection.sent = self._outbox.open(connection.publish)
        async with in_background(self._repeat(manners)):
            await connection.last()

    async def _repeat(self, manners: Manners) -> None:
        while True:
            await asyncio.sleep(REPEAT_SECONDS)
            if not manners.retain:
                self.publisher.greet()
            self._outbox.send()

    async def acknowledge(self) -> None:
        """In the order of arrival, as MQTT asks, and each only once it is in the journal."""
        while True:
            heard, connection, message = await self._heard.get()
            if heard is not None:
                await heard
            connection.acknowledge(message)

    async def say_goodbye(self) -> None:
        self._closing = True
        self.publisher.say_goodbye()
        # A broker drops the last will on a clean disconnect, so the goodbye has to get there.
        await self._outbox.flush(PATIENCE_SECONDS)

    def _hear(self, connection: Connection, message: MQTTMessage) -> None:
        if not self._closing:
            heard = self.intake.hear(message.topic, bytes(message.payload), bool(message.retain))
            self._heard.put_nowait((heard, connection, message))

    def _down(self, trouble: str) -> None:
        self.tried.set()
        if not self._closing:
            self._report(f"{self._name} {trouble}")

    def _notice(self, subject: str, text: str) -> None:
        text = text and f"{self._name} {text}"
        notice(self._agent, "broker_limit", subject, text, None)
