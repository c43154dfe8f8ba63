"""Service and exposure building by building: on facades and roofs, and indoors."""

from collections import Counter
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np
import shapely

from eclipse.api import PathName, Progress
from eclipse.api.paths import chosen_sites
from eclipse.api.setup import transmitting_setup
from eclipse.errors import InputError, warn
from eclipse.formats.exports.qgis_style import VectorStyle
from eclipse.formats.exports.vectors import Features, write_geopackage
from eclipse.formats.files.atomic import atomic_file
from eclipse.formats.files.result_folders import ResultKind, writing_results
from eclipse.formats.plans.plan_file import files_of
from eclipse.formats.results.path_files import write_columns
from eclipse.plan import Plan
from eclipse.studies.buildings.study import BuildingCoverage, Columns, study_buildings
from eclipse.views.colours import POWER_SCALE
from eclipse.views.isolated import run_isolated
from eclipse.views.legends import ramp
from eclipse.views.report.buildings import SCREENING, buildings_report
from eclipse.views.report.document import REPORT_NAME, write_report
from eclipse.views.three_d import facades

PICTURE_NAME = "facades.png"
BUILDINGS = ResultKind(
    "buildings",
    "buildings.json",
    usual=("buildings.gpkg", "buildings.csv", "floors.csv", "antennas.csv", REPORT_NAME),
    later=(PICTURE_NAME,),
)

_SPACINGS_M = (0.25, 100.0)
_THRESHOLDS_DBM = (-200.0, 50.0)
_MOST_ATTRIBUTES = 200  # OpenStreetMap has thousands of rare tags
_RENDER_TIMEOUT_S = 600


def predict_buildings(
    plan: Plan,
    *,
    threshold_dbm: float | None = None,
    spacing_m: float = 3.0,
    threads: int | None = None,
    progress: Progress | None = None,
) -> BuildingCoverage:
    """The level and the exposure on the facades and roofs in the plan's area, and what gets in.

    `threshold_dbm` is the least level that counts as service; the default is `sensitivity_dbm`.
    """
    threshold_dbm = plan.model.sensitivity_dbm if threshold_dbm is None else threshold_dbm
    for name, value, (low, high) in (
        ("threshold_dbm", threshold_dbm, _THRESHOLDS_DBM),
        ("spacing_m", spacing_m, _SPACINGS_M),
    ):
        if not low <= value <= high:
            raise InputError(f"{name} is {value:g}. Give a number from {low:g} to {high:g}.")
    result = study_buildings(transmitting_setup(plan), threshold_dbm, spacing_m, threads, progress)
    antennas = result.antennas
    for at in np.flatnonzero(antennas["nearest_building_m"] < antennas["combined_distance_m"])[:1]:
        warn(
            f'A building lies within the compliance distance of "{antennas["name"][at]}". '
            "Check where its beam points; antennas.csv lists every antenna."
        )
    if result.summary["highest_exposure_percent"] > 100:
        worst = result.buildings["id"][np.nanargmax(result.buildings["exposure_percent"])]
        warn(f'The field is over the exposure limit, most of all on the building "{worst}".')
    return result


def save_buildings(
    result: BuildingCoverage, folder: PathName, *, warnings: Sequence[str] = ()
) -> list[str]:
    """Write the GeoPackage, the tables and the report. Gives the names of the files."""
    plan, scene = result.setup.plan, result.setup.scene
    record: dict[str, Any] = {
        "threshold_dbm": result.threshold_dbm,
        "spacing_m": result.spacing_m,
        "storey_height_m": plan.scene.storey_height_m,
        "exposure_limit_v_m": plan.network.exposure_limit_v_m,
        "crs": scene.frame.crs,
        "credit": scene.credit,
        **result.summary,
        "note": SCREENING,
        "warnings": list(warnings),
    }
    table = result.buildings | _attributes(result)
    with writing_results(Path(folder), BUILDINGS, record, files_of(plan)) as staging:
        write_columns(staging / "buildings.csv", table)
        write_columns(staging / "floors.csv", result.floors)
        write_columns(staging / "antennas.csv", result.antennas)
        write_geopackage(staging / "buildings.gpkg", _layers(result, table), scene.credit)
        write_report(staging / REPORT_NAME, buildings_report(result), warnings)
    return sorted([*record["files"], BUILDINGS.record])


def render_facades(result: BuildingCoverage, path: PathName, *, around: str | None = None) -> None:
    """Draw the facades to a PNG file; raises `RenderError` without OpenGL.

    `around` names a transmitter, for a close-up of its surroundings.
    """
    if Path(path).suffix.lower() != ".png":
        raise InputError(f"{path}: the picture of the facades is a PNG file. End its name in .png.")
    site = None if around is None else chosen_sites(result.setup, around)[0]
    with atomic_file(Path(path)) as partial:
        view = facades.facade_view(result, site)
        run_isolated(facades.draw, view, partial, timeout_s=_RENDER_TIMEOUT_S)


def _attributes(result: BuildingCoverage) -> Columns:
    """The city model's own columns. Those named like one of ours start with "input_"."""
    rows = [result.setup.scene.buildings.attributes[at] for at in result.chosen]
    counts = Counter(name for row in rows for name in row if name != "id")
    if len(counts) > _MOST_ATTRIBUTES:
        warn(f"The {_MOST_ATTRIBUTES} commonest of the buildings' attributes are written.")
    columns: Columns = {}
    for name, _ in counts.most_common(_MOST_ATTRIBUTES):
        header = name
        while header in (*result.buildings, *columns, "fid", "geom", ""):
            header = f"input_{header}"
        columns[header] = np.array([row.get(name) for row in rows], object)
    return columns


def _layers(result: BuildingCoverage, table: Columns) -> list[Features]:
    scene, crs = result.setup.scene, result.setup.scene.frame.crs
    by_level = VectorStyle("received_power_dbm", ramp(POWER_SCALE), is_ramp=True, size_mm=1.2)
    outlines = shapely.transform(
        scene.buildings.footprints[result.chosen], lambda xy_m: xy_m + scene.frame.origin_m[:2]
    )
    parts, owners = shapely.get_parts(outlines, return_index=True)
    outlines = shapely.multipolygons(parts, indices=owners)
    layers = [Features("buildings", "MultiPolygon", outlines, table, crs, by_level)]
    for name, spots in (("facades", result.facades), ("roofs", result.roofs)):
        places = shapely.points(spots["x"], spots["y"], spots["z"])
        layers.append(Features(name, "Point Z", places, spots, crs, by_level))
    return layers
