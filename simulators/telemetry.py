"""The simulated yard's own connection to the MQTT broker."""

import asyncio
import sys
from collections.abc import AsyncIterator, Callable
from contextlib import asynccontextmanager, suppress
from typing import Self

from paho.mqtt.client import Client, MQTTMessage
from paho.mqtt.reasoncodes import ReasonCode

from adapters.errors import BadInput
from adapters.mqtt import topics
from adapters.mqtt.dialling import hang_up, new_client
from adapters.mqtt.message import Message
from adapters.mqtt.publisher import ONLINE
from adapters.settings import Settings
from simulators.endpoints import broker_of

_TOPICS = (topics.STATUS, topics.TASKS, topics.ALERTS, topics.REJECTED, topics.ROUTE.format("+"))


class Telemetry:
    """It dials again by itself, and keeps what is published meanwhile.

    paho calls back on a thread of its own, so each callback only crosses over to the loop.
    """

    def __init__(self, settings: Settings, host: str | None = None) -> None:
        self._address, tls = broker_of(settings.mqtt, host)
        self._prefix = topics.prefix(settings.site.id)
        self._loop = asyncio.get_running_loop()
        self._unacknowledged: set[int] = set()
        self._delivered = asyncio.Event()
        self._delivered.set()
        # Topics are without the site's prefix.
        self.heard: asyncio.Queue[tuple[str, bytes]] = asyncio.Queue()
        # None while it is connected and the agent is too.
        self.problem: str | None = f"no MQTT broker answers at {self._address}"
        self._refused = False
        # Set once the agent has been heard or the broker has refused us.
        self._decided = asyncio.Event()
        self._client = client = new_client(settings.mqtt, tls)
        client.on_connect = self._crossing(self._connected)
        client.on_connect_fail = self._failed
        client.on_disconnect = self._crossing(self._disconnected)
        client.on_publish = self._crossing(self._acknowledged)
        client.on_message = self._crossing(self._received)
        client.reconnect_delay_set(1, 1)
        client.connect_async(*self._address)

    @asynccontextmanager
    async def connected(self) -> AsyncIterator[Self]:
        self._client.loop_start()
        try:
            yield self
        finally:
            await asyncio.to_thread(hang_up, self._client)

    async def await_agent(self, seconds: float) -> None:
        """Give the agent this long to show on the broker. Raises `BadInput` on a refused login."""
        with suppress(TimeoutError):
            await asyncio.wait_for(self._decided.wait(), seconds)
        if self._refused:
            raise BadInput(f"{self.problem}. Check username and password under [mqtt].")

    def publish(self, message: Message) -> None:
        self._delivered.clear()
        self._unacknowledged.add(self._client.publish(message.topic, message.payload, qos=1).mid)

    async def delivered(self) -> None:
        await self._delivered.wait()

    def _crossing(self, callback: Callable[..., None]) -> Callable[..., None]:
        def cross(client: Client, userdata: object, *details: object) -> None:
            self._loop.call_soon_threadsafe(callback, *details)

        return cross

    def _connected(self, flags: object, reason: ReasonCode, properties: object) -> None:
        self._refused = reason.is_failure
        if self._refused:
            self.problem = f"the MQTT broker at {self._address} refused us: {reason}"
            self._decided.set()
        else:
            self.problem = f"the agent is not on the MQTT broker at {self._address}"
            self._client.subscribe([(self._prefix + topic, 1) for topic in _TOPICS])

    def _failed(self, client: Client, userdata: object) -> None:
        """paho passes no reason, but calls this while it handles the error."""
        error = sys.exception()
        if not isinstance(error, ConnectionRefusedError):
            self.problem = f"the MQTT broker at {self._address} cannot be reached ({error})"

    def _disconnected(self, *details: object) -> None:
        if not self._refused:
            self.problem = f"the MQTT broker at {self._address} has dropped the link"

    def _acknowledged(self, message_id: int, *details: object) -> None:
        self._unacknowledged.discard(message_id)
        if not self._unacknowledged:
            self._delivered.set()

    def _received(self, message: MQTTMessage) -> None:
        topic = message.topic.removeprefix(self._prefix)
        if topic != topics.STATUS:
            self.heard.put_nowait((topic, bytes(message.payload)))
        elif message.payload == ONLINE:
            self.problem = None
            self._decided.set()
        else:
            self.problem = f"the agent has left the MQTT broker at {self._address}"
