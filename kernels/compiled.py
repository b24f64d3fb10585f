"""The one way to compile a kernel: cached on disk, and without the GIL."""

import hashlib
import inspect
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
from numba.extending import register_jitable

from .cache import keep_on_disk

Function = TypeVar("Function", bound=Callable[..., Any])

_VECTOR_MATH = {"reassoc", "contract", "nnan", "ninf", "nsz"}
_sources: dict[str, frozenset[str]] = {}


def kernel(function: Function) -> Function:
    """Compile with strict floating-point arithmetic."""
    return _compile(function, fastmath=False)


def vector_kernel(function: Function) -> Function:
    """Compile so that sums and maxima vectorise. Every number it meets must be finite."""
    return _compile(function, fastmath=_VECTOR_MATH)


def subroutine(function: Function) -> Function:
    """Compile only as part of the kernels that call it, which takes half the time."""
    return _register(function, fastmath=False)


def vector_subroutine(function: Function) -> Function:
    return _register(function, fastmath=_VECTOR_MATH)


def inner_step(function: Function) -> Function:
    """Compile a `vector_subroutine` of an inner loop, which neither makes nor returns an array.

    It is inlined, and counts no references to its arrays, which can take ten times its own work.
    """
    return _register(function, fastmath=_VECTOR_MATH, forceinline=True, _nrt=False)


def _register(function: Function, fastmath: bool | set[str], **more: bool) -> Function:
    _note_sources(function)
    options = {"error_model": "numpy", "fastmath": fastmath, "no_cfunc_wrapper": True, **more}
    return cast(Function, register_jitable(**options)(function))


def _compile(function: Function, fastmath: bool | set[str]) -> Function:
    # numba keys its cache on the kernel's own file, and would miss an edit to a callee in another.
    # The cache file is named after the function, so put the callees' sources in that name.
    files = sorted(_note_sources(function))
    digest = hashlib.sha256(b"".join(Path(file).read_bytes() for file in files))
    function.__qualname__ += f"_{digest.hexdigest()[:8]}"

    options = {"nogil": True, "error_model": "numpy", "fastmath": fastmath}
    options["no_cfunc_wrapper"] = True
    compiled = numba.njit(**options)(function)
    if compiled is not function:  # NUMBA_DISABLE_JIT leaves it as it is
        keep_on_disk(compiled)
    return cast(Function, compiled)


def _note_sources(function: Callable[..., Any]) -> frozenset[str]:
    """Return the function's file, and those of the compiled code that its module can call."""
    shared = (Path(__file__).with_name(name) for name in ("arrays.py", "lanes.py", "compiled.py"))
    files = {inspect.getfile(function), *map(str, shared)}
    for value in function.__globals__.values():
        files |= _sources.get(getattr(value, "__module__", ""), frozenset())
    _sources[function.__module__] = frozenset(files)
    return _sources[function.__module__]
