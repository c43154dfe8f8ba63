"""Predicted against measured levels, and a map of the errors."""

from typing import TYPE_CHECKING

import numpy as np

from eclipse.scene.grid import Grid
from eclipse.studies.calibration.result import MODEL_TITLES, CalibrationResult
from eclipse.views import colours
from eclipse.views.colours import Scale
from eclipse.views.figures import new_figure
from eclipse.views.map import map_figure, marker_of

if TYPE_CHECKING:
    from matplotlib.figure import Figure

ERROR_SCALE = Scale("Predicted less measured", "dB", -20, 20, "RdBu_r")
_QUANTITIES = {"rsrp_dbm": "RSRP", "received_power_dbm": "power"}
_PIXELS_ACROSS = 700
_GROUND_RGB = (176, 178, 182)  # pale dots, which are the good ones, show against it


def scatter_figure(result: CalibrationResult) -> "Figure":
    """The plan as given, the empirical model and the calibrated plan, on the same axes."""
    models, at = ("before", "empirical", "after"), result.measurements
    levels_dbm = [at.level_dbm, *(result.held_out_dbm[model] for model in models)]
    low_dbm, high_dbm = np.min(levels_dbm) - 3, np.max(levels_dbm) + 3
    quantity = _QUANTITIES[at.quantity]
    figure = new_figure(12.5, 4.9)
    figure.set_layout_engine("constrained")
    panels = figure.subplots(1, len(models), sharey=True, squeeze=False)[0]
    for axes, model in zip(panels, models, strict=True):
        errors, alpha = result.errors(model), float(np.clip(15 / np.sqrt(len(at)), 0.05, 0.8))
        axes.scatter(at.level_dbm, result.held_out_dbm[model], 9, "#0072b2", alpha=alpha, lw=0)
        axes.axline((low_dbm, low_dbm), slope=1, color="0.15", linewidth=1)
        axes.set(xlim=(low_dbm, high_dbm), ylim=(low_dbm, high_dbm), aspect="equal")
        axes.set_xlabel(f"Measured {quantity} (dBm)")
        axes.set_title(
            f"{MODEL_TITLES[model]}{'' if model == 'before' else ', held out'}\n"
            f"mean {errors.mean_db:+.1f}, σ {errors.sigma_db:.1f}, RMSE {errors.rmse_db:.1f} dB",
            loc="left",
            size=11,
        )
        axes.grid(color="0.9")
        axes.set_axisbelow(True)
    panels[0].set_ylabel(f"Predicted {quantity} (dBm)")
    return figure


def residual_figure(result: CalibrationResult) -> "Figure":
    """The calibrated plan's held-out error at each measurement, among the buildings."""
    at, setup = result.measurements, result.setup
    low_m, high_m = np.min([at.x, at.y], axis=1), np.max([at.x, at.y], axis=1)
    side_m = max(float(np.max(high_m - low_m)), 50.0)
    room_m = (side_m - (high_m - low_m)) / 4 + 0.06 * side_m
    bounds = (*(low_m - room_m), *(high_m + room_m))
    grid = Grid.covering(bounds, side_m / _PIXELS_ACROSS, setup.scene.frame.crs)
    indoor = setup.is_indoor(grid.x_m, grid.y_m[:, None], setup.plan.area.receiver_height_m)
    figure = map_figure(
        grid,
        np.full(grid.shape, np.nan),
        scale=ERROR_SCALE,
        indoor=indoor,
        markers=[marker_of(site) for site in setup.sites if site.station.name in result.server],
        title=f"Held-out error at {len(at)} measurements: RMSE {result.rmse_after_db:.1f} dB",
        credit=setup.scene.credit,
    )
    axes = figure.axes[0]
    ground = np.array(axes.images[0].get_array())
    ground[~indoor] = _GROUND_RGB
    axes.images[0].set_data(ground)
    # In the file's order, the last transmitter's or device's dots would hide all the others.
    order = np.random.default_rng(0).permutation(len(at))
    dots_rgb = ERROR_SCALE.rgb((result.held_out_dbm["after"] - at.level_dbm)[order]) / 255
    size = float(np.clip(60_000 / len(at), 5, 40))
    axes.scatter(at.x[order], at.y[order], size, dots_rgb, edgecolors=colours.OUTLINE, lw=0.1)
    return figure
