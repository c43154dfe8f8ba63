"""The best-server map of a plan's transmitters."""

from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from eclipse.errors import InputError
from eclipse.plan import Plan
from eclipse.scene.grid import Grid
from eclipse.scene.scene import Scene
from eclipse.studies.results import Source
from eclipse.studies.setup import Setup, Site
from eclipse.studies.site_coverage import predict_site

Progress = Callable[[int, int], None]  # done, total


@dataclass(frozen=True, eq=False)
class Coverage:
    """Layers are (rows, columns) on `grid`, north up."""

    plan: Plan
    scene: Scene
    grid: Grid
    sites: tuple[Site, ...]
    received_power_dbm: NDArray[np.float32]  # of the best server; NaN where nothing is predicted
    source: NDArray[np.uint8]  # `Source` codes
    best_server: NDArray[np.int32]  # index in `sites`, or −1
    indoor: NDArray[np.bool_]
    timings_s: dict[str, float]  # by source
    site_models: tuple[dict[str, Any], ...]  # name, trace_radius_m, scenario

    @property
    def source_shares(self) -> dict[str, float]:
        """Each source's share of the cells."""
        counts = np.bincount(self.source.ravel(), minlength=len(Source))
        return {source.name.lower(): float(counts[source] / self.source.size) for source in Source}


def require_sites(setup: Setup) -> tuple[Site, ...]:
    if not setup.plan.transmitters:
        raise InputError("The plan has no transmitter. Add a [[transmitter]] table or a site list.")
    return setup.sites


def predict(
    setup: Setup, *, threads: int | None = None, progress: Progress | None = None
) -> Coverage:
    grid, sites = setup.grid, require_sites(setup)
    timings_s: Counter[str] = Counter()
    site_models = []
    for index, site in enumerate(sites):
        if progress:
            progress(index, len(sites))
        result = predict_site(setup, site, threads=threads)
        if index == 0:
            power_dbm, source = result.received_power_dbm, result.source
            best_server = np.subtract(source > 0, 1, dtype=np.int32)
        else:
            wins = (result.source > 0) & ~(result.received_power_dbm <= power_dbm)
            np.copyto(power_dbm, result.received_power_dbm, where=wins)
            np.copyto(source, result.source, where=wins)
            best_server[wins] = index
        timings_s.update(result.timings_s)
        site_models.append(
            {
                "name": site.station.name,
                "trace_radius_m": result.trace_radius_m,
                "scenario": result.scenario,
            }
        )
    if progress:
        progress(len(sites), len(sites))
    layers = power_dbm, source, best_server, setup.indoor
    return Coverage(
        setup.plan, setup.scene, grid, sites, *layers, dict(timings_s), tuple(site_models)
    )
