"""A list of JSON objects, as an API returns it, as rows of text."""

import json
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path
from typing import Any

from adapters.errors import BadInput
from adapters.files.table.cells import StoredNumber
from adapters.files.text import parse_json

_MOST_DEPTH = 6


def records_in(text: str, path: Path) -> list[dict[str, str]]:
    """One object a line, or else the document's outermost list of objects. Keys are as `a.b`."""
    with suppress(ValueError, RecursionError):
        lines = [json.loads(line) for line in text.split("\n") if line.strip()]
        if len(lines) > 1 and _is_listing(lines):
            return [dict(_cells(record)) for record in lines]
    document = parse_json(text, path)
    level = [document]
    for _ in range(_MOST_DEPTH):
        if listings := [value for value in level if _is_listing(value)]:
            return [dict(_cells(record)) for record in max(listings, key=len)]
        level = [value for holder in level if isinstance(holder, dict) for value in holder.values()]
    if not isinstance(document, dict):
        raise BadInput(f"{path}: holds no list of JSON objects. Give one object for each row.")
    return [dict(_cells(document))]


def _is_listing(value: Any) -> bool:
    return isinstance(value, list) and bool(value) and all(isinstance(v, dict) for v in value)


def _cells(value: Any, key: str = "", depth: int = 0) -> Iterator[tuple[str, str]]:
    if _is_listing(value):
        # In a list of revisions, such as a driver's requests, the last one holds.
        value = value[-1]
    if isinstance(value, dict) and depth < _MOST_DEPTH:
        for name, inner in value.items():
            yield from _cells(inner, f"{key}.{name}" if key else name, depth + 1)
    elif isinstance(value, str | bool):
        yield key, str(value).strip()
    elif isinstance(value, int | float):
        yield key, StoredNumber(value)
