"""A charger's last frames, to send to its maker."""

import json
import re
from collections import deque
from datetime import datetime
from typing import Literal

FRAMES_KEPT = 50
# With this, a thousand chargers keep 200 MB at the very most, and 20 MB as a rule.
_LONGEST_KEPT = 4096
_HIDDEN = "(removed)"
_HEAD = re.compile(r'\s*\[\s*\d\s*,\s*"[\w.:\- ]{1,40}"(?:\s*,\s*"[A-Za-z0-9]{1,40}")?')
_SECRET = re.compile(
    r"passw|passphrase|pwd|psk|secret|token|idtag|credential|certificate|csr|\bpin\b|"
    r"(auth\w*|api|private|wi-?fi|wlan|wpa\w*)[_.\-]?key",
    re.IGNORECASE,
)
# A setting's value is shown only if its name is of a kind that the standards define and we use.
_HARMLESS_SETTING = re.compile(
    r"Charg(ing|e)(Schedule|Profile)|MaxChargingProfiles|Meter|Heartbeat|NumberOf|Supported|"
    r"Offline|LocalAuth|RateUnit|Periods|StackLevel|Phase|TxUpdated|Enabled|Availab|Problem",
    re.IGNORECASE,
)
_VALUES = ("value", "attributevalue", "actualvalue")
_OPAQUE = ("data", "techinfo", "exirequest")
# An address may hold a login, in front of its host or after it.
_ADDRESS = re.compile(r"\b([a-z][a-z0-9+.\-]{1,15}://)\S+", re.IGNORECASE)

Sender = Literal["charger", "agent"]


class Transcript:
    def __init__(self) -> None:
        self._frames: deque[tuple[datetime, Sender, str | bytes, int]] = deque(maxlen=FRAMES_KEPT)

    def note(self, now: datetime, sender: Sender, frame: str | bytes) -> None:
        self._frames.append((now, sender, frame[:_LONGEST_KEPT], len(frame)))

    def read(self) -> list[dict[str, object]]:
        """The oldest first, with no password and no tag."""
        return [
            {"at": at, "from": sender, "frame": _shown(frame, size)}
            for at, sender, frame, size in self._frames
        ]


def _shown(frame: str | bytes, size: int) -> object:
    written = frame if isinstance(frame, str) else frame.decode(errors="replace")
    try:
        parsed = json.loads(written, parse_constant=str)
        if isinstance(parsed, list):
            # JSON from a charger may hold what no document can, such as half a character.
            return json.loads(
                json.dumps(_without_secrets(parsed), ensure_ascii=False, allow_nan=False).encode(
                    errors="replace"
                )
            )
    except (ValueError, RecursionError):
        pass
    # What cannot be read cannot be searched for secrets either.
    head, why = _HEAD.match(written), "too long" if size > _LONGEST_KEPT else "not a frame"
    return f"{head[0] if head else ''} ... ({size} bytes, {why})".strip()


def _without_secrets(value: object) -> object:
    if isinstance(value, list):
        return [*map(_without_secrets, value)]
    if isinstance(value, str):
        return _ADDRESS.sub(rf"\1{_HIDDEN}", value)
    if not isinstance(value, dict):
        return value
    lower = {key.lower(): item for key, item in value.items()}
    setting = lower.get("key", lower.get("variable"))
    name = json.dumps(setting)
    is_private = setting is not None and (
        _SECRET.search(name) or not _HARMLESS_SETTING.search(name)
    )

    def is_hidden(key: str, item: object) -> bool:
        if key in _OPAQUE or (key in _VALUES and is_private):
            return True
        return bool(_SECRET.search(key)) and not isinstance(item, dict)

    return {
        k: _HIDDEN if is_hidden(k.lower(), v) else _without_secrets(v) for k, v in value.items()
    }
