"""CSV that a spreadsheet opens as it was meant, and never runs."""

import csv
import io
import unicodedata
from collections.abc import Iterable, Sequence

Cell = str | float | None

_FORMULA_STARTS = ("=", "+", "-", "@")


def csv_text(header: Sequence[str], rows: Iterable[Sequence[Cell]]) -> str:
    """Encode the result as UTF-8; the byte-order mark at its start tells Excel so."""
    out = io.StringIO()
    # Quoting all text keeps it in one cell where a spreadsheet splits at semicolons too.
    writer = csv.writer(out, quoting=csv.QUOTE_NONNUMERIC)
    csv.writer(out).writerow(map(_harmless, header))
    writer.writerows(map(_harmless, row) for row in rows)
    return "\ufeff" + out.getvalue()


def _harmless(cell: Cell) -> Cell:
    if not isinstance(cell, str):
        return cell
    visible = unicodedata.normalize("NFKC", cell).lstrip()
    is_formula = visible.startswith(_FORMULA_STARTS) or cell.startswith(("\t", "\r", "\n"))
    return f"'{cell}" if is_formula else cell
