"""What waits to go to a broker that runs elsewhere.

paho's own queue will not do. Once full it drops the newest messages, and after a reconnection it
may send old ones behind new ones. Either would leave an old plan or task list retained.
"""

import asyncio
from collections import deque
from contextlib import suppress

from paho.mqtt.client import Client

# Of alerts and rejections. Past this the oldest go.
MOST_UNSENT = 2000


class Outbox:
    """paho gets one batch at a time, while the link is up. Call these on the event loop."""

    def __init__(self, client: Client) -> None:
        self._client = client
        self._retained: dict[str, bytes] = {}
        self._fleeting: deque[tuple[str, bytes]] = deque(maxlen=MOST_UNSENT)
        self._unacknowledged: set[int] = set()
        self._is_open = False
        self._emptied = asyncio.Event()

    def put(self, topic: str, payload: bytes, retain: bool) -> None:
        if retain:
            self._retained[topic] = payload
        else:
            self._fleeting.append((topic, payload))
        self._send_batch()

    def open(self) -> None:
        self._is_open = True
        self._send_batch()

    def shut(self) -> None:
        self._is_open = False

    def acknowledged(self, packet_id: int) -> None:
        self._unacknowledged.discard(packet_id)
        self._send_batch()
        if not self._unacknowledged:
            self._emptied.set()

    async def flush(self, seconds: float) -> None:
        """Hand over all that is left, and give the broker this long to take it."""
        if self._is_open:
            self._hand_over()
            with suppress(TimeoutError):
                await asyncio.wait_for(self._emptied.wait(), seconds)

    def _send_batch(self) -> None:
        if self._is_open and not self._unacknowledged:
            self._hand_over()

    def _hand_over(self) -> None:
        for messages, retain in ((self._retained.items(), True), (self._fleeting, False)):
            for topic, payload in messages:
                self._unacknowledged.add(self._client.publish(topic, payload, 1, retain).mid)
                self._emptied.clear()
        self._retained.clear()
        self._fleeting.clear()
