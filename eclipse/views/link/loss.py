"""Path loss against distance, and knife-edge loss against ν."""

from typing import TYPE_CHECKING

import numpy as np

from eclipse import radio
from eclipse.link.loss_curves import CROSS_STREET_M, loss_curves
from eclipse.views.link.panels import COLOURS, panels

if TYPE_CHECKING:
    from collections.abc import Sequence

    from matplotlib.figure import Figure

_DECAY_LABELS = {
    "mirrored": "mirrored, 1/(r₁ + r₂)²",
    "scattered": "scattered by 1 m², 1/(r₁·r₂)²",
}


def path_loss_figure(frequency_hz: float, scenarios: "Sequence[str]" = ()) -> "Figure":
    distance_m = np.geomspace(3, 10_000, 400)
    figure, grid = panels(1, 3, f"Path loss at {frequency_hz / 1e6:g} MHz")
    groups = dict(zip(("LOS", "NLOS", "decay"), grid, strict=True))
    for curve in loss_curves(distance_m, frequency_hz, scenarios):
        style = {"label": _DECAY_LABELS.get(curve.name, curve.name)}
        if curve.name in radio.WINNER2_SCENARIOS:
            dash, colour = divmod(radio.WINNER2_SCENARIOS.index(curve.name), len(COLOURS))
            style |= {"color": COLOURS[colour], "linestyle": ("-", "--", "-.")[dash]}
        groups[curve.group].plot(distance_m, curve.loss_db, **style)  # type: ignore[arg-type]
    for axes in grid[:2]:
        axes.plot(
            distance_m, radio.free_space_loss_db(distance_m, frequency_hz), "k:", label="free space"
        )
        axes.legend(fontsize=8, ncols=2)
    grid[2].legend(fontsize=8)
    titles = (
        "WINNER II, LOS",
        f"WINNER II, NLOS (side street: {CROSS_STREET_M:g} m)",
        "One bounce, r₁ = r₂",
    )
    for axes, title in zip(grid, titles, strict=True):
        axes.set(xscale="log", xlabel="Distance (m)", ylabel="Loss (dB)", title=title)
    return figure


def diffraction_figure(lowest_nu: float, highest_nu: float) -> "Figure":
    nu = np.linspace(lowest_nu, highest_nu, 1601)
    figure, (loss, error) = panels(1, 2, "Knife-edge diffraction")
    exact_db = radio.knife_edge_loss_db(nu)
    loss.plot(nu, exact_db, color="black", linewidth=1, label="exact")
    for method, label, dash in (("lee", "Lee", "--"), ("itu", "ITU-R P.526", ":")):
        approximate_db = radio.knife_edge_loss_db(nu, method)
        loss.plot(nu, approximate_db, dash, label=label)
        error.plot(nu, approximate_db - exact_db, dash)
    loss.set(xlabel="ν", ylabel="Loss (dB)")
    error.set(xlabel="ν", ylabel="Approximation − exact (dB)")
    loss.legend()
    return figure
