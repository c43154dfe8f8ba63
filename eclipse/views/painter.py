"""Draws the map in a second process, which loads Matplotlib while this one loads and solves.

Loading and drawing take a third of a short run, in which the second core would be idle.
"""

import contextlib
import pickle
import subprocess
import sys
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import TYPE_CHECKING

from eclipse.views.figures import save_figure
from eclipse.views.isolated import child_process

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_PRELOADED = "matplotlib.figure", "matplotlib.backends.backend_agg", "eclipse.views.map"


class Painter:
    """Saves one figure: in its child process if it has one, and else in this one."""

    def __init__(self, child: "subprocess.Popen[bytes] | None" = None) -> None:
        self._child = child

    @contextlib.contextmanager
    def saving(self, draw: Callable[[], "Figure"], path: Path) -> Iterator[None]:
        """The file is there when the block ends. `draw` must be picklable."""
        child, self._child = self._child, None
        if child and child.stdin:
            with contextlib.suppress(OSError), child.stdin:
                child.stdin.write(pickle.dumps((_save, (draw, path))))
        try:
            yield
        finally:
            is_saved = child is not None and child.wait() == 0
        if not is_saved:  # a failure of the child repeats here, with its message
            _save(draw, path)


@contextlib.contextmanager
def early_painter(*, has_spare_core: bool) -> Iterator[Painter]:
    """A painter that starts loading at once, if that saves time."""
    if not has_spare_core or _PRELOADED[0] in sys.modules:
        yield Painter()
        return
    with child_process(*_PRELOADED, stderr=subprocess.DEVNULL) as child:
        yield Painter(child)


def _save(draw: Callable[[], "Figure"], path: Path) -> None:
    save_figure(draw(), path)
