"""The cache of compiled kernels."""

import os
import subprocess
import sys

import pytest

KERNEL = """
from eclipse.radio.knife_edge import CLEAR_NU
from eclipse.tracer.core.jit import kernel

@kernel
def clear_nu():
    return CLEAR_NU
"""


def run(folder, before=""):
    """What the kernel gives, how often it came from the cache, and the name it is filed under."""
    show = "from own import clear_nu as k; print(k(), len(k.stats.cache_hits), k.__qualname__)"
    path = os.pathsep.join([str(folder), *sys.path])
    environment = {key: value for key, value in os.environ.items() if "NUMBA" not in key}
    command = [sys.executable, "-c", before + show]
    done = subprocess.run(
        command, env=environment | {"PYTHONPATH": path}, capture_output=True, text=True
    )
    assert done.returncode == 0, done.stderr
    return done.stdout.split()


@pytest.mark.parametrize("ending", ["nbi", "nbc"])
def test_a_damaged_cache_is_built_again(tmp_path, ending):
    (tmp_path / "own.py").write_text(KERNEL)
    run(tmp_path)
    (file,) = tmp_path.glob(f"__pycache__/*.{ending}")
    file.write_bytes(file.read_bytes()[:40])
    assert run(tmp_path)[:2] == ["-0.78", "0"]
    assert run(tmp_path)[:2] == ["-0.78", "1"]


def test_an_edit_to_a_constant_among_the_formulas_is_noticed(tmp_path):
    (tmp_path / "own.py").write_text(KERNEL)
    (tmp_path / "edited.py").write_text("CLEAR_NU = -1.0\n")
    run(tmp_path)
    edit = "import sys, edited; sys.modules['eclipse.radio.knife_edge'] = edited; "
    assert run(tmp_path, edit)[:2] == ["-1.0", "0"]
