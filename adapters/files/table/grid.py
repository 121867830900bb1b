"""A file as rows of text, before any of it has a meaning."""

import re
import unicodedata
from collections.abc import Callable
from dataclasses import dataclass, replace

from adapters.errors import BadInput
from adapters.wording import counted

MOST_ROWS = 600_000
MOST_CELLS = 6_000_000
MOST_TITLE_ROWS = 50
# What a column holds is judged from this many.
ROWS_SAMPLED = 200

_INVISIBLE = str.maketrans("", "", "\ufeff\u200b\u200e\u200f\u2060\u00ad")

Line = tuple[int, list[str]]


@dataclass(frozen=True)
class Grid:
    """Each row that is not empty, with its line number. Cells are trimmed."""

    place: str
    rows: list[Line]
    separator: str | None = None
    notes: tuple[str, ...] = ()
    # The headers of columns that were dropped in bringing it to this shape.
    dropped: tuple[str, ...] = ()

    def only(self, body: int, index: int, keeps: Callable[[str], bool], cause: str) -> "Grid":
        """From `body` on, the rows that hold such a cell, with a note of how many others do not."""
        rows = self.rows[:body] + [row for row in self.rows[body:] if keeps(cell_at(row[1], index))]
        count = len(self.rows) - len(rows)
        note = f"{self.place}: left out {counted(count, 'row')} whose {cause}."
        return replace(self, rows=rows, notes=(*self.notes, note)) if count else self


def cell_at(cells: list[str], index: int) -> str:
    return cells[index] if index < len(cells) else ""


def trimmed(cell: str) -> str:
    if not cell.isascii():
        cell = unicodedata.normalize("NFC", cell).translate(_INVISIBLE)
    text = cell.strip()
    # Exports write ="007" or '007 so that a spreadsheet keeps the zeros.
    if text.startswith(('="', "'")):
        return re.sub(r"""^="(.*)"$|^'(.*?)'?$""", lambda m: m[1] or m[2] or "", text).strip()
    return text


def check_size(place: object, rows: int, cells: int) -> None:
    if rows > MOST_ROWS or cells > MOST_CELLS:
        raise BadInput(
            f"{place}: is larger than the limit of {MOST_ROWS:,} rows or {MOST_CELLS:,} cells. "
            "Split it, or leave out what is not needed."
        )
