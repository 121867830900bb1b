"""Instants and slots.

Every datetime inside depotwatt is in UTC, so that subtraction is right across a clock change.
Site time appears only at the edges and where a clock time is looked up.
"""

from datetime import UTC, datetime, time, timedelta
from zoneinfo import ZoneInfo

EPOCH = datetime(1970, 1, 1, tzinfo=UTC)
MINUTE = timedelta(minutes=1)
HOUR = timedelta(hours=1)
DAY = timedelta(days=1)


def hours(span: timedelta) -> float:
    return span.total_seconds() / 3600


def floor_to(at: datetime, step: timedelta) -> datetime:
    """The start of the slot of length `step` that holds `at`."""
    return at - (at - EPOCH) % step


def slot_starts(start: datetime, end: datetime, step: timedelta) -> list[datetime]:
    """The start of every slot that the span touches."""
    first = floor_to(start, step)
    return [first + i * step for i in range(-((first - end) // step))]


def minute_of_day(at: datetime, zone: ZoneInfo) -> float:
    local = at.astimezone(zone)
    return local.hour * 60 + local.minute + local.second / 60


def next_clock_time(after: datetime, clock: time, zone: ZoneInfo) -> datetime:
    """The first instant later than `after` at which the site's clocks show `clock`."""
    today = after.astimezone(zone).date()
    candidates = (datetime.combine(today + i * DAY, clock, zone).astimezone(UTC) for i in range(3))
    return next(at for at in candidates if at > after)


def clock_text(at: datetime, zone: ZoneInfo) -> str:
    local = at.astimezone(zone)
    return f"{local.hour:02}:{local.minute:02}"


def iso_text(at: datetime, zone: ZoneInfo) -> str:
    """Site time with its offset, as every output spells it."""
    return at.astimezone(zone).isoformat()
