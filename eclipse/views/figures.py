"""Matplotlib figures that need no display and leave pyplot's state alone."""

from pathlib import Path
from typing import TYPE_CHECKING

from eclipse.errors import InputError
from eclipse.formats.files.atomic import atomic_file
from eclipse.formats.files.marks import FIGURE_DPI

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_FORMATS = (".png", ".svg", ".pdf", ".jpg", ".jpeg")


def new_figure(width_in: float, height_in: float) -> "Figure":
    from matplotlib.figure import Figure

    return Figure(figsize=(width_in, height_in), dpi=FIGURE_DPI, facecolor="white")


def save_figure(figure: "Figure", path: Path) -> None:
    """Write the figure atomically, in the format that the name asks for."""
    import warnings

    suffix = path.suffix.lower()
    if suffix not in _FORMATS:
        raise InputError(f"{path}: a picture's name must end in one of {', '.join(_FORMATS)}.")
    options = {"pil_kwargs": {"compress_level": 3}} if suffix == ".png" else {}
    with atomic_file(path) as partial, warnings.catch_warnings():
        # A name in a script that the font lacks shows as boxes; once a letter is too often to say.
        warnings.filterwarnings("ignore", "Glyph .* missing|Matplotlib currently does not support")
        figure.savefig(partial, **options)  # type: ignore[arg-type]


def short_label(text: str, length: int = 28) -> str:
    """A user's text on one line of limited length. Draw it with `parse_math=False`."""
    line = " ".join("".join(sign if sign.isprintable() else " " for sign in text).split())
    return line if len(line) <= length else f"{line[: length - 1]}…"
