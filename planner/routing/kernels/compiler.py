"""The route search's kinds of compiled function."""

from pathlib import Path
from typing import cast
from zlib import crc32

from numba import njit

from planner.compiling import OPTIONS, Function, cached

_FOLDER = Path(__file__).parent
_FILES = [*sorted(_FOLDER.glob("*.py")), _FOLDER.parent / "label.py", _FOLDER.parent / "network.py"]
_SOURCES = crc32(b"".join(map(Path.read_bytes, _FILES)))


def inner(function: Function) -> Function:
    """Compile a function that only other kernels call."""
    return cast(Function, njit(no_cpython_wrapper=True, **OPTIONS)(function))


def inlined(function: Function) -> Function:
    """Compile a function into its callers, where passing the arrays would outweigh its work."""
    return cast(Function, njit(no_cpython_wrapper=True, forceinline=True, **OPTIONS)(function))


def kernel(function: Function) -> Function:
    return cached(function, _SOURCES)
