"""Compiles a share of the listed kernels into the cache; `core/ahead.py` starts it.

In the list, a type is the name of a number's type or of a record's dtype, the name of an entry
among its `tuples`, `["array", dtype, dimensions, layout, is writable]` or `["tuple", *types]`.
"""

import json
import os
import pkgutil
import sys
from pathlib import Path
from typing import Any

import numba
import numpy as np
from filelock import FileLock
from numba import types

from eclipse.tracer.core.ahead import KERNELS_FILE


def type_of(entry: Any, tuples: dict[str, list[Any]]) -> Any:
    if isinstance(entry, list) and entry[0] == "array":
        _, dtype, dimensions, layout, is_writable = entry
        return types.Array(type_of(dtype, tuples), dimensions, layout, readonly=not is_writable)
    if isinstance(entry, list):
        return types.BaseTuple.from_types([type_of(each, tuples) for each in entry[1:]])
    if entry in tuples:
        name, *fields = tuples[entry]
        members = [type_of(each, tuples) for each in fields]
        return types.BaseTuple.from_types(members, pkgutil.resolve_name(name))
    return numba.from_dtype(pkgutil.resolve_name(entry) if ":" in entry else np.dtype(entry))


def compile_part(part: int, parts: int) -> None:
    listed = json.loads(KERNELS_FILE.read_bytes())
    folder = Path(pkgutil.resolve_name(listed["kernels"][0][0]).stats.cache_path)
    folder.mkdir(parents=True, exist_ok=True)
    with FileLock(folder / f"compiler-{part}.lock", timeout=0):  # or another run has one at work
        for name, arguments in listed["kernels"][part::parts]:
            signature = tuple(type_of(each, listed["tuples"]) for each in arguments)
            pkgutil.resolve_name(name).compile(signature)


if __name__ == "__main__":
    if hasattr(os, "nice"):
        os.nice(10)  # it uses only cores that would be idle
    compile_part(int(sys.argv[1]), int(sys.argv[2]))
