"""What passes between a charger and us. Payloads are JSON as it is on the wire."""

from datetime import datetime
from enum import Enum
from typing import Any, NamedTuple

from adapters.ocpp.lenient import fields, word

Payload = dict[str, Any]

# A charger queues these while it is offline, and sends each again until it is acknowledged.
TRANSACTION_MESSAGES = frozenset({"StartTransaction", "StopTransaction", "MeterValues"})


class Call(NamedTuple):
    action: str
    payload: Payload


class Ending(Enum):
    """How a call of ours ended."""

    RESULT = "a result"
    ERROR = "an error"
    TIMEOUT = "no answer"
    LINK_LOST = "a broken link"


class Unsupported(Exception):
    """The charger is owed a CALLERROR with this code."""

    code = "NotImplemented"


def status_of(result: object) -> str:
    """In lower case, and empty if the result has none."""
    return word(fields(result).get("status"))


def wire_time(at: datetime) -> str:
    """Whole seconds of a time in UTC, which is the one spelling that every charger reads."""
    return at.isoformat()[:19] + "Z"
