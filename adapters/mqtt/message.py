"""One MQTT message, from a broker or from a trace."""

from dataclasses import dataclass
from datetime import datetime

MAX_PAYLOAD_BYTES = 256 * 1024


@dataclass(frozen=True)
class Message:
    at: datetime
    topic: str
    payload: bytes
    retained: bool = False


class Unreadable(Exception):
    """The message is rejected, and this is the reason that its sender sees."""
