"""Repeats the figures of docs/calibration.md on the drive tests of Duke University and of Utah.

    python scripts/duke_calibration.py FOLDER [--quick] [--out DIR]

FOLDER holds duke_buildings.geojson, duke_sites.csv and duke_measurements.csv; or, for any other
place, a plan.toml and a measurements.csv.
"""

import argparse
from pathlib import Path
from typing import Any

import eclipse
from eclipse.studies.calibration.result import MODEL_TITLES

CREDIT = "© OpenStreetMap contributors; measurements by Li, Li, Gao and Chen"
QUICK_FIT = ("offsets", "trust", "street_loss", "pattern_fill")


def calibrate_duke(
    folder: Path, *, cell_size_m: float = 4.0, **options: Any
) -> eclipse.CalibrationResult:
    """The power and pattern are unknown: 30 dBm and the TR 38.901 element stand in for them."""
    unknown = {"antenna": "tr38901", "power_dbm": 30}
    plan = eclipse.Plan(
        scene=eclipse.SceneSettings(buildings=folder / "duke_buildings.geojson", credit=CREDIT),
        area=eclipse.Area(cell_size_m=cell_size_m),
        transmitters=eclipse.load_sites(folder / "duke_sites.csv", defaults=unknown),
    )
    measurements = folder / "duke_measurements.csv"
    return eclipse.calibrate(plan, measurements, spatial=True, **options)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("folder", type=Path)
    parser.add_argument("--cell-size-m", type=float, default=4.0)
    parser.add_argument("--block-m", type=float)
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--quick", action="store_true", help="leave the tracer's parameters alone")
    parser.add_argument("--out", type=Path, help="also write the plan, record and pictures")
    options = parser.parse_args()
    folder, fit = options.folder.absolute(), QUICK_FIT if options.quick else None
    chosen = {"fit": fit, "block_m": options.block_m, "seed": options.seed}
    if (folder / "plan.toml").exists():
        plan = eclipse.load_plan(folder / "plan.toml")
        result = eclipse.calibrate(plan, folder / "measurements.csv", spatial=True, **chosen)
    else:
        result = calibrate_duke(folder, cell_size_m=options.cell_size_m, **chosen)
    for model in result.held_out_dbm:
        print(f"{result.errors(model).rmse_db:5.2f} dB  {MODEL_TITLES[model]}")
    for fitted in result.parameters.values():
        print(f"{fitted.key} = {fitted.value:g} ({min(fitted.folds):g} to {max(fitted.folds):g})")
    if options.out:
        eclipse.save_calibration(result, options.out)


if __name__ == "__main__":
    main()
