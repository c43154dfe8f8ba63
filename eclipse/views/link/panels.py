"""The layout and colours that link-level plots share."""

from typing import TYPE_CHECKING

from eclipse.views.figures import new_figure

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

# Okabe and Ito's set, without its yellow and with grey for black, which theory lines use.
COLOURS = ("#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#56b4e9", "#777777")


def panels(rows: int, columns: int, title: str) -> tuple["Figure", list["Axes"]]:
    """A titled figure and its gridded panels, row by row."""
    figure = new_figure(max(7.5, 4.6 * columns), max(5, 3.7 * rows))
    figure.set_layout_engine("constrained")
    figure.suptitle(title, parse_math=False, wrap=True)
    grid = list(figure.subplots(rows, columns, squeeze=False).flat)
    for axes in grid:
        axes.grid(alpha=0.3)
        axes.set_prop_cycle(color=COLOURS)
    return figure, grid
