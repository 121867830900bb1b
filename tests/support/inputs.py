"""Users' files: a small site, and the ways in which a table gets saved."""

import csv
import io
import re
from datetime import UTC, datetime, time

import openpyxl
import pytest

from adapters.errors import BadInput
from adapters.files.site import load_settings

SITE = """\
[site]
id = "yard"
timezone = "Europe/Berlin"
grid_limit_kw = 100
"""
TARIFF = "[tariff]\nenergy = 0.2\n"
CHARGER = '[[chargers]]\nid = "s1"\nmax_kw = 22\n'
VEHICLES = """\
[[vehicles]]
id = "van-1"
id_tag = "VAN01"
battery_kwh = 100
max_kw = 11

[[vehicles]]
id = "Müller 2"
battery_kwh = 80
max_kw = 11
"""


def utc(text):
    return datetime.fromisoformat(text).replace(tzinfo=UTC)


def write(folder, name, content):
    path = folder / name
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_bytes(content.encode() if isinstance(content, str) else content)
    return path


def site_file(folder, more="", site="", tariff=TARIFF, charger="", vehicles=VEHICLES):
    """`site` and `charger` are further keys of those tables, and `more` is further tables."""
    parts = (SITE + site, tariff, CHARGER + charger, vehicles, more)
    return write(folder, "site.toml", "\n".join(parts))


def settings_of(folder, *args, **parts):
    return load_settings(site_file(folder, *args, **parts))


def refusal(function, *args, **keys):
    with pytest.raises(BadInput) as raised:
        function(*args, **keys)
    return str(raised.value)


def _text(rows, separator=",", **dialect):
    out = io.StringIO()
    csv.writer(out, delimiter=separator, lineterminator="\n", **dialect).writerows(rows)
    return out.getvalue()


def _changed(rows, pattern, replacement):
    return [rows[0], *([re.sub(pattern, replacement, cell) for cell in row] for row in rows[1:])]


def _stored(cell):
    for parse in (float, datetime.fromisoformat, time.fromisoformat):
        try:
            return parse(cell)
        except ValueError:
            continue
    return cell or None


def workbook(*sheets):
    book = openpyxl.Workbook()
    book.remove(book.active)
    for rows in sheets:
        sheet = book.create_sheet()
        for row in rows:
            sheet.append([_stored(cell) for cell in row])
    out = io.BytesIO()
    book.save(out)
    return out.getvalue()


_DATE = r"(\d{4})-(\d\d)-(\d\d)"
_TITLE = [["Export, depot north"], ["Made on", "2026-03-01"], []]

# Each turns rows of text into a file that must read the same.
WAYS_OF_SAVING = {
    "byte-order mark": lambda rows: _text(rows).encode("utf-8-sig"),
    "Unicode text": lambda rows: _text(rows, "\t").replace("\n", "\r\n").encode("utf-16"),
    "UTF-16 with no mark": lambda rows: _text(rows).encode("utf-16-le"),
    "Windows code page": lambda rows: _text(rows).encode("cp1252"),
    "old Mac line ends": lambda rows: _text(rows).replace("\n", "\r"),
    "decimal commas": lambda rows: _text(_changed(rows, r"^(-?\d+)\.(\d+)$", r"\1,\2"), ";"),
    "quoted decimal commas": lambda rows: _text(_changed(rows, r"^(-?\d+)\.(\d+)$", r"\1,\2")),
    "bars": lambda rows: _text(rows, "|"),
    "declared separator": lambda rows: "sep=;\n" + _text(rows, ";"),
    "all quoted": lambda rows: _text(rows, quoting=csv.QUOTE_ALL),
    "each line in one cell": lambda rows: _text(
        [[line] for line in _text(rows).splitlines()], quoting=csv.QUOTE_ALL
    ),
    "title": lambda rows: _text(_TITLE + rows),
    "empty rows": lambda rows: _text([part for row in rows for part in (row, [""] * len(row))]),
    "stray spaces": lambda rows: _text([[f" {cell}\u00a0" for cell in row] for row in rows]),
    "capitals": lambda rows: _text([[name.upper() for name in rows[0]], *rows[1:]]),
    "columns reversed": lambda rows: _text([row[::-1] for row in rows]),
    "spare columns": lambda rows: _text([["", *row, "remark"] for row in rows]),
    "total row": lambda rows: _text([*rows, ["Total", "12"]]),
    "day first": lambda rows: _text(_changed(rows, _DATE, r"\3/\2/\1")),
    "month first": lambda rows: _text(_changed(rows, _DATE, r"\2/\3/\1")),
    "dotted dates": lambda rows: _text(_changed(rows, _DATE, r"\3.\2.\1"), ";"),
    "workbook": workbook,
    "workbook with a cover": lambda rows: workbook([["About this file"]], _TITLE + rows),
}


def saved(folder, name, table, way=None):
    """`table` is plain CSV. A workbook keeps the name too, as the content tells what it is."""
    rows = list(csv.reader(table.splitlines()))
    return write(folder, name, WAYS_OF_SAVING[way](rows) if way else table)


def write_documented_files(folder):
    """The files that the manual's site files name. Returns the environment that they need."""
    write(folder, "vehicles.csv", "id,battery_kwh\nvan-1,110\nvan-2,110\n")
    write(folder, "roster.csv", "vehicle,arrival,departure\nvan-1,17:30,06:30\n")
    write(folder, "meter.csv", "time,meter\n2026-02-02 00:00,12000\n2026-02-02 01:00,14000\n")
    write(folder, "day-ahead.csv", "time,price\n2026-02-02 00:00,81.5\n2026-02-02 01:00,-2\n")
    write(folder, "rate.json", '{"energyratestructure": [[{"rate": 0.1}]]}')
    write(folder, "web-password.txt", "only-for-this-test\n")
    return {"S1_PASSWORD": "only-for-this-test"}
