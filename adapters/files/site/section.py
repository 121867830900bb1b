"""A table of the site file as a pydantic model, with every problem found in one pass."""

import re
from collections.abc import Collection, Iterable
from dataclasses import fields, replace
from functools import cache
from typing import Any, ClassVar, Self, TypeVar, cast, get_args, get_origin

from pydantic import BaseModel, ConfigDict, Field, InstanceOf, ValidationError, create_model

from adapters.files.quoting import folded, listed, nearest, quoted
from adapters.files.site import values
from adapters.files.site.place import UNREADABLE, Place

T = TypeVar("T")

# The tables that every site file needs, as they are written.
_HEADERS = {"site": "[site]", "chargers": "[[chargers]]"}


class Section(BaseModel):
    """Each field is a key, and a field that is a `Section` or a list of them is a table.

    A section that inherits from the dataclass that it builds has that class's fields as keys,
    with their defaults. It names one again only to narrow it.
    """

    model_config = ConfigDict(
        strict=True, allow_inf_nan=False, validate_assignment=True, defer_build=True
    )

    at: InstanceOf[Place]
    not_keys: ClassVar[tuple[str, ...]] = ()
    # Messages list these before the rest.
    first_keys: ClassVar[tuple[str, ...]] = ()
    # The keys that must be written. None: those with no default.
    required: ClassVar[tuple[str, ...] | None] = None

    @classmethod
    @cache
    def keys(cls) -> dict[str, str]:
        """The name of each key's field. `password_env` is listed beside `password`."""
        names = [n for n in (*cls.first_keys, *cls.model_fields) if n not in ("at", *cls.not_keys)]
        ordered = sorted(names, key=lambda n: names.index(re.sub("^(password)_.*", r"\1", n)))
        return {cls.model_fields[name].alias or name: name for name in ordered}

    @classmethod
    def read(cls, at: Place, required: Iterable[str] | None = None) -> Self:
        """Key by key, so that a fault in one does not keep the others from being compared."""
        section: Any = cls.model_construct(set(), at=at)
        keys = cls.keys()
        meant = {_report_unknown(at, key, keys) for key in at.raw if key not in keys}
        for key, value in at.raw.items():
            if key in keys and value != UNREADABLE and (fault := section._take(keys[key], value)):
                at.error(key, f"{key} {fault}" + "." * (not fault.endswith("?")))
        if (required := cls.required if required is None else required) is None:
            required = (key for key, name in keys.items() if cls.model_fields[name].is_required())
        for key in (key for key in required if key not in at.raw and key not in meant):
            at.error(None, f"{at.title} has no {_HEADERS.get(key, key)}. Add it.")
        for key, name in keys.items():
            kind: Any = cls.model_fields[name].annotation
            if (inner := _section_in(kind)) is kind:
                setattr(section, name, inner.read(at.table(key), None if key in at.raw else ()))
            elif inner:
                setattr(section, name, [inner.read(place) for place in at.tables(key)])
        return cast(Self, section)

    def _take(self, name: str, value: Any) -> str | None:
        """What is wrong with the value, as the end of a sentence that begins with its key."""
        field = type(self).model_fields[name]
        try:
            if _section_in(field.annotation):
                (values.tables if get_origin(field.annotation) else values.table)(value)
            else:
                setattr(self, name, values.as_meant(value, field))
        except ValidationError as error:
            fault = error.errors()[0]
            cure = values.wanted(field) or fault["msg"]
            return str(fault.get("ctx", {}).get("error") or f"is {values.shown(value)}. {cure}")
        except ValueError as error:
            return str(error)
        return None

    def has(self, *names: str) -> bool:
        """Whether they are written and right. Any other field has its default, or is unset."""
        return self.model_fields_set.issuperset(names)

    @property
    def given(self) -> dict[str, Any]:
        return {name: value for name, value in self if self.has(name)}

    def build(self, kind: type[T], **others: Any) -> T:
        names = {field.name for field in fields(kind)}  # type: ignore[arg-type]
        return kind(**{name: value for name, value in self if name in names} | others)


def distinct(listing: Iterable[Section], key: str = "id") -> dict[str, str]:
    """Each id by its folded form: tables ignore case and spaces, as OCPP does the case of tags."""
    first: dict[str, Section] = {}
    named = [(getattr(entry, key), entry) for entry in listing if entry.has(key)]
    for name, entry in named:
        if (other := first.setdefault(folded(name), entry)) is not entry:
            text = f"duplicate {key} {quoted(name)}: line {other.at.line(key)} has it too."
            entry.at.error(key, f"{text} Give each its own.")
    return {folded(name): name for name, _ in named}


@cache
def with_key(base: type[Section], key: str, kind: Any) -> Any:
    """That section with one more key, which is read as its `value`."""
    return create_model(key, __base__=base, value=(kind, Field(alias=key)))


def only(at: Place, key: str, kind: Any) -> Any:
    """The value of a key that can take several shapes, or None once its fault is reported."""
    return with_key(Section, key, kind).read(replace(at, raw={key: at.raw[key]})).given.get("value")


def _section_in(kind: Any) -> Any:
    inner = get_args(kind)[0] if get_origin(kind) is list else kind
    return inner if Section in getattr(inner, "__mro__", ()) else None


def _report_unknown(at: Place, key: str, keys: Collection[str]) -> str | None:
    """Gives the key that was probably meant."""
    spare = [name for name in keys if name not in at.raw]
    longer = (name for name in spare if len(key) > 3 and key.casefold() in name)
    with_unit = (name for name in spare if name.startswith(f"{key.casefold()}_"))
    close = next(with_unit, None) or nearest(key, spare) or next(longer, None) or nearest(key, keys)
    cure = f"Did you mean {quoted(close)}?" if close else f"It takes {listed(keys, 30)}."
    if key in at.findings.homes and not (close and key in close):
        cure = f"Move it {at.findings.homes[key]}."
    at.error(key, f"{at.title} has no key {quoted(key)}. {cure}")
    return close
