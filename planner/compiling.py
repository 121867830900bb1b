"""How the searches' inner loops are compiled, and kept compiled between runs."""

import inspect
import re
from collections.abc import Callable
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Any, TypeVar, cast
from zlib import crc32

import numpy as np
from numba import njit
from numba.core.caching import FunctionCache
from numba.extending import register_jitable

Function = TypeVar("Function", bound=Callable[..., Any])
# An array of `record`s.
Records = Any

# The loops allocate nothing, so they need no reference counts, which would cost half their time.
_OPTIONS = {"_nrt": False, "error_model": "numpy", "no_cfunc_wrapper": True}


def record(ints: str, floats: str = "") -> np.dtype[np.void]:
    fields = [(name, "i8") for name in ints.split()] + [(name, "f8") for name in floats.split()]
    return np.dtype(fields, align=True)


def inner(function: Function) -> Function:
    """For a function that compiled code calls."""
    return cast(Function, register_jitable(**_OPTIONS)(function))


def inlined(function: Function) -> Function:
    """Compile a function into its callers, where passing the arrays would outweigh its work."""
    return cast(Function, njit(no_cpython_wrapper=True, forceinline=True, **_OPTIONS)(function))


def kernel(function: Function) -> Function:
    """For a function that Python calls. It is kept beside the source, or in the user's cache."""
    function.__qualname__ += f"_{_checksum(Path(inspect.getfile(function)).parent):x}"
    compiled = njit(**_OPTIONS)(function)
    # With no folder to write to, or no room in it, every run compiles.
    with suppress(RuntimeError):
        compiled._cache = _CacheIfThereIsRoom(function)
    return cast(Function, compiled)


@cache
def _checksum(folder: Path) -> int:
    """Of a folder of kernels and of the modules that they import, whose constants are compiled in.

    Numba itself notices a change only in the kernel's own file.
    """
    own = "".join(file.read_text("utf-8") for file in sorted(folder.glob("*.py")))
    modules = sorted(set(re.findall(r"^from planner\.([\w.]+) import", own, re.MULTILINE)))
    files = (Path(__file__).parent / f"{module.replace('.', '/')}.py" for module in modules)
    return crc32(own.encode() + b"".join(map(Path.read_bytes, files)))


class _CacheIfThereIsRoom(FunctionCache):  # type: ignore[misc]
    """Numba's own cache fails the call that it cannot save."""

    def save_overload(self, signature: Any, compiled: Any) -> None:
        with suppress(OSError):
            super().save_overload(signature, compiled)


@inner
def random_share(state: Records, bits: int) -> float:
    """Uniform in [0, 1): the high bits of Knuth's 64-bit linear congruential generator."""
    state[0].random = state[0].random * 6364136223846793005 + 1442695040888963407
    return float(((state[0].random >> (64 - bits)) & ((1 << bits) - 1)) / (1 << bits))
