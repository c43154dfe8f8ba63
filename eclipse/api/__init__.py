"""The functions that `eclipse` exports: they join files, studies and pictures."""

from collections.abc import Callable
from os import PathLike

PathName = str | PathLike[str]
Progress = Callable[[int, int], None]  # called with the steps done and the steps in all
