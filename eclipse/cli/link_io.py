"""What the `link` commands share: lists of numbers in; a table, a file and a picture out."""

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
_MOST_NUMBERS = 1000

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


def numbers(option: str, text: str) -> list[float]:
    """Values from "0,5,12" or "0:20:5" (first, last, step), or a mix of both."""
    values: list[float] = []
    for item in text.replace("−", "-").replace(",", " ").replace(";", " ").split() or [""]:
        try:
            parts = [float(part) for part in item.split(":")]
        except ValueError:
            parts = []
        if len(parts) not in (1, 3) or not all(map(math.isfinite, parts)):
            raise InputError(
                f'{option}: cannot read "{item}". Give numbers such as 0,5,12, or FIRST:LAST:STEP.'
            )
        first, last, step = parts if len(parts) == 3 else (parts[0], parts[0], 1)
        steps = (last - first) / step if step else -1
        if steps < 0 or 0 < steps < 1 - 1e-9:
            raise InputError(f'{option}: in "{item}" no step leads on. Give FIRST:LAST:STEP.')
        if len(values) + steps >= _MOST_NUMBERS:
            raise InputError(f"{option} has more than {_MOST_NUMBERS} values. Give fewer.")
        values += [round(first + step * index, 12) for index in range(int(steps + 1e-9) + 1)]
    return values


def refuse_unused(reason: str, **options: object) -> None:
    for name, value in options.items():
        if value is not None and value is not False:
            raise InputError(f"--{name.replace('_', '-')} does not apply {reason}. Leave it out.")


class Outputs:
    """Where a command's results go, checked before any work is spent."""

    def __init__(
        self, command: str, out: Path | None, plot: Path | None, no_plot: bool, suffix: str = ".csv"
    ) -> None:
        from eclipse.formats.files.atomic import check_output_file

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
            check_output_file(path)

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
