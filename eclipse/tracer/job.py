"""Everything that the stages of one transmitter's trace share."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from eclipse.tracer.core.emitter import Emitter
from eclipse.tracer.core.medium import Medium
from eclipse.tracer.core.workers import Workers
from eclipse.tracer.pixels.cells import Cells
from eclipse.tracer.prepared import PreparedScene
from eclipse.tracer.rays.follow import SEGMENT, Rules, Slab, follow_rays

BATCH_RAYS = 2048


@dataclass(frozen=True)
class Options:
    """As the plan's `[model]` table, and how many rays to spend."""

    ray_spacing_deg: float = 1.0
    step_m: float = 1.0
    max_interactions: int = 9
    diffraction: bool = True
    scattering_lobe: int = 0
    diffraction_gain_db: float = 0.0
    seed: int = 0
    fineness: float = 1.0  # scales every number of rays
    faint_density: float = 1e-16  # a share of the power a square metre; fainter places get few rays


@dataclass(frozen=True)
class Job:
    scene: PreparedScene
    medium: Medium
    emitter: Emitter
    cells: Cells
    options: Options
    workers: Workers

    @property
    def resolution_m(self) -> float:
        """The finest detail that rays resolve."""
        return max(self.cells.size_m, self.options.step_m)

    def has_echo(self, interactions_spent: int = 0) -> bool:
        """Whether level ground mirrors a path that has spent some interactions."""
        has_budget = self.options.max_interactions > interactions_spent
        return self.scene.world.ground.is_plane and has_budget

    def follow(self, rays: NDArray, slab: Slab, rules: Rules, sums: NDArray[np.int64]) -> NDArray:
        """Add the rays' power to `sums`; gives the segments that they log."""
        room = np.count_nonzero(rays["log_weight"]) * (rules.max_interactions + 1)
        log = np.empty(room, SEGMENT)
        count = follow_rays(self.scene.world, self.medium, slab, rules, rays, sums, log)
        log.resize(count, refcheck=False)
        return log
