"""amqtt as the agent's own broker. The agent is no client of it, but hears and speaks directly."""

import asyncio
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager, suppress
from datetime import timedelta
from typing import Any

from amqtt.broker import Broker

from adapters.current import Current
from adapters.errors import BadInput
from adapters.listening import RefusalLog, cannot_listen, host_of, tls_context
from adapters.mqtt.embedded.gate import Guest, Inlet, Outlet, Refused, admit, let_amqtt_catch_up
from adapters.mqtt.embedded.packets import MAX_PACKET_BYTES, Malformed
from adapters.mqtt.intake import Intake
from adapters.mqtt.publisher import Publisher
from adapters.settings import Address, MqttSettings, Settings
from agent.background import in_background
from agent.notices import notice
from agent.ports import Agent

# The broker shares the agent's memory. Each bound is far above what a depot needs.
MOST_CLIENTS = 500
MOST_FILTERS = 5000
MOST_RETAINED_MESSAGES = 20_000
MOST_RETAINED_BYTES = 32 * 1024 * 1024
SUBSCRIPTION_REFUSED = 0x80
# An alert names a client that was turned away, until it has not tried for this long.
TURNED_AWAY_FOR = timedelta(minutes=10)


@asynccontextmanager
async def serve_broker(
    settings: Settings, agent: Agent, current: Current | None = None
) -> AsyncIterator[Address]:
    broker = _Broker({"listeners": {"default": {"type": "external"}}, "plugins": {}})
    host = _Host(broker, settings, agent)
    if current:
        current.follow(host.intake.adopt)
    await broker.start()
    try:
        server = await _listen(settings.mqtt, host)
        async with in_background(host.speak(), host.publisher.run(), host.intake.run()):
            try:
                yield Address(settings.mqtt.listen.host, server.sockets[0].getsockname()[1])
            finally:
                server.close()
                await host.close()
    finally:
        await broker.shutdown()


async def _listen(mqtt: MqttSettings, host: "_Host") -> asyncio.Server:
    if mqtt.password is None and not (mqtt.listen.is_loopback or mqtt.allow_without_password):
        raise BadInput(
            f"[mqtt] listen: other machines can reach {mqtt.listen}, so the broker needs a login. "
            "Set password under [mqtt], or allow_without_password = true."
        )
    try:
        return await asyncio.start_server(host.serve, *mqtt.listen)
    except OSError as error:
        cure = " If that is a broker, set url under [mqtt] to use it."
        raise cannot_listen("mqtt", mqtt.listen, error, cure) from None


class _Host:
    """The agent's side of the broker."""

    def __init__(self, broker: "_Broker", settings: Settings, agent: Agent) -> None:
        self._broker = broker
        self._mqtt, self._agent = settings.mqtt, agent
        self._tls = tls_context(settings.mqtt.tls) if settings.mqtt.tls else None
        self._outbox: asyncio.Queue[tuple[str, bytes, bool]] = asyncio.Queue()
        self.publisher = Publisher(agent, lambda *message: self._outbox.put_nowait(message))
        self.intake = Intake(settings, agent, self.publisher.reject)
        self._connections: dict[asyncio.StreamWriter, asyncio.Event] = {}
        self._by_id: dict[str, asyncio.StreamWriter] = {}
        self._refusals = RefusalLog("an MQTT client")

    async def speak(self) -> None:
        self.publisher.greet()
        while True:
            topic, payload, retain = await self._outbox.get()
            if retain:
                await self._broker.retain_message(None, topic, payload, 1)
            await self._broker.internal_message_broadcast(topic, payload)

    async def close(self) -> None:
        self.publisher.say_goodbye()
        await let_amqtt_catch_up()
        await asyncio.gather(*map(self._hang_up_on, self._connections))

    async def serve(self, stream: asyncio.StreamReader, writer: asyncio.StreamWriter) -> None:
        self._connections[writer] = ended = asyncio.Event()
        try:
            if len(self._connections) > MOST_CLIENTS:
                raise Refused(f"there are {MOST_CLIENTS} clients already")
            guest = await admit(stream, writer, self._mqtt, self._tls)
            await self._converse(guest, stream, writer)
        except (Refused, Malformed) as error:
            self._refusals.note(writer.get_extra_info("peername"), str(error))
            if isinstance(error, Refused):
                host = host_of(writer.get_extra_info("peername"))
                text = f"The embedded broker has turned away a client at {host}: {error}."
                notice(self._agent, "client_refused", host, text, TURNED_AWAY_FOR)
        except (OSError, EOFError):
            pass
        finally:
            writer.close()
            del self._connections[writer]
            ended.set()

    async def _converse(
        self, guest: Guest, stream: asyncio.StreamReader, writer: asyncio.StreamWriter
    ) -> None:
        # A client that dials again replaces itself.
        former, self._by_id[guest.client_id] = self._by_id.get(guest.client_id), writer
        inlet = Inlet(guest)
        try:
            if former is not None:
                await self._hang_up_on(former)
            async with in_background(inlet.take_in(stream, self.intake.hear), inlet.pass_on()):
                await self._broker.external_connected(inlet, Outlet(writer), "default")
        finally:
            inlet.feed_eof()
            if self._by_id.get(guest.client_id) is writer:
                del self._by_id[guest.client_id]

    async def _hang_up_on(self, writer: asyncio.StreamWriter) -> None:
        writer.transport.abort()
        if ended := self._connections.get(writer):
            with suppress(TimeoutError):
                await asyncio.wait_for(ended.wait(), 1)


class _Broker(Broker):  # type: ignore[misc]
    """amqtt with bounds on what it keeps."""

    _retained_bytes = 0

    async def _authenticate(self, *_: Any) -> bool:
        # The gate has checked the login.
        return True

    async def add_subscription(self, subscription: tuple[str, int], session: Any) -> int:
        topic_filter, qos = subscription
        is_one_more = topic_filter not in self.subscriptions
        if qos > 2 or (is_one_more and not self._has_room_for_a_filter()):
            return SUBSCRIPTION_REFUSED
        # MQTT has a second subscription replace the first. amqtt would keep the old QoS.
        self._del_subscription(topic_filter, session)
        return int(await super().add_subscription(subscription, session))

    def _has_room_for_a_filter(self) -> bool:
        if len(self.subscriptions) >= MOST_FILTERS:
            # amqtt keeps for ever a filter that its last client has unsubscribed from.
            for unused in [name for name, clients in self.subscriptions.items() if not clients]:
                del self.subscriptions[unused]
        return len(self.subscriptions) < MOST_FILTERS

    async def _broadcast_message(
        self, session: Any, topic: str, data: bytes, qos: Any = None
    ) -> None:
        if not _was_cut(session, topic, data):
            await super()._broadcast_message(session, topic, data, qos)

    async def retain_message(self, session: Any, topic: str, data: bytes, qos: Any = None) -> None:
        old = self.retained_messages.get(topic)
        growth = _size(topic, data) - (_size(topic, old.data) if old else 0)
        full = self._retained_bytes + growth > MOST_RETAINED_BYTES
        full |= old is None and len(self.retained_messages) >= MOST_RETAINED_MESSAGES
        if session is None or not (full or _was_cut(session, topic, data)):
            self._retained_bytes += growth
            await super().retain_message(session, topic, data, qos)

    async def _publish_retained_messages_for_subscription(self, wanted: Any, session: Any) -> None:
        # To a client that connects, amqtt would send what any other has subscribed to.
        if any(subscriber is session for subscriber, _ in self.subscriptions.get(wanted[0], ())):
            await super()._publish_retained_messages_for_subscription(wanted, session)


def _size(topic: str, data: bytes) -> int:
    return len(topic) + len(data) if data else 0


def _was_cut(session: Any, topic: str, data: bytes) -> bool:
    """The gate passes on the start of a long message, so that amqtt acknowledges it."""
    topic_and_id_bytes = len(topic.encode()) + 4
    return session is not None and topic_and_id_bytes + len(data) >= MAX_PACKET_BYTES
