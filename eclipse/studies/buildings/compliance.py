"""How far people must stay from each antenna, and how near the buildings are."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from eclipse.radio.exposure import compliance_distance_m, exposure_limit_v_m
from eclipse.studies.setup import Setup


def compliance_table(setup: Setup) -> dict[str, NDArray[Any]]:
    """The columns of antennas.csv, a row a transmitter."""
    sites, limit_v_m = setup.sites, setup.plan.network.exposure_limit_v_m
    frequency_mhz = np.array([site.transmitter.frequency_mhz for site in sites])
    eirp_dbm = np.array([site.eirp_dbm for site in sites])
    alone_m = compliance_distance_m(eirp_dbm, frequency_mhz * 1e6, limit_v_m)
    places_m = np.array([site.position_m for site in sites])
    corners_m = setup.scene.triangles_m
    boxes_m = corners_m.min(axis=1), corners_m.max(axis=1)
    return {
        "name": np.array([site.station.name for site in sites], object),
        "site": np.array([site.transmitter.site_name for site in sites], object),
        "frequency_mhz": frequency_mhz,
        "eirp_dbm": eirp_dbm,
        "limit_v_m": exposure_limit_v_m(frequency_mhz * 1e6, limit_v_m),
        "compliance_distance_m": alone_m,
        "combined_distance_m": _combined_m(places_m, alone_m),
        "nearest_building_m": np.array([_nearest_m(corners_m, boxes_m, at) for at in places_m]),
    }


def _combined_m(places_m: NDArray, alone_m: NDArray) -> NDArray[np.float64]:
    """As if the antennas whose distances overlap stood at one point and aimed the same way."""
    return np.array(
        [
            np.linalg.norm(alone_m[np.linalg.norm(places_m - place_m, axis=1) <= alone_m + own_m])
            for place_m, own_m in zip(places_m, alone_m, strict=True)
        ]
    )


def _nearest_m(corners_m: NDArray, boxes_m: tuple[NDArray, NDArray], place_m: NDArray) -> float:
    from trimesh.triangles import closest_point

    at_most_m = np.linalg.norm(corners_m[:, 0] - place_m, axis=1).min()
    near_m = corners_m[np.linalg.norm(np.clip(place_m, *boxes_m) - place_m, axis=1) <= at_most_m]
    offsets_m = closest_point(near_m - place_m, np.zeros((len(near_m), 3)))
    return float(np.linalg.norm(offsets_m, axis=1).min())
