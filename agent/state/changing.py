"""`changed(value, field=new)` copies a part of the state, and mypy checks each name and type."""

from typing import TYPE_CHECKING

__all__ = ["changed"]

if TYPE_CHECKING:
    from dataclasses import replace as changed
else:

    def changed(value, /, **changes):
        """As `dataclasses.replace`, which takes five times as long and would be most of a step.

        Cached properties are copied too, so it is not for a `Site`.
        """
        copy = object.__new__(type(value))
        copy.__dict__.update(value.__dict__, **changes)
        return copy
