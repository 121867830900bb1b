"""What waits to go to a broker that runs elsewhere.

A broker hangs up on a packet over its limit, and MQTT 3.1.1 cannot say what that is. So a message
that is larger than any it has taken goes last and by itself, and a break is put down to it.
"""

import asyncio
import json
from collections import deque
from collections.abc import Callable
from contextlib import suppress
from math import inf
from time import monotonic
from typing import NamedTuple

from adapters.mqtt import topics

# Of alerts and rejections. Past this the oldest go.
MOST_UNSENT = 2000
# Any broker takes this much.
SMALL_BYTES = 2048
# The first may be the network's doing.
BREAKS_TO_SET_ASIDE = 2
# Each try costs the link, so one that is only a little smaller waits too, and for this long.
SET_ASIDE_FROM = 0.8
SET_ASIDE_SECONDS = 1800

# Topic, payload and whether to retain it. It returns the packet's id.
Publish = Callable[[str, bytes, bool], int]


class _Message(NamedTuple):
    topic: str
    payload: bytes
    retain: bool


class Outbox:
    """Call these on the event loop. `notice` gets a topic and what is wrong with it, or ""."""

    def __init__(self, notice: Callable[[str, str], None]) -> None:
        self._notice = notice
        self._publish: Publish | None = None
        self._retained: dict[str, bytes] = {}
        self._fleeting: deque[_Message] = deque(maxlen=MOST_UNSENT)
        self._unacknowledged: dict[int, _Message] = {}
        self._emptied = asyncio.Event()
        # On this connection.
        self.has_delivered = False
        self._taken_bytes = SMALL_BYTES
        self._breaks = 0
        self._refused_bytes, self._refused_at = inf, -inf
        # The topics that the operator has been told of, each with a size that is too large.
        self._set_aside: dict[str, float] = {}

    def put(self, topic: str, payload: bytes, retain: bool) -> None:
        if retain:
            self._retained[topic] = payload
        else:
            self._fleeting.append(_Message(topic, payload, retain))
        if not self._unacknowledged or self._is_only_trying():
            self.send()

    def open(self, publish: Publish) -> Callable[[int], None]:
        """Returns what is to hear the id of each packet that the broker has taken."""

        def acknowledged(packet_id: int) -> None:
            if self._publish is publish:
                self._acknowledged(packet_id)

        self._publish = publish
        self.send()
        return acknowledged

    def shut(self) -> None:
        unsent = list(self._unacknowledged.values())
        if self.has_delivered and unsent and self._is_untried(unsent[0]):
            self._breaks += 1
            if self._breaks >= BREAKS_TO_SET_ASIDE:
                self._refused_bytes, self._refused_at = len(unsent[0].payload), monotonic()
        # Only the newest of each retained one matters.
        self._retained = {m.topic: m.payload for m in unsent if m.retain} | self._retained
        fleeting = [*(message for message in unsent if not message.retain), *self._fleeting]
        self._fleeting = deque(fleeting, maxlen=MOST_UNSENT)
        self._unacknowledged.clear()
        self._publish, self.has_delivered, self._taken_bytes = None, False, SMALL_BYTES

    async def flush(self, seconds: float) -> None:
        """Give the broker this long to take what is left."""
        self.send()
        with suppress(TimeoutError):
            async with asyncio.timeout(seconds):
                while self._unacknowledged:
                    self._emptied.clear()
                    await self._emptied.wait()

    def send(self) -> None:
        if self._publish is None:
            return
        waiting = [self._cut_to_fit(_Message(*each, True)) for each in self._retained.items()]
        batch = [*(m for m in waiting if not self._is_untried(m)), *self._fleeting]
        if not (batch or self._unacknowledged):
            untried = (message for message in waiting if not self._is_set_aside(message))
            batch = sorted(untried, key=lambda m: m.topic.endswith(f"/{topics.PLAN}"))[:1]
        self._fleeting.clear()
        for message in batch:
            self._unacknowledged[self._publish(*message)] = message
            if message.retain:
                del self._retained[message.topic]

    def _acknowledged(self, packet_id: int) -> None:
        if (message := self._unacknowledged.pop(packet_id, None)) is None:
            return
        self.has_delivered, size = True, len(message.payload)
        if size >= SET_ASIDE_FROM * self._refused_bytes or self._refused_bytes == inf:
            self._breaks *= not self._is_untried(message)
        if message.retain:
            self._taken_bytes = max(self._taken_bytes, size)
        if self._set_aside.get(message.topic) == inf:
            del self._set_aside[message.topic]
            self._notice(_name(message), "")
        if not self._unacknowledged:
            self.send()
        if not self._unacknowledged:
            self._emptied.set()

    def _is_untried(self, message: _Message) -> bool:
        return message.retain and len(message.payload) > self._taken_bytes

    def _is_only_trying(self) -> bool:
        return all(map(self._is_untried, self._unacknowledged.values()))

    def _is_set_aside(self, message: _Message) -> bool:
        is_recent = monotonic() < self._refused_at + SET_ASIDE_SECONDS
        is_large = len(message.payload) >= SET_ASIDE_FROM * self._refused_bytes
        return is_recent and is_large and self._is_untried(message)

    def _cut_to_fit(self, message: _Message) -> _Message:
        """The crew is better served by the first of their tasks than by none."""
        if not self._is_set_aside(message):
            if message.topic in self._set_aside:
                self._set_aside[message.topic] = inf
            return message
        is_list, size = message.payload.startswith(b"["), len(message.payload)
        if message.topic not in self._set_aside:
            instead = "only its first items are sent" if is_list else "it is not kept up to date"
            text = f"hangs up on a message as large as {message.topic} ({size:,} bytes), so "
            self._notice(_name(message), f"{text}{instead}. Raise the broker's packet limit.")
        self._set_aside[message.topic] = size
        while is_list and self._is_set_aside(message):
            items = json.loads(message.payload)
            first = json.dumps(items[: 3 * len(items) // 4], separators=(",", ":"))
            message = message._replace(payload=first.encode())
        return message


def _name(message: _Message) -> str:
    return message.topic.split("/", 2)[-1]
