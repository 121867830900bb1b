"""Keys that name a table: `"load.csv"`, or `{ file = "load.csv", unit = "Wh" }`."""

from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any, TypeVar

from adapters.errors import BadInput
from adapters.files.site import values
from adapters.files.site.section import Findings, Keys, Section
from adapters.files.table.options import MAIN_COLUMN, TableOptions

T = TypeVar("T")

_OPTION_KEYS: Keys = {
    "date_order": values.choice("dmy", "mdy", "ymd"),
    "decimal": values.choice("point", "comma"),
    "encoding": values.text,
    "sheet": values.text,
    "timezone": values.zone,
    "year": values.whole(1971, 2200),
    "unit": values.text,
    "column": values.text,
    "units": values.names,
    "columns": values.names,
    "where": values.names,
}
SOURCE_KEYS: Keys = {
    "file": values.file_name,
    **_OPTION_KEYS,
    "timestamps": values.choice("start", "end"),
    "annual_kwh": values.positive(1e10),
    "cumulative": values.flag,
}
_ARGUMENT_KEYS: Keys = {
    **_OPTION_KEYS,
    "rows": values.choice("stays", "shifts"),
    "date": values.day,
}


def table_source(parent: Section, key: str) -> tuple[Path, TableOptions] | None:
    """None once a problem has been reported."""
    reported = len(parent.findings.errors)
    if isinstance(parent.raw[key], dict):
        given = parent.section(key).take(SOURCE_KEYS, required=["file"])
    else:
        given = {"file": parent.only(key, values.file_name)}
    path = parent.existing_file(key, given.pop("file", None))
    if path is None or len(parent.findings.errors) > reported:
        return None
    return path, _options(given, site_key=key)


def options_from_python(table: Mapping[str, Any]) -> TableOptions:
    """The same keys, as an argument of the Python API."""
    section = Section(table, ("table",), {}, Path("depotwatt"), Findings())
    given = section.take(_ARGUMENT_KEYS)
    if section.findings.errors:
        raise BadInput(*section.findings.errors)
    return _options(given, from_python=True)


def _options(given: dict[str, Any], **origin: Any) -> TableOptions:
    for setting in ("unit", "column"):
        if setting in given:
            given.setdefault(f"{setting}s", {})[MAIN_COLUMN] = given.pop(setting)
    return TableOptions(**given, **origin)


def read_source(
    parent: Section, key: str, read: Callable[[Path, TableOptions], tuple[T, list[str]]]
) -> T | None:
    source = table_source(parent, key)
    if source is None:
        return None
    try:
        result, notes = read(*source)
    except BadInput as error:
        parent.findings.errors += error.problems
        return None
    parent.findings.warnings += notes
    return result
