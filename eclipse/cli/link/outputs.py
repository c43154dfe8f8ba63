"""What the `link` commands share: their options, and a table, a file and a picture out."""

import math
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from eclipse.cli.console import say
from eclipse.errors import InputError

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_PICTURES = (".png", ".svg", ".pdf", ".jpg", ".jpeg")
# By which an earlier table of each command is known.
_TABLE_COLUMNS = {
    "ber": ("ebn0_db", "ber", "theory"),
    "array": ("ebn0_db", "ber", "theory"),
    "pathloss": ("scenario", "state"),
    "diffraction": ("nu", "exact_db"),
}

Out = Annotated[Path | None, typer.Option(help="Write the table to this .csv file.")]
Plot = Annotated[
    Path | None,
    typer.Option(
        help="The picture (.png, .svg, .pdf). Default: beside --out, or link-COMMAND.png."
    ),
]
NoPlot = Annotated[bool, typer.Option("--no-plot", help="Draw no picture.")]
Seed = Annotated[int, typer.Option(help="The same seed gives the same result.")]


def count_option(help: str) -> object:
    """A whole number that may also be typed as 1e6."""

    def count(text: str) -> int:
        if not float(text).is_integer():
            raise ValueError(text)
        return int(float(text))

    return typer.Option(help=help, parser=count, metavar="COUNT")


class Outputs:
    """Where a command's results go, checked before any work is spent."""

    def __init__(
        self, command: str, out: Path | None, plot: Path | None, no_plot: bool, suffix: str = ".csv"
    ) -> None:
        from eclipse.formats.files.atomic import check_named_output

        if out and not plot and out.suffix.lower() in _PICTURES:
            out, plot = None, out
        if out and out.suffix.lower() != suffix:
            raise InputError(f"--out {out}: the name must end in {suffix}.")
        if plot and no_plot:
            raise InputError(f"--no-plot leaves nothing to write to {plot}. Leave one of them out.")
        if plot and plot.suffix.lower() not in _PICTURES:
            raise InputError(f"--plot {plot}: the name must end in one of {', '.join(_PICTURES)}.")
        self.data = out
        beside = out.with_suffix(".png") if out else Path(f"link-{command}.png")
        self.picture = None if no_plot else plot or beside
        for path in filter(None, (self.data, self.picture)):
            check_named_output(path, columns=_TABLE_COLUMNS.get(command, ()))

    def report(
        self, header: Sequence[str], rows: Sequence[Sequence[object]], draw: Callable[[], "Figure"]
    ) -> None:
        """Print the table, and write the files that are due."""
        from eclipse.formats.tables.writer import write_csv
        from eclipse.views.figures import save_figure

        lines = [header, *([_cell(value) for value in row] for row in rows)]
        widths = [max(map(len, column)) for column in zip(*lines, strict=True)]
        for line in lines:
            typer.echo("  ".join(map(str.rjust, line, widths)))
        if self.data and self.data.suffix.lower() == ".csv":
            write_csv(self.data, header, rows)
        if self.picture:
            save_figure(draw(), self.picture)
        for path in filter(None, (self.data, self.picture)):
            say(f"Wrote {path}")


def _cell(value: object) -> str:
    if isinstance(value, float):
        if math.isnan(value):
            return "-"
        return f"{value:.3e}" if 0 < abs(value) < 0.01 else f"{value + 0:.5g}"
    return str(value)
