"""Just enough of MQTT's framing to bound a packet, and to see what it publishes."""

import asyncio
from typing import NamedTuple

from amqtt.mqtt.packet import PUBLISH, MQTTFixedHeader

# Above the largest payload that we read, so that a packet that was cut is rejected as too large.
MAX_PACKET_BYTES = 1024 * 1024
_SKIPPED_AT_ONCE = 64 * 1024


class Malformed(Exception):
    """The connection cannot go on."""


class Packet(NamedTuple):
    kind: int
    flags: int
    body: bytes

    def to_bytes(self) -> bytes:
        return bytes(MQTTFixedHeader(self.kind, self.flags, len(self.body)).to_bytes()) + self.body

    def publication(self) -> tuple[str, bytes]:
        """The topic and the payload."""
        topic_ends = 2 + int.from_bytes(self.body[:2])
        # Only a packet with a QoS of 1 or 2 has an id.
        payload_starts = topic_ends + (2 if self.flags & 0b0110 else 0)
        if payload_starts > len(self.body) or self.flags & 0b0110 == 0b0110:
            raise Malformed("a broken PUBLISH")
        topic = self.body[2:topic_ends].decode(errors="replace")
        if not topic or topic.startswith("$") or "#" in topic or "+" in topic:
            raise Malformed("a topic that nobody may publish to")
        return topic, self.body[payload_starts:]


async def read_packet(
    stream: asyncio.StreamReader, cut_if_long: bool, first: bytes = b""
) -> Packet:
    """A long PUBLISH can be cut, as hanging up would only make its sender send it again."""
    kind, flags = divmod((first or await stream.readexactly(1))[0], 16)
    length = await _read_length(stream)
    if length > MAX_PACKET_BYTES and not (cut_if_long and kind == PUBLISH):
        raise Malformed(f"a packet of more than {MAX_PACKET_BYTES} bytes")
    body = await stream.readexactly(min(length, MAX_PACKET_BYTES))
    for left in range(length - len(body), 0, -_SKIPPED_AT_ONCE):
        await stream.readexactly(min(left, _SKIPPED_AT_ONCE))
    return Packet(kind, flags, body)


async def _read_length(stream: asyncio.StreamReader) -> int:
    length = 0
    for shift in (0, 7, 14, 21):
        more, digit = divmod((await stream.readexactly(1))[0], 128)
        length += digit << shift
        if not more:
            return length
    raise Malformed("a packet with no length")
