"""From CSV, JSON or a workbook to grids: one for each sheet that holds anything."""

import csv
import io
import re
from collections.abc import Iterator
from itertools import groupby, islice
from pathlib import Path

from adapters.errors import BadInput
from adapters.files.quoting import folded, listed, quoted
from adapters.files.table.grid import MOST_TITLE_ROWS, Grid, Line, cell_at, check_size, trimmed
from adapters.files.table.meter_formats import from_green_button, from_nem12
from adapters.files.table.options import TableOptions
from adapters.files.table.records import records_in
from adapters.files.table.units import is_unit_row
from adapters.files.text import MOST_TEXT_BYTES, decode, read_bytes, too_large

# In order of preference: a comma is the likeliest to be part of a value.
_SEPARATORS = ("\t", ";", "|", ",")


def read_grids(path: Path, options: TableOptions) -> list[Grid]:
    return grids_in(read_bytes(path, MOST_TEXT_BYTES), path, options)


def grids_in(data: bytes, path: Path, options: TableOptions) -> list[Grid]:
    if len(data) > MOST_TEXT_BYTES:
        raise too_large(path, MOST_TEXT_BYTES)
    if data.startswith(b"PK\x03\x04"):
        # openpyxl takes a third of a second to load, and most tables are text.
        from adapters.files.table.workbook import read_sheets

        grids = read_sheets(data, path, options)
    else:
        grids = [_text_grid(data, path, options)]
    if not any(grid.rows for grid in grids):
        raise BadInput(f"{path}: is empty. It needs a header and at least one row.")
    grids = [from_nem12(grid) or grid for grid in grids]
    for header, wanted in options.conditions():
        grids = _selected(grids, header, wanted)
    return [grid for grid in grids if grid.rows]


def _selected(grids: list[Grid], header: str, wanted: list[str]) -> list[Grid]:
    """Of the first sheet with this column, the rows that hold one of these in it."""
    for grid in grids:
        for top, (line, headers) in enumerate(grid.rows[:MOST_TITLE_ROWS]):
            if folded(header) not in (names := list(map(folded, headers))):
                continue
            index, below = names.index(folded(header)), grid.rows[top + 1 :]
            held = {folded(cell): cell for _, row in below for cell in [cell_at(row, index)]}
            if absent := [value for value in wanted if folded(value) not in held]:
                raise BadInput(
                    f"{grid.place}, line {line}: no row has {listed(absent)} under "
                    f"{quoted(header)}. Choose one of {listed(held.values())}."
                )
            top += any(is_unit_row(cells) for _, cells in below[:1])
            keys, cause = set(map(folded, wanted)), f"{quoted(header)} is not {listed(wanted)}"
            return [grid.only(top + 1, index, lambda cell: folded(cell) in keys, cause)]  # noqa: B023
    raise BadInput(f"{grids[0].place}: has no column {quoted(header)} to choose rows by. Check it.")


def _text_grid(data: bytes, path: Path, options: TableOptions) -> Grid:
    notes: list[str] = []
    cure = f"save it as UTF-8 or set {options.cure('encoding', 'cp1250')}"
    text = decode(data, path, options.encoding, notes, cure)
    if re.match(r"\s*<", text) and re.search(r"<(\w+:)?IntervalReading\b", text):
        return from_green_button(text, path)
    if re.match(r"\s*<(\?xml|!doctype|html|table)", text, re.IGNORECASE):
        raise BadInput(
            f"{path}: is a web page, or XML with no Green Button readings. Save it as CSV."
        )
    if re.match(r'\s*(\[\s*)?\{\s*"', text):
        return _json_grid(text, path, notes)
    text = _without_line_quotes(text)
    if declared := re.match(r'"?sep=(.)"?[,;\t]*(?=\n)', text, re.IGNORECASE):
        separator, text = declared[1], text[declared.end() :]
    else:
        separator = _likeliest_separator(text[:200_000])
    check_size(path, text.count("\n"), text.count(separator))
    return Grid(str(path), list(_rows(text, separator, path)), separator, tuple(notes))


def _json_grid(text: str, path: Path, notes: list[str]) -> Grid:
    records = records_in(text, path)
    keys = list(dict.fromkeys(key for record in records for key in record))
    check_size(path, len(records), len(records) * len(keys))
    cells = ([record.get(key, "") for key in keys] for record in records)
    rows = [(line, row) for line, row in enumerate([keys, *cells]) if any(row)]
    return Grid(f"{path} (with each object as a line)", rows, notes=tuple(notes))


def _without_line_quotes(text: str) -> str:
    """A spreadsheet that expected another separator keeps each line in one cell, and quotes it."""
    if not re.fullmatch(r'(?:"(?:[^"\n]|"")*+"(?:\n+|$))++', text) or not re.match(
        r'"[^\n]*[,;][^\W\d]', text[:1000]
    ):
        return text
    return re.sub(r'(?m)^"|"$', "", text).replace('""', '"')


def _likeliest_separator(sample: str) -> str:
    lines = [line[:20_000] for line in sample.split("\n") if line.strip()][:80]
    if _is_one_column_with_decimal_commas(lines):
        return ";"

    def longest_even_run(separator: str) -> int:
        widths = (len(next(csv.reader([line], delimiter=separator))) for line in lines)
        return max((len(list(run)) for width, run in groupby(widths) if width > 1), default=0)

    # Rows may be ragged, so a header that only one mark splits speaks louder than the run.
    def splits_every_line(separator: str) -> bool:
        return all(separator in line for line in lines)

    return max(_SEPARATORS, key=lambda mark: (splits_every_line(mark), longest_even_run(mark)))


def _is_one_column_with_decimal_commas(lines: list[str]) -> bool:
    numbers = (re.fullmatch(r"\s*-?\d+(,\d+)?([eE][+-]?\d+)?\s*", line) for line in lines[1:-1])
    return len(lines) > 20 and all(numbers) and not re.search(r"[^\d\s],|,[^\d\s]", lines[0])


def _rows(text: str, separator: str, path: Path) -> Iterator[Line]:
    reader = csv.reader(io.StringIO(text), delimiter=separator, skipinitialspace=separator != "\t")
    line, width = 1, 2
    try:
        for cells in reader:
            if reader.line_num > line and _swallows_rows(cells, separator, width):
                raise csv.Error
            row = [trimmed(cell) for cell in cells]
            if any(row) and not (row[0].startswith("# ") or row == ["#"]):
                width = max(width, len(row))
                yield line, row
            elif line == 1 and len(row) > 1 and row[0].startswith("# "):
                # NumPy writes the header as a comment.
                yield line, [row[0][2:], *row[1:]]
            line = reader.line_num + 1
    except csv.Error:
        raise BadInput(
            f'{path}, line {line}: a quote (") is opened and not closed, or a cell is too long. '
            "Close the quote or remove it."
        ) from None


def _swallows_rows(cells: list[str], separator: str, width: int) -> bool:
    """Whether a cell of several lines is really the rows that follow a stray quote."""
    later_lines = (line for cell in cells for line in islice(cell.split("\n"), 1, None))
    return any(line.count(separator) >= width - 1 for line in later_lines)
