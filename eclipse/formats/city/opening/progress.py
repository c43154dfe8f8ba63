"""Progress through large city files, for whoever is waiting on `load_scene`."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from pathlib import Path

# A scene loads on first use, deep inside any study, so the listener is not passed down to it.
_listener: ContextVar[Callable[[int, int], None] | None] = ContextVar("listener", default=None)


@contextmanager
def reading_progress(progress: Callable[[int, int], None]) -> Iterator[None]:
    """Within this block, streamed files report the megabytes read and their megabytes in all."""
    token = _listener.set(progress)
    try:
        yield
    finally:
        _listener.reset(token)


def report_position(path: Path, position: int) -> None:
    if listener := _listener.get():
        listener(position // 10**6, max(1, path.stat().st_size // 10**6))
