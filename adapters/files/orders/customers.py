"""A table of customers, as order systems and route planners export it."""

import re
from contextlib import suppress
from dataclasses import replace
from datetime import date, datetime, time
from pathlib import Path
from typing import Any

from adapters.errors import BadInput
from adapters.files.orders.windows import window_ends
from adapters.files.quoting import quoted
from adapters.files.table import Column, Kind, Row, Table, TableOptions, optional, read_table
from adapters.files.table.cells import fits, has_time_of_day, is_clock, is_number, is_time
from adapters.files.table.columns import Layout, is_date, is_own_name, matches
from adapters.files.table.meanings import meaning
from adapters.files.table.reader import Remarks
from adapters.files.table.sizes import Sizes, size_warnings
from planner.calendar import DAY
from planner.site import Site

_THERE = "^(?!pick|origin|from|depot).*"
PLACE = (
    optional("x", Kind.DISTANCE),
    optional("y", Kind.DISTANCE),
    optional("latitude", Kind.NUMBER, "lat", sign=_THERE + r"\blat(itude)?\b"),
    optional(
        "longitude", Kind.NUMBER, "lon", "lng", "long", sign=_THERE + r"\b(lon|lng|longitude)\b"
    ),
)
_IDS = ("customer id", "order id", "customer", "order", "name", "stop")
_THINGS = ("order", "job", "delivery", "shipment", "consignment", "stop", "task", "visit", "client")
_NUMBERS = ("id", "number", "no", "ref", "reference", "code", "name", "")
_ID = Column(
    "id",
    Kind.TEXT,
    (*_IDS, *(f"{a} {b}" for a in (*_THINGS, "customer", "") for b in _NUMBERS if a or b)),
    sign=r"\b(id|number|no|ref|reference|name)\b",
    unlike="phone|tel|house|street|vehicle|driver|route|contact|parcels|items|pallets",
)
_WEIGHT = Column(
    "weight_kg",
    Kind.MASS,
    ("weight", "demand", "load", "mass", "gross weight", "total weight", "payload"),
    required=False,
    sign=r"weight|\b(kgs?|lbs?|tonnes?)\b",
    unlike=r"max|limit|capacity|vehicle|volum|tare|\bper\b|/|unit|item|each",
)
_WINDOWS = r"window|deliver|\btime\b|hours|appt|appointment|arriv"
_OPENS, _CLOSES = (
    r"start|begin|from|\b(van|early|min)\b",
    r"\bend|until|finish|\b(to|by|late|max)\b",
)
_NUMBERED = r"window (start|end|from|to)|(ready|due|open\w*|clos\w*|earliest|latest) time"
_SPANS = "service|unload|dwell|stop|travel|driv|wait|lead"
_NO_WINDOW = r"creat|order|updat|actual|pick|\beta\b|\b2\b"


def _end(name: str, sign: str, side: str, *aliases: str) -> Column:
    sign += rf"|^(?!.*({_SPANS}))(?=.*({_WINDOWS}))(?=.*({side}))"
    return Column(name, Kind.MOMENT, aliases, required=False, sign=sign, unlike=_NO_WINDOW)


_ENDS = (
    _end(
        "earliest",
        r"earliest|not before|(?<!not )\bafter|\b(open(s|ing)?|ready)\b(?! hours)",
        _OPENS,
        *("window start", "from", "ready time", "ready", "opens", "start", "van"),
    ),
    _end(
        "latest",
        r"latest|deadline|not after|(?<!not )\bbefore|\bclos(e|es|ing)\b|\bdue time",
        _CLOSES,
        *("window end", "until", "to", "due date", "due", "closes", "end"),
    ),
)
# `_find_window` takes it, or nothing does.
_WINDOW = Column(
    "window",
    required=False,
    sign=r"window|\w hours$",
    unlike="",
    check=lambda cells: not all(is_number(c) or is_clock(c) for c in cells),
)
_SERVICE = Column(
    "service_minutes",
    Kind.MINUTES,
    ("service", "service time", "duration"),
    required=False,
    sign=r"duration|dwell|(service|stop|unload\w*|handling|stand) (time|min)",
    unlike="travel|trip|driving|route|wait",
)
CUSTOMER = (_ID, *PLACE, _WEIGHT, *_ENDS, _WINDOW, _SERVICE)
# In degrees about 100 m, and in km the same.
_NEAR = {"latitude": 1e-3, "longitude": 1.5e-3, "x": 0.1, "y": 0.1}
_HEAVIEST_KG = 40_000


def read_customers(path: Path, site: Site, options: TableOptions, depot: Any, day: date) -> Table:
    """A customer left out would go unserved without a word, so a bad row is refused.

    `depot` is the day's own. With none, a row called `depot` is kept, to give its place.
    """

    def infer(layout: Layout) -> None:
        _find_day(layout, options)
        _find_window(layout, options)
        _find_numbered_ends(layout)
        _find_id(layout, options)

    table = read_table(path, CUSTOMER, site.zone, options, True, infer)
    remarks = Remarks(table.place)
    rows: list[Row] = []
    for row in table.rows:
        if _is_depot(row, depot if isinstance(depot, dict) else {}, table):
            rows += [row] * (depot is None)
            remarks.add(row.line, "it is the depot and no customer, and any hours are not used")
        else:
            rows.append(_past_midnight(row, day, site, remarks))
    most_kg = max((v.capacity_kg or _HEAVIEST_KG for v in site.vehicles), default=_HEAVIEST_KG)
    sizes = Sizes(0.05, most_kg, 10 * most_kg, f"for vehicles that carry {most_kg:,g} kg")
    notes = size_warnings(table, _WEIGHT, (row["weight_kg"] for row in rows), sizes, options)
    for header, cells in table.unread.items():
        is_warned = any(quoted(header) in note for note in table.notes)
        has_times = fits([c for c in cells if not is_number(c)], Kind.CLOCK) and is_clock(cells[0])
        if (has_times or _are_windows(cells)) and not is_warned:
            cure = options.cure("column", header, "latest" if has_times else "window")
            notes.append(
                f"warning: {table.place}: {quoted(header)} was not read, and holds times of day. "
                f"If it limits the delivery, name it, as in {cure}."
            )
    return replace(table, rows=tuple(rows), notes=(*table.notes, *notes, *remarks.sentences()))


def _are_windows(cells: list[str]) -> bool:
    count = 0
    for cell in cells[:20]:
        with suppress(ValueError):
            # 12-14 may be a house number.
            count += any(window_ends(cell)) and not cell.replace("-", "").isdecimal()
    return 2 * count > len(cells[:20])


def _find_id(layout: Layout, options: TableOptions) -> None:
    """One customer may have several orders. Under any header, a first column may name the rows."""
    if "id" in options.columns or is_own_name(layout.header("id"), _ID):
        return
    named = [index for _, index in matches(layout.headers, _ID, options)]
    alike = [i for i in layout.alike(_ID) if not re.search(_ID.unlike, meaning(layout.headers[i]))]
    is_place = any(column.name in layout.found or layout.alike(column) for column in PLACE)
    first = [0] * (is_place and not named and not all(map(is_number, layout.sample(0))))
    for index in (*named, *alike, *first):
        cells, is_free = layout.cells(index), index in (*layout.spare(), layout.found.get("id"))
        if is_free and all(cells) and len(set(cells)) == len(cells):
            layout.found["id"] = index
            return


def _find_day(layout: Layout, options: TableOptions) -> None:
    """A `Due date` with no time of day is the day of the window, which is all of it by default."""
    for name in (end.name for end in _ENDS if end.name in layout.found):
        cells = layout.sample(index := layout.found[name])
        if not cells or not is_date(layout.header(name)) or any(map(has_time_of_day, cells)):
            continue
        if any(map(is_clock, cells)) or not all(map(is_time, cells)):
            continue
        layout.dates |= {end.name: layout.dates.get(end.name, index) for end in _ENDS}
        layout.dates[name] = index
        layout.parts[name] = {"earliest": lambda t: t, "latest": lambda t: t and "24:00"}[name]


def _find_window(layout: Layout, options: TableOptions) -> None:
    """Both ends are read from a column of windows: by its name, or by what it holds."""
    index = layout.found.pop("window", None)
    is_chosen = "window" in options.columns
    if not is_chosen and any(e.name in layout.found and e.name not in layout.parts for e in _ENDS):
        return
    named = [i for i in layout.alike(_WINDOW) if layout.fits(i, _WINDOW)]
    offered = [i for i in layout.spare() if _are_windows(layout.sample(i))]
    offered = [i for i in offered if "window" in meaning(layout.headers[i])] or offered or named
    if index is None and len(offered) == 1 and not any(layout.alike(end) for end in _ENDS):
        index = offered[0]
    if index is not None:
        layout.found |= {"window": index, "earliest": index, "latest": index}
        layout.parts = {
            "earliest": lambda text: window_ends(text)[0],
            "latest": lambda text: window_ends(text)[1],
        }


def _find_numbered_ends(layout: Layout) -> None:
    """`0800` is a time. Other numbers are taken too, so that they are refused and not lost."""
    offered = {
        end.name: index
        for end in _ENDS
        for index in layout.alike(end)
        if end.name not in layout.found and all(map(str.isdecimal, layout.sample(index)))
        if re.search(_NUMBERED, header := meaning(layout.headers[index]))
        if not re.search(end.unlike, header)
    }
    layout.found |= offered
    if any(re.fullmatch(r"0\d{3}", cell) for i in offered.values() for cell in layout.sample(i)):
        layout.parts |= dict.fromkeys(offered, lambda text: re.sub(r"\B(?=\d\d$)", ":", text))


def _is_depot(row: Row, depot: dict[str, Any], table: Table) -> bool:
    """By its name, or by wanting nothing at the depot's own place."""
    keys = [key for key in _NEAR if row[key] is not None and type(depot.get(key)) in (int, float)]
    is_there = all(abs(row[key] - depot[key]) <= _NEAR[key] for key in keys)
    if row["id"].casefold() == "depot" and not is_there:
        raise BadInput(
            f"{table.place}, line {row.line}: is the depot, but not at the place that the day "
            'gives as "depot". Make them agree.'
        )
    is_named = "depot" in meaning(row["id"]).split() or row["id"] == "0"
    is_idle = not row["weight_kg"] and (
        table.has("weight_kg") or row in (table.rows[0], table.rows[-1])
    )
    if not keys:
        return bool(row["id"].casefold() == "depot")
    return is_there and (is_idle or (is_named and not row["weight_kg"]))


def _past_midnight(row: Row, day: date, site: Site, remarks: Remarks) -> Row:
    """A window that closes before it opens, or at midnight, closes on the next day."""
    opens, closes = row["earliest"] or time(), row["latest"]
    if type(opens) is not type(closes) or not (closes < opens or closes == time()):
        return row
    if closes != time():
        remarks.add(row.line, "the window closes before it opens, and was read as overnight")
    if isinstance(closes, time):
        closes = datetime.combine(day, closes, site.zone)
    return Row(row.line, {**row.values, "latest": closes + DAY})
