"""The buildings as seen from straight above."""

import numpy as np
from numpy.typing import NDArray

from eclipse.tracer.core.traversal import NO_HIT, first_hits
from eclipse.tracer.core.world import World


def look_down(world: World, xy_m: NDArray[np.float64]) -> tuple[NDArray, NDArray[np.int64]]:
    """Local z and index of the topmost triangle at each place; −inf and NO_HIT off buildings."""
    sky_m, count = float(np.fmax.reduce(world.bvh.corners[:, :, 2], None, initial=0)) + 1, len(xy_m)
    drop_m, triangles = np.empty(count), np.empty(count, np.int64)
    origins_m = np.column_stack([xy_m, np.full(count, sky_m)])
    first_hits(0, count, world.bvh, origins_m, np.tile([0, 0, -1.0], (count, 1)), drop_m, triangles)
    triangles[triangles >= world.first_ground_surface] = NO_HIT
    return np.where(triangles == NO_HIT, -np.inf, sky_m - drop_m), triangles
