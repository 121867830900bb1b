"""Recorded days."""

import json
from dataclasses import dataclass
from datetime import UTC, datetime
from pathlib import Path

from adapters.files.text import read_text
from adapters.mqtt.message import Message
from adapters.settings import Settings
from planner.site import Site


@dataclass(frozen=True)
class Trace:
    site: Site
    messages: tuple[Message, ...]
    notes: tuple[str, ...] = ()


def load_trace(path: Path, settings: Settings, options: object = None) -> Trace:
    lines = [json.loads(line) for line in read_text(Path(path)).splitlines() if line.strip()]
    messages = [
        Message(
            datetime.fromisoformat(line["at"]).astimezone(UTC),
            line["topic"],
            json.dumps(line["payload"]).encode(),
        )
        for line in lines
    ]
    return Trace(settings.site, tuple(sorted(messages, key=lambda message: message.at)))
