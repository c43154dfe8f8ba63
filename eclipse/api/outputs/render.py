"""The 3-D view of a coverage map, with rays if wanted."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np
from numpy.typing import ArrayLike, NDArray

from eclipse.api import PathName
from eclipse.api.setup import transmitting_setup
from eclipse.errors import InputError
from eclipse.plan import Plan
from eclipse.plan.messages import suggestion
from eclipse.studies.coverage.rays import ray_paths
from eclipse.studies.network.combined import Coverage
from eclipse.views.three_d.city import coverage_view, save_view, show_view

Ray = NDArray[np.float64]  # (vertices, xyz): x and y in the scene's CRS, z in its height datum

MOST_RAYS = 10_000


def trace_rays(
    plan: Plan,
    azimuth_deg: ArrayLike,
    elevation_deg: ArrayLike = 0.0,
    *,
    transmitter: str | None = None,
) -> list[Ray]:
    """The vertices of rays from the named transmitter, or the first, bounce by bounce.

    Azimuth is clockwise from true north, and elevation is up from the horizon.
    """
    try:
        azimuths, elevations = np.broadcast_arrays(
            np.ravel(azimuth_deg).astype(float), np.ravel(elevation_deg).astype(float)
        )
    except ValueError:
        raise InputError("Give rays as numbers: one elevation, or one for each azimuth.") from None
    if not (np.isfinite(azimuths).all() and (np.abs(elevations) <= 90).all()):
        raise InputError("A ray needs a finite azimuth and an elevation from −90 to 90 degrees.")
    if len(azimuths) > MOST_RAYS:
        raise InputError(f"At most {MOST_RAYS} rays can be drawn. Ask for fewer.")
    names = [station.name for station in plan.active_transmitters]
    if transmitter is not None and transmitter not in names:
        advice = suggestion(transmitter, names, f"It has: {', '.join(names[:20])}.")
        raise InputError(f'The plan has no active transmitter "{transmitter}". {advice}')
    setup = transmitting_setup(plan)
    site = setup.sites[0 if transmitter is None else names.index(transmitter)]
    paths = ray_paths(setup, site, azimuths.copy(), elevations.copy())
    return [np.add(path, setup.scene.frame.origin_m, dtype=float) for path in paths]


def render(coverage: Coverage, path: PathName, *, rays: Sequence[Ray] = ()) -> None:
    """Draw the buildings and the map to a PNG file; raises `RenderError` without OpenGL."""
    save_view(coverage_view(coverage, _local(coverage, rays)), Path(path))


def show(coverage: Coverage, *, rays: Sequence[Ray] = ()) -> None:
    """Open the 3-D view in a window, and wait until it is closed."""
    show_view(coverage_view(coverage, _local(coverage, rays)))


def _local(coverage: Coverage, rays: Sequence[Ray]) -> list[Ray]:
    return [np.subtract(ray, coverage.scene.frame.origin_m) for ray in rays]
