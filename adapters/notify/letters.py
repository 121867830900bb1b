"""What is to be said to one recipient, and how several things become one message."""

import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import datetime
from typing import Literal

from adapters.wording import Words, counted, joined
from planner.calendar import MINUTE

# One that is older than this says when it happened.
_FRESH_FOR = 2 * MINUTE
_BREAKS = re.compile(r"[\x00-\x1f\x7f-\x9f\u2028\u2029\u202a-\u202e\u2066-\u2069\ud800-\udfff]")
_NOUNS = {
    "departure": ("departure in danger", "departures in danger"),
    "task": ("yard task", "yard tasks"),
    "alert": ("alert", "alerts"),
    "cleared": ("alert over", "alerts over"),
}


@dataclass(frozen=True)
class Item:
    """`key` names its cause for as long as that stands."""

    key: str
    kind: Literal["departure", "task", "alert", "cleared", "summary"]
    lines: tuple[str, ...]
    since: datetime
    # It is sent in quiet hours too.
    urgent: bool = False
    over_at: datetime | None = None


@dataclass(frozen=True)
class Letter:
    title: str
    # Each with whether it is urgent.
    lines: Sequence[tuple[str, bool]]
    link: str

    @property
    def is_urgent(self) -> bool:
        return any(urgent for _, urgent in self.lines)

    def body(self, room: int) -> str:
        """In order. Where not all fit, the urgent lines are kept first."""
        room = max(100, room - len(self.link) - 30)
        kept: dict[int, str] = {}
        for n in sorted(range(len(self.lines)), key=lambda n: not self.lines[n][1]):
            line = plain(self.lines[n][0])
            if kept and len(line) > room:
                break
            kept[n] = line if len(line) <= room else f"{line[:room]}…"
            room -= len(line) + 1
        rest = len(self.lines) - len(kept)
        more = [f"And {rest} more on the page."] * bool(rest)
        return "\n".join([*(kept[n] for n in sorted(kept)), *more, self.link])


def plain(text: str) -> str:
    """No name can forge a line or add a header, and an SMS keeps its cheap alphabet."""
    return _BREAKS.sub(" ", text).replace("\N{NO-BREAK SPACE}", " ")


def letter_of(items: Sequence[Item], say: Words, now: datetime, link: str) -> Letter:
    kinds = Counter[str](item.kind for item in items)
    about = [counted(kinds[kind], *nouns) for kind, nouns in _NOUNS.items() if kinds[kind]]
    about += ["morning summary"] * bool(kinds["summary"])
    lines = [
        (_dated(item, line, say, now), item.urgent and item.over_at is None)
        for item in items
        for line in item.lines
    ]
    return Letter(plain(f"{say.site.id}: {joined(about, 5)}"), lines, link)


def _dated(item: Item, line: str, say: Words, now: datetime) -> str:
    if item.over_at is not None:
        return f"From {say.near(item.since, now)}, over by {say.clock(item.over_at)}: {line}"
    is_late = item.kind != "summary" and now - item.since > _FRESH_FOR
    return f"Since {say.near(item.since, now)}: {line}" if is_late else line
