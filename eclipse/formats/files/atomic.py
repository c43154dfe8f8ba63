"""Outputs that appear whole or not at all."""

import os
import shutil
import signal
import tempfile
import threading
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path

from eclipse.errors import InputError

_STAGING_PREFIX = ".partial-"


@contextmanager
def atomic_file(path: Path) -> Iterator[Path]:
    """A path to write to, with the same name, that replaces `path` if the block succeeds."""
    check_output_file(path)
    with atomic_folder(path.parent) as staging:
        yield staging / path.name


@contextmanager
def atomic_folder(folder: Path, *, stale: Iterable[str] = ()) -> Iterator[Path]:
    """An empty folder whose files all move into `folder` if the block succeeds.

    Files named in `stale` are removed in the same step. Every other file in `folder` stays.
    """
    check_output_folder(folder)
    try:
        folder.mkdir(parents=True, exist_ok=True)
        workspace = Path(tempfile.mkdtemp(prefix=_STAGING_PREFIX, dir=folder))
        try:
            staging = workspace / "new"
            staging.mkdir()
            yield staging
            with _signals_held():
                _swap(staging, folder, workspace / "old", stale)
        finally:
            shutil.rmtree(workspace, ignore_errors=True)
    except OSError as error:
        raise InputError(
            f"{folder}: cannot write the results ({error.strerror or error}). "
            "Free some space, close programs that hold the files, or choose another folder."
        ) from error


def check_output_folder(folder: Path) -> None:
    """Refuse a folder that cannot be made or written, before any work is spent on it."""
    existing = next(path for path in (folder, *folder.absolute().parents) if os.path.lexists(path))
    if not existing.is_dir():
        raise InputError(f"{existing} is a file, where a folder is needed. Choose another name.")
    if not os.access(existing, os.W_OK | os.X_OK):
        raise InputError(f"{existing} is not writable. Choose another folder.")


def check_output_file(path: Path, *, inputs: Iterable[Path] = ()) -> None:
    """Refuse a path that cannot be written, or that would replace one of `inputs`."""
    check_output_folder(path.parent)
    if path.exists() and not path.is_file():
        raise InputError(f"{path} is a folder or a device. Give the name of a file to write.")
    if path.exists() and any(other.exists() and path.samefile(other) for other in inputs):
        raise InputError(f"{path} is also an input, and would be lost. Choose another name.")


def _swap(staging: Path, folder: Path, backup: Path, stale: Iterable[str]) -> None:
    """Move the staged files in and the stale ones out; on any failure, put the old ones back."""
    new = sorted(path.relative_to(staging) for path in staging.rglob("*") if path.is_file())
    for name in new:
        check_output_file(folder / name)
    if len(new) == 1 and not stale:
        _move(staging / new[0], folder / new[0])
        return
    inside = folder.resolve()
    old = {
        name
        for name in (*new, *map(Path, stale))
        if (folder / name).is_file() and (folder / name).parent.resolve().is_relative_to(inside)
    }
    moves = [(folder / name, backup / str(index)) for index, name in enumerate(sorted(old))]
    moves += [(staging / name, folder / name) for name in new]
    for done, (source, target) in enumerate(moves):
        try:
            _move(source, target)
        except OSError:
            for earlier_source, earlier_target in reversed(moves[:done]):
                earlier_target.replace(earlier_source)
            raise


def _move(source: Path, target: Path) -> None:
    target.parent.mkdir(parents=True, exist_ok=True)
    source.replace(target)


@contextmanager
def _signals_held() -> Iterator[None]:
    """Put off Ctrl-C and termination until the block ends."""
    if threading.current_thread() is not threading.main_thread():
        yield  # Python runs signal handlers in the main thread only
        return
    held: list[int] = []
    handlers = {
        number: signal.signal(number, lambda received, _: held.append(received))
        for number in (signal.SIGINT, signal.SIGTERM)
    }
    try:
        yield
    finally:
        for number, handler in handlers.items():
            signal.signal(number, handler)
        for received in held:
            signal.raise_signal(received)
