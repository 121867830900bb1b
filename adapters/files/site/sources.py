"""Keys that name a table: `"load.csv"`, or `{ file = "load.csv", unit = "Wh" }`."""

import datetime
from collections.abc import Callable, Iterator, Mapping, Sequence
from pathlib import Path
from typing import Annotated, Any, Literal, TypeVar
from zoneinfo import ZoneInfo

from pydantic import Field, PlainValidator

from adapters.errors import BadInput
from adapters.files.quoting import quoted
from adapters.files.site import values
from adapters.files.site.place import Findings, Place
from adapters.files.site.section import Section, only
from adapters.files.table import Column, Table, read_table
from adapters.files.table.account import Account
from adapters.files.table.cells import fits
from adapters.files.table.options import MAIN_COLUMN, TableOptions
from adapters.files.table.units import split_unit

T = TypeVar("T")


def _conditions(value: Any) -> dict[str, list[str]]:
    listings = {k: v if isinstance(v, list) else [v] for k, v in values.table(value).items()}
    return {k: [values.names({k: v})[k] for v in own or [""]] for k, own in listings.items()}


class _Options(Section):
    file: Path
    date_order: Literal["dmy", "mdy", "ymd"]
    decimal: Literal["point", "comma"]
    encoding: str
    sheet: str
    timezone: ZoneInfo
    year: Annotated[int, Field(ge=1971, le=2200)]
    unit: str
    column: str
    units: values.Names
    columns: values.Names
    where: Annotated[Mapping[str, Sequence[str]], PlainValidator(_conditions)]

    def options(self, **more: Any) -> TableOptions:
        for setting in filter(self.has, ("unit", "column")):
            by_column = self.given.get(f"{setting}s", {})
            more[f"{setting}s"] = by_column | {MAIN_COLUMN: self.given[setting]}
        return self.build(TableOptions, **more)


class SourceSection(_Options):
    timestamps: Literal["start", "end"]
    annual_kwh: Annotated[float, Field(gt=0, le=1e10)]
    cumulative: bool


class _Argument(_Options):
    not_keys = ("file",)
    rows: Literal["stays", "shifts"]
    date: datetime.date
    vehicle: str
    first_day: datetime.date | None = Field(None, alias="from")
    last_day: datetime.date | None = Field(None, alias="until")


SOURCE_KEYS = SourceSection.keys()


def options_from_python(table: Mapping[str, Any]) -> TableOptions:
    """The same keys, as an argument of the Python API."""
    at = Place(table, ("table",), {}, Path("depotwatt"), Findings())
    argument = _Argument.read(at, ())
    if at.findings.errors:
        raise BadInput(*at.findings.errors)
    return argument.options(from_python=True)


def table_source(at: Place, key: str) -> tuple[Path, TableOptions] | None:
    """None once a problem has been reported."""
    reported = len(at.findings.errors)
    if isinstance(at.raw[key], dict):
        source = SourceSection.read(at.table(key), ["file"])
        name, options = source.given.get("file"), source.options(site_key=key)
    else:
        name, options = only(at, key, Path), TableOptions(site_key=key)
    path = at.existing_file(key, name)
    return (path, options) if path and len(at.findings.errors) == reported else None


def read_source(
    at: Place, key: str, read: Callable[[Path, TableOptions], tuple[T, list[str]]]
) -> T | None:
    if source := table_source(at, key):
        with at.findings.of_other_file():
            result, notes = read(*source)
            for note in notes:
                kept = at.findings.accounts if isinstance(note, Account) else at.findings.warnings
                kept.append(note.removeprefix("warning: "))
            return result
    return None


def entries_or_rows(
    root: Place, key: str, columns: Sequence[Column], zone: ZoneInfo
) -> list[Place] | None:
    """Of a list that is written in the site file or kept in a table. None if it cannot be read."""

    def rows(path: Path, options: TableOptions) -> tuple[list[Place], list[str]]:
        table = read_table(path, columns, zone, options, strict=True)
        places = [Place(row.values, (), {(): row.line}, path, root.findings) for row in table.rows]
        return places, [table.account, *table.notes, *_unread_notes(table, columns, options)]

    raw = root.raw.get(key, [])
    if isinstance(raw, str) or (isinstance(raw, dict) and "file" in raw):
        return read_source(root, key, rows)
    return root.tables(key) if raw == [] or only(root, key, values.Tables) else None


def _unread_notes(table: Table, columns: Sequence[Column], options: TableOptions) -> Iterator[str]:
    """A default stands in for a column that is absent, perhaps only for want of its name."""
    absent = [column for column in columns if not table.has(column.name)]
    for header, cells in table.unread.items():
        fitting = (c for c in absent if split_unit(header, c.kind)[1] and fits(cells, c.kind))
        if alike := [column.name for column in fitting]:
            yield (
                f"{table.place}: {quoted(header)} was not read. If it is {' or '.join(alike)}, "
                f"rename it or name it, as in {options.cure('column', header, alike[0])}."
            )
