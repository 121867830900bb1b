"""Every field that the journal stores. `python -m tests.support.stored_fields` prints them."""

from collections.abc import Mapping
from dataclasses import MISSING, fields, is_dataclass
from types import NoneType, UnionType
from typing import Literal, Union, get_args, get_origin, get_type_hints

from adapters.store.codec import stored_parts
from agent import events
from agent.recorder import NOT_JOURNALLED
from agent.records import ChargingRecord


def stored_fields():
    """A line for each: its path, its type and its default. No class is named but an event's."""
    kinds = [kind for kind in vars(events).values() if _is_journalled(kind)]
    roots = {f"checkpoint.{name}": kind for name, kind in stored_parts().items()}
    roots |= {"record": ChargingRecord} | {kind.__name__: kind for kind in kinds}
    seen = {}
    return [line for path, kind in sorted(roots.items()) for line in _lines(path, kind, "", seen)]


def _is_journalled(kind):
    is_event = isinstance(kind, type) and issubclass(kind, events.Event)
    return is_event and not kind.__subclasses__() and kind not in NOT_JOURNALLED


def _lines(path, kind, default, seen):
    inner = []
    yield f"{path}: {_name(kind, inner)}{default}"
    for place, each in enumerate(inner):
        here = path if len(inner) == 1 else f"{path}[{place}]"
        if seen.setdefault(each, here) != here:
            yield f"{here}: as {seen[each]}"
            continue
        hints = get_type_hints(each)
        for field in sorted(fields(each), key=lambda field: field.name):
            yield from _lines(f"{here}.{field.name}", hints[field.name], _default(field), seen)


def _default(field):
    value = field.default if field.default_factory is MISSING else field.default_factory()
    return "" if value is MISSING or is_dataclass(value) else f" = {value!r}"


def _name(kind, inner):
    origin, args = get_origin(kind), get_args(kind)
    if is_dataclass(kind):
        inner.append(kind)
        return "object"
    if origin in (Union, UnionType):
        return " | ".join(_name(each, inner) for each in args)
    if origin is Literal:
        return " | ".join(map(repr, args))
    if origin is not None:
        names = ", ".join("..." if each is ... else _name(each, inner) for each in args)
        return f"{'map' if origin is Mapping else origin.__name__}[{names}]"
    if hasattr(kind, "_fields"):
        return f"tuple[{', '.join(_name(each, inner) for each in get_type_hints(kind).values())}]"
    if hasattr(kind, "__members__"):
        return " | ".join(repr(member.value) for member in kind)
    return "None" if kind is NoneType else kind.__name__


if __name__ == "__main__":
    print("\n".join(stored_fields()))
