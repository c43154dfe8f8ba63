"""`calibration.json` and `residuals.csv`."""

from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from eclipse._version import __version__
from eclipse.formats.tables import write_csv
from eclipse.studies.calibration.result import MODEL_TITLES, CalibrationResult, Errors, errors_of

RECORD_VERSION = 1


def calibration_record(result: CalibrationResult) -> dict[str, Any]:
    at, calibration = result.measurements, result.plan.calibration
    servers = np.unique(result.server).tolist()
    devices = np.unique(at.device).tolist() if (at.device != "").any() else []
    return {
        "format_version": RECORD_VERSION,
        "product_version": __version__,
        "rmse_before_db": round(result.rmse_before_db, 3),
        "rmse_after_db": round(result.rmse_after_db, 3),
        "rmse_empirical_db": round(result.rmse_empirical_db, 3),
        "measurements": {"quantity": at.quantity, "used": len(at), "left_out": dict(at.left_out)},
        "options": result.options,
        "blocks": result.blocks.total,
        "held_out": {
            model: {
                "title": MODEL_TITLES[model],
                **_plain(result.errors(model)),
                "by_transmitter": {
                    name: _plain(result.errors(model, transmitter=name)) for name in servers
                },
                "by_device": {name: _plain(result.errors(model, device=name)) for name in devices},
            }
            for model in result.held_out_dbm
        },
        "in_sample": _plain(errors_of(result.fitted_dbm - at.level_dbm)),
        "parameters": {
            name: {**fitted._asdict(), "at_bound": fitted.is_at_bound}
            for name, fitted in result.parameters.items()
        },
        "offset_db": calibration.offset_db,
        "transmitter_offsets_db": calibration.transmitter_offsets_db,
        "device_offsets_db": calibration.device_offsets_db,
        "spatial": {
            name: {"range_m": spatial.range_m, "anchors": len(spatial.anchor_table)}
            for name, spatial in calibration.spatial.items()
        },
        "credit": result.setup.scene.credit,
    }


def residual_columns(result: CalibrationResult) -> dict[str, NDArray[Any]]:
    """A row a measurement, from which every figure in the record can be worked out again."""
    at = result.measurements
    levels_dbm = {"measured": at.level_dbm, **result.held_out_dbm, "in_sample": result.fitted_dbm}
    return {
        "row": at.row,
        "x": at.x.round(2),
        "y": at.y.round(2),
        "height_m": at.height_m,
        "transmitter": result.server,
        "device": at.device,
        "fold": result.blocks.fold + 1,
        **{f"{name}_dbm": level_dbm.round(2) for name, level_dbm in levels_dbm.items()},
        "error_db": (result.held_out_dbm["after"] - at.level_dbm).round(2),
        **(
            {"noise_floor_dbm": at.noise_floor_dbm} if np.isfinite(at.noise_floor_dbm).any() else {}
        ),
    }


def write_residuals(path: Path, result: CalibrationResult) -> None:
    columns = residual_columns(result)
    write_csv(path, list(columns), zip(*(each.tolist() for each in columns.values()), strict=True))


def _plain(errors: Errors) -> dict[str, float]:
    return {name: round(value, 3) for name, value in errors._asdict().items()}
