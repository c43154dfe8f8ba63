import os
from types import SimpleNamespace

import pytest

from eclipse import InputError
from eclipse.scene.grid import Grid
from eclipse.studies import memory


def test_a_map_is_measured_against_the_real_memory_also_without_sysconf(monkeypatch, tmp_path):
    monkeypatch.setattr("psutil.virtual_memory", lambda: SimpleNamespace(total=4e9))
    monkeypatch.delattr(os, "sysconf", raising=False)
    monkeypatch.setattr(memory, "_CONTAINER_LIMIT", tmp_path / "limit")
    memory.check_fits(Grid(0, 0, 1, 1000, 1000))
    with pytest.raises(InputError, match="this machine has 4 GB"):
        memory.check_fits(Grid(0, 0, 1, 8000, 8000))
    (tmp_path / "limit").write_text("1000000000\n")
    assert memory.memory_bytes() == 1e9
