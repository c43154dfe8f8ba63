"""`run.json`: what was computed, from what, and how long it took."""

import hashlib
from datetime import UTC, datetime
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from eclipse._version import __version__
from eclipse.formats.paths import seen_from
from eclipse.formats.plan_file import files_of, plan_document

if TYPE_CHECKING:
    from eclipse.studies.coverage import Coverage

RUN_VERSION = 1
_PERCENTILES = {"min": 0, "p5": 5, "median": 50, "p95": 95, "max": 100}


def run_record(coverage: "Coverage", folder: Path) -> dict[str, Any]:
    """The record of a run, with paths as seen from the `folder` that will hold it."""
    grid, name_of = coverage.grid, partial(seen_from, folder)
    inputs = dict.fromkeys([*files_of(coverage.plan), *coverage.scene.files])
    return {
        "format_version": RUN_VERSION,
        "product_version": __version__,
        "created": datetime.now(UTC).isoformat(timespec="seconds"),
        "plan": plan_document(coverage.plan, name_of, defaults=True),
        "plan_as_given": plan_document(coverage.plan, name_of),
        "inputs": {name_of(path): _sha256(path) for path in inputs if path.is_file()},
        "credit": coverage.scene.credit,
        "grid": {
            "crs": grid.crs,
            "bounds": list(grid.bounds),
            "cell_size_m": grid.cell_size_m,
            "rows": grid.rows,
            "columns": grid.columns,
        },
        "sites": [
            {**model, "x": site.x_m, "y": site.y_m}
            for site, model in zip(coverage.sites, coverage.site_models, strict=True)
        ],
        "statistics": _statistics(coverage),
        "sources": {
            name: {
                "share": coverage.source_shares.get(name, 0.0),
                "time_s": round(coverage.timings_s.get(name, 0.0), 4),
            }
            for name in {**coverage.source_shares, **coverage.timings_s}
        },
    }


def _statistics(coverage: "Coverage") -> dict[str, Any]:
    """Figures over the outdoor cells; one without a value counts as not covered."""
    outdoor_dbm = coverage.received_power_dbm[~coverage.indoor]
    known_dbm = outdoor_dbm[np.isfinite(outdoor_dbm)]
    threshold_dbm = coverage.plan.model.sensitivity_dbm
    covered = np.count_nonzero(known_dbm >= threshold_dbm)
    shares = list(_PERCENTILES.values())
    levels_dbm = np.percentile(known_dbm, shares).tolist() if known_dbm.size else []
    return {
        "outdoor_cells": outdoor_dbm.size,
        "indoor_cells": coverage.indoor.size - outdoor_dbm.size,
        "outdoor_cells_without_value": outdoor_dbm.size - known_dbm.size,
        "threshold_dbm": threshold_dbm,
        "outdoor_covered_percent": round(100 * int(covered) / max(outdoor_dbm.size, 1), 2),
        "outdoor_received_power_dbm": {
            name: round(float(level), 2)
            for name, level in zip(_PERCENTILES, levels_dbm, strict=False)
        },
    }


def _sha256(path: Path) -> str:
    with path.open("rb") as file:
        return f"sha256:{hashlib.file_digest(file, 'sha256').hexdigest()}"
