"""OCPP-J frames: read forgivingly within stated limits, and written strictly."""

import json
import re
from decimal import Decimal
from functools import lru_cache
from typing import NamedTuple

from ocpp import messages

from adapters.ocpp.lenient import text
from adapters.ocpp.transport.calls import Call, Payload
from adapters.ocpp.transport.dialect import Dialect

# Room for a stop that carries a whole night's samples.
LARGEST_BYTES = 2**20
# Far more than any real message has, and far less than would exhaust the stack.
DEEPEST_NESTING = 16
# The standard allows 36 characters. We send the id back, so it needs some bound.
_LONGEST_ID = 128

# The start of a frame, for when the rest of it is not JSON.
_HEAD = re.compile(r'\W{0,16}?\[\s*([234])\s*,\s*"([\w.:\- ]{1,128})"(?:\s*,\s*"(\w{1,64})")?')
_STATUS = re.compile(r"\bstatus\W{1,8}(\w+)", re.IGNORECASE)
_PLAIN_NUMBER = re.compile(r"(?<![\w.])\d+(\.\d)?(?![\d.])|(?<=T)\d+")
_OWN_ID = re.compile(r'"transactionId": "[\w\-]{0,36}"')
_DECODER = json.JSONDecoder(strict=False)

MessageId = str | int


class Request(NamedTuple):
    id: MessageId
    action: str
    payload: object


class Result(NamedTuple):
    """`payload` is None where it could not be read."""

    id: MessageId
    payload: object


class Failure(NamedTuple):
    id: MessageId
    code: str


class Malformed(NamedTuple):
    """`id` is set where it seems to be a call, which is then owed an error."""

    reason: str
    id: MessageId | None = None


Frame = Request | Result | Failure | Malformed


def read_frame(data: str | bytes, dialect: Dialect) -> Frame:
    written = data if isinstance(data, str) else data.decode(errors="replace")
    too_deep = f"a message may be nested {DEEPEST_NESTING} levels deep at most"
    try:
        # What follows the frame is left alone: some firmware sends its C string's terminator.
        frame, _ = _DECODER.raw_decode(written.lstrip("\ufeff \t\r\n"))
    except RecursionError:
        return _salvaged(written, too_deep)
    except ValueError:
        return _salvaged(written, "the message is not JSON", acknowledged=dialect.queued)
    if _is_too_deep(frame):
        return _salvaged(written, too_deep)
    return _typed(frame)


def _typed(frame: object) -> Frame:
    if not isinstance(frame, list) or len(frame) < 2 or not _is_id(frame[1]):
        return Malformed("a message must be a list that starts with its type and its id")
    kind, message_id, third, fourth, *_ = *frame, None, None
    match text(kind):
        case "2" if isinstance(third, str):
            return Request(message_id, third.strip(), fourth)
        case "2":
            return Malformed("a call must name its action", message_id)
        case "3":
            return Result(message_id, third)
        case "4":
            return Failure(message_id, text(third))
    return Malformed("the type of a message must be 2, 3 or 4")


def _is_id(value: object) -> bool:
    return type(value) is int or (isinstance(value, str) and len(value) <= _LONGEST_ID)


def _is_too_deep(frame: object) -> bool:
    level = [frame]
    for _ in range(DEEPEST_NESTING):
        level = [
            child
            for item in level
            if isinstance(item, list | dict)
            for child in (item.values() if isinstance(item, dict) else item)
            if isinstance(child, list | dict)
        ]
        if not level:
            return False
    return True


def _salvaged(written: str, reason: str, acknowledged: frozenset[str] = frozenset()) -> Frame:
    head = _HEAD.match(written)
    if head is None:
        return Malformed(reason)
    kind, message_id, third = head.groups()
    if kind == "3":
        status = _STATUS.search(written, 0, 300)
        return Result(message_id, {"status": status[1]} if status else None)
    if kind == "4":
        return Failure(message_id, third or "")
    # It would be just as broken next time, and the charger's queue would wait behind it.
    is_owed_a_reply = third in acknowledged
    return Request(message_id, third, None) if is_owed_a_reply else Malformed(reason, message_id)


def write_call(message_id: str, call: Call, dialect: Dialect) -> str:
    _check(dialect, messages.MessageType.Call, call.action, call.payload)
    return str(messages.Call(message_id, call.action, call.payload).to_json())


def write_result(request: Request, payload: Payload, dialect: Dialect) -> str:
    _check(dialect, messages.MessageType.CallResult, request.action, payload)
    return str(messages.CallResult(request.id, payload).to_json())


def write_error(message_id: MessageId, code: str, description: str) -> str:
    return str(messages.CallError(message_id, code, description, {}).to_json())


def _check(dialect: Dialect, message_type: int, action: str, payload: Payload) -> None:
    """Raises if the payload breaks the standard's schema, which would be a bug of ours."""
    outline = _PLAIN_NUMBER.sub("0", _OWN_ID.sub('"transactionId": ""', json.dumps(payload)))
    _check_outline(dialect.version, message_type, action, outline)


@lru_cache(maxsize=256)
def _check_outline(version: str, message_type: int, action: str, outline: str) -> None:
    """Validation takes a millisecond, so frames that differ only in their numbers share one."""
    exact = json.loads(outline, parse_float=Decimal)
    messages.get_validator(message_type, action, version, parse_float=Decimal).validate(exact)
