"""A limit that keeps moving wears contactors and puts vehicles to sleep, whatever moves it.

A cut never waits. So once a limit has been restless, it is each rise that waits, and the longer
the more restless it has been.
"""

from datetime import datetime, timedelta

from agent.state import ProfileState
from planner.calendar import MINUTE

REMEMBERED_FOR = 15 * MINUTE
# An ordinary quarter of an hour has no more than these. Each further one adds to the rest.
FREE_CHANGES, REST_A_CHANGE = 8, timedelta(seconds=15)
FREE_PAUSES, REST_A_PAUSE = 2, 2 * MINUTE
LONGEST_REST = 5 * MINUTE


def with_change(
    profiles: ProfileState, now: datetime, kw: float
) -> tuple[tuple[datetime, float], ...]:
    recent = (old for old in profiles.changes_kw if now - REMEMBERED_FOR < old[0] <= now)
    return (*recent, (now, kw))[-FREE_CHANGES - LONGEST_REST // REST_A_CHANGE :]


def rests_until(profiles: ProfileState) -> datetime | None:
    if len(changes := profiles.changes_kw) <= FREE_PAUSES:
        return None
    at, kw = changes[-1]
    rest = (len(changes) - FREE_CHANGES) * REST_A_CHANGE
    if not kw:
        rest = max(rest, (sum(not kw for _, kw in changes) - FREE_PAUSES) * REST_A_PAUSE)
    return at + min(rest, LONGEST_REST) if rest > timedelta() else None
