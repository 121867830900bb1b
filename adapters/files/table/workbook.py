"""The sheets of an xlsx workbook, as rows of text."""

import io
import warnings
import zipfile
from collections.abc import Iterator
from datetime import datetime, time, timedelta
from pathlib import Path
from typing import Any

import openpyxl

from adapters.errors import BadInput
from adapters.files.quoting import folded, listed, quoted
from adapters.files.table.cells import StoredNumber
from adapters.files.table.grid import Grid, Line, check_size, trimmed
from adapters.files.table.options import TableOptions
from adapters.files.text import MEGABYTE

MOST_UNPACKED_BYTES = 100 * MEGABYTE


def read_sheets(data: bytes, path: Path, options: TableOptions) -> list[Grid]:
    try:
        _check_archive(data, path)
        with warnings.catch_warnings():
            # They are about styles and extensions, which hold no values.
            warnings.simplefilter("ignore")
            book = openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=True)
            return [
                Grid(f"{path}, sheet {quoted(sheet.title)}", list(_rows(sheet, path)))
                for sheet in _chosen(book.worksheets, path, options)
            ]
    except BadInput:
        raise
    except Exception:
        # A damaged workbook can fail anywhere in zipfile, the XML parser or openpyxl.
        raise BadInput(
            f"{path}: is not a readable xlsx workbook. Open it and save it again as xlsx or CSV."
        ) from None


def _check_archive(data: bytes, path: Path) -> None:
    # zipfile never unpacks more of a member than the size that it declares here.
    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        unpacked_bytes = sum(member.file_size for member in archive.infolist())
    if unpacked_bytes > MOST_UNPACKED_BYTES:
        raise BadInput(
            f"{path}: unpacks to more than the limit of {MOST_UNPACKED_BYTES // MEGABYTE} MB. "
            "Save only the sheet that is needed, as CSV."
        )


def _chosen(sheets: list[Any], path: Path, options: TableOptions) -> list[Any]:
    if options.sheet is None:
        return [sheet for sheet in sheets if sheet.sheet_state == "visible"]
    if named := [sheet for sheet in sheets if folded(sheet.title) == folded(options.sheet)]:
        return named
    titles = listed(sheet.title for sheet in sheets)
    raise BadInput(f"{path}: has no sheet {quoted(options.sheet)}. Choose one of {titles}.")


def _rows(sheet: Any, path: Path) -> Iterator[Line]:
    # The size that a sheet declares is often wrong, in either direction.
    sheet.reset_dimensions()
    rows = cells = 0
    for line, stored in enumerate(sheet.iter_rows(), 1):
        row = [_text(cell) for cell in stored]
        rows, cells = rows + any(row), cells + (len(row) or 1)
        check_size(path, rows, cells)
        if any(row):
            yield line, row


def _text(cell: Any) -> str:
    match value := cell.value:
        case None:
            return ""
        case bool():
            return str(value).lower()
        case int() | float() if "%" in cell.number_format and '"' not in cell.number_format:
            return StoredNumber(f"{value * 100:.15g}%")
        case int() | float():
            return StoredNumber(f"{value:.15g}")
        case datetime() if value.year <= 1904:
            # A time of day that reached 24:00 is stored as the calendar's first day.
            return "24:00" if value.time() == time() else f"{value:%H:%M:%S}"
        case datetime():
            # Stored as a fraction of a day, a whole second may come out a hair short.
            return f"{value + timedelta(milliseconds=500):%Y-%m-%d %H:%M:%S}"
        case time():
            return _clock_text(
                value.hour * 3600 + value.minute * 60 + value.second, value.microsecond
            )
        case timedelta():
            return _clock_text(value.days * 86400 + value.seconds, value.microseconds)
    return trimmed(str(value))


def _clock_text(seconds: int, microseconds: int) -> str:
    seconds += microseconds >= 500_000
    return f"{seconds // 3600:02}:{seconds // 60 % 60:02}:{seconds % 60:02}"
