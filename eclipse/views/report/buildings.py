"""The report of the buildings: which are served, on which floors, and the exposure."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import shapely
from numpy.typing import NDArray

from eclipse.studies.buildings.facades import STAND_OFF_M
from eclipse.studies.buildings.study import ROOF_SPOT_M, BuildingCoverage, weighted_mean
from eclipse.views.colours import POWER_SCALE, Scale, class_colour
from eclipse.views.report import common
from eclipse.views.report.columns import Layout, column_table
from eclipse.views.report.document import Chart, Report, number, series
from eclipse.views.web.ground import marker_data
from eclipse.views.web.layers import class_layer, quantity_layer

SCREENING = "Exposure is a far-field screening, not a certificate of compliance."

_BUILDING_COLUMNS: Layout = {
    "id": ("Building", None),
    "floors": ("Floors", 0),
    "material": ("Walls", None),
    "received_power_dbm": ("Best level (dBm)", 1),
    "spot": ("Best spot", None),
    "height_m": ("Its height (m)", 1),
    "server": ("Server", None),
    "los": ("In sight", None),
    "indoor_percent": ("Indoors (%)", 0),
    "exposure_v_m": ("Exposure (V/m)", 2),
}
_ANTENNA_COLUMNS: Layout = {
    "name": ("Antenna", None),
    "frequency_mhz": ("Carrier (MHz)", 0),
    "eirp_dbm": ("EIRP (dBm)", 1),
    "limit_v_m": ("Limit (V/m)", 1),
    "compliance_distance_m": ("Alone (m)", 2),
    "combined_distance_m": ("With those beside it (m)", 2),
    "nearest_building_m": ("Nearest building (m)", 1),
}


def buildings_report(result: BuildingCoverage) -> Report:
    setup, table, summary = result.setup, result.buildings, result.summary
    limit_v_m = setup.plan.network.exposure_limit_v_m
    limit = f"{limit_v_m:g} V/m" if limit_v_m else "the ICNIRP 2020 public reference level"
    middles = shapely.point_on_surface(setup.scene.buildings.footprints[result.chosen])
    x, y = (shapely.get_coordinates(middles) + setup.scene.frame.origin_m[:2]).T
    codes = {site.station.name: code for code, site in enumerate(setup.sites, 1)}
    servers = np.array([codes.get(name, 0) for name in table["server"]]) * table["served"]
    stride = -(-len(x) // common.MOST_POINTS)
    each: dict[str, Any] = {"of": "the buildings", "stride": stride}
    field = Scale("Highest exposure", "V/m", 0, max(np.ceil(summary["highest_exposure_v_m"]), 1))
    more = {
        "Spots": f"{STAND_OFF_M:g} m from each wall, {result.spacing_m:g} m apart, on floors "
        f"of {setup.plan.scene.storey_height_m:g} m; {ROOF_SPOT_M:g} m above each roof",
        "Indoors": "The facade's level, less the entry loss of its material and 0.5 dB a metre",
        "Exposure": f"All transmitters at full power, against {limit}. {SCREENING}",
    }
    stated = common.assumptions(setup.plan, setup.scene, more)
    of_maps = ("Receiver", "Indoors")
    return Report(
        "Building report",
        f"{common.plan_title(setup.plan)} · {len(x):,} buildings",
        [
            (
                number(100 * summary["served"] / len(x), 1, "%"),
                f"of the buildings have a spot with {number(result.threshold_dbm, None)} dBm",
            ),
            (number(summary["served_in_sight"], 0), "of them see their server from it"),
            (number(summary["indoor_percent"], 1, "%"), "of the floor area is covered indoors"),
            (number(summary["highest_exposure_v_m"], 2, "V/m"), "highest field on a building"),
            (f"{summary['highest_exposure_percent']:.3g} %", f"of {limit}, in power"),
        ],
        common.town_around(setup, x, y),
        [
            quantity_layer(
                "best",
                table["received_power_dbm"],
                POWER_SCALE,
                threshold=result.threshold_dbm,
                title="Level at the best spot",
                **each,
            ),
            class_layer("server", "Server", servers, dict(enumerate(codes, 1)), **each),
            quantity_layer(
                "indoor", table["indoor_percent"], Scale("Indoors", "%", 0, 100), **each
            ),
            quantity_layer("exposure", table["exposure_v_m"], field, **each),
        ],
        [marker_data(site) for site in setup.sites],
        [
            _floor_chart(result.floors),
            column_table(
                "Buildings",
                table,
                _BUILDING_COLUMNS,
                np.argsort(-table["received_power_dbm"]),
                "The strongest come first. buildings.csv has every column.",
            ),
            column_table(
                "Compliance distances",
                result.antennas,
                _ANTENNA_COLUMNS,
                np.argsort(-result.antennas["combined_distance_m"], kind="stable"),
                f"In the main beam, in free space. {SCREENING}",
            ),
            stated._replace(
                rows=[*more.items(), *(r for r in stated.rows if r[0] not in (*more, *of_maps))]
            ),
        ],
        common.point_data(x[::stride], y[::stride], list(table["id"][::stride])),
        "Each dot is a building.",
    )


def _floor_chart(floors: Mapping[str, NDArray[Any]]) -> Chart:
    curves = []
    for code, (key, weight, name) in enumerate(
        (("facade_percent", "facade_m", "Facade"), ("indoor_percent", "area_m2", "Indoors")), 1
    ):
        percent = weighted_mean(floors[key], floors[weight], floors["floor"], 0)
        style = "line" if len(percent) > 1 else "dots"
        curves.append(series(np.arange(len(percent)), percent, class_colour(code), name, style))
    note = "Of all the buildings together. Floor 0 is the ground floor."
    return Chart(
        "Covered, by floor", "Floor", "Covered (%)", curves, note, True, None, (0, 100), True
    )
