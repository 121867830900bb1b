"""The time zone that a table states for its times, in their header or in a column of its own."""

import re
from collections.abc import Iterator
from contextlib import suppress
from datetime import datetime, timedelta, timezone, tzinfo
from zoneinfo import ZoneInfo

from adapters.files.quoting import quoted
from adapters.files.table.columns import BRACKETS, Layout
from adapters.files.table.options import TableOptions
from adapters.files.table.units import words

_OFFSET = re.compile(r"(?:utc|gmt) ?([+-])(1[0-4]|0?\d)(?::?([0-5]\d))?(?!\d)")
# People write CET or PST for the wall clock, summer or not.
_WALL_CLOCKS = {
    "cet|cest|mez|mesz": "Europe/Berlin",
    "eet|eest": "Europe/Helsinki",
    "bst": "Europe/London",
    "e[sdp]t|eastern time": "America/New_York",
    "c[sdp]t|central time": "America/Chicago",
    "m[sdp]t|mountain time": "America/Denver",
    "p[sdp]t|pacific time": "America/Los_Angeles",
}


def zone_of(header: str, layout: Layout, site_zone: ZoneInfo, options: TableOptions) -> tzinfo:
    """For the times under this header that have no offset."""
    if options.timezone:
        return options.timezone
    # Outside brackets, Est. is likelier to mean estimated.
    named = (_zone_named(text, site_zone) for text in BRACKETS.findall(header))
    if zone := next(filter(None, named), None) or _utc_in(header):
        return zone
    # Australia's eastern market keeps Brisbane's time in every state, all year.
    is_market = header.endswith("(market time)") or header.casefold() == "settlementdate"
    if is_market and re.match("Australia/(?!Perth)", site_zone.key):
        return ZoneInfo("Australia/Brisbane")
    for title, zone in () if "local" in words(header) else _zone_columns(layout, site_zone):
        note = (
            f"{layout.place}: times with no offset were read in {zone}, as {quoted(title)} says. "
            f"If they are site time, set {options.cure('timezone', site_zone.key)}."
        )
        if zone != site_zone and note not in layout.notes:
            layout.notes.append(note)
        return zone
    return site_zone


def _zone_columns(layout: Layout, site_zone: ZoneInfo) -> Iterator[tuple[str, tzinfo]]:
    """Each column of zones that names the same one throughout."""
    for index, title in enumerate(layout.headers):
        if re.search(r"\b(time ?zone|tz|zeitzone)\b", words(title)):
            zones = {_zone_named(name, site_zone) for name in set(layout.cells(index)) - {""}}
            if len(zones) == 1 and (zone := zones.pop()):
                yield title, zone


def _zone_named(text: str, site_zone: ZoneInfo) -> tzinfo | None:
    name = text.strip().casefold().partition("/")[0]
    seasons = (datetime(2025, month, 1, tzinfo=site_zone) for month in (1, 7))
    if name != "gmt" and name in (str(at.tzname()).casefold() for at in seasons):
        return site_zone
    for names, key in _WALL_CLOCKS.items():
        if re.fullmatch(names, name):
            return ZoneInfo(key)
    if re.fullmatch(r"[A-Z][a-z]+/[\w/+-]+", text):
        with suppress(KeyError, ValueError, OSError):
            return ZoneInfo(text)
    return _utc_in(text)


def _utc_in(text: str) -> tzinfo | None:
    if found := _OFFSET.search(text.casefold()):
        offset = timedelta(hours=int(found[2]), minutes=int(found[3] or 0))
        return timezone(-offset if found[1] == "-" else offset)
    # GMT/BST is the British wall clock.
    if re.search(r"\bgmt/bst\b", words(text)):
        return ZoneInfo("Europe/London")
    return ZoneInfo("UTC") if re.search(r"\b(utc|gmt)\b", words(text)) else None
