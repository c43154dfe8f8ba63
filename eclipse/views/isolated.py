"""Runs OpenGL work in a child process, because VTK can crash where there is no OpenGL."""

import os
import pickle
import subprocess
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

from eclipse.errors import EclipseError

_CHILD = "import pickle, sys; work, arguments = pickle.load(sys.stdin.buffer); work(*arguments)"
_ADVICE = (
    "It needs OpenGL. On Debian or Ubuntu: apt install libegl1 libgl1 libgl1-mesa-dri "
    "(or libosmesa6). On Fedora: dnf install mesa-libEGL mesa-dri-drivers. "
    "On Windows: update the graphics driver."
)


class RenderError(EclipseError):
    """The 3-D view could not be drawn."""


@contextmanager
def child_process(*preloaded: str, stderr: int) -> Iterator["subprocess.Popen[bytes]"]:
    """A new interpreter that imports some modules, then runs the pickled call on its input."""
    with subprocess.Popen(
        [sys.executable, "-P", "-c", "".join(f"import {name}; " for name in preloaded) + _CHILD],
        stdin=subprocess.PIPE,
        stdout=subprocess.DEVNULL,
        stderr=stderr,
        env={**os.environ, "PYTHONPATH": os.pathsep.join(sys.path)},
    ) as child:
        try:
            yield child
        finally:
            child.kill()


def run_isolated(work: Callable[..., None], *arguments: Any, timeout_s: float | None) -> None:
    """Call a module-level function in a new interpreter; raise `RenderError` if that fails."""
    with child_process(stderr=subprocess.PIPE) as child:
        try:
            _, errors = child.communicate(pickle.dumps((work, arguments)), timeout_s)
        except subprocess.TimeoutExpired:
            raise RenderError(
                f"The 3-D view was not done in {timeout_s:g} s. Try a smaller area."
            ) from None
    if child.returncode != 0:
        said = errors.decode(errors="replace").strip().splitlines()
        cause = said[-1][:200] if said and child.returncode > 0 else "VTK crashed"
        raise RenderError(f"The 3-D view could not be drawn ({cause}). {_ADVICE}")
