"""Single values. A ValueError here finishes a sentence that begins with the value."""

import math
import re
import unicodedata
from datetime import UTC, datetime
from zoneinfo import ZoneInfo

from adapters.files.table.dates import NeedsSetting, clock_seconds, parse_datetime
from adapters.files.table.units import TIMES, Kind, is_any_unit

TOTALS = {"total", "totals", "grand total", "sum", "summe", "gesamt", "average", "totaal"}
_MISSING = {"", "-", "--", "\u2013", "\u2014", "?", "n/a", "#n/a", "n/e", "na", "nan", "null"}
_MISSING |= {"none", "unknown", "unavailable"}
_FLAGS = dict.fromkeys(("true", "yes", "y", "1", "on", "x", "wahr", "ja", "oui", "vrai"), True)
_FLAGS |= dict.fromkeys(("false", "no", "n", "0", "off", "falsch", "nein", "non", "faux"), False)
_NUMBER = re.compile(
    r"(?P<sign>[+-]?) ?[$€£¥]? ?(?P<inner_sign>-?)"
    r"(?P<digits>[.,]?\d(?:[\d.,]|[ '](?=\d{3}(?!\d)))*)(?P<exponent>[eE][+-]?\d+)?"
    r"(?P<late_sign>-?) ?(?P<suffix>(?:[^\d\s.,:-].*)?)"
)
_SAME_SIGNS = str.maketrans("\u2212\u2013\u2019", "--'")
_SPAN = re.compile(r"(?:(\d+)(?: ?d(?:ays?)?,? ?|[.:]))?(\d+):([0-5]\d):([0-5]\d(?:\.\d+)?)")
_SPAN_PART = re.compile(r"(\d+(?:[.,]\d+)?) ?(d|h|std|m|s)[a-z]*[.,]? ?")
_PART_MINUTES = {"d": 1440, "h": 60, "std": 60, "m": 1, "s": 1 / 60}
_EITHER_WAY = re.compile(r"[1-9]\d{0,2}[.,]\d{3}")


class StoredNumber(str):
    """A number that the file holds as a number, so its point is a decimal point."""


class Elapsed(str):
    """Hours and minutes since midnight, which the clock does not show on a day that it changes."""


def is_missing(text: str) -> bool:
    return text.casefold() in _MISSING


def is_clock(text: str) -> bool:
    """Whether it is a time of day with no date."""
    try:
        return len(text) < 20 and clock_seconds(text) is not None
    except ValueError:
        return False


def has_time_of_day(text: str) -> bool:
    """Other than midnight, which a workbook gives to every date."""
    return bool(re.search(r"(?<![\d:+-])(?!0?0:00|12:00.*AM)\d\d?[:h]\d\d", text))


def is_number(text: str) -> bool:
    try:
        suffix = parse_number(text, "point")[1]
    except ValueError:
        return False
    return len(suffix) < 2 or is_any_unit(suffix)


def is_time(text: str) -> bool:
    """Whether it is a date, a time of day or both."""
    try:
        return is_clock(text) or bool(parse_datetime(text, UTC))
    except ValueError as error:
        return isinstance(error, NeedsSetting) and not is_number(text)


def fits(cells: list[str], kind: Kind) -> bool:
    """Whether most of these cells could be values of that kind."""

    def could_be(text: str) -> bool:
        if kind in TIMES:
            return is_time(text)
        if kind is Kind.MINUTES and span_minutes(text) is not None:
            return True
        return text.casefold() in _FLAGS if kind is Kind.FLAG else is_number(text)

    return kind is Kind.TEXT or 2 * sum(map(could_be, cells[:20])) >= len(cells[:20]) > 0


def span_minutes(text: str) -> float | None:
    """Of `8:30`, `1 day 08:30:00`, `8h 30m` or `PT8H30M`, and None for any other text."""
    plain = re.sub(r"^pt?|(?<=d)t", "", text[:60].casefold())
    if found := _SPAN.fullmatch(plain + ":00" * (plain.count(":") == 1)):
        days, hours, minutes, seconds = (float(part or 0) for part in found.groups())
        return 1440 * days + 60 * hours + minutes + seconds / 60
    parts = _SPAN_PART.findall(plain)
    if not parts or _SPAN_PART.sub("", plain):
        return None
    return sum(float(number.replace(",", ".")) * _PART_MINUTES[unit] for number, unit in parts)


def parse_flag(text: str) -> bool:
    if text.casefold() not in _FLAGS:
        raise ValueError("is neither yes nor no")
    return _FLAGS[text.casefold()]


def parse_minutes(text: str) -> int:
    """A time of day as minutes from midnight, up to 24:00."""
    seconds = clock_seconds(text)
    if seconds is None:
        raise ValueError("is not a time of day. Write it like 17:45")
    return int(seconds // 60)


def parse_instant(text: str, zone: ZoneInfo) -> datetime:
    """In UTC. A time with no offset is site time."""
    at = parse_datetime(text.strip(), zone)
    return (at if at.tzinfo else at.replace(tzinfo=zone)).astimezone(UTC)


def decimal_shown(text: str) -> str | None:
    """`point` or `comma`, if this number can be read in only one way."""
    found = _NUMBER.fullmatch(_plain(text))
    return _decimal_of(found) if found and not isinstance(text, StoredNumber) else None


def _plain(text: str) -> str:
    return text if text.isascii() else unicodedata.normalize("NFKC", text).translate(_SAME_SIGNS)


def _decimal_of(found: re.Match[str]) -> str | None:
    marks = re.findall("[.,]", found["digits"])
    if not marks or (_EITHER_WAY.fullmatch(found["digits"]) and not found["exponent"]):
        return None
    only_grouping = len(marks) > 1 and len(set(marks)) == 1
    return "point" if (marks[-1] == ".") != only_grouping else "comma"


def parse_number(text: str, decimal: str | None = None) -> tuple[float, str]:
    """The number and what follows it, such as a unit. `decimal` settles 1,234 and 1.234."""
    plain = _plain(text)
    # Accountants put a negative number in brackets.
    found = _NUMBER.fullmatch(f"-{plain[1:-1]}" if plain[:1] + plain[-1:] == "()" else plain)
    if not found:
        raise ValueError("is not a number")
    decimal = "point" if isinstance(text, StoredNumber) else _decimal_of(found) or decimal
    if decimal is None and _EITHER_WAY.fullmatch(found["digits"]):
        mark, other = ("comma", "point") if "," in found["digits"] else ("point", "comma")
        doubt = f"could have a decimal mark ({mark}) or a mark for thousands ({other})"
        raise NeedsSetting(doubt, "decimal", mark)
    whole, _, fraction = found["digits"].partition("," if decimal == "comma" else ".")
    if not re.fullmatch(r"\d*|\d{1,3}([., ']\d{2,3})*[., ']\d{3}", whole) or re.search(
        "[.,]", fraction
    ):
        raise ValueError("is not a number")
    whole, fraction = re.sub(r"\D", "", whole), re.sub(r"\D", "", fraction)
    value = float(f"{whole}.{fraction}{found['exponent'] or ''}")
    if not math.isfinite(value) or value > 1e15:
        raise ValueError("is too large a number")
    negative = "-" in found["sign"] + found["inner_sign"] + found["late_sign"]
    return -value if negative else value, found["suffix"]
