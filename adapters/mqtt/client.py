"""The link to a broker that runs elsewhere."""

import asyncio
import logging
import socket
import ssl
import sys
import threading
from collections.abc import AsyncIterator, Callable
from contextlib import asynccontextmanager, suppress
from typing import Any
from urllib.parse import urlsplit

from paho.mqtt.client import Client, ConnectFlags, MQTTMessage
from paho.mqtt.enums import CallbackAPIVersion
from paho.mqtt.reasoncodes import ReasonCode

from adapters.errors import BadInput
from adapters.mqtt import topics
from adapters.mqtt.inbound import Reader
from adapters.mqtt.intake import Hearing, Intake
from adapters.mqtt.outbox import Outbox
from adapters.mqtt.publisher import OFFLINE, Publisher
from adapters.settings import Address, MqttSettings, Settings
from agent.background import in_background
from agent.ports import Agent

log = logging.getLogger(__name__)

# A broker gives a silent client half as long again, and then publishes its last will.
KEEPALIVE_SECONDS = 15
# While the link is down, arrivals and the meter go unheard, and another try costs little.
LONGEST_RETRY_SECONDS = 4
# How long a start or a stop waits for the broker.
PATIENCE_SECONDS = 1.5
# Past this the socket is not read, and the broker holds the rest.
MOST_UNACKNOWLEDGED = 1000


@asynccontextmanager
async def join_broker(
    settings: Settings, agent: Agent, on_health: Callable[[str | None], None]
) -> AsyncIterator[None]:
    """A broker that cannot be reached is a fault, not an error: charging goes on without it."""
    link = _Link(settings, agent, on_health)
    try:
        async with in_background(link.keep_up(), link.acknowledge(), link.publisher.run()):
            # Nobody should find the agent up before it hears what they publish.
            with suppress(TimeoutError):
                await asyncio.wait_for(link.tried.wait(), PATIENCE_SECONDS)
            yield
    finally:
        await link.close()


class _Link:
    """Methods named `_on_...` run on paho's thread, and all others on the event loop."""

    def __init__(
        self, settings: Settings, agent: Agent, on_health: Callable[[str | None], None]
    ) -> None:
        self.tried = asyncio.Event()
        self._report = on_health
        self._soon = asyncio.get_running_loop().call_soon_threadsafe
        self._client = _paho_client(settings)
        self._address = broker_address(settings.mqtt)
        self._outbox = Outbox(self._client)
        reader = Reader(settings)
        self._filters = reader.filters
        self.publisher = Publisher(agent, self._outbox.put)
        self._intake = Intake(reader, agent, self.publisher.reject)
        self._heard: asyncio.Queue[tuple[Hearing, int, int, int]] = asyncio.Queue()
        self._room = threading.Semaphore(MOST_UNACKNOWLEDGED)
        self._connection = 0
        self._subscribed = self._refused = self._closing = False
        self._client.on_connect = self._on_connect
        self._client.on_connect_fail = self._on_connect_fail
        self._client.on_subscribe = self._on_subscribe
        self._client.on_disconnect = self._on_disconnect
        self._client.on_publish = self._on_publish
        self._client.on_message = self._on_message

    async def keep_up(self) -> None:
        while True:
            # It does nothing while paho's thread lives, and replaces one that has died.
            self._client.loop_start()
            await asyncio.sleep(LONGEST_RETRY_SECONDS)

    async def acknowledge(self) -> None:
        """In the order of arrival, as MQTT asks, and each only once it is in the journal."""
        while True:
            heard, connection, packet_id, qos = await self._heard.get()
            if heard is not None:
                await heard
            # On a later connection this id may stand for another message.
            if connection == self._connection:
                self._client.ack(packet_id, qos)
            self._room.release()

    async def close(self) -> None:
        self._closing = True
        self._room.release()
        self.publisher.say_goodbye()
        # A broker drops the last will on a clean disconnect, so the goodbye has to get there.
        await self._outbox.flush(PATIENCE_SECONDS)
        await asyncio.to_thread(hang_up, self._client)

    def _hear(self, topic: str, message: MQTTMessage, connection: int) -> None:
        if not self._closing:
            heard = self._intake.hear(topic, bytes(message.payload), bool(message.retain))
            self._heard.put_nowait((heard, connection, message.mid, message.qos))

    def _up(self) -> None:
        if self._closing:
            return
        log.info("connected to the broker at %s", self._address)
        self.tried.set()
        self._report(None)
        self.publisher.greet()
        self._outbox.open()

    def _down(self, trouble: str) -> None:
        self.tried.set()
        if not self._closing:
            self._report(f"The MQTT broker at {self._address} {trouble}")

    def _on_connect(
        self, client: Client, _: Any, flags: ConnectFlags, reason: ReasonCode, __: Any
    ) -> None:
        self._refused = reason.is_failure
        if self._refused:
            self._soon(self._down, f"refuses the agent ({reason}). Check the login under [mqtt].")
        elif flags.session_present and self._subscribed:
            self._soon(self._up)
        else:
            self._subscribed = False
            client.subscribe([(topic_filter, 1) for topic_filter in self._filters])

    def _on_subscribe(
        self, _: Client, __: Any, ___: int, reasons: list[ReasonCode], *_rest: Any
    ) -> None:
        denied = [f for f, reason in zip(self._filters, reasons, strict=True) if reason.is_failure]
        self._subscribed = not denied
        self._soon(self._up)
        if denied:
            self._soon(
                self._down, f"does not let the agent read {denied[0]}. Check its access list."
            )

    def _on_connect_fail(self, *_: Any) -> None:
        # paho passes no cause, but calls this while it handles the error.
        error = sys.exception()
        if isinstance(error, ssl.SSLCertVerificationError):
            trouble = f"is not trusted ({error.verify_message}). Check ca_file under [mqtt]."
        else:
            cause = getattr(error, "strerror", None) or error
            trouble = f"cannot be reached ({cause}). Charging goes on by what is already known."
        self._soon(self._down, trouble)

    def _on_disconnect(self, *_: Any) -> None:
        self._connection += 1
        self._soon(self._outbox.shut)
        if not self._refused:
            self._soon(
                self._down, "has dropped the link. Charging goes on by what is already known."
            )

    def _on_publish(self, _: Client, __: Any, packet_id: int, *_rest: Any) -> None:
        self._soon(self._outbox.acknowledged, packet_id)

    def _on_message(self, _: Client, __: Any, message: MQTTMessage) -> None:
        topic = message.topic
        if not self._closing:
            self._room.acquire()
            self._soon(self._hear, topic, message, self._connection)


def _paho_client(settings: Settings) -> Client:
    mqtt, site_id = settings.mqtt, settings.site.id
    # A fixed id and a session that lasts: the broker keeps what comes while the agent is away.
    client = Client(
        CallbackAPIVersion.VERSION2, f"depotwatt-{site_id}", clean_session=False, manual_ack=True
    )
    client.suppress_exceptions = True
    client.connect_timeout = LONGEST_RETRY_SECONDS
    client.reconnect_delay_set(1, LONGEST_RETRY_SECONDS)
    client.will_set(topics.prefix(site_id) + topics.STATUS, OFFLINE, qos=1, retain=True)
    prepare(client, mqtt, trust(mqtt))
    client.connect_async(*broker_address(mqtt), KEEPALIVE_SECONDS)
    return client


def prepare(client: Client, mqtt: MqttSettings, tls: ssl.SSLContext | None) -> None:
    client.on_socket_open = send_at_once
    if mqtt.username is not None or mqtt.password is not None:
        password = mqtt.password.get_secret_value() if mqtt.password else None
        client.username_pw_set(mqtt.username or "", password)
    if tls is not None:
        client.tls_set_context(tls)


def broker_address(mqtt: MqttSettings) -> Address:
    if mqtt.url is None:
        return mqtt.listen
    url = urlsplit(mqtt.url)
    return Address(url.hostname or "", url.port or (8883 if url.scheme == "mqtts" else 1883))


def trust(mqtt: MqttSettings) -> ssl.SSLContext | None:
    if urlsplit(mqtt.url or "").scheme != "mqtts":
        return None
    try:
        return ssl.create_default_context(cafile=mqtt.ca_file)
    except OSError as error:
        raise BadInput(
            f"{mqtt.ca_file}: cannot be read as a certificate ({error.strerror}). Point ca_file "
            "under [mqtt] at the PEM file of the authority that signed the broker's."
        ) from None


def send_at_once(_: Client, __: Any, link: Any) -> None:
    """Otherwise a small packet can wait 40 ms for the one before it."""
    link.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)


def hang_up(client: Client) -> None:
    client.disconnect()
    # paho's thread drops its own handle as it ends, perhaps just before this joins it.
    with suppress(AttributeError):
        client.loop_stop()
