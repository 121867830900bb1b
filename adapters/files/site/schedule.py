"""A price or a load written in the site file itself: one number, or bands."""

from typing import Annotated, Any
from zoneinfo import ZoneInfo

from pydantic import Field, PlainValidator

from adapters.files.bands import MONTHS, WEEKDAYS, parse_months, parse_weekdays, seasonal
from adapters.files.site import values
from adapters.files.site.place import Place
from adapters.files.site.section import Section, only, with_key
from planner.series import DailySeries, Series
from planner.tariff import ALL_MONTHS

EVERY_DAY = frozenset(range(7))
Weekdays = Annotated[frozenset[int], PlainValidator(parse_weekdays)]
Months = Annotated[frozenset[int], PlainValidator(parse_months)]

Day = tuple[int, int]


class When(Section):
    start: values.Minute = Field(0, alias="from")
    weekdays: Weekdays = EVERY_DAY
    months: Months = ALL_MONTHS


def read_schedule(at: Place, key: str, name: str, kind: Any, zone: ZoneInfo) -> Series | None:
    """Each band holds from its time until the next band of the same day."""
    if not isinstance(at.raw[key], list):
        flat = only(at, key, kind)
        return None if flat is None else DailySeries(zone, (0,), (flat,))
    days: dict[Day, dict[int, float]] = {(m, d): {} for m in ALL_MONTHS for d in EVERY_DAY}
    band = with_key(When, name, kind)
    added = [_add_band(band.read(place, ["from", name]), days) for place in at.tables(key)]
    if only(at, key, values.Tables) is None or not all(added):
        return None
    if bare := sorted(day for day, bands in days.items() if not bands):
        month, weekday = MONTHS[bare[0][0] - 1].title(), WEEKDAYS[bare[0][1]].title()
        at.error(key, f"{key} has no band for a {weekday} in {month}. Add one.")
        return None
    return seasonal(zone, lambda month, weekday: sorted(days[month, weekday].items()))


def _add_band(band: When, days: dict[Day, dict[int, float]]) -> bool:
    if len(band.given) < len(band.at.raw) or not band.has("start", "value"):
        return False
    start, own = band.start % 1440, [days[m, d] for m in band.months for d in band.weekdays]
    if any(start in bands for bands in own):
        band.at.error(
            "from",
            f"an earlier band also starts at {start // 60:02}:{start % 60:02} on these days. "
            "Remove one, or give each its own weekdays or months.",
        )
    for bands in own:
        bands[start] = band.given["value"]
    return True
