"""How kernels are compiled and cached.

Kernels allocate nothing: their callers hand them arrays. That lets them run without reference
counting, whose shared counters would make threads wait for each other.
"""

import functools
import hashlib
import re
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
from numba.core import event

Function = TypeVar("Function", bound=Callable[..., Any])

_OPTIONS: dict[str, Any] = {"error_model": "numpy", "_nrt": False, "no_cfunc_wrapper": True}
_INNER_OPTIONS: dict[str, Any] = {**_OPTIONS, "no_cpython_wrapper": True}
_OWN_IMPORT = re.compile(r"^from (eclipse\.(?:tracer|radio)\.[\w.]+) import", re.MULTILINE)


def inline(function: Function) -> Function:
    """A small helper, merged into the kernels that call it."""
    return cast(Function, numba.njit(function, forceinline=True, **_INNER_OPTIONS))


def subroutine(function: Function) -> Function:
    """A larger helper that only kernels call."""
    return cast(Function, numba.njit(function, **_INNER_OPTIONS))


def kernel(function: Function) -> Function:
    """An entry point from Python: cached on disk, and free to run beside other threads."""
    # Numba's cache misses edits to a callee in another file, so the name it files under has them.
    function.__qualname__ += "_" + _source_digest(function.__module__)
    try:
        return cast(Function, numba.njit(function, nogil=True, cache=True, **_OPTIONS))
    except RuntimeError:  # no folder to keep a cache in is writable
        return cast(Function, numba.njit(function, nogil=True, **_OPTIONS))


@functools.cache
def _source_digest(module: str) -> str:
    source = (Path(__file__).parents[3] / f"{module.replace('.', '/')}.py").read_text("utf-8")
    imported = "".join(_source_digest(name) for name in _OWN_IMPORT.findall(source))
    return hashlib.sha256((source + imported).encode()).hexdigest()[:10]


class _FirstCompile(event.Listener):
    def __init__(self, callback: Callable[[], object]) -> None:
        self._pending = [callback]

    def on_start(self, _: event.Event) -> None:
        if self._pending:
            self._pending.pop()()

    def on_end(self, _: event.Event) -> None:
        pass


def on_first_compile(callback: Callable[[], object]) -> None:
    """Call back once if a kernel is missing from the cache and has to be compiled."""
    event.register("numba:compile", _FirstCompile(callback))
