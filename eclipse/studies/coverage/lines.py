"""Measures the straight lines from a site to its receivers, for the estimate."""

import functools
import math

import numpy as np
from numpy.typing import NDArray

from eclipse.plan import Model
from eclipse.radio.antennas import Antenna
from eclipse.studies.coverage.estimate import Lines
from eclipse.studies.coverage.sharing import UNSHARED, Shared
from eclipse.studies.coverage.tracing import ground_loss_db
from eclipse.studies.setup import Setup, Site
from eclipse.tracer.core.foliage import NEPERS_PER_DB
from eclipse.tracer.empirical.lookup import aim_lines
from eclipse.tracer.empirical.townscape import clutter_height_m, measure_lines
from eclipse.tracer.job import Job

# How built up each named environment is, and how high its roofs are in metres.
ENVIRONMENTS = {
    "rural": (0.1, 6.0),
    "suburban": (0.6, 9.0),
    "urban": (1.0, 15.0),
    "dense": (1.0, 30.0),
}
_ENVIRONMENT_OF_SCENARIO = {"B1": "urban", "C1": "suburban", "C2": "urban", "D1": "rural"}
_HORIZON_DEG = 10.0  # what leaves within this angle of it lights the town
_NEAREST_M = 1.0
_DEEPEST_NULL = 1e-10


def lines_to(
    setup: Setup, site: Site, job: Job, points_m: NDArray[np.float64], shared: Shared = UNSHARED
) -> Lines:
    """`points_m` is (receivers, xyz) in the local frame."""
    count, medium, named = len(points_m), job.medium, named_environment(setup.plan.model)

    def measure() -> tuple[NDArray[np.float64], NDArray[np.float64]]:
        lengths_m = np.empty((5, count))
        everywhere = (named[0], float(clutter_height_m(named[1]))) if named else (0.0, 0.0)
        town = job.scene.town(job.workers), job.scene.world.ground, everywhere
        job.workers.split(measure_lines, count, *town, site.position_m, points_m, lengths_m)
        return lengths_m, ground_loss_db(job, points_m)

    lengths_m, (ground_db, smooth_db) = shared.once(("lines", points_m.tobytes()), measure)
    aimed = np.empty((3, count))
    job.workers.split(aim_lines, count, medium, job.emitter, points_m, aimed)
    mapped_m, named_m, given_m, guessed_m, through_m = lengths_m
    distance_m, pattern, foliage_nepers = aimed

    free_db = 20 * np.log10(medium.wavelength_m / (4 * math.pi * distance_m.clip(_NEAREST_M)))
    free_db += job.emitter.peak_gain_dbi - medium.gas_nepers_per_m / NEPERS_PER_DB * distance_m
    clutter_m = named_m if named else mapped_m
    return Lines(
        site.transmitter.frequency_mhz * 1e6,
        distance_m,
        free_db,
        pattern.clip(_DEEPEST_NULL),
        10 ** ((_mean_gain_dbi(site.antenna) - job.emitter.peak_gain_dbi) / 10),
        smooth_db,
        (ground_db - smooth_db).clip(0) + foliage_nepers / NEPERS_PER_DB,
        clutter_m,
        np.divide(mapped_m, clutter_m, out=np.ones(count), where=clutter_m > mapped_m),
        given_m,
        guessed_m,
        through_m,
    )


def named_environment(model: Model) -> tuple[float, float] | None:
    name = _ENVIRONMENT_OF_SCENARIO.get(model.scenario) if model.clutter == "auto" else None
    return ENVIRONMENTS.get(name or model.clutter)


@functools.lru_cache(maxsize=32)
def _mean_gain_dbi(antenna: Antenna) -> float:
    angles_deg = np.meshgrid(np.arange(-180.0, 180), np.linspace(-_HORIZON_DEG, _HORIZON_DEG, 41))
    return float(10 * np.log10(np.mean(10 ** (antenna.gain_dbi(*angles_deg) / 10))))
