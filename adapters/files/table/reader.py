"""From a file to rows of values in our units, with an account of every row left out."""

import re
from collections import defaultdict
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from datetime import tzinfo
from itertools import zip_longest
from pathlib import Path
from typing import Any
from zoneinfo import ZoneInfo

from adapters.errors import BadInput
from adapters.files.quoting import line_list, quoted
from adapters.files.table.account import Account, account, unread_warnings
from adapters.files.table.cells import TOTALS, is_missing, parse_flag
from adapters.files.table.columns import Column, Layout, find_layout, pair_units
from adapters.files.table.converters import (
    Numbers,
    Times,
    date_order_of,
    decimal_of,
    needs_setting,
)
from adapters.files.table.dates import NeedsSetting
from adapters.files.table.formats import read_grids
from adapters.files.table.grid import Line, cell_at
from adapters.files.table.options import TableOptions
from adapters.files.table.units import EXAMPLES, TIMES, Kind, Unit, is_unit_row, name_of, our_unit
from adapters.files.table.zones import zone_of


@dataclass(frozen=True, slots=True)
class Row:
    line: int
    values: Mapping[str, Any]

    def __getitem__(self, name: str) -> Any:
        """None where the cell is empty or the table lacks the column."""
        return self.values.get(name)


@dataclass
class Remarks:
    """Things to say about lines of one file. Lines with the same cause share a sentence."""

    place: str
    lines: dict[str, list[int]] = field(default_factory=lambda: defaultdict(list))

    def add(self, line: int, remark: str) -> None:
        self.lines[remark].append(line)

    def leave_out(self, line: int, reason: str) -> None:
        self.add(line, f"left out: {reason}")

    def sentences(self, prefix: str = "") -> list[str]:
        by_cause: dict[str, list[str]] = defaultdict(list)
        for text in sorted(self.lines, key=lambda text: min(self.lines[text])):
            by_cause[re.sub(r'^".*?" under |\bline \d+', "", text)].append(text)
        return [
            f"{self.place}, {line_list(n for text in texts for n in self.lines[text])}: "
            f"{prefix}{texts[0]}.{' The others are alike.' * (len(texts) > 1)}"
            for texts in by_cause.values()
        ]


@dataclass(frozen=True)
class Table:
    place: str
    rows: tuple[Row, ...]
    notes: tuple[str, ...]
    # By our name, for the columns that the file has.
    headers: Mapping[str, str]
    # The unit of each column of numbers, or None where the file states none.
    units: Mapping[str, Unit | None]
    # The columns in which some number was taken to be in our unit, with nothing to say so.
    assumed_units: frozenset[str]
    # The zone in which each column of times is written, or its first and last offset.
    zones: Mapping[str, Sequence[tzinfo]]
    # By header: the first cells of each column that was not read.
    unread: Mapping[str, list[str]]
    account: Account

    def has(self, name: str) -> bool:
        return name in self.headers


def read_table(
    path: Path,
    columns: Sequence[Column],
    zone: ZoneInfo,
    options: TableOptions | None = None,
    strict: bool = False,
    infer: Callable[[Layout], None] | None = None,
) -> Table:
    """A row that cannot be read is left out and named in the notes, or refused if `strict`."""
    options = options or TableOptions()
    layout = find_layout(read_grids(path, options), columns, options, infer)
    return read_rows(layout, columns, zone, options, strict)


def read_rows(
    layout: Layout,
    columns: Sequence[Column],
    zone: ZoneInfo,
    options: TableOptions,
    strict: bool = False,
) -> Table:
    _take_unit_row(layout)
    pair_units(layout, columns, options)
    reader = _RowReader(layout, [c for c in columns if c.name in layout.found], zone, options)
    rows = tuple(sorted(reader.rows(), key=lambda row: row.line))
    unreadable = sum(map(len, reader.faults.lines.values()))
    if not rows or unreadable > (0 if strict else len(rows)):
        faults = reader.faults.sentences()[:20] or reader.remarks.sentences()
        raise BadInput(*faults or [f"{layout.place}: there are no rows under this header."])
    notes = [*layout.grid.notes, *layout.notes, *unread_warnings(layout, columns, options)]
    notes += reader.assumptions()
    notes += reader.faults.sentences("left out: ") + reader.remarks.sentences()
    return Table(
        layout.grid.place,
        rows,
        tuple(notes),
        {name: layout.headers[index] for name, index in layout.found.items()},
        {name: numbers.unit for name, numbers in reader.numbers.items()},
        frozenset(name for name, numbers in reader.numbers.items() if numbers.assumed),
        {name: times.offsets or [times.zone] for name, times in reader.times.items()},
        {layout.headers[index]: layout.sample(index) for index in layout.spare()},
        account(layout, len(rows), reader.manners()),
    )


def _take_unit_row(layout: Layout) -> None:
    for _, cells in layout.grid.rows[layout.body : layout.body + 1]:
        if is_unit_row(cells):
            pairs = zip_longest(layout.headers, (cell.strip("()[]-") for cell in cells))
            layout.headers = [
                f"{name or ''} ({unit})" if unit else name or "" for name, unit in pairs
            ]
            layout.body += 1


class _RowReader:
    def __init__(
        self, layout: Layout, columns: list[Column], zone: ZoneInfo, options: TableOptions
    ) -> None:
        self.layout, self.columns, self.options = layout, columns, options
        self.body = layout.grid.rows[layout.body :]
        self.faults, self.remarks = Remarks(layout.grid.place), Remarks(layout.grid.place)
        timed = [c for c in columns if c.kind in TIMES]
        indexes = [layout.found[c.name] for c in timed if c.kind is not Kind.CLOCK]
        order = date_order_of(self._cells(*indexes, *layout.dates.values()), layout, options)
        headers = {name: layout.headers[index] for name, index in layout.found.items()}
        self.times = {
            c.name: Times(c, zone_of(headers[c.name], layout, zone, options), order, options)
            for c in timed
        }
        self.numbers = self._numbers([c for c in columns if c.kind in (*EXAMPLES, Kind.NUMBER)])

    def _numbers(self, columns: list[Column]) -> dict[str, Numbers]:
        own = {c.name: decimal_of(self._cells(self.layout.found[c.name])) for c in columns}
        shown = set(own.values()) - {None}
        usual = shown.pop() if len(shown) == 1 else None
        return {
            c.name: Numbers(
                c, self.layout, self.options.decimal or own[c.name] or usual, self.options
            )
            for c in columns
        }

    def _cells(self, *indexes: int) -> Iterator[tuple[int, str]]:
        return ((line, cell_at(cells, index)) for line, cells in self.body for index in indexes)

    def rows(self) -> Iterator[Row]:
        for line, cells in reversed(self.body) if self._is_newest_first() else self.body:
            if reason := self._not_data((line, cells)):
                self.remarks.leave_out(line, reason)
                continue
            try:
                yield Row(line, self._values(line, cells))
            except _Empty as empty:
                is_gap = any(column.unique for column in self.columns)
                (self.remarks.leave_out if is_gap else self.faults.add)(line, str(empty))
            except ValueError as error:
                self.faults.add(line, str(error))

    def _is_newest_first(self) -> bool:
        """In such a series, the first of two equal clock times is the later one."""
        for name, times in self.times.items():
            if times.column.unique:
                cells = list(self._cells(self.layout.dates.get(name, self.layout.found[name])))
                return times.runs_backwards([text for _, text in cells[:5] + cells[-5:]])
        return False

    def _not_data(self, row: Line) -> str | None:
        line, cells = row
        filled = [cell for cell in cells if cell]
        if self.layout.body and cells == self.layout.grid.rows[self.layout.body - 1][1]:
            return "it repeats the header"
        if line < self.body[-min(5, len(self.body))][0]:
            return None
        if filled[0].casefold().rstrip(":") in TOTALS:
            return "it is a total"
        is_remark = len(filled) == 1 and len(filled[0].split()) > 2 and filled[0][0].isalpha()
        return "it is a footnote" if is_remark and len(self.columns) > 1 else None

    def _values(self, line: int, cells: list[str]) -> dict[str, Any]:
        if any(cells[len(self.layout.headers) :]) and self.layout.grid.separator:
            separator = quoted(self.layout.grid.separator)
            raise ValueError(f"there are more cells than headers. Quote those with a {separator}")
        values: dict[str, Any] = {}
        for column in self.columns:
            index = self.layout.found[column.name]
            text, header = cell_at(cells, index), self.layout.headers[index] or column.name
            try:
                part = self.layout.parts.get(column.name, lambda whole: whole)(text)
                if part and (column.kind is Kind.TEXT or not is_missing(part)):
                    values[column.name] = self._value(column, part, (line, cells), values)
            except NeedsSetting as error:
                place = f"{self.layout.grid.place}, line {line}"
                shown = cell_at(cells, self.layout.dates.get(column.name, index))
                raise needs_setting(place, shown, error, self.options) from None
            except ValueError as error:
                raise ValueError(f"{quoted(text)} under {quoted(header)} {error}") from None
            if column.required and column.name not in values:
                raise _Empty(f"{quoted(header)} is empty")
        return values

    def _value(self, column: Column, text: str, row: Line, earlier: Mapping[str, Any]) -> object:
        line, cells = row
        if column.name in self.numbers:
            unit_index = self.layout.units.get(column.name)
            unit = "" if unit_index is None else cell_at(cells, unit_index)
            return self._number(self.numbers[column.name], text, unit, line)
        if column.name in self.times:
            date_index = self.layout.dates.get(column.name)
            day = "" if date_index is None else cell_at(cells, date_index)
            after = earlier.get(column.after or "")
            return self.times[column.name].read(
                text, day, after, lambda r: self.remarks.add(line, r)
            )
        return parse_flag(text) if column.kind is Kind.FLAG else " ".join(text.split())

    def _number(self, numbers: Numbers, text: str, unit: str, line: int) -> float:
        try:
            return numbers.read(text, unit)
        except NeedsSetting:
            # Where the point marks thousands, the comma is decimal and cannot separate cells.
            # Semicolons, in turn, are there to leave the comma free for decimals.
            separator = self.layout.grid.separator
            is_degrees = numbers.column.name in ("latitude", "longitude")
            if ("," in text) != (separator == ";") and not is_degrees:
                raise
        mark, other = ("comma", "point") if "," in text else ("point", "comma")
        if separator != "," and not is_degrees:
            cure = self.options.cure("decimal", other)
            self.remarks.add(
                line, f"{quoted(text)} was read with a decimal {mark}; else set {cure}"
            )
        numbers.decimal = mark
        return numbers.read(text, unit)

    def manners(self) -> dict[str, str]:
        """The zone or the unit in which each column was read."""
        zones = {
            name: "offsets as written" if times.offsets else str(times.zone)
            for name, times in self.times.items()
        }
        return zones | {
            name: " and ".join(name_of(unit, numbers.column.kind) for unit in numbers.seen)
            for name, numbers in self.numbers.items()
            if numbers.seen
        }

    def assumptions(self) -> Iterator[str]:
        for numbers in self.numbers.values():
            column = numbers.column
            if numbers.assumed and column.kind not in (Kind.LOAD, Kind.PRICE):
                unit = our_unit(column.kind).ours
                yield (
                    f"{self.layout.place}: {quoted(numbers.header)} names no unit and was read as "
                    f"{unit}. State it with {column.cure(self.options, 'unit', unit)}."
                )


class _Empty(ValueError):
    """In a series this is a gap, which is no sign that the file is being misread."""
