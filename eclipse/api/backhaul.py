"""Radio links between a plan's sites, and the tree that feeds them from the fibre."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np
import shapely

from eclipse.api import PathName, Progress
from eclipse.api.paths import index_of
from eclipse.api.setup import setup_for
from eclipse.errors import InputError, warn
from eclipse.formats.exports.qgis_style import Swatch, VectorStyle
from eclipse.formats.exports.vectors import Features, write_geopackage
from eclipse.formats.files.result_folders import ResultKind, writing_results
from eclipse.formats.plans.plan_file import files_of
from eclipse.formats.results.path_files import write_columns
from eclipse.plan import Plan
from eclipse.plan.backhaul import BackhaulSettings
from eclipse.studies.backhaul.masts import find_masts
from eclipse.studies.backhaul.study import Backhaul, study_backhaul
from eclipse.views.charts.profile import profile_figure
from eclipse.views.colours import class_colour
from eclipse.views.figures import save_figure
from eclipse.views.legends import ramp
from eclipse.views.report.backhaul import MARGIN_SCALE, STATUS_TITLES, backhaul_report
from eclipse.views.report.document import REPORT_NAME, write_report

BACKHAUL = ResultKind(
    "backhaul",
    "backhaul.json",
    usual=("links.csv", "tree.csv", "backhaul.gpkg", "profile.png", REPORT_NAME),
)


def plan_backhaul(
    plan: Plan,
    settings: BackhaulSettings | None = None,
    *,
    threads: int | None = None,
    progress: Progress | None = None,
) -> Backhaul:
    """The link between each pair of sites, and the fewest hops to each from one with `fibre`."""
    setup, settings = setup_for(plan), settings or BackhaulSettings()
    backhaul = study_backhaul(setup, find_masts(setup), settings, threads, progress)
    if "fibre" not in backhaul.sites["status"]:
        warn("No site has fibre, so there is no tree. Set fibre = true on a transmitter.")
    return backhaul


def save_backhaul(
    backhaul: Backhaul,
    folder: PathName,
    *,
    profile: tuple[str, str] | None = None,
    warnings: Sequence[str] = (),
) -> list[str]:
    """Write the tables, the GeoPackage, a profile and the report. Gives the names of the files.

    `profile` names the two sites to draw; the default is the tree's weakest link.
    """
    scene, links = backhaul.setup.scene, backhaul.links
    drawn = backhaul.weakest_link if profile is None else _link_between(backhaul, *profile)
    record: dict[str, Any] = {
        "settings": backhaul.settings.model_dump(),
        "crs": scene.frame.crs,
        "credit": scene.credit,
        "sites": len(backhaul.masts),
        "pairs": len(backhaul.pairs),
        "pairs_in_sight": links["los"].sum(),
        "usable_links": links["usable"].sum(),
        "unreached": backhaul.unreached,
        "warnings": list(warnings),
    }
    with writing_results(Path(folder), BACKHAUL, record, files_of(backhaul.setup.plan)) as staging:
        write_columns(staging / "links.csv", links)
        write_columns(staging / "tree.csv", backhaul.sites)
        write_geopackage(staging / "backhaul.gpkg", _layers(backhaul), scene.credit)
        save_figure(profile_figure(backhaul, drawn), staging / "profile.png")
        write_report(staging / REPORT_NAME, backhaul_report(backhaul), warnings)
    return sorted([*record["files"], BACKHAUL.record])


def _link_between(backhaul: Backhaul, *names: str) -> int:
    ends = sorted(index_of(list(backhaul.sites["name"]), name, "site") for name in names)
    for link in np.flatnonzero((backhaul.pairs == ends).all(axis=1)):
        return int(link)
    raise InputError(
        f'There is no link from "{names[0]}" to "{names[1]}" to draw. '
        "Name two different sites, within --max-distance-m of each other."
    )


def _layers(backhaul: Backhaul) -> list[Features]:
    frame = backhaul.setup.scene.frame
    places_m = np.add([mast.position_m for mast in backhaul.masts], frame.origin_m)

    def lines(name: str, shown: np.ndarray, style: VectorStyle) -> Features:
        columns = {key: values[shown] for key, values in backhaul.links.items()}
        geometries = shapely.linestrings(places_m[backhaul.pairs[shown]])
        return Features(name, "LineString Z", geometries, columns, frame.crs, style)

    swatches = [
        Swatch(status, class_colour(code), title)
        for code, (status, title) in enumerate(STATUS_TITLES.items(), 1)
    ]
    by_status = VectorStyle("status", swatches, label="name")
    by_margin = VectorStyle("margin_db", ramp(MARGIN_SCALE), is_ramp=True)
    return [
        lines("links", backhaul.links["los"], by_margin),
        lines("tree", backhaul.links["in_tree"], VectorStyle()),
        Features(
            "sites", "Point Z", shapely.points(places_m), backhaul.sites, frame.crs, by_status
        ),
    ]
