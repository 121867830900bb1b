"""A way to pass compiled functions large tuples of arrays, and to index those as C would."""

import operator
from collections.abc import Callable
from typing import Any

from numba import types
from numba.core import cgutils
from numba.core.typing.templates import AttributeTemplate
from numba.extending import (
    infer_getattr,
    intrinsic,
    lower_builtin,
    lower_getattr_generic,
    models,
    register_model,
)


class _FromZero(types.Array):  # type: ignore[misc]
    """An array that takes no negative index. Numba would test every index for that."""

    @classmethod
    def like(cls, array: Any) -> Any:
        return cls(array.dtype, array.ndim, array.layout, name=f"{array} from 0")

    def copy(self, *args: Any, **changes: Any) -> Any:
        return self.like(super().copy(*args, **changes))


register_model(_FromZero)(models.ArrayModel)


def _unsigned(index: Any) -> Any:
    if isinstance(index, types.BaseTuple):
        return types.BaseTuple.from_types([_unsigned(part) for part in index])
    return types.uintp if index == types.intp else index


def _index_from_zero(operation: Any, *values: Any) -> None:
    def lower(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        array, index, *rest = signature.args
        plain = signature.return_type(types.Array.copy(array), _unsigned(index), *rest)
        return context.get_function(operation, plain)(builder, arguments)

    for index in (types.Integer, types.BaseTuple):
        lower_builtin(operation, _FromZero, index, *values)(lower)


_index_from_zero(operator.getitem)
_index_from_zero(operator.setitem, types.Any)


class _Reference(types.Type):  # type: ignore[misc]
    """A named tuple that is passed by address. Numba would copy all its fields on every call."""

    def __init__(self, target: Any) -> None:
        self.target = target
        super().__init__(f"&{target.instance_class.__name__}")


@register_model(_Reference)
class _ReferenceModel(models.PrimitiveModel):  # type: ignore[misc]
    def __init__(self, manager: Any, reference: _Reference) -> None:
        super().__init__(
            manager, reference, manager[reference.target].get_value_type().as_pointer()
        )


@infer_getattr
class _ReferenceFields(AttributeTemplate):  # type: ignore[misc]
    key = _Reference

    def generic_resolve(self, reference: _Reference, name: str) -> Any:
        field = reference.target[reference.target.fields.index(name)]
        return _FromZero.like(field) if isinstance(field, types.Array) else field


@lower_getattr_generic(_Reference)  # type: ignore[untyped-decorator]
def _load_field(context: Any, builder: Any, reference: _Reference, address: Any, name: str) -> Any:
    return builder.load(
        cgutils.gep_inbounds(builder, address, 0, reference.target.fields.index(name))
    )


def _address_of(typing_context: Any, fields: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return cgutils.alloca_once_value(builder, arguments[0])

    return _Reference(fields)(fields), generate


# In a kernel, `by_reference(fields)` reads like `fields`, until the kernel returns. Its arrays
# must never be given a negative index.
by_reference: Callable[[Any], Any] = intrinsic(_address_of)
