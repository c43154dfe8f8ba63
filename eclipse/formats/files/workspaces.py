"""Hidden folders where results are made, the lock around them, and repair after a kill.

A workspace holds `new`, the staged files. Once these are whole it gains `old`, where the files
that they replace are put aside. From then on the swap can be finished by anyone who holds the lock.
"""

import json
import os
import platform
import re
import secrets
import shutil
import signal
import threading
import time
import zlib
from collections.abc import Callable, Iterable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from filelock import BaseFileLock

_PREFIX = ".partial-"
_LOCK_NAME = ".eclipse-rf.lock"
_POLL_S = 0.1
_JOURNAL_NAME = "old.json"
_HOST = f"{zlib.crc32(platform.node().encode()):08x}"
_MAKER = re.compile(rf"{re.escape(_PREFIX)}(?P<host>[0-9a-f]{{8}})-(?P<pid>\d{{1,9}})-")
_ABANDONED_AFTER_S = 24 * 3600  # where the maker is another computer, which cannot be asked

_held: set[tuple[int, Path]] = set()  # threads, and the folders that they have locked


@contextmanager
def workspace(folder: Path, *, is_locked: bool = False) -> Iterator[Path]:
    """A new hidden folder in `folder`. Without the lock, its name shows which process uses it."""
    maker = "" if is_locked else f"{_HOST}-{os.getpid()}-"
    path = folder / f"{_PREFIX}{maker}{secrets.token_hex(4)}"
    # Not mkdtemp: on Windows that keeps trying where it is denied, and bars other users.
    path.mkdir()
    try:
        yield path
    finally:
        _discard(path)


@contextmanager
def locked(folder: Path, on_wait: Callable[[], None] = lambda: None) -> Iterator[None]:
    """Have `folder` made, repaired and to oneself. If it was made here and stays empty, it goes."""
    from filelock import FileLock

    key = threading.get_ident(), folder.resolve()
    if key in _held:
        yield
        return
    missing = [path for path in (key[1], *key[1].parents) if not path.exists()]
    lock = FileLock(key[1] / _LOCK_NAME)
    if not _try_lock(lock, key[1]):
        on_wait()
        while not _try_lock(lock, key[1]):
            time.sleep(_POLL_S)
    _held.add(key)
    try:
        _clear_leftovers(folder)
        yield
    finally:
        _held.remove(key)
        with suppress(OSError):  # Windows keeps an open file, and filelock removes it there
            (key[1] / _LOCK_NAME).unlink()
        lock.release()
        with suppress(OSError):
            for path in missing:
                path.rmdir()


def repair(folder: Path) -> None:
    """Finish or clear away what a killed command left, unless a live one has the folder."""

    def give_up() -> None:
        raise BlockingIOError

    with suppress(OSError):
        if _leftovers(folder) and os.access(folder, os.W_OK):
            with locked(folder, give_up):
                pass


def swap(workspace: Path, old: Iterable[str]) -> None:
    """Move the `old` files out and the staged ones in; on any failure, put all back."""
    present = sorted(name for name in old if (workspace.parent / name).is_file())
    with _signals_held():
        (workspace / _JOURNAL_NAME).write_text(json.dumps(present), encoding="ascii")
        (workspace / "old").mkdir()
        _finish_swap(workspace)


def files_in(folder: Path) -> list[str]:
    """The names of all the files under `folder`, as seen from it."""
    found = (path for path in folder.rglob("*") if path.is_file())
    return sorted(path.relative_to(folder).as_posix() for path in found)


def is_inside(folder: Path, name: object) -> bool:
    """Whether a name, which may come from a damaged or hostile file, stays within `folder`."""
    is_name = isinstance(name, str) and "\0" not in name
    return is_name and (folder / str(name)).parent.resolve().is_relative_to(folder.resolve())


def _try_lock(lock: "BaseFileLock", folder: Path) -> bool:
    folder.mkdir(parents=True, exist_ok=True)  # each time: a holder that fails may remove it
    try:
        lock.acquire(timeout=0)
    except (TimeoutError, FileNotFoundError):
        return False
    return True


def _finish_swap(workspace: Path) -> None:
    folder, journal = workspace.parent, workspace / _JOURNAL_NAME
    # Workspaces of the first release have no journal.
    old = json.loads(journal.read_bytes()) if journal.exists() else []
    moves = [
        (folder / name, workspace / "old" / str(index))
        for index, name in enumerate(old)
        if is_inside(folder, name) and (folder / name).is_file()
    ]
    moves = [(source, aside) for source, aside in moves if not aside.exists()]
    moves += [(workspace / "new" / name, folder / name) for name in files_in(workspace / "new")]
    with ExitStack() as undo:
        for source, target in moves:
            target.parent.mkdir(parents=True, exist_ok=True)
            source.replace(target)
            undo.callback(target.replace, source)
        undo.pop_all()


def _discard(workspace: Path) -> None:
    # Were `old` to outlast a part of the rest, a kill would leave half a swap to be finished.
    with suppress(OSError):
        (workspace / "old").rename(workspace / "done")
    shutil.rmtree(workspace, ignore_errors=True)


def _clear_leftovers(folder: Path) -> None:
    for path in _leftovers(folder):
        if (path / "old").is_dir():
            with _signals_held(), suppress(ValueError, TypeError):  # a journal that is not ours
                _finish_swap(path)
        _discard(path)


def _leftovers(folder: Path) -> list[Path]:
    """The workspaces that are abandoned if nobody holds the lock."""
    found = (path for path in folder.glob(f"{_PREFIX}*") if path.is_dir() and not path.is_symlink())
    return sorted(path for path in found if not _has_live_maker(path))


def _has_live_maker(workspace: Path) -> bool:
    maker = _MAKER.match(workspace.name)
    if maker is None:
        return False
    if maker["host"] == _HOST:
        import psutil

        return bool(psutil.pid_exists(int(maker["pid"])))
    with suppress(FileNotFoundError):
        return time.time() - workspace.stat().st_mtime < _ABANDONED_AFTER_S
    return True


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
