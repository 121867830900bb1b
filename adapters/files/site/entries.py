"""Lists of things with ids, written in the site file or kept in a table."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, fields
from pathlib import Path
from typing import Any, TypeVar
from zoneinfo import ZoneInfo

from adapters.files.quoting import did_you_mean, folded, quoted
from adapters.files.site import values
from adapters.files.site.section import Keys, Section
from adapters.files.site.sources import read_source
from adapters.files.table import Column, TableOptions, read_table
from adapters.files.table.reader import Table
from adapters.files.table.units import split_unit

T = TypeVar("T")


@dataclass(frozen=True)
class Entry:
    """A section and those of its values that are right."""

    section: Section
    given: dict[str, Any]

    def build(self, kind: type[T]) -> T:
        names = (field.name for field in fields(kind))  # type: ignore[arg-type]
        return kind(**{name: self.given[name] for name in names if name in self.given})

    def has(self, *keys: str) -> bool:
        return all(key in self.given for key in keys)


def entries(sections: Iterable[Section], keys: Keys, required: Sequence[str]) -> list[Entry]:
    return [Entry(section, section.take(keys, required)) for section in sections]


def listed_or_tabled(
    root: Section, key: str, columns: Sequence[Column], zone: ZoneInfo
) -> list[Section] | None:
    """A section for each entry or row. None if the table cannot be read."""
    raw = root.raw.get(key, [])
    if isinstance(raw, str) or (isinstance(raw, dict) and "file" in raw):
        return read_source(root, key, lambda p, o: _rows(root, p, o, columns, zone))
    is_list = key not in root.raw or root.only(key, values.tables) is not None
    return root.sections(key) if is_list else None


def _rows(
    root: Section,
    path: Path,
    options: TableOptions,
    columns: Sequence[Column],
    zone: ZoneInfo,
) -> tuple[list[Section], list[str]]:
    table = read_table(path, columns, zone, options, strict=True)
    rows = [Section(row.values, (), {(): row.line}, path, root.findings) for row in table.rows]
    return rows, [*table.notes, *_unread_notes(table, columns, options)]


def _unread_notes(table: Table, columns: Sequence[Column], options: TableOptions) -> Iterator[str]:
    """A default stands in for a column that is absent, perhaps only for want of its name."""
    absent = [column for column in columns if not table.has(column.name)]
    for header in table.unread_headers:
        if alike := [column.name for column in absent if split_unit(header, column.kind)[1]]:
            yield (
                f"{table.place}: {quoted(header)} was not read. If it is {' or '.join(alike)}, "
                f"rename it or name it, as in {options.cure('column', header, alike[0])}."
            )


def report_duplicates(listing: Iterable[Entry], key: str) -> None:
    """Tables ignore case and spaces in ids, as OCPP does the case of tags."""
    first: dict[str, Entry] = {}
    for entry in (entry for entry in listing if entry.has(key)):
        other = first.setdefault(folded(entry.given[key]), entry)
        if other is not entry:
            entry.section.error(
                key,
                f"duplicate {key} {quoted(entry.given[key])}: line {other.section.line(key)} "
                "has it too. Give each its own.",
            )


def ids_of(listing: Iterable[Entry]) -> dict[str, str]:
    return {folded(entry.given["id"]): entry.given["id"] for entry in listing if entry.has("id")}


def resolved(section: Section, key: str, name: str, ids: Mapping[str, str], among: str) -> str:
    """The id as its own entry spells it."""
    if folded(name) not in ids:
        cure = did_you_mean(name, ids.values()) or " Add it there."
        section.error(key, f"{key} names {quoted(name)}, which is not among the {among}.{cure}")
    return ids.get(folded(name), name)
