"""The paths of single mirrored rays, for drawing and for probing streets."""

import numpy as np
from numpy.typing import ArrayLike, NDArray

from eclipse.studies.coverage.methods import build_job
from eclipse.studies.setup import Setup, Site
from eclipse.tracer.core.traversal import NO_HIT
from eclipse.tracer.core.workers import Workers
from eclipse.tracer.pixels.cells import farthest_m
from eclipse.tracer.rays.follow import RAY, Rules, follow

_ESCAPE_SHARE = 0.5  # of the way to the map's far corner: how long an escaping leg is drawn


def ray_legs(setup: Setup, site: Site, azimuth_deg: ArrayLike, elevation_deg: ArrayLike) -> NDArray:
    """The SEGMENTs of each ray in turn. Azimuths are clockwise from true north."""
    north_deg = setup.scene.frame.true_north_deg(site.x_m, site.y_m)
    azimuth, elevation = np.broadcast_arrays(
        np.radians(np.ravel(azimuth_deg) + north_deg), np.radians(np.ravel(elevation_deg))
    )
    rays = np.zeros(len(azimuth), RAY)
    level = np.cos(elevation)
    rays["direction"] = np.transpose(
        [level * np.sin(azimuth), level * np.cos(azimuth), np.sin(elevation)]
    )
    rays["polarisation"] = np.transpose([np.cos(azimuth), -np.sin(azimuth), 0 * azimuth])
    rays["origin_m"], rays["power"], rays["root"] = site.position_m, 1, range(len(rays))

    job = build_job(setup, site, Workers(1))
    return follow(job.scene.world, job.medium, Rules(job.options.max_interactions, 0), rays)


def ray_paths(
    setup: Setup, site: Site, azimuth_deg: ArrayLike, elevation_deg: ArrayLike
) -> list[NDArray[np.float64]]:
    """The local vertices of each of the rays of `ray_legs`."""
    log = ray_legs(setup, site, azimuth_deg, elevation_deg)
    escape_m = _ESCAPE_SHARE * farthest_m(setup.cells(), site.position_m)
    paths = [[np.array(site.position_m)] for _ in np.unique(log["root"])]
    for segment in log:
        path = paths[segment["root"]]
        if segment["surface"] == NO_HIT or segment["length_m"] > 4 * escape_m:
            path.append(path[-1] + escape_m * segment["direction"])
        else:
            path.append(segment["end_m"].astype(float))
    return [np.array(path) for path in paths]
