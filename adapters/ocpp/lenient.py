"""Readers for values as chargers really write them. None of them raises."""

import re

# No meter counts this far, and a float still holds every whole number below it.
_LARGEST_NUMBER = 1e15
# Twice what the standard allows for a name or a code that we read.
_LONGEST_TEXT = 100
_NUMBER_WITH_UNIT = re.compile(r"\s*([-+]?\d+(?:[.,]\d+)?)\s*[a-zA-Z%]{0,7}\s*")

Fields = dict[str, object]


def fields(value: object) -> Fields:
    """An object under lower-case keys, so that `connectorID` and `connector_id` are found too."""
    if not isinstance(value, dict):
        return {}
    return {key.lower().replace("_", ""): item for key, item in value.items()}


def objects(value: object) -> list[Fields]:
    """The objects of a list. A lone object counts as a list of one."""
    return [fields(item) for item in (value if isinstance(value, list) else [value]) if item]


def text(value: object) -> str:
    """Short and printable, and so fit for the journal, a log or a page."""
    if isinstance(value, bool) or not isinstance(value, str | int | float):
        return ""
    short = str(value).strip()[:_LONGEST_TEXT]
    return short if short.isprintable() else "".join(filter(str.isprintable, short)).strip()


def word(value: object) -> str:
    """A member of one of OCPP's enumerations, in lower case."""
    return value.strip().lower() if isinstance(value, str) else ""


def status_of(result: object) -> str:
    """In lower case, and empty if the result has none."""
    return word(fields(result).get("status"))


def number(value: object) -> float | None:
    if isinstance(value, str):
        value = _parse_number(value)
    if isinstance(value, bool) or not isinstance(value, int | float):
        return None
    return float(value) if abs(value) < _LARGEST_NUMBER else None


def whole(value: object) -> int | None:
    found = number(value)
    return int(found) if found is not None and found.is_integer() else None


def _parse_number(written: str) -> float | None:
    try:
        return float(written)
    except ValueError:
        match = _NUMBER_WITH_UNIT.fullmatch(written[:_LONGEST_TEXT])
        return float(match[1].replace(",", ".")) if match else None
