"""What passes between a charger and us. Payloads are JSON as it is on the wire."""

from enum import Enum
from typing import Any, NamedTuple

from ocpp import exceptions

Payload = dict[str, Any]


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

    code = exceptions.NotImplementedError.code


def present(**values: object) -> Payload:
    """OCPP leaves out a field that has no value."""
    return {key: value for key, value in values.items() if value is not None}
