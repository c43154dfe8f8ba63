import os
import signal
from pathlib import Path

import pytest

from eclipse import InputError
from eclipse.formats.files.atomic import atomic_file, atomic_folder, check_output_file


def contents(folder):
    return {path.name: path.read_text() for path in folder.iterdir()}


@pytest.fixture
def earlier(tmp_path):
    for name in ("a", "b", "notes"):
        (tmp_path / name).write_text("old")
    return contents(tmp_path)


def stage(staging):
    for name in ("a", "c"):
        (staging / name).write_text("new")


def test_a_folder_takes_the_new_files_and_keeps_the_users(tmp_path, earlier):
    with atomic_folder(tmp_path, stale=["b", "gone"]) as staging:
        stage(staging)
        assert (tmp_path / "a").read_text() == "old"
    assert contents(tmp_path) == {"a": "new", "c": "new", "notes": "old"}


@pytest.mark.parametrize("failure", [KeyboardInterrupt, RuntimeError])
def test_an_interrupted_write_leaves_the_earlier_results(tmp_path, earlier, failure):
    with pytest.raises(failure), atomic_folder(tmp_path, stale=["b"]) as staging:
        stage(staging)
        raise failure
    with pytest.raises(failure), atomic_file(tmp_path / "a") as partial:
        partial.write_text("half")
        raise failure
    assert contents(tmp_path) == earlier


def test_a_failed_swap_is_undone(tmp_path, earlier, monkeypatch):
    replace = Path.replace

    def locked(source, target):
        if target == tmp_path / "c":
            raise PermissionError(13, "in use")
        return replace(source, target)

    monkeypatch.setattr(Path, "replace", locked)
    with pytest.raises(InputError, match="in use"), atomic_folder(tmp_path, stale=["b"]) as staging:
        stage(staging)
    assert contents(tmp_path) == earlier


def test_ctrl_c_during_the_swap_waits_for_its_end(tmp_path, earlier, monkeypatch, request):
    before = signal.signal(signal.SIGINT, signal.default_int_handler)  # background jobs ignore it
    request.addfinalizer(lambda: signal.signal(signal.SIGINT, before))
    replace = Path.replace

    def interrupted(source, target):
        os.kill(os.getpid(), signal.SIGINT)
        return replace(source, target)

    monkeypatch.setattr(Path, "replace", interrupted)
    with pytest.raises(KeyboardInterrupt), atomic_folder(tmp_path, stale=["b"]) as staging:
        stage(staging)
    assert contents(tmp_path) == {"a": "new", "c": "new", "notes": "old"}


def test_an_output_may_not_be_an_input_or_lie_under_a_file(tmp_path, earlier):
    with pytest.raises(InputError, match="also an input"):
        check_output_file(tmp_path / "a", inputs=[tmp_path / "." / "a"])
    with pytest.raises(InputError, match="is a file"):
        check_output_file(tmp_path / "a" / "deeper" / "out.csv")
