"""What the planner's page is sent: itself, each map, and the paths to a spot."""

import math
from typing import TYPE_CHECKING, Any

import numpy as np

from eclipse.views.web.ground import BaseMap, ground_data
from eclipse.views.web.layers import frame_bytes, main_layers, stride_for
from eclipse.views.web.page import asset, json_text, page

if TYPE_CHECKING:
    from eclipse.studies.links.paths import Paths
    from eclipse.studies.network.combined import Coverage
    from eclipse.studies.setup import Setup

_MOST_DRAWN_PATHS = 40
_MOST_PROFILE_PATHS = 400
_PROFILE_RANGE_DB = 50.0


def planner_page(setup: "Setup", data: dict[str, Any], base_map: BaseMap | None) -> bytes:
    grid, height_m = setup.grid, setup.plan.area.receiver_height_m
    stride = stride_for(grid.shape)
    ground = ground_data(
        setup.scene, grid, setup.indoor, height_m, stride=stride, base_map=base_map
    )
    size = f"{grid.columns} × {grid.rows} pixels of {grid.cell_size_m:g} m"
    summary = f"{size}, {height_m:g} m above ground"
    return page(
        f"{data['title']} · Eclipse RF",
        asset("planner.html", __package__),
        {**data, "ground": ground, "summary": summary},
        scripts=("editor.js", "spot.js", "planner.js"),
        style="planner.css",
        package=__package__,
        allow=["connect-src 'self'"],
        images_from=base_map.origin if base_map else "",
    )


def map_frame(coverage: "Coverage", about: dict[str, Any]) -> bytes:
    stride = stride_for(coverage.grid.shape)
    layers = main_layers(coverage, stride, coverage.plan.model.sensitivity_dbm)
    return frame_bytes(json_text({**about, "layers": [layer.about for layer in layers]}), layers)


def spot_data(paths: "Paths", power_dbm: float) -> dict[str, Any]:
    """The strongest paths first. `power_dbm` is the transmitter's."""
    levels_dbm = power_dbm + paths.gain_db
    order = np.argsort(-levels_dbm)[:_MOST_PROFILE_PATHS]
    order = order[levels_dbm[order] > levels_dbm.max(initial=-np.inf) - _PROFILE_RANGE_DB]
    kinds, vertices_m = paths.interactions, paths.vertices_m
    figures = {"power": paths.received_power_dbm, "spread": paths.rms_delay_spread_s * 1e9}
    return {
        "count": len(paths),
        "inSight": paths.line_of_sight,
        **{name: value if math.isfinite(value) else None for name, value in figures.items()},
        "paths": [
            {
                "delay": paths.delay_s[path] * 1e9,
                "power": levels_dbm[path],
                "kind": kinds[path],
                "line": vertices_m[path][:, :2].tolist() if rank < _MOST_DRAWN_PATHS else None,
            }
            for rank, path in enumerate(order)
        ],
    }
