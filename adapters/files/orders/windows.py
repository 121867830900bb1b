"""A delivery window that stands in one cell, such as `08:00-10:00` or `before noon`."""

import re

from adapters.files.quoting import unaccented
from adapters.files.table.cells import is_clock, is_missing, is_time
from adapters.files.table.dates import clock_seconds

_OPEN = re.compile(r"|any ?(time)?|all day|open|flexible|ganztags|egal|toute la journee")
_FROM = r"(?:from|after|between|von|ab|nach|zwischen|de|des|apres|entre|van|na|vanaf|dalle|>=?)"
_UNTIL = r"(?:to|until|till?|before|by|bis|vor|as?|avant|tot|voor|hasta|antes de|alle|entro|<=?)"
_BETWEEN = re.compile(rf"[-\u2013\u2014/~]|\.\.|\b(?:{_UNTIL}|and|und|et|en|y)\b")
_HOUR = re.compile(r"(\d\d?)(\d\d)? ?(?:h|u|uhr|uur)?")
_HALF = re.compile(r"[ap]\.? ?m\.?$")


def window_ends(text: str) -> tuple[str, str]:
    """Its two times as text. An open end is empty."""
    plain = " ".join(unaccented(text[:100]).casefold().replace("noon", "12:00").split())
    # As in `Morning (8-12)`, and in `kl. 8-12`.
    plain = re.sub(r"^\D*[(\[]([^()]*)[)\]]$|^klo?\.? ", r"\1", plain)
    if is_missing(plain) or _OPEN.fullmatch(plain):
        return "", ""
    if (found := re.fullmatch(rf"{_UNTIL}(?: |(?<=[<=]))(\d.*)", plain)) and (
        end := _time(found[1])
    ):
        return "", end
    rest = re.sub(rf"^{_FROM}(?: |(?<=[>=]))(?=\d)", "", plain)
    cuts = ((rest[: cut.start()], rest[cut.end() :]) for cut in _BETWEEN.finditer(rest))
    for first, last in ((a.strip(), b.strip()) for a, b in cuts):
        if (start := _time(first)) and (end := _time(last)):
            return _completed(start, end, first, last)
    if rest != plain and (start := _time(rest)):
        return start, ""
    raise ValueError("is not one window. Write it like 08:00-10:00")


def _time(text: str) -> str | None:
    if found := _HOUR.fullmatch(text):
        text = f"{int(found[1])}:{found[2] or '00'}"
    has_clock = is_clock(text) or (
        is_time(text) and len(re.findall(r"(?<![\d:+])\d\d?:\d\d", text)) == 1
    )
    return text.upper() if has_clock else None


def _completed(start: str, end: str, first: str, last: str) -> tuple[str, str]:
    """The end may share the start's date, and the start the end's `pm`."""
    if is_clock(start) and is_clock(end):
        opens, closes = (clock_seconds(text) or 0 for text in (start, end))
        if _HALF.search(last) and not _HALF.search(first) and opens + 43_200 < closes:
            start += " PM"
        elif closes < opens <= 43_200 + 3599 and not _HALF.search(first + last) and last[0] != "0":
            raise ValueError("ends before it begins. Write it by the 24-hour clock")
    elif is_clock(end):
        end = re.sub(r"\d\d?:\d\d.*", end, start)
    return start, end
