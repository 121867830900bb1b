"""Messages that changed nothing, counted since the start. They stay out of the journal."""

import re
from datetime import datetime
from typing import NamedTuple

# Senders choose the topics, so past this the stalest are counted together.
MOST_KINDS = 30
OTHER_TOPICS = "other topics"


class Drop(NamedTuple):
    topic: str
    # Of the latest, as is the time.
    reason: str
    messages: int
    at: datetime


class Drops:
    def __init__(self) -> None:
        self._by_kind: dict[tuple[str, str], Drop] = {}
        self._others: Drop | None = None

    def count(self, topic: str, reason: str, at: datetime) -> None:
        # Reasons that differ only in their figures are the same.
        kind = topic, re.sub(r"[\d,.]+", "", reason)
        before = self._by_kind.pop(kind, None)
        self._by_kind[kind] = Drop(topic, reason, 1 + (before.messages if before else 0), at)
        if len(self._by_kind) > MOST_KINDS:
            stalest = self._by_kind.pop(next(iter(self._by_kind)))
            messages = stalest.messages + (self._others.messages if self._others else 0)
            self._others = stalest._replace(topic=OTHER_TOPICS, messages=messages)

    def latest_first(self) -> tuple[Drop, ...]:
        return (*reversed(self._by_kind.values()), *filter(None, [self._others]))
