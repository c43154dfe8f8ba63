"""Runs the task of each site: in this process or on a cluster, through a cache or not."""

import math
from collections import deque
from collections.abc import Generator, Hashable, Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import closing
from dataclasses import dataclass
from typing import Protocol

from eclipse.studies.coverage.results import Results, SiteCoverage
from eclipse.studies.coverage.sharing import Shelf, source_of
from eclipse.studies.coverage.site_coverage import predict_site
from eclipse.studies.coverage.windows import solve_site, window_of
from eclipse.studies.setup import Progress, Setup, Site
from eclipse.tracer.core.workers import Workers

_CELLS_AT_ONCE = 12_000_000  # in the windows that are being solved, whatever the threads
_SITES_PER_THREAD = 3  # with fewer, threads would idle at the end: they share each site instead
_WAITING_CELLS = 24_000_000  # in maps that are solved before their turn

_Group = dict[int, Site]  # by their place in the list
_Numbered = Generator[tuple[int, SiteCoverage], None, None]


class Store(Protocol):
    """Keeps results under a key of everything they depend on."""

    def holds(self, setup: Setup, site: Site) -> bool: ...

    def load(self, setup: Setup, site: Site) -> SiteCoverage | None:
        """None if the entry is missing or damaged."""

    def save(self, setup: Setup, site: Site, result: SiteCoverage) -> None: ...


@dataclass(frozen=True)
class Runner:
    """Where tasks run. No choice here changes a result."""

    threads: int | None = None
    store: Store | None = None
    scheduler: str | None = None
    shelf: Shelf | None = None  # keeps rays from one call to the next; sites then take turns

    def results(
        self, setup: Setup, sites: Sequence[Site], progress: Progress | None = None
    ) -> Results:
        """Each site's map, in order. Only a few exist at a time."""
        store, report = self.store, progress or (lambda done, total: None)
        is_stored = [store is not None and store.holds(setup, site) for site in sites]
        missing = [site for site, stored in zip(sites, is_stored, strict=True) if not stored]
        if self.scheduler is not None or any(is_stored):
            _raise_warnings_here(setup, sites)
        report(0, len(sites))
        with closing(self._solve(setup, missing)) as solved:
            for done, (site, stored) in enumerate(zip(sites, is_stored, strict=True), 1):
                result = store.load(setup, site) if store and stored else None
                if result is None:
                    result = solve_site(setup, site, self.threads) if stored else next(solved)
                    if store:
                        store.save(setup, site, result)
                yield result
                report(done, len(sites))

    def _solve(self, setup: Setup, sites: Sequence[Site]) -> Results:
        if self.scheduler is not None:
            from eclipse.studies.tasks.cluster import solve_on_cluster

            yield from solve_on_cluster(self.scheduler, setup, sites)
            return
        threads = Workers(self.threads).threads
        if self.shelf is not None:
            yield from (solve_site(setup, site, threads, self.shelf) for site in sites)
            return
        groups = _sharing_groups(setup, sites)
        if threads == 1 or len(groups) < _SITES_PER_THREAD * threads:
            solved = (each for group in groups for each in _solve_group(setup, group, threads))
        else:
            solved = _solve_side_by_side(setup, groups, threads)
        early: dict[int, SiteCoverage] = {}
        with closing(solved):
            for index in range(len(sites)):
                while index not in early:
                    early.update([next(solved)])
                yield early.pop(index)


def _pixels_of(setup: Setup, site: Site) -> int:
    return math.prod(setup.grid.cropped(window_of(setup, site)).shape)


def _sharing_groups(setup: Setup, sites: Sequence[Site]) -> list[_Group]:
    """Sites that share their rays, if they stand so near in the list that their maps can wait."""
    span = max(_WAITING_CELLS // math.prod(setup.grid.shape), 1)
    groups: list[_Group] = []
    latest: dict[Hashable, _Group] = {}
    for index, site in enumerate(sites):
        group = latest.get(source := source_of(site))
        if group is None or index - min(group) >= span:
            groups.append(group := {})
        group[index], latest[source] = site, group
    return groups


def _solve_group(setup: Setup, group: _Group, threads: int) -> _Numbered:
    shelf = Shelf() if len(group) > 1 else None
    return ((index, solve_site(setup, site, threads, shelf)) for index, site in group.items())


def _solve_side_by_side(setup: Setup, groups: Sequence[_Group], threads: int) -> _Numbered:
    """A thread for each small window, and a share of the threads for a large one."""
    setup.cells(Workers(threads))
    pool = ThreadPoolExecutor(threads, thread_name_prefix="eclipse-site")
    ahead: deque[tuple[Future[list[tuple[int, SiteCoverage]]], float]] = deque()
    try:
        for group in groups:
            pixels = sum(_pixels_of(setup, site) for site in group.values())
            share = min(max(pixels / _CELLS_AT_ONCE, 1 / (3 * threads)), 1)
            while sum(held for _, held in ahead) + share > 1:
                yield from ahead.popleft()[0].result()
            solving = _solve_group(setup, group, math.ceil(share * threads))
            ahead.append((pool.submit(list, solving), share))
        while ahead:
            yield from ahead.popleft()[0].result()
    finally:
        pool.shutdown(cancel_futures=True)


def _raise_warnings_here(setup: Setup, sites: Sequence[Site]) -> None:
    """Solve one cell at each frequency, as stored and remote results bring no warnings along."""
    for site in {site.transmitter.frequency_mhz: site for site in sites}.values():
        predict_site(setup, site, window=(slice(0, 1), slice(0, 1)), threads=1)
