"""Maps for antenna arrays: a steered beam, the best beam of a codebook, and capacity."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace
from functools import partial, reduce

import numpy as np
from numpy.typing import NDArray

from eclipse.errors import InputError
from eclipse.plan import Receiver
from eclipse.plan.mimo import AntennaArray, Mimo
from eclipse.radio.steering import MOST_BEAMS, Beams, Direction
from eclipse.scene.grid import Grid
from eclipse.studies.coverage.results import SiteCoverage
from eclipse.studies.coverage.sharing import Shelf
from eclipse.studies.coverage.site_coverage import predict_site
from eclipse.studies.coverage.sweep import exceeds, stronger_map
from eclipse.studies.links.mimo import check_size, labelled, matrices
from eclipse.studies.links.path_search import part_of, search_paths
from eclipse.studies.links.paths import Paths
from eclipse.studies.links.terminals import terminal_of, terminals_at
from eclipse.studies.network.combined import Coverage, combine
from eclipse.studies.presentable import Presentable
from eclipse.studies.setup import Progress, Setup, Site
from eclipse.studies.tasks.runner import Runner

MOST_CAPACITY_CELLS = 250_000


@dataclass(frozen=True, eq=False)
class ArrayMap(Presentable):
    """Named layers, each (rows, columns) on `grid`, north up, with NaN where there is no value."""

    grid: Grid
    layers: dict[str, NDArray[np.float32]]
    sites: tuple[Site, ...]
    indoor: NDArray[np.bool_]
    credit: str
    beams_deg: tuple[Direction, ...] = ()  # what the numbers in "best_beam" stand for
    coverage: Coverage | None = field(default=None, repr=False)  # the network that the beams make


def beam_map(
    setup: Setup,
    sites: Sequence[Site],
    array: AntennaArray,
    beams_deg: Sequence[Direction],
    *,
    threads: int | None = None,
    progress: Progress | None = None,
) -> ArrayMap:
    """The strongest of some beams, from any of the sites. A site is traced once."""
    panel = array.panel()
    _check_beams(beams_deg)
    plan = setup.plan.replace(transmitters=[site.planned for site in sites])
    swept = Setup(plan, setup.scene, setup.antenna_of)
    swept.grid = setup.grid
    swept.sites = tuple(
        replace(site, antenna=Beams(setup.antenna_of(site.station), panel, tuple(beams_deg)))
        for site in sites
    )
    strongest_dbm, best_beam = np.full((2, *setup.grid.shape), np.nan, np.float32)
    shelf = Shelf()

    def each_beam(number: int) -> Iterator[SiteCoverage]:
        for own, beam in enumerate(swept.sites[number].beams):
            result = predict_site(setup, beam, threads=threads, shelf=shelf)
            wins = exceeds(result.received_power_dbm, strongest_dbm)
            strongest_dbm[wins], best_beam[wins] = result.received_power_dbm[wins], own
            if progress:
                progress(number * len(beams_deg) + own + 1, len(sites) * len(beams_deg))
            yield result

    results = (reduce(stronger_map, each_beam(number)) for number in range(len(sites)))
    coverage = combine(swept, results, runner=Runner(threads))
    server = np.where(coverage.best_server < 0, np.nan, coverage.best_server).astype(np.float32)
    power_dbm = coverage.received_power_dbm
    layers = {"beam_power": power_dbm, "best_beam": best_beam, "beam_server": server}
    about = tuple(sites), setup.indoor, setup.scene.credit, tuple(beams_deg)
    return ArrayMap(setup.grid, layers, *about, coverage)


def capacity_map(
    setup: Setup,
    sites: Sequence[Site],
    mimo: Mimo,
    receiver: Receiver,
    cell_size_m: float,
    *,
    threads: int | None = None,
    progress: Progress | None = None,
) -> ArrayMap:
    """From the paths to each outdoor pixel's centre, for the site that gives it most capacity."""
    check_size(mimo, 1, 1)
    grid = Grid.covering(setup.grid.bounds, cell_size_m, setup.grid.crs)
    if grid.rows * grid.columns > MOST_CAPACITY_CELLS:
        raise InputError(
            f"A capacity map has at most {MOST_CAPACITY_CELLS:,} pixels, and this one would have "
            f"{grid.rows * grid.columns:,}. Use larger pixels or a smaller area."
        )
    x_m, y_m = np.meshgrid(grid.x_m, grid.y_m)
    indoor = setup.is_indoor(x_m, y_m, receiver.height_m)
    places = np.column_stack(
        [x_m[~indoor], y_m[~indoor], np.full((~indoor).sum(), receiver.height_m)]
    )
    ends = terminals_at(setup, [receiver] * len(places), places)

    def rate(site: Site, _: int, paths: Paths) -> tuple[float, float, float]:
        h = matrices(paths, mimo, np.ones((1, len(paths)), complex))
        channel = labelled(setup.plan, mimo, h[None], [(site.transmitter, "")], np.zeros(1))
        if not h.any():
            return np.nan, np.nan, np.nan
        best_gain_db = 10 * np.log10(np.mean(channel.singular_values[..., 0] ** 2))
        capacity = channel.capacity_bit_s_hz().item()
        return capacity, channel.rank.mean(), site.transmitter.power_dbm + best_gain_db

    best = np.full((len(ends), 3), np.nan)
    for number, site in enumerate(sites):
        step = part_of(progress, number, len(sites))
        source, digest = terminal_of(setup, site), partial(rate, site)
        found = search_paths(setup, source, ends, digest, threads=threads, progress=step)
        rates = np.reshape(found, (-1, 3))
        wins = ~np.isnan(rates[:, 0]) & ~(rates[:, 0] <= best[:, 0])
        best[wins] = rates[wins]
    values = np.full((3, *grid.shape), np.nan, np.float32)
    values[:, ~indoor] = best.T
    layers = dict(zip(("capacity", "rank", "beamformed_power"), values, strict=True))
    return ArrayMap(grid, layers, tuple(sites), indoor, setup.scene.credit)


def _check_beams(beams_deg: Sequence[Direction]) -> None:
    if not 1 <= len(beams_deg) <= MOST_BEAMS:
        raise InputError(f"There are {len(beams_deg)} beams. Give from 1 to {MOST_BEAMS}.")
    if not (np.abs(beams_deg) <= 90).all():
        raise InputError("A beam's azimuth and elevation count from boresight: from −90 to 90.")
