"""Error-rate curves: simulated points with their intervals, over closed forms."""

from collections.abc import Mapping
from itertools import cycle
from typing import TYPE_CHECKING

import numpy as np

from eclipse.link import BerCurve
from eclipse.views.link.panels import COLOURS, panels

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure


def ber_figure(curves: Mapping[str, BerCurve], title: str) -> "Figure":
    figure, (axes,) = panels(1, 1, title)
    draw_ber(axes, curves)
    return figure


def draw_ber(axes: "Axes", curves: Mapping[str, BerCurve]) -> None:
    """A point with no error shows as a triangle at its upper bound."""
    lowest = min(
        np.where(curve.errors > 0, curve.ber, curve.high).min() for curve in curves.values()
    )
    axes.set(xlabel="Eb/N₀ (dB)", ylabel="Bit error rate", yscale="log", ylim=(lowest / 5, 1))
    for (label, curve), colour in zip(curves.items(), cycle(COLOURS)):
        order = np.argsort(curve.ebn0_db)
        seen, clean = order[curve.errors[order] > 0], curve.errors == 0
        if curve.theory is not None:
            axes.plot(curve.ebn0_db[order], curve.theory[order], color=colour, linewidth=1)
        axes.errorbar(
            curve.ebn0_db[seen],
            curve.ber[seen],
            np.abs([curve.low[seen], curve.high[seen]] - curve.ber[seen]),
            fmt="o:" if curve.theory is None else "o",
            color=colour,
            markersize=4,
            capsize=2,
            label=label,
        )
        axes.plot(curve.ebn0_db[clean], curve.high[clean], "v", color=colour, fillstyle="none")
    if any(curve.theory is not None for curve in curves.values()):
        axes.plot([], [], color="black", linewidth=1, label="closed form")
    if not all(curve.errors.all() for curve in curves.values()):
        axes.plot([], [], "kv", fillstyle="none", label="no errors: bound")
    axes.legend(fontsize=8, loc="lower left")
