"""One connection to a broker that runs elsewhere.

Each has a paho client of its own. One that dials again by itself would send once more whatever
made the broker hang up, and old messages behind new ones.
"""

import asyncio
import ssl
import threading
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

from paho.mqtt.client import Client, ConnectFlags, MQTTMessage
from paho.mqtt.reasoncodes import ReasonCode

from adapters.mqtt import topics
from adapters.mqtt.dialling import broker_address, new_client
from adapters.mqtt.publisher import OFFLINE
from adapters.settings import Settings

# A broker gives a silent client half as long again, and then publishes its last will.
KEEPALIVE_SECONDS = 15
CONNECT_SECONDS = 4
# Past this the socket is not read, and the broker holds the rest.
MOST_UNACKNOWLEDGED = 1000
# AWS IoT Core hangs up on a subscription to more.
MOST_FILTERS_AT_ONCE = 8


class Manners(NamedTuple):
    """What we ask of a broker. In MQTT 3.1.1, one that does not offer it can only hang up."""

    retain: bool = True
    qos: int = 1


class Ended(Exception):
    """The text follows the broker's name."""


class Unreachable(Ended):
    """No other manners would help."""


class Connection:
    """Methods named `_on_...` run on paho's thread, and all others on the event loop."""

    def __init__(self, settings: Settings, tls: ssl.SSLContext | None, manners: Manners) -> None:
        self.manners = manners
        self.hear: Callable[[MQTTMessage], None] = lambda _: None
        self.sent: Callable[[int], None] = lambda _: None
        self._soon = asyncio.get_running_loop().call_soon_threadsafe
        self._answers: asyncio.Queue[Any] = asyncio.Queue()
        self._room = threading.Semaphore(MOST_UNACKNOWLEDGED)
        self._is_closed = False
        self._thread = threading.Thread(target=self._on_thread, name="mqtt", daemon=True)
        mqtt, site_id = settings.mqtt, settings.site.id
        self._lacks_certificate = tls is not None and mqtt.cert_file is None
        # A fixed id and a session that lasts: the broker keeps what comes while the agent is away.
        self._client = client = new_client(
            mqtt,
            tls,
            client_id=f"depotwatt-{site_id}",
            clean_session=False,
            manual_ack=True,
            reconnect_on_failure=False,
        )
        client.suppress_exceptions = True
        client.connect_timeout = CONNECT_SECONDS
        status = topics.prefix(site_id) + topics.STATUS
        client.will_set(status, OFFLINE, manners.qos, manners.retain)
        client.on_connect, client.on_subscribe = self._on_connect, self._on_subscribe
        # With this set, paho leaves all writing to its own thread.
        client.on_socket_register_write = lambda *_: None
        client.on_publish, client.on_message = self._on_publish, self._on_message
        client.connect_async(*broker_address(mqtt), KEEPALIVE_SECONDS)

    async def open(self) -> bool:
        """Whether the broker has kept our session. This and the next two raise `Ended`."""
        self._thread.start()
        return bool(await self._answer())

    async def subscribe(self, filters: Sequence[str]) -> list[str]:
        """Returns those that are denied."""
        denied: list[str] = []
        for first in range(0, len(filters), MOST_FILTERS_AT_ONCE):
            some = filters[first : first + MOST_FILTERS_AT_ONCE]
            self._client.subscribe([(topic_filter, 1) for topic_filter in some])
            reasons = await self._answer()
            denied += (name for name, why in zip(some, reasons, strict=False) if why.is_failure)
        return denied

    async def last(self) -> None:
        while True:
            await self._answer()

    def publish(self, topic: str, payload: bytes, retain: bool) -> int:
        retain &= self.manners.retain
        return self._client.publish(topic, payload, self.manners.qos, retain).mid

    def acknowledge(self, message: MQTTMessage) -> None:
        self._client.ack(message.mid, message.qos)
        self._room.release()

    async def close(self) -> None:
        self._is_closed = True
        self._room.release()
        self._client.disconnect()
        # It may still be dialling, and then hangs up as soon as it is through.
        await asyncio.to_thread(self._thread.join, 1)
        if not self._thread.is_alive():
            # paho leaves its sockets to the garbage collector, and we dial every few seconds.
            self._client._reset_sockets()

    async def _answer(self) -> Any:
        if isinstance(answer := await self._answers.get(), Ended):
            raise answer
        return answer

    def _on_thread(self) -> None:
        try:
            self._client.reconnect()
            # Unlike loop_forever(), this wakes as soon as there is something to write.
            while not self._client.loop():
                pass
        except OSError as error:
            self._tell(Unreachable(self._why_unreachable(error)))
        except Exception as error:
            # Such as a packet that paho cannot read, or a reply that is no MQTT at all.
            self._tell(Unreachable(f"cannot be understood ({error}). Check url under [mqtt]."))
        finally:
            trouble = "has dropped the link. Charging goes on by what is already known."
            self._tell(Ended(trouble + self._hint()))

    def _tell(self, answer: object) -> None:
        if not self._is_closed:
            self._soon(self._answers.put_nowait, answer)

    def _on_connect(
        self, _: Client, __: Any, flags: ConnectFlags, reason: ReasonCode, ___: Any
    ) -> None:
        refusal = Ended(f"refuses the agent ({reason}). Check the login under [mqtt].")
        self._lacks_certificate = False
        if self._is_closed:
            self._client.disconnect()
        self._tell(refusal if reason.is_failure else flags.session_present)

    def _on_subscribe(
        self, _: Client, __: Any, ___: int, reasons: list[ReasonCode], *_rest: Any
    ) -> None:
        self._tell(reasons)

    def _why_unreachable(self, error: OSError) -> str:
        if isinstance(error, ssl.SSLCertVerificationError):
            return f"is not trusted ({error.verify_message}). Check ca_file under [mqtt]."
        trouble = f"cannot be reached ({error.strerror or error}). "
        trouble += "Charging goes on by what is already known."
        return trouble + self._hint() * isinstance(error, ssl.SSLError)

    def _hint(self) -> str:
        hint = " If it wants a certificate, give cert_file and key_file under [mqtt]."
        return hint if self._lacks_certificate else ""

    def _on_publish(self, _: Client, __: Any, packet_id: int, *_rest: Any) -> None:
        if not self._is_closed:
            self._soon(lambda: self.sent(packet_id))

    def _on_message(self, _: Client, __: Any, message: MQTTMessage) -> None:
        if not self._is_closed and self._room.acquire() and not self._is_closed:
            self._soon(lambda: self.hear(message))
