"""The user's own distances and driving times, written out in the document or kept in tables."""

from collections.abc import Sequence
from typing import Any

from adapters.errors import BadInput
from adapters.files.fields import LARGEST_NUMBER, Fields
from adapters.files.quoting import folded, listed, quoted
from adapters.files.table.cells import decimal_shown, parse_number
from adapters.files.table.dates import NeedsSetting
from adapters.files.table.formats import read_grids
from planner.routing.orders import Matrix

Rows = tuple[tuple[float, ...], ...]
# By the id that a leg starts at, then by the one that it ends at.
Legs = dict[str, dict[str, Any]]


def matrix_in(orders: Fields, ids: Sequence[str]) -> Matrix | None:
    """The legs between `ids`, in that order. The user's matrix may hold more."""
    if not orders.has("matrix"):
        return None
    matrix = orders.part("matrix", ("ids", "km", "minutes"))
    km = _rows(matrix, "km", ids)
    return Matrix(tuple(ids), km, _rows(matrix, "minutes", ids) if matrix.has("minutes") else None)


def _rows(matrix: Fields, key: str, ids: Sequence[str]) -> Rows:
    try:
        legs = (
            _from_table(matrix, key) if isinstance(matrix.get(key), str) else _inline(matrix, key)
        )
    except BadInput as error:
        matrix.reading.problems += error.problems
        return ()
    if legs is None:
        return ()
    keys = {name: folded(name) for name in ids}
    columns = next(iter(legs.values()), {})
    if absent := [name for name in ids if keys[name] not in legs or keys[name] not in columns]:
        matrix.complain(f"{key} lacks {listed(absent)}. Give each a row and a column.")
        return ()
    rows: list[list[Any]] = [
        [0.0 if a == b else legs[keys[a]].get(keys[b]) for b in ids] for a in ids
    ]
    for origin, row in zip(ids, rows, strict=True):
        for end, value in zip(ids, row, strict=True):
            if type(value) not in (int, float) or not 0 <= value <= LARGEST_NUMBER:
                leg = f"{key} from {quoted(origin)} to {quoted(end)}"
                shown = "empty" if value in (None, "") else quoted(value)
                matrix.complain(f"{leg} is {shown}. Give a number from 0 to {LARGEST_NUMBER:.0f}.")
                return ()
    return tuple(tuple(map(float, row)) for row in rows)


def _inline(matrix: Fields, key: str) -> Legs | None:
    ids = [folded(str(name)) for name in matrix.items("ids", required=True)]
    rows = matrix.items(key, required=True)
    square = all(isinstance(row, list) and len(row) == len(ids) for row in rows)
    if len(rows) != len(ids) or not square or len(set(ids)) < len(ids):
        matrix.complain(f"{key} does not fit ids. Give each id once, with one row and one column.")
        return None
    return {name: dict(zip(ids, row, strict=True)) for name, row in zip(ids, rows, strict=True)}


def _from_table(matrix: Fields, key: str) -> Legs | None:
    """The first row names the ends of the legs, and the first column their starts."""
    if not (path := matrix.file(key)):
        return None
    options = matrix.reading.options
    grid = read_grids(path, options)[0]
    header, *body = [cells for _, cells in grid.rows if any(cells[1:])] or [[]]
    ends, origins = list(map(folded, header[1:])), [folded(cells[0]) for cells in body]
    if any(len(set(names) - {""}) < len(list(filter(None, names))) for names in (ends, origins)):
        raise BadInput(f"{grid.place}: an id has two rows or two columns. Keep one of each.")
    size = f"{key} from {len(origins):,} places in its rows to {len(ends):,} in its columns"
    matrix.reading.notes += (f"{grid.place}: read {size}.", *grid.notes)
    shown = (decimal_shown(cell) for cells in body for cell in cells[1:])
    usual = "point" if grid.separator == "," else None
    shown_or_usual = next((mark for mark in shown if mark), usual)
    decimal = options.decimal or shown_or_usual
    try:
        return {
            origin: {
                end: _number(cell, decimal) for end, cell in zip(ends, cells[1:], strict=False)
            }
            | dict.fromkeys(ends[len(cells) - 1 :])
            for origin, cells in zip(origins, body, strict=True)
        }
    except NeedsSetting:
        cure = options.cure("decimal", "comma")
        raise BadInput(
            f"{grid.place}: its decimal mark is unclear. State it, as in {cure}."
        ) from None


def _number(cell: str, decimal: str | None) -> float | str:
    """Text that is no plain number is kept, to be named if its leg is needed."""
    try:
        value, suffix = parse_number(cell, decimal)
    except ValueError:
        return cell
    return cell if suffix else value
