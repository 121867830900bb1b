"""One MQTT message, from a broker or from a trace."""

from dataclasses import dataclass
from datetime import datetime

# A message is read on the event loop, where the chargers wait for it.
MAX_PAYLOAD_BYTES = 256 * 1024


@dataclass(frozen=True)
class Message:
    at: datetime
    topic: str
    payload: bytes
    retained: bool = False

    def check_size(self) -> None:
        if len(self.payload) > MAX_PAYLOAD_BYTES:
            raise Unreadable(f"the payload is too large: at most {MAX_PAYLOAD_BYTES} bytes")


class Unreadable(Exception):
    """The message is rejected, and this is the reason that its sender sees."""


class Stranger(Unreadable):
    """A vehicle that the site does not have says that it has arrived."""

    def __init__(self, reason: str, vehicle: str) -> None:
        super().__init__(reason)
        self.vehicle = vehicle
