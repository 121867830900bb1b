"""The ways in which dates and times are spelled."""

import re
from datetime import UTC, date, datetime, time, timedelta, timezone, tzinfo
from functools import lru_cache

from adapters.files.quoting import unaccented

_MONTHS = (
    "jan ene gen",
    "feb fev",
    "mar mrz maa mrt",
    "apr avr abr",
    "may mai mei mag",
    "jun juin giu",
    "jul juil lug",
    "aug aou ago",
    "sep set",
    "oct okt ott",
    "nov",
    "dec dez dic",
)
_WEEKDAY = re.compile(r"^(?:mon|tue|wed|thu|fri|sat|sun|mo\b|di\b|mi\b|do\b|fr\b|sa\b|so\b)[a-z]*")
_CLOCK = re.compile(
    r"(?<![\d:+])(?P<hour>\d{1,2})"
    r"(?:[:h](?P<minute>\d\d)(?::(?P<second>\d\d(?:[.,]\d+)?))?|(?= ?[ap]\.? ?m\b))"
    r" ?(?:(?P<half>[ap])\.? ?m\b\.?|uhr|h\b)?"
)
# In Chinese, Japanese and Korean the half of the day comes before the time.
_HALVES = {"am": "上午|午前|오전", "pm": "下午|午後|오후"}
_DOTTED_CLOCK = re.compile(r"(^|[ t])(\d{1,2})\.(\d\d)(?:\.(\d\d))?$")
_OFFSET = re.compile(r"(?:\(?utc|\(?gmt|z|(?=[+-])) ?(?:([+-])(\d\d?):?(\d\d)?)?(?:[ )\[].*)?")
_NUMERIC_DATE = re.compile(r"(\d{1,2})([./-]) ?(\d{1,2})(?:\2 ?(\d{4}|\d\d)?)?(?![\d:])")
_ZONE_HOURS = {"est": -5, "edt": -4, "pst": -8, "pdt": -7, "mst": -7, "mdt": -6, "cdt": -5}
_ZONE_HOURS |= {"cet": 1, "cest": 2, "mez": 1, "mesz": 2, "eet": 2, "eest": 3}
_SPREADSHEET_EPOCH = datetime.fromisoformat("1899-12-30")


class NeedsSetting(ValueError):
    """The text could be read if this table option were given."""

    def __init__(self, reason: str, setting: str, example: object) -> None:
        super().__init__(reason)
        self.setting, self.example = setting, example


def clock_seconds(text: str) -> float | None:
    """A time of day with no date, up to 24:00."""
    found = _CLOCK.fullmatch(_DOTTED_CLOCK.sub(_with_colons, _plain(text)))
    return _seconds(found) if found else None


def order_shown(text: str) -> str | None:
    """The order of day and month, if this date can be read in only one."""
    found = _NUMERIC_DATE.match(_plain(text))
    if not found:
        return None
    first, second = int(found[1]), int(found[3])
    if second <= 12 < first <= 31:
        return "dmy"
    return "mdy" if first <= 12 < second <= 31 else None


def parse_datetime(
    text: str, zone: tzinfo, order: str | None = None, year: int | None = None
) -> datetime:
    """With an offset if the text gives one, and otherwise as the wall clock reads."""
    try:
        at = _parse(text, zone, order, year)
    except NeedsSetting:
        raise
    except (ValueError, OverflowError, OSError):
        raise ValueError("is not a date and time. Write it like 2026-02-03 17:45") from None
    if not 1971 <= at.year <= 2200:
        raise ValueError(f"is in the year {at.year}. Write it like 2026-02-03 17:45")
    return at


def _parse(text: str, zone: tzinfo, order: str | None, year: int | None) -> datetime:
    if re.fullmatch(r"\d+([.,]\d+)?", text):
        return _from_number(text.replace(",", "."))
    if re.match(r"\d{4}-\d\d-\d\d[T ]\d\d:|\d{8}T", text):
        try:
            return datetime.fromisoformat(text)
        except ValueError:
            pass
    if re.fullmatch(r"\d{4}-?\d\d-?\d\d[ T_]\d{4}(\d\d)?", text):
        return datetime.fromisoformat(text)
    plain = _plain(text)
    if re.match(r".{6,}[ t]\d{1,2}\.\d\d", plain):
        plain = _DOTTED_CLOCK.sub(_with_colons, plain)
    clock = _CLOCK.search(plain)
    if clock is None:
        return _midnight(plain, order, year)
    before, after = plain[: clock.start()], plain[clock.end() :].strip()
    # Some put the time first, and `date` and `ctime` put the year last.
    if not before:
        before, after = after, ""
    elif late_year := re.fullmatch(r"([a-z]*) ?(\d{4})", after):
        before, after = f"{before} {late_year[2]}", late_year[1]
    wall = _midnight(before, order, year) + timedelta(seconds=_seconds(clock))
    # An interval is named by its start, whose zone may follow either end.
    if interval := re.fullmatch(r"(.*?) ?(?:- |to |bis )(?=\d).*?\d:\d\d(?::\d\d)?(.*)", after):
        after = interval[1] or interval[2].strip()
    return wall.replace(tzinfo=_offset(after, wall, zone)) if after else wall


def _plain(text: str) -> str:
    for half, marks in _HALVES.items():
        text = text if text.isascii() else re.sub(rf"(?:{marks}) ?([\d:]+)", rf"\1 {half}", text)
    plain = unaccented(text).replace("\u2013", "-").replace("\u2212", "-").casefold()
    return _WEEKDAY.sub("", " ".join(plain.split())).lstrip("., ")


def _with_colons(found: re.Match[str]) -> str:
    return f"{found[1]}{found[2]}:{found[3]}:{found[4] or '00'}"


def _seconds(clock: re.Match[str]) -> float:
    hour, minute = int(clock["hour"]), int(clock["minute"] or 0)
    second = float((clock["second"] or "0").replace(",", "."))
    if clock["half"] and hour <= 12:
        hour = hour % 12 + 12 * (clock["half"] == "p")
    seconds = hour * 3600 + minute * 60 + second
    if minute > 59 or second >= 61 or seconds > 86400:
        raise ValueError("is not a time of day. Write it like 17:45")
    return seconds


def _from_number(text: str) -> datetime:
    number = float(text)
    if re.fullmatch(r"(19|20)\d{6}(\d{4}|\d{6})?", text):
        return datetime.fromisoformat(f"{text[:8]}T{text[8:] or '00'}")
    if 30_000 <= number < 80_000:
        return _SPREADSHEET_EPOCH + timedelta(seconds=round(number * 86400))
    for per_second in (1, 1e3, 1e6, 1e9):
        if 9e8 <= number / per_second < 7e9:
            return datetime.fromtimestamp(number / per_second, UTC)
    raise ValueError(text)


@lru_cache(maxsize=1024)
def _midnight(text: str, order: str | None, default_year: int | None) -> datetime:
    text = re.sub(r"(?<=\d)(?:st|nd|rd|th|t)\b|\b(?:at|of|um|de|a|den|klo?)\b", " ", text).strip(
        " .,-_"
    )
    numbers = re.findall(r"\d+", text)
    if names := re.findall("[a-z]+", text):
        # The weekday may come first, in any language.
        month = _month_number(" ".join(names[len(names) == 2 and text.startswith(names[0]) :]))
        year_first = bool(numbers) and (len(numbers[0]) == 4 or order == "ymd")
        day, *years = map(int, reversed(numbers) if year_first else numbers)
    elif len(numbers) == 3 and (len(numbers[0]) == 4 or (order == "ymd" and len(numbers[2]) < 4)):
        *years, month, day = map(int, numbers)
    elif found := _NUMERIC_DATE.fullmatch(text):
        day, month = _day_and_month(found, order)
        years = [int(found[4])] if found[4] else []
    else:
        # Through `date`, since `datetime` would take the 17-05 of 2026-02-03_17-05 as an offset.
        return datetime.combine(date.fromisoformat(text), time())
    if not years and default_year is None:
        raise NeedsSetting("has no year", "year", 2026)
    [year] = years or [default_year or 0]
    return datetime(year + 2000 * (year < 100), month, day)  # noqa: DTZ001


def _month_number(name: str) -> int:
    for number, starts in enumerate(_MONTHS, 1):
        if name.isalpha() and name.startswith(tuple(starts.split())):
            return number
    raise ValueError(name)


def _day_and_month(found: re.Match[str], order: str | None) -> tuple[int, int]:
    first, second = int(found[1]), int(found[3])
    # No country writes the month first with dots.
    order = order or order_shown(found[0]) or ("dmy" if found[2] == "." else None)
    if order not in ("dmy", "mdy") and first != second and max(first, second) <= 12:
        raise NeedsSetting("could have the day first (dmy) or the month (mdy)", "date_order", "dmy")
    return (second, first) if order == "mdy" else (first, second)


def _offset(text: str, wall: datetime, zone: tzinfo) -> tzinfo:
    if found := _OFFSET.fullmatch(text):
        sign, hours, minutes = found.groups()
        offset = timedelta(hours=int(hours or 0), minutes=int(minutes or 0))
        return timezone(-offset if sign == "-" else offset)
    name = text.strip("()")
    # CST, BST and IST each mean several things, so the site's own zone has the first say.
    for fold in (0, 1):
        local = wall.replace(tzinfo=zone, fold=fold)
        if (local.tzname() or "").casefold() == name:
            return timezone(local.utcoffset() or timedelta())
    if name not in _ZONE_HOURS:
        raise ValueError(text)
    return timezone(timedelta(hours=_ZONE_HOURS[name]))
