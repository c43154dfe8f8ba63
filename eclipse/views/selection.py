"""The pictures of a site selection."""

from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import NDArray

from eclipse.scene.grid import Grid
from eclipse.views import colours
from eclipse.views.figures import new_figure
from eclipse.views.map import map_figure, marker_of, thinned

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

    from eclipse.studies.network.combined import Coverage

_MOST_NAMED = 25
_VEIL = 0.55  # of white, outside the target
_LINE = "#0072b2"


def selection_figure(
    coverage: "Coverage", others: Sequence[tuple[float, float]], existing: int, title: str
) -> "Figure":
    """The chosen network, with its new sites numbered, among the `others` that were passed over."""
    markers = [marker_of(site) for site in coverage.sites]
    is_named = len(markers) <= _MOST_NAMED
    markers = [
        *(
            marker._replace(name=marker.name if is_named else "kept")
            for marker in markers[:existing]
        ),
        *(marker._replace(name=str(rank)) for rank, marker in enumerate(markers[existing:], 1)),
    ]
    figure = map_figure(
        coverage.grid,
        coverage.received_power_dbm,
        indoor=coverage.indoor,
        markers=markers,
        title=title,
        credit=coverage.scene.credit,
    )
    if others:
        axes = figure.axes[0]
        x, y = zip(*others, strict=True)
        axes.scatter(x, y, 7, "white", edgecolors="black", linewidths=0.4, label="Not chosen")
        axes.legend(loc="lower right", fontsize=8)
    return figure


def draw_target(axes: "Axes", grid: Grid, target: NDArray[np.bool_] | None) -> None:
    """Outline the target, and fade the map outside it."""
    if target is None or target.all():
        return
    west_m, south_m, east_m, north_m = grid.bounds
    extent, inside = (west_m, east_m, south_m, north_m), thinned(target)
    veil = np.ones((*inside.shape, 4), np.float32)
    veil[..., 3] = _VEIL * ~inside
    axes.imshow(veil, extent=extent, interpolation="nearest")
    if min(inside.shape) > 1 and inside.any():
        axes.contour(inside, [0.5], colors="black", linewidths=0.5, extent=extent, origin="upper")


def curve_figure(
    percents: Sequence[float], chosen: int, upper_bound: float, target: float | None, label: str
) -> "Figure":
    """Coverage with 0, 1, 2... new sites: the chosen in order of gain, and then further ones."""
    from matplotlib.ticker import MaxNLocator

    figure = new_figure(7, 4.5)
    axes = figure.add_subplot()
    axes.plot(percents[: chosen + 1], "o-", color=_LINE, markersize=4, label="Chosen sites")
    if len(percents) > chosen + 1:
        further = range(chosen, len(percents))
        axes.plot(further, percents[chosen:], ":", color=_LINE, label="Further sites, greedily")
    axes.plot(chosen, upper_bound, "_", color=colours.SITE, ms=18, mew=2, label="Upper bound")
    if target is not None:
        axes.axhline(target, color="0.4", linestyle="--", linewidth=1, label="Target")
    axes.set(xlabel="New sites", ylabel=label, ylim=(0, 102))
    axes.xaxis.set_major_locator(MaxNLocator(integer=True))
    axes.grid(alpha=0.3)
    axes.legend(loc="lower right")
    figure.tight_layout()
    return figure
