"""What stands between a client's socket and amqtt.

amqtt acknowledges a message at once, reads packets of any size, waits for ever for a silent
client, and lets a client take over another's session before it checks the login.
"""

import asyncio
from collections.abc import Awaitable, Callable
from contextlib import suppress
from hmac import compare_digest

from amqtt.adapters import BufferReader, StreamWriterAdapter
from amqtt.mqtt.connack import NOT_AUTHORIZED, UNACCEPTABLE_PROTOCOL_VERSION, ConnackPacket
from amqtt.mqtt.connect import ConnectPacket
from amqtt.mqtt.packet import CONNECT, DISCONNECT, PUBLISH

from adapters.mqtt.embedded.packets import Malformed, Packet, read_packet
from adapters.settings import MqttSettings

LOGIN_SECONDS = 10.0
# Past this the socket is not read.
MOST_WAITING_PACKETS = 100
# A client that falls further behind is dropped.
MOST_UNSENT_BYTES = 16 * 1024 * 1024
_MQTT_311 = b"\x00\x04MQTT\x04"

Hear = Callable[[str, bytes], Awaitable[None] | None]


class Refused(Exception):
    """Why a client was not let in."""


async def admit(
    stream: asyncio.StreamReader, writer: asyncio.StreamWriter, mqtt: MqttSettings
) -> tuple[Packet, int]:
    """The CONNECT of a client that may come in, and its keep-alive in seconds."""
    async with asyncio.timeout(LOGIN_SECONDS):
        packet = await read_packet(stream, cut_if_long=False)
    if packet.kind != CONNECT:
        raise Refused("it does not speak MQTT")
    if not packet.body.startswith(_MQTT_311):
        writer.write(ConnackPacket.build(0, UNACCEPTABLE_PROTOCOL_VERSION).to_bytes())
        raise Refused("the embedded broker speaks only MQTT 3.1.1")
    try:
        connect = await ConnectPacket.from_stream(BufferReader(packet.to_bytes()))
    except Exception:
        raise Malformed("a broken CONNECT") from None
    if not _login_is_right(mqtt, connect.username or "", connect.password or ""):
        writer.write(ConnackPacket.build(0, NOT_AUTHORIZED).to_bytes())
        raise Refused("its user name or password is wrong")
    return packet, connect.keep_alive


def _login_is_right(mqtt: MqttSettings, username: str, password: str) -> bool:
    if mqtt.password is None:
        return True
    matches = compare_digest(password.encode(), mqtt.password.get_secret_value().encode())
    return matches and mqtt.username in (None, username)


class Inlet:
    """amqtt reads a client through this, and sees a message only once the agent has kept it."""

    def __init__(self, connect: Packet) -> None:
        self._waiting: asyncio.Queue[tuple[Packet, Awaitable[None] | None] | None]
        self._waiting = asyncio.Queue(MOST_WAITING_PACKETS)
        self._stream = asyncio.StreamReader()
        self._stream.feed_data(connect.to_bytes())
        self._unread_bytes = len(connect.to_bytes())
        self._all_read = asyncio.Event()

    async def read(self, size: int) -> bytes:
        received = await self._stream.readexactly(size)
        self._unread_bytes -= size
        if not self._unread_bytes:
            self._all_read.set()
        return received

    def feed_eof(self) -> None:
        self._stream.feed_eof()

    async def take_in(self, stream: asyncio.StreamReader, keep_alive: int, hear: Hear) -> None:
        """Show the agent each message as it comes, so that many can share one write."""
        with suppress(OSError, EOFError, Malformed):
            while True:
                async with asyncio.timeout(1.5 * keep_alive or None):
                    packet = await read_packet(stream, cut_if_long=True)
                heard = hear(*packet.publication()) if packet.kind == PUBLISH else None
                await self._waiting.put((packet, heard))
        await self._waiting.put(None)

    async def pass_on(self) -> None:
        while waiting := await self._waiting.get():
            packet, heard = waiting
            if heard is not None:
                await asyncio.shield(heard)
            if packet.kind == DISCONNECT:
                await _let_amqtt_catch_up()
            await self._feed(packet.to_bytes())
        await _let_amqtt_catch_up()
        self.feed_eof()

    async def _feed(self, content: bytes) -> None:
        self._all_read.clear()
        self._unread_bytes += len(content)
        self._stream.feed_data(content)
        await self._all_read.wait()


async def _let_amqtt_catch_up() -> None:
    """It drops the messages that it has not passed on when their sender leaves."""
    await asyncio.sleep(0.05)


class Outlet(StreamWriterAdapter):  # type: ignore[misc]
    """amqtt writes to a client through this, and never waits for a slow one."""

    def write(self, data: bytes) -> None:
        transport = self._writer.transport
        if transport.is_closing():
            return
        if transport.get_write_buffer_size() > MOST_UNSENT_BYTES:
            transport.abort()
        else:
            transport.write(data)

    async def drain(self) -> None:
        pass

    async def close(self) -> None:
        self._writer.close()
