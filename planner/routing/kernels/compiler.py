"""How a kernel is compiled and cached."""

from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Any, TypeVar, cast
from zlib import crc32

from numba import njit

Function = TypeVar("Function", bound=Callable[..., Any])

# Numba notices a change only in a kernel's own file, not in those that it calls. So the cache is
# named after all of them.
_FOLDER = Path(__file__).parent
_FILES = [*sorted(_FOLDER.glob("*.py")), _FOLDER.parent / "label.py", _FOLDER.parent / "network.py"]
_SOURCES = crc32(b"".join(map(Path.read_bytes, _FILES)))
# Kernels allocate nothing, so they need no reference counts, which would cost half their time.
_OPTIONS = {"_nrt": False, "error_model": "numpy", "no_cfunc_wrapper": True}


def inner(function: Function) -> Function:
    """Compile a function that only other kernels call."""
    return cast(Function, njit(no_cpython_wrapper=True, **_OPTIONS)(function))


def inlined(function: Function) -> Function:
    """Compile a function into its callers, where passing the arrays would outweigh its work."""
    return cast(Function, njit(no_cpython_wrapper=True, forceinline=True, **_OPTIONS)(function))


def kernel(function: Function) -> Function:
    """Compile a function that Python calls, and keep it for the next run.

    Numba caches beside the source, or else in the user's cache folder.
    """
    function.__qualname__ += f"_{_SOURCES:08x}"
    compiled = njit(**_OPTIONS)(function)
    # With no folder to write to, every run compiles.
    with suppress(RuntimeError):
        compiled.enable_caching()
    return cast(Function, compiled)
