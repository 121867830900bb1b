"""Values by time of day that differ by weekday and month."""

import re
from collections.abc import Callable, Iterable, Sequence
from zoneinfo import ZoneInfo

from adapters.files.quoting import quoted
from planner.series import DailySeries, SeasonalSeries, Series

# The calendar module's own names follow the machine's locale.
WEEKDAYS = ("monday", "tuesday", "wednesday", "thursday", "friday", "saturday", "sunday")
MONTHS = (
    *("january", "february", "march", "april", "may", "june", "july"),
    *("august", "september", "october", "november", "december"),
)
_SETS_OF_DAYS = {"weekdays": "mon-fri", "weekends": "sat-sun", "daily": "mon-sun", "all": "mon-sun"}


def seasonal(zone: ZoneInfo, day: Callable[[int, int], Iterable[tuple[int, float]]]) -> Series:
    """`day(month, weekday)` gives each start minute with its value, in order."""
    patterns: dict[DailySeries, DailySeries] = {}

    def shared(month: int, weekday: int) -> DailySeries:
        pairs = list(day(month, weekday))
        changes = [pair for n, pair in enumerate(pairs) if n == 0 or pair[1] != pairs[n - 1][1]]
        pattern = DailySeries(zone, *map(tuple, zip(*changes, strict=True)))
        return patterns.setdefault(pattern, pattern)

    days = tuple(tuple(shared(month, n) for n in range(7)) for month in range(1, 13))
    return days[0][0] if len(patterns) == 1 else SeasonalSeries(zone, days)


def parse_weekdays(value: object) -> frozenset[int]:
    """`mon-fri`, `sat, sun`, `weekends` or a list of such. Monday is 0."""
    text = _joined(value)
    for name, days in _SETS_OF_DAYS.items():
        text = re.sub(rf"\b{name}?\b", days, text)
    return _ranges(text, WEEKDAYS, '"mon-fri" or ["sat", "sun"]')


def parse_months(value: object) -> frozenset[int]:
    """`jun-sep`, `10-3` or a list of such. January is 1."""
    text = re.sub(r"\b(0?[1-9]|1[0-2])\b", lambda n: MONTHS[int(n[0]) - 1], _joined(value))
    return frozenset(n + 1 for n in _ranges(text, MONTHS, '"jun-sep" or [6, 7, 8, 9]'))


def _joined(value: object) -> str:
    text = ",".join(map(str, value)) if isinstance(value, list) else str(value)
    return re.sub(r" *(?:[-\u2013]|\bto\b) *", "-", text.casefold())


def _ranges(text: str, names: Sequence[str], example: str) -> frozenset[int]:
    def index(word: str) -> int:
        found = [n for n, name in enumerate(names) if len(word) > 1 and name.startswith(word)]
        if len(found) != 1:
            raise ValueError(f"cannot be read at {quoted(word)}. Write it like {example}")
        return found[0]

    chosen: set[int] = set()
    for part in re.findall(r"[^\s,;/+&.]+", text) or [""]:
        first, _, last = part.partition("-")
        start, end = index(first), index(last or first)
        chosen.update((start + n) % len(names) for n in range((end - start) % len(names) + 1))
    return frozenset(chosen)
