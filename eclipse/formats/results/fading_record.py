"""A fading record as a NumPy .npy file, written while it is generated."""

import shutil
from collections.abc import Iterable, Iterator
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from eclipse.errors import InputError
from eclipse.formats.files.atomic import atomic_file

_SAMPLE = np.dtype("<c16")


def saving(
    blocks: Iterable[NDArray[np.complex128]], samples: int, path: Path
) -> Iterator[NDArray[np.complex128]]:
    """Pass `blocks` on. The file appears once the last of their `samples` has passed."""
    with atomic_file(path) as partial, partial.open("wb") as file:
        needed, free = samples * _SAMPLE.itemsize, shutil.disk_usage(partial).free
        if needed > free:
            raise InputError(
                f"{path} would take {needed / 1e9:.1f} GB, and {free / 1e9:.1f} GB are free. "
                "Ask for fewer samples."
            )
        header = {"descr": _SAMPLE.str, "fortran_order": False, "shape": (samples,)}
        np.lib.format.write_array_header_1_0(file, header)
        for block in blocks:
            file.write(np.ascontiguousarray(block, dtype=_SAMPLE).data)
            yield block
