"""A price or a load written in the site file itself: one number, or bands."""

from zoneinfo import ZoneInfo

from adapters.files.bands import MONTHS, WEEKDAYS, parse_months, parse_weekdays, seasonal
from adapters.files.site import values
from adapters.files.site.section import Keys, Parser, Section
from planner.series import DailySeries, Series
from planner.tariff import ALL_MONTHS

EVERY_DAY = frozenset(range(7))
WHEN_KEYS: Keys = {"from": values.minute, "weekdays": parse_weekdays, "months": parse_months}

Day = tuple[int, int]


def read_schedule(
    parent: Section, key: str, name: str, parse: Parser, zone: ZoneInfo
) -> Series | None:
    """Each band holds from its time until the next band of the same day."""
    if not isinstance(parent.raw[key], list):
        flat = parent.only(key, parse)
        return None if flat is None else DailySeries(zone, (0,), (flat,))
    days: dict[Day, dict[int, float]] = {(m, d): {} for m in ALL_MONTHS for d in EVERY_DAY}
    added = [_add_band(section, days, name, parse) for section in parent.sections(key)]
    if parent.only(key, values.tables) is None or not all(added):
        return None
    if bare := sorted(day for day, bands in days.items() if not bands):
        month, weekday = MONTHS[bare[0][0] - 1].title(), WEEKDAYS[bare[0][1]].title()
        parent.error(key, f"{key} has no band for a {weekday} in {month}. Add one.")
        return None
    return seasonal(zone, lambda month, weekday: sorted(days[month, weekday].items()))


def _add_band(
    section: Section, days: dict[Day, dict[int, float]], name: str, parse: Parser
) -> bool:
    band = section.take({**WHEN_KEYS, name: parse}, required=["from", name])
    if len(band) < len(section.raw) or not {"from", name} <= band.keys():
        return False
    start = band["from"] % 1440
    own = [
        days[m, d] for m in band.get("months", ALL_MONTHS) for d in band.get("weekdays", EVERY_DAY)
    ]
    if any(start in bands for bands in own):
        section.error(
            "from",
            f"an earlier band also starts at {start // 60:02}:{start % 60:02} on these days. "
            "Remove one, or give each its own weekdays or months.",
        )
    for bands in own:
        bands[start] = band[name]
    return True
