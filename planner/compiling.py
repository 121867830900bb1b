"""How the searches' inner loops are compiled, and kept compiled between runs."""

from collections.abc import Callable
from contextlib import suppress
from typing import Any, TypeVar, cast

from numba import njit
from numba.core.caching import FunctionCache

Function = TypeVar("Function", bound=Callable[..., Any])

# The loops allocate nothing, so they need no reference counts, which would cost half their time.
OPTIONS = {"_nrt": False, "error_model": "numpy", "no_cfunc_wrapper": True}


class _CacheIfThereIsRoom(FunctionCache):  # type: ignore[misc]
    """Numba's own cache fails the call that it cannot save."""

    def save_overload(self, signature: Any, compiled: Any) -> None:
        with suppress(OSError):
            super().save_overload(signature, compiled)


def cached(function: Function, sources_checksum: int) -> Function:
    """Compile a function that Python calls. It is kept beside the source, or in the user's cache.

    Numba notices a change only in the function's own file, not in those that it calls. So the
    cache is named after all of them.
    """
    function.__qualname__ += f"_{sources_checksum:x}"
    compiled = njit(**OPTIONS)(function)
    # With no folder to write to, or no room in it, every run compiles.
    with suppress(RuntimeError):
        compiled._cache = _CacheIfThereIsRoom(function)
    return cast(Function, compiled)
