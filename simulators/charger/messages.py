"""OCPP messages, with their payloads as they are on the wire."""

from datetime import UTC, datetime
from typing import Any, NamedTuple

Payload = dict[str, Any]


class Call(NamedTuple):
    action: str
    payload: Payload


class CallError(NamedTuple):
    code: str
    description: str = ""


# None is silence.
Answer = Payload | CallError | None


def time_text(at: datetime) -> str:
    return at.isoformat(timespec="seconds").replace("+00:00", "Z")


def read_time(text: str | None) -> datetime | None:
    if text is None:
        return None
    at = datetime.fromisoformat(text)
    return at.astimezone(UTC) if at.tzinfo else at.replace(tzinfo=UTC)
