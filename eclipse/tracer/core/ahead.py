"""On a first run, other processes compile the kernels that this one will need later.

Numba compiles on one core. The processes share nothing but its cache on disk, so nothing waits
for them, and nothing is lost if they fail.
"""

import atexit
import contextlib
import functools
import json
import os
import subprocess
import sys
from pathlib import Path

import numba

from eclipse.tracer.core.workers import Workers

KERNELS_FILE = Path(__file__).with_name("kernels.json")  # scripts/list_kernels.py writes it
SWITCH = "ECLIPSE_RF_COMPILERS"  # the most further processes, as an environment variable

_MOST_COMPILERS = 3  # each takes about 300 MB, and must compile the common helpers for itself


def note_missing(kernel_name: str) -> None:
    """A kernel is not in the cache. If a default map needs it, the others are missing too."""
    with contextlib.suppress(OSError, ValueError):
        if any(name == kernel_name for name, _ in json.loads(KERNELS_FILE.read_bytes())["kernels"]):
            _start_compilers()


@functools.cache
def _start_compilers() -> None:
    # Inside another program, such as QGIS, the executable is that program.
    if not Path(sys.executable or "").name.lower().startswith("python"):
        return
    count = min(Workers().threads - 1, int(os.environ.get(SWITCH, _MOST_COMPILERS)))
    environment = os.environ | {
        SWITCH: "0",
        "PYTHONPATH": os.pathsep.join(str(Path(folder).absolute()) for folder in sys.path),
        "NUMBA_CACHE_DIR": numba.config.CACHE_DIR,  # type: ignore[attr-defined]
    }
    for part in range(count):
        process = subprocess.Popen(
            [sys.executable, "-P", "-m", "eclipse.tracer.precompile", str(part), str(count)],
            env=environment,
            stdin=subprocess.DEVNULL,
            stdout=subprocess.DEVNULL,
            stderr=subprocess.DEVNULL,
        )
        atexit.register(process.wait)
        atexit.register(process.kill)  # the later one runs first
