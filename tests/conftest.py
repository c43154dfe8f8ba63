from pathlib import Path
from typing import NamedTuple

import pytest

from eclipse.cli import main

SHARED = Path(__file__).resolve().parents[2] / "shared"


@pytest.fixture(scope="session")
def shared():
    """The folder of reference cases and real files that lies beside the checkout."""
    if not (SHARED / "reference").is_dir():
        pytest.skip("needs the reference cases and sample files in ../shared")
    return SHARED


class Outcome(NamedTuple):
    code: int
    out: str
    err: str


@pytest.fixture
def cli(capsys, tmp_path, monkeypatch):
    """Runs `eclipse-rf ARGUMENTS` in this process, in the test's own folder."""
    monkeypatch.chdir(tmp_path)

    def cli(*arguments):
        with pytest.raises(SystemExit) as stopped:
            main([str(argument) for argument in arguments])
        return Outcome(stopped.value.code, *capsys.readouterr())

    return cli
