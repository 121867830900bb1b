"""What one recipient has been told and is still to be told, and when. It does no I/O."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field, replace
from datetime import datetime, timedelta

from adapters.notify.letters import Item
from planner.calendar import MINUTE

SECOND = timedelta(seconds=1)
# What clears itself sooner than this was no news.
HELD_BACK = 5 * SECOND
# While more keeps coming it is gathered, for at most this long.
GATHERED_FOR = 20 * SECOND
# A cause that comes back within this time is the same trouble, and is not told again.
SAME_TROUBLE_WITHIN = 15 * MINUTE
# After this many messages in that time, only what is urgent need not wait for it to pass.
BURST, BURST_WITHIN = 6, 5 * MINUTE
MOST_WAITING = 1000


@dataclass
class Outbox:
    waiting: list[Item] = field(default_factory=list)
    # By key. `over_at` is set once the cause has gone.
    told: dict[str, Item] = field(default_factory=dict)
    sent_at: list[datetime] = field(default_factory=list)
    summed_up_at: datetime | None = None

    def hear(self, standing: Iterable[Item], now: datetime, tells_the_end: bool = False) -> None:
        current = {item.key: item for item in standing}
        for key, item in list(self.told.items()):
            if current.pop(key, None):
                self.told[key] = replace(item, over_at=None)
            elif item.over_at is None:
                self.told[key] = replace(item, over_at=now)
            elif now - item.over_at >= (MINUTE if tells_the_end else SAME_TROUBLE_WITHIN):
                del self.told[key]
                if tells_the_end and item.kind != "task":
                    self.waiting.append(
                        replace(item, key=f"over {key}", kind="cleared", urgent=False)
                    )
        kept = (_by_now(item, current.pop(item.key, None), now) for item in self.waiting)
        self.waiting = [*filter(None, kept), *current.values()]
        if len(self.waiting) > MOST_WAITING:
            self.waiting = [item for item in self.waiting if item.over_at is None]

    def due(self, now: datetime, is_quiet: bool) -> list[Item]:
        """All that goes into the next message, if it is time for one."""
        items = [i for i in self.waiting if not is_quiet or (i.urgent and i.over_at is None)]
        # A clock that was set back must not hold them until it has caught up.
        ages = [abs(now - item.since) for item in items]
        if not items or (min(ages) < HELD_BACK and max(ages) < GATHERED_FOR):
            return []
        recent = [abs(now - at) for at in self.sent_at if abs(now - at) < BURST_WITHIN]
        can_wait = not any(item.urgent or item.kind == "task" for item in items)
        if len(recent) >= BURST and (can_wait or min(recent) < MINUTE):
            return []
        return items

    def sent(self, items: Sequence[Item], now: datetime) -> None:
        keys = {item.key for item in items}
        self.waiting = [item for item in self.waiting if item.key not in keys]
        lasting = (item for item in items if item.kind not in ("summary", "cleared"))
        self.told |= {item.key: item for item in lasting if item.over_at is None}
        self.sent_at = [*self.sent_at, now][-BURST:]


def _by_now(item: Item, latest: Item | None, now: datetime) -> Item | None:
    if latest is not None:
        return replace(latest, since=item.since)
    if item.kind in ("summary", "cleared") or item.over_at is not None:
        return item
    # Nobody is sent to a task that is done. An alert that really stood is still told, as over.
    is_news = item.kind != "task" and now - item.since >= GATHERED_FOR
    return replace(item, over_at=now) if is_news else None
