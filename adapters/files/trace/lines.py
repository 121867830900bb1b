"""A trace of MQTT messages, one JSON object a line."""

import json
import re
import unicodedata
from collections.abc import Iterator
from contextlib import suppress
from datetime import UTC, datetime
from pathlib import Path
from typing import Any
from zoneinfo import ZoneInfo

from adapters.errors import BadInput
from adapters.files.quoting import listed, quoted
from adapters.files.table.dates import parse_datetime
from adapters.files.table.reader import Remarks
from adapters.mqtt.mapping import Translator
from adapters.mqtt.message import Message, Unreadable
from adapters.mqtt.topics import OUTPUTS, prefix
from adapters.settings import Settings
from adapters.wording import counted

_SHAPE = 'Each line is like {"at": "2026-02-03T17:45:00-08:00", "topic": "...", "payload": {}}'
# Some builds of `mosquitto_sub -F %J` paste the payload in even when it is not JSON.
_PASTED = re.compile(r'(\{"tst":.*?,"payload":)(.*)\}')
_MOST_FAULTS = 20


def read_lines(text: str, path: Path, settings: Settings, notes: list[str]) -> list[Message]:
    remarks = Remarks(str(path))
    recorded = sorted(_recorded(text, settings.site.zone, remarks), key=lambda pair: pair[1].at)
    if not recorded:
        raise BadInput(f"{path}: holds no messages. {_SHAPE}.")
    own, translator = prefix(settings.site.id), Translator(settings)
    messages: list[Message] = []
    foreign: list[str] = []
    for line, message in recorded:
        try:
            for ours in translator.translate(message):
                if not ours.topic.startswith(own):
                    foreign.append(ours.topic)
                elif ours.topic.removeprefix(own) not in OUTPUTS:
                    messages.append(ours)
        except Unreadable as error:
            remarks.leave_out(line, str(error))
    notes += remarks.sentences()
    if foreign:
        notes.append(_foreign_note(path, foreign, own))
    if not messages:
        raise BadInput(f"{path}: holds no message that the site {quoted(own)} reads.", *notes)
    return messages


def _foreign_note(path: Path, topics: list[str], own: str) -> str:
    other_site = re.match("depot/([^/]+)/", topics[0])
    cure = f"set id = {quoted(other_site[1])} under [site]" if other_site else "add [[telemetry]]"
    return (
        f"{path}: left out {counted(len(topics), 'message')} outside {own}, on "
        f"{listed(dict.fromkeys(topics), 3)}. To read them, {cure}."
    )


def _recorded(text: str, zone: ZoneInfo, remarks: Remarks) -> Iterator[tuple[int, Message]]:
    faults: list[str] = []
    cut_line, previous = _cut_line(text), None
    for line, record in _records(text):
        try:
            message = _message(record, zone, previous)
        except ValueError as error:
            if record is None and line == cut_line and previous:
                remarks.leave_out(line, "it is not JSON, as if the recording was cut off")
                continue
            faults.append(f"{remarks.place}, line {line}: {error}.")
            if len(faults) == _MOST_FAULTS:
                break
        else:
            previous = message.at
            yield line, message
    if faults:
        raise BadInput(*dict.fromkeys(faults))


def _cut_line(text: str) -> int | None:
    """The last line's number, if it stops in the middle of an object."""
    text = text.rstrip()
    last = text[text.rfind("\n") + 1 :]
    return text.count("\n") + 1 if last.count("{") > last.count("}") else None


def _records(text: str) -> Iterator[tuple[int, Any]]:
    """Each object with its first line, or None for a line that is not JSON.

    An object may run over several lines, and the whole may be a JSON array.
    """
    decoder, gap = json.JSONDecoder(), re.compile(r"(?:[\s,\[\]\x1e\ufeff]|(?:#|//).*)*+")
    position, line = 0, 1
    while (start := gap.match(text, position).end()) < len(text):  # type: ignore[union-attr]
        line += text.count("\n", position, start)
        position = text.find("\n", start) % (len(text) + 1)
        record = _one_line(text[start:position])
        if record is None:
            with suppress(ValueError, RecursionError):
                record, position = decoder.raw_decode(text, start)
        yield line, record
        line += text.count("\n", start, position)


def _one_line(line: str) -> Any:
    with suppress(ValueError, RecursionError):
        return json.loads(line)
    with suppress(ValueError, RecursionError):
        found = _PASTED.fullmatch(line.strip())
        return found and json.loads(f"{found[1]}{json.dumps(found[2])}}}")
    return None


def _message(record: Any, zone: ZoneInfo, previous: datetime | None) -> Message:
    if not isinstance(record, dict):
        raise ValueError(f"is not a JSON object. {_SHAPE}")
    stamp, topic = record.get("at", record.get("tst")), record.get("topic")
    if stamp is None or not isinstance(topic, str):
        raise ValueError(f'has no "{"at" if stamp is None else "topic"}". {_SHAPE}')
    payload = record.get("payload")
    if not isinstance(payload, str):
        payload = "" if payload is None else json.dumps(payload)
    retained = record.get("retain", record.get("retained")) in (True, 1)
    at = _instant(str(stamp), zone, previous)
    return Message(
        at, unicodedata.normalize("NFC", topic.strip()), payload.encode(errors="replace"), retained
    )


def _instant(stamp: str, zone: ZoneInfo, previous: datetime | None) -> datetime:
    try:
        # Mosquitto 2.0 writes local time, and then both a Z and the offset.
        written = parse_datetime(re.sub(r"Z(?=[+-]\d)", "", stamp.strip()[:80]), zone)
    except ValueError as error:
        raise ValueError(f"the time {quoted(stamp)} {error}") from None
    if written.tzinfo:
        return written.astimezone(UTC)
    # When the clocks go back an hour occurs twice, and the order of the lines tells which.
    first, second = (written.replace(tzinfo=zone, fold=n).astimezone(UTC) for n in (0, 1))
    return second if previous and first < previous <= second else first
