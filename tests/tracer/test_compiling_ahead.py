"""The processes that compile kernels beside a first run."""

import json
import os
import subprocess
import sys
from pathlib import Path

import pytest

from eclipse.tracer.core import ahead

ROOT = Path(__file__).parents[2]


def python(*arguments, **environment):
    command = [sys.executable, *map(str, arguments)]
    return subprocess.check_output(command, cwd=ROOT, env=os.environ | environment, text=True)


def test_the_list_has_the_kernels_of_a_default_map(tmp_path):
    python("-m", "scripts.list_kernels", tmp_path / "kernels.json")
    found, listed = (
        json.loads(f.read_bytes()) for f in (tmp_path / "kernels.json", ahead.KERNELS_FILE)
    )
    assert found == listed, "run python -m scripts.list_kernels"


def test_a_run_finds_what_was_compiled_for_it(tmp_path):
    names = [name for name, _ in json.loads(ahead.KERNELS_FILE.read_bytes())["kernels"]]
    part = names.index("eclipse.tracer.core.bvh:_build")
    use = (
        "import numpy; from eclipse.tracer.core import bvh; bvh.build_bvh(numpy.eye(3)[None]);"
        "print(len(bvh._build.stats.cache_hits), len(bvh._build.stats.cache_misses))"
    )
    python("-m", "eclipse.tracer.precompile", part, len(names), NUMBA_CACHE_DIR=str(tmp_path))
    assert python("-c", use, NUMBA_CACHE_DIR=str(tmp_path)).split() == ["1", "0"]


@pytest.mark.parametrize(
    ("kernel", "executable", "switch", "expected"),
    [
        ("eclipse.tracer.core.bvh:_build", "python3", None, 3),
        ("eclipse.tracer.core.bvh:_build", "python3", "1", 1),
        ("eclipse.tracer.core.bvh:_build", "python3", "0", 0),
        ("eclipse.tracer.core.bvh:_build", "qgis-bin.exe", None, 0),
        ("eclipse.tracer.core.traversal:first_hits", "python3", None, 0),
    ],
)
def test_who_gets_compilers(kernel, executable, switch, expected, monkeypatch):
    started = []

    def start(command, **options):
        started.append(options["env"][ahead.SWITCH])
        return type("Process", (), {"wait": int, "kill": int})

    monkeypatch.setattr(ahead, "_start_compilers", ahead._start_compilers.__wrapped__)
    monkeypatch.setattr(ahead, "Workers", lambda: type("Workers", (), {"threads": 16}))
    monkeypatch.setattr(subprocess, "Popen", start)
    monkeypatch.setattr(sys, "executable", executable)
    monkeypatch.delenv(ahead.SWITCH, raising=False)
    if switch:
        monkeypatch.setenv(ahead.SWITCH, switch)
    ahead.note_missing(kernel)
    assert started == ["0"] * expected  # and they start none of their own
