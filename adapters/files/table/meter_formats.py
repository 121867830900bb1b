"""The standard formats of meter data, NEM12 and Green Button, as a row for each interval."""

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import replace
from datetime import datetime, timedelta
from pathlib import Path
from typing import NamedTuple
from xml.etree.ElementTree import Element, ParseError

from defusedxml import DefusedXmlException, ElementTree  # type: ignore[import-untyped]

from adapters.errors import BadInput
from adapters.files.quoting import quoted
from adapters.files.table.cells import StoredNumber
from adapters.files.table.grid import MOST_TITLE_ROWS, Grid, Line, cell_at, check_size
from adapters.wording import counted

# Green Button's codes for the units and the directions of flow that make a load, the best first.
_UNITS = {"72": "Wh", "38": "W"}
_FLOWS = ("1", "", "0", "4")
_ELECTRICITY = ("", "0", "1", "2")


def from_nem12(grid: Grid) -> Grid | None:
    """A 200 record names a channel, and each 300 record after it is one of its days."""
    firsts = (cells[0] for _, cells in grid.rows[:MOST_TITLE_ROWS] if cells[0].isdecimal())
    kinds = [*firsts][:3]
    if kinds[:2] == ["100", "250"] and any("NEM13" in row for _, row in grid.rows[:10]):
        raise BadInput(f"{grid.place}: is NEM13, which has no intervals. Ask for NEM12.")
    if kinds[:2] != ["200", "300"] and kinds != ["100", "200", "300"]:
        return None
    # A table whose ids happen to be 100, 200 and 300 has no day of values in a row.
    first_day = next(cells for _, cells in grid.rows if cells[0] == "300")
    if len(first_day) < 26 or not cell_at(first_day, 1).replace("-", "").isdecimal():
        return None
    days: dict[tuple[str, ...], list[Line]] = {}
    notes, channel, day = [*grid.notes], [""], []
    for line, cells in grid.rows:
        try:
            if cells[0] == "200":
                channel = cells
            elif cells[0] == "300":
                if (key := (channel[1], channel[4], cells[1])) in days:
                    notes.append(f"{grid.place}, line {line}: replaces an earlier one of that day.")
                day = days[key] = [(line, row) for row in _nem12_day(channel, cells)]
            elif cells[0] == "400" and cells[3].startswith("N"):
                for _, row in day[int(cells[1]) - 1 : int(cells[2])]:
                    row[1] = ""
        except (ValueError, IndexError, ArithmeticError):
            raise BadInput(
                f"{grid.place}, line {line}: this NEM12 record does not fit its channel, which "
                "needs a date, a value for each interval and a quality. Download the file again."
            ) from None
    rows = [row for rows in days.values() for row in rows]
    check_size(grid.place, len(rows), 0)
    header = (grid.rows[0][0], ["start (market time)", "value", "unit", "NMI", "channel"])
    return replace(grid, rows=[header, *rows], notes=tuple(notes))


def _nem12_day(channel: list[str], cells: list[str]) -> Iterator[list[str]]:
    minutes = int(channel[8])
    midnight, count = datetime.fromisoformat(cells[1]), 1440 // minutes
    quality = cell_at(cells, 2 + count)
    if not quality[:1].isalpha():
        raise ValueError(quality)
    for n, cell in enumerate(cells[2 : 2 + count]):
        # The quality N marks a day with no data, which is written as zeros.
        value = "" if quality == "N" else StoredNumber(cell.replace(",", "."))
        yield [
            str(midnight + timedelta(minutes=n * minutes)),
            value,
            channel[7],
            channel[1],
            channel[4],
        ]


class _Reading(NamedTuple):
    meter: str
    # Among one meter's series, the least is its load. None for gas, export or reactive power.
    rank: tuple[int, int, int] | None
    cells: list[str]


def from_green_button(text: str, path: Path) -> Grid:
    """A document type is refused, so that no entity is expanded and nothing is fetched."""
    try:
        readings = list(_readings(ElementTree.fromstring(text.lstrip(), forbid_dtd=True)))
    except DefusedXmlException:
        raise BadInput(f"{path}: has a DOCTYPE, which Green Button never has. Remove it.") from None
    except (ParseError, ValueError, ArithmeticError) as error:
        cause = quoted(error, 100)
        raise BadInput(
            f"{path}: is damaged Green Button XML: {cause}. Download it again."
        ) from None
    ranks: dict[str, set[tuple[int, int, int]]] = defaultdict(set)
    for reading in readings:
        ranks[reading.meter] |= {reading.rank} if reading.rank else set()
    rows = [[*r.cells, r.meter] for r in readings if r.rank and r.rank == min(ranks[r.meter])]
    if not rows:
        raise BadInput(f"{path}: has no readings of electricity drawn in Wh or W. Download those.")
    check_size(path, len(rows), 0)
    count = len(readings) - len(rows)
    note = f"{path}: left out {counted(count, 'reading')} of export, totals or other quantities."
    lines = list(enumerate([["start", "value", "unit", "meter"], *rows]))
    return Grid(f"{path} (with each reading as a line)", lines, notes=(note,) * bool(count))


def _readings(feed: Element) -> Iterator[_Reading]:
    """Links lead from a block to its MeterReading, and from that to its ReadingType."""
    entries = feed.findall(".//{*}entry") or [feed]
    types = [entry for entry in entries if entry.find(".//{*}ReadingType") is not None]
    series = [entry for entry in entries if entry.find(".//{*}MeterReading") is not None]
    for entry in (entry for entry in entries if entry.find(".//{*}IntervalReading") is not None):
        own = _links(entry, "self", "up")
        above = {link.partition("/IntervalBlock")[0] for link in own} | own
        owners = [s for s in series if above & _links(s, "self", "related")]
        related = {link for owner in owners for link in _links(owner, "related")}
        kinds = [kind for kind in types if related & _links(kind, "self")] or types
        if len(kinds) != 1:
            raise ValueError("a block of readings has no ReadingType of its own")
        unit, flow, commodity, power = (
            kinds[0].findtext(f".//{{*}}ReadingType/{{*}}{name}", "").strip()
            for name in ("uom", "flowDirection", "commodity", "powerOfTenMultiplier")
        )
        is_load = unit in _UNITS and flow in _FLOWS and commodity in _ELECTRICITY
        meter = min(own, default="").partition("/MeterReading")[0].rpartition("UsagePoint/")
        for reading in entry.iterfind(".//{*}IntervalReading"):
            start, seconds, value = (
                reading.findtext(f".//{{*}}{name}", "").strip()
                for name in ("start", "duration", "value")
            )
            # Days and months may stand beside the hours that they add up.
            is_total = int(seconds or 0) > 7200
            rank = (_FLOWS.index(flow), is_total, [*_UNITS].index(unit)) if is_load else None
            value = value and StoredNumber(float(value) * 10.0 ** int(power or 0))
            yield _Reading(
                meter[2] if meter[1] else "1", rank, [start, value, _UNITS.get(unit, "")]
            )


def _links(entry: Element, *relations: str) -> set[str]:
    links = (link for link in entry.iterfind("{*}link") if link.get("rel") in relations)
    return {link.get("href", "").rstrip("/") for link in links}
