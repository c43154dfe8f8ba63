"""Figures of a network over the outdoor cells: of the whole area, each band and each zone."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from eclipse.plan.network import THRESHOLD_KEYS
from eclipse.scene.grid import Window
from eclipse.scene.zones import Zone
from eclipse.studies.coverage.windows import whole
from eclipse.studies.network.combined import Coverage
from eclipse.studies.network.layers import NetworkLayers

CDF_PERCENTS = tuple(range(101))
_PERCENTILES = {"min": 0, "p5": 5, "median": 50, "p95": 95, "max": 100}


def network_statistics(coverage: Coverage, zones: Sequence[Zone] = ()) -> dict[str, Any]:
    """An outdoor cell without a value counts as not covered."""
    everywhere, outdoor = whole(coverage.grid), ~coverage.indoor
    figures = _of_all_bands(coverage, everywhere, outdoor)
    cdf_dbm = figures["layers"]["received_power_dbm"]["cdf"]
    by_zone = []
    for zone in zones:
        window, inside = zone.cells(coverage.grid)
        by_zone.append(
            {"name": zone.name, **_of_all_bands(coverage, window, inside & outdoor[window])}
        )
    return {
        "indoor_cells": int(np.count_nonzero(coverage.indoor)),
        "threshold_dbm": coverage.plan.model.sensitivity_dbm,
        "outdoor_received_power_dbm": {
            name: cdf_dbm[percent] for name, percent in _PERCENTILES.items() if cdf_dbm
        },
        **figures,
        "zones": by_zone,
    }


def _of_all_bands(coverage: Coverage, window: Window, counted: NDArray[np.bool_]) -> dict[str, Any]:
    figures = _of_layers(coverage, coverage.network, window, counted)
    if len(coverage.bands) > 1:
        figures["bands"] = {
            name: _of_layers(coverage, layers, window, counted)
            for name, layers in coverage.bands.items()
        }
    return figures


def _of_layers(
    coverage: Coverage, layers: NetworkLayers, window: Window, counted: NDArray[np.bool_]
) -> dict[str, Any]:
    plan, cell_m2 = coverage.plan, coverage.grid.cell_size_m**2
    power_dbm = layers.received_power_dbm[window][counted]
    is_covered = power_dbm >= plan.model.sensitivity_dbm
    served = np.bincount(layers.best_server[window][counted][is_covered])
    return {
        "outdoor_cells": power_dbm.size,
        "outdoor_area_m2": power_dbm.size * cell_m2,
        "outdoor_cells_without_value": int(np.isnan(power_dbm).sum()),
        "outdoor_covered_percent": _percent(int(is_covered.sum()), power_dbm.size),
        "layers": {
            name: _distribution(getattr(layers, name)[window][counted], getattr(plan.network, key))
            for name, key in THRESHOLD_KEYS.items()
        },
        "served_area_m2": {
            coverage.sites[index].station.name: int(served[index]) * cell_m2
            for index in np.flatnonzero(served)
        },
    }


def _distribution(values: NDArray[np.float32], thresholds: Sequence[float]) -> dict[str, Any]:
    known = np.sort(values[np.isfinite(values)])
    above = known.size - np.searchsorted(known, np.array(thresholds, np.float32))
    ranks = np.round(np.array(CDF_PERCENTS) / 100 * (known.size - 1)).astype(int)
    return {
        "percent_at_least": {
            f"{level:g}": _percent(int(count), values.size)
            for level, count in zip(thresholds, above, strict=True)
        },
        "cdf": known[ranks].astype(float).round(2).tolist() if known.size else [],
    }


def _percent(count: int, total: int) -> float:
    return round(100 * count / max(total, 1), 2)
