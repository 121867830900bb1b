"""Carrying what we know across a step of the clock."""

from collections.abc import Mapping
from dataclasses import fields, is_dataclass, replace
from datetime import datetime, timedelta
from typing import Any, TypeVar, cast

Value = TypeVar("Value")


def redated(part: Value, by: timedelta) -> Value:
    """With every time in it as a clock that has stepped by that much would have given it."""
    value: Any = part
    if isinstance(value, datetime):
        value += by
    elif isinstance(value, Mapping):
        value = {key: redated(each, by) for key, each in value.items()}
    elif isinstance(value, tuple):
        value = getattr(value, "_make", tuple)(redated(each, by) for each in value)
    elif is_dataclass(value) and not isinstance(value, type):
        moved = {field.name: redated(getattr(value, field.name), by) for field in fields(value)}
        value = replace(value, **moved)
    return cast(Value, value)
