"""What stands between a client's socket and amqtt.

amqtt acknowledges a message at once, reads packets of any size, waits for ever for a silent
client, and lets a client take over another's session before it checks the login.
"""

import asyncio
import ssl
from collections.abc import Callable
from contextlib import suppress
from hmac import compare_digest
from typing import NamedTuple

from amqtt.adapters import BufferReader, StreamWriterAdapter
from amqtt.mqtt.connack import NOT_AUTHORIZED, UNACCEPTABLE_PROTOCOL_VERSION, ConnackPacket
from amqtt.mqtt.connect import ConnectPacket
from amqtt.mqtt.packet import CONNECT, DISCONNECT, PUBLISH

from adapters.mqtt.embedded.packets import Malformed, Packet, read_packet
from adapters.mqtt.intake import Hearing
from adapters.settings import MqttSettings

# A caller that says nothing takes one of the broker's places until then.
LOGIN_SECONDS = 10.0
# Past this the socket is not read.
MOST_WAITING_PACKETS = 100
# A client that falls further behind is dropped.
MOST_UNSENT_BYTES = 16 * 1024 * 1024
_MQTT_311 = b"\x00\x04MQTT\x04"
_MQTT_31 = b"\x00\x06MQIsdp\x03"
# By their first byte.
_OTHER_PROTOCOLS = {
    b"\x16": "it speaks TLS, so switch that off in the client, or set tls under [mqtt]",
    b"G": "it speaks HTTP or WebSocket, so set it to plain MQTT",
}
_CLEAN_SESSION = 0b10

Hear = Callable[[str, bytes], Hearing]


class Refused(Exception):
    """Why a client was not let in."""


class Guest(NamedTuple):
    client_id: str
    keep_alive_seconds: int
    connect: Packet


async def admit(
    stream: asyncio.StreamReader,
    writer: asyncio.StreamWriter,
    mqtt: MqttSettings,
    tls: ssl.SSLContext | None,
) -> Guest:
    async with asyncio.timeout(LOGIN_SECONDS):
        if tls is not None:
            await _encrypt(writer, tls)
        first = await stream.readexactly(1)
        if first in _OTHER_PROTOCOLS:
            raise Refused(_OTHER_PROTOCOLS[first])
        packet = await read_packet(stream, cut_if_long=False, first=first)
    if packet.kind != CONNECT:
        raise Malformed("it does not speak MQTT")
    if packet.body.startswith(_MQTT_31):
        # All else that a client sends is the same in both.
        packet = packet._replace(body=_MQTT_311 + packet.body.removeprefix(_MQTT_31))
    if not packet.body.startswith(_MQTT_311):
        writer.write(ConnackPacket.build(0, UNACCEPTABLE_PROTOCOL_VERSION).to_bytes())
        raise Refused("it asks for MQTT 5 or another version, so set it to 3.1.1 or 3.1")
    try:
        connect = await ConnectPacket.from_stream(BufferReader(packet.to_bytes()))
    except Exception:
        raise Malformed("a broken CONNECT") from None
    if not _login_is_right(mqtt, connect.username or "", connect.password or ""):
        writer.write(ConnackPacket.build(0, NOT_AUTHORIZED).to_bytes())
        raise Refused("its user name or password is wrong")
    # amqtt mixes up two connections that share a session, and would keep it only in memory.
    body = bytearray(packet.body)
    body[len(_MQTT_311)] |= _CLEAN_SESSION
    return Guest(connect.client_id, connect.keep_alive, packet._replace(body=bytes(body)))


async def _encrypt(writer: asyncio.StreamWriter, tls: ssl.SSLContext) -> None:
    """A listener that does this by itself tells nobody why it failed."""
    try:
        await writer.start_tls(tls)
    except ssl.SSLError as error:
        cause = str(error.reason).lower().replace("_", " ")
        cure = "so check that it uses TLS and trusts our certificate"
        raise Refused(f"TLS failed ({cause}), {cure}") from None


def _login_is_right(mqtt: MqttSettings, username: str, password: str) -> bool:
    if mqtt.password is None:
        return True
    matches = compare_digest(password.encode(), mqtt.password.get_secret_value().encode())
    return matches and mqtt.username in (None, username)


async def let_amqtt_catch_up() -> None:
    """It drops the messages that it has not yet passed on when a client leaves.

    They need turns of the loop rather than time, and one long sleep could pass in a single turn.
    """
    for _ in range(20):
        await asyncio.sleep(0.002)


class Inlet:
    """amqtt reads a client through this, and sees a message only once the agent has kept it."""

    def __init__(self, guest: Guest) -> None:
        self._keep_alive_seconds = guest.keep_alive_seconds
        self._waiting: asyncio.Queue[tuple[Packet, Hearing] | None]
        self._waiting = asyncio.Queue(MOST_WAITING_PACKETS)
        # One packet at a time, so that amqtt is never ahead of the agent nor far behind it.
        self._cleared: asyncio.Queue[bytes] = asyncio.Queue(1)
        self._unread = guest.connect.to_bytes()
        self._ended = False

    async def read(self, size: int) -> bytes:
        if size and not self._unread and not self._ended:
            self._unread = await self._cleared.get()
            self._ended = not self._unread
        received, self._unread = self._unread[:size], self._unread[size:]
        return received

    def feed_eof(self) -> None:
        if self._cleared.full():
            self._cleared.get_nowait()
        self._cleared.put_nowait(b"")

    async def take_in(self, stream: asyncio.StreamReader, hear: Hear) -> None:
        """Show the agent each message as it comes, so that many can share one write."""
        with suppress(OSError, EOFError, Malformed):
            while True:
                async with asyncio.timeout(1.5 * self._keep_alive_seconds or None):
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
                await let_amqtt_catch_up()
            await self._cleared.put(packet.to_bytes())
        await let_amqtt_catch_up()
        await self._cleared.put(b"")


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
