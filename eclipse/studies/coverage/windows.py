"""The part of a large map that one site is solved on, and its faint level beyond that."""

import dataclasses
import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from eclipse.radio.entry_loss import DEPTH_LOSS_DB_PER_M, entry_loss_db
from eclipse.scene.grid import Grid, Window
from eclipse.studies.coverage.reach import RIM_SHARE, reach_of, window_around
from eclipse.studies.coverage.results import SiteCoverage, Source, uniform_layer
from eclipse.studies.coverage.site_coverage import predict_site
from eclipse.studies.setup import Setup, Site
from eclipse.tracer.core.workers import Workers

_TAIL_DB_PER_DECADE = 40.0
_TAIL_SIGMA_DB = 8.0
_BEARINGS = np.linspace(-math.pi, math.pi, 36, endpoint=False)
_SAMPLES_ACROSS = 200


@dataclass(frozen=True, eq=False)
class Tail:
    """A site's outdoor level past its window: that of the rim, by bearing, falling on."""

    x_m: float
    y_m: float
    level_at_1_m_dbm: NDArray[np.float64]  # at each of `_BEARINGS`

    def level_dbm(self, grid: Grid) -> NDArray[np.float32]:
        bearing, fall_db = _bearing_and_fall(grid.x_m - self.x_m, grid.y_m - self.y_m)
        # The bearings are evenly spaced, so none needs the search of `np.interp`.
        position = (bearing + math.pi) * (len(_BEARINGS) / math.tau)
        sector, levels_dbm = position.astype(np.intp), self.level_at_1_m_dbm.astype(np.float32)
        position -= sector.astype(np.float32)
        position *= (np.roll(levels_dbm, -1) - levels_dbm).take(sector, mode="wrap")
        return levels_dbm.take(sector, mode="wrap") + position - fall_db

    def most_dbm(self, distance_m: float) -> float:
        fall_db = _TAIL_DB_PER_DECADE * math.log10(max(distance_m, 1))
        return float(self.level_at_1_m_dbm.max()) - fall_db


@dataclass(frozen=True, eq=False)
class WindowedCoverage(SiteCoverage):
    """The map of a site whose window is less than the grid."""

    tail: Tail | None = None


def whole(grid: Grid) -> Window:
    return slice(0, grid.rows), slice(0, grid.columns)


def tiles(grid: Grid, side: int) -> Iterator[Window]:
    for row in range(0, grid.rows, side):
        for column in range(0, grid.columns, side):
            rows = slice(row, min(row + side, grid.rows))
            yield rows, slice(column, min(column + side, grid.columns))


def window_of(setup: Setup, site: Site) -> Window:
    """The cells that the site can matter in. It depends on no other site."""
    reach_m = reach_of(setup, site)
    return whole(setup.grid) if reach_m is None else window_around(setup.grid, site, reach_m)


def solve_site(setup: Setup, site: Site, threads: int | None = None) -> SiteCoverage:
    """One task of a study: the site's map in its own window."""
    window, reach_m = window_of(setup, site), reach_of(setup, site)
    result = predict_site(setup, site, window=window, threads=threads)
    if reach_m is None:
        return result
    grid = setup.grid.cropped(window)
    loss_db = indoor_loss_db(setup, site, window)
    tail = _fit_tail(site, grid, result.received_power_dbm, loss_db == 0, reach_m)
    for strip in _rim_strips(grid, site, reach_m) if tail else ():
        assert tail is not None
        part = grid.cropped(strip)
        out_m = np.maximum(abs(part.x_m - site.x_m), abs(part.y_m - site.y_m)[:, None])
        weight = np.clip((out_m / reach_m - 1) / RIM_SHARE, 0, 1).astype(np.float32)
        level_dbm = result.received_power_dbm[strip]
        level_dbm += weight * (tail.level_dbm(part) - loss_db[strip] - level_dbm)
    fields = {field.name: getattr(result, field.name) for field in dataclasses.fields(result)}
    return WindowedCoverage(**fields, tail=tail)


def tail_coverage(
    setup: Setup, tail: Tail, own: Window, tile: Window, loss_db: NDArray[np.float32]
) -> SiteCoverage:
    """A tail on one tile, without the cells of the site's `own` window."""
    level_dbm = tail.level_dbm(setup.grid.cropped(tile)) - loss_db
    rows, columns = (
        slice(max(inner.start - outer.start, 0), max(inner.stop - outer.start, 0))
        for inner, outer in zip(own, tile, strict=True)
    )
    level_dbm[rows, columns] = np.nan
    source = np.where(loss_db == 0, np.uint8(Source.WINNER2), np.uint8(Source.INDOOR))
    return SiteCoverage(
        *(tile, level_dbm, source * ~np.isnan(level_dbm), {}),
        sigma_db=uniform_layer(_TAIL_SIGMA_DB, source.shape),
        headroom_db=uniform_layer(0, source.shape),
    )


def indoor_loss_db(setup: Setup, site: Site, window: Window) -> NDArray[np.float32]:
    """What each cell gets less than the outdoors around it; NaN where it is left empty."""
    model, height_m = setup.plan.model, setup.plan.area.receiver_height_m
    depths_m = setup.prepared.depths_m(setup.grid, height_m, Workers(1))[window]
    wall_db = math.nan
    if model.indoor:
        frequency_hz = site.transmitter.frequency_mhz * 1e6
        wall_db = max(float(entry_loss_db(model.entry_loss, frequency_hz, rx_height_m=height_m)), 0)
    loss_db = np.where(depths_m > 0, wall_db + DEPTH_LOSS_DB_PER_M * depths_m, np.float32(0))
    loss_db[np.isinf(loss_db)] = np.nan
    return loss_db


def _bearing_and_fall(east_m: NDArray, north_m: NDArray) -> tuple[NDArray, NDArray]:
    east_m, north_m = east_m.astype(np.float32), north_m.astype(np.float32)[:, None]
    squared_m2 = np.maximum(east_m**2 + north_m**2, 1)
    return np.arctan2(east_m, north_m), _TAIL_DB_PER_DECADE / 2 * np.log10(squared_m2)


def _fit_tail(
    site: Site, grid: Grid, level_dbm: NDArray, outdoor: NDArray, reach_m: float
) -> Tail | None:
    """From the median outdoor level in the rim; from the whole window if the rim has none."""
    step = max(max(grid.shape) // _SAMPLES_ACROSS, 1)
    east_m, north_m = grid.x_m[::step] - site.x_m, grid.y_m[::step] - site.y_m
    bearing, fall_db = _bearing_and_fall(east_m, north_m)
    start_dbm = level_dbm[::step, ::step] + fall_db
    known = outdoor[::step, ::step] & np.isfinite(start_dbm)
    in_rim = known & (np.maximum(abs(east_m), abs(north_m)[:, None]) > reach_m)
    used = in_rim if in_rim.any() else known
    if not used.any():
        return None
    sector = np.round((bearing[used] + math.pi) / (2 * math.pi) * len(_BEARINGS)) % len(_BEARINGS)
    seen = np.unique(sector).astype(int)
    medians_dbm = [np.median(start_dbm[used][sector == number]) for number in seen]
    filled_dbm = np.interp(_BEARINGS, _BEARINGS[seen], medians_dbm, period=2 * math.pi)
    return Tail(site.x_m, site.y_m, filled_dbm)


def _rim_strips(grid: Grid, site: Site, reach_m: float) -> list[Window]:
    """The window less the square within the reach, as rectangles that do not overlap."""
    side_m = reach_m - grid.cell_size_m
    bounds = site.x_m - side_m, site.y_m - side_m, site.x_m + side_m, site.y_m + side_m
    rows, columns = grid.window(bounds)
    across = slice(0, grid.columns)
    strips = [
        (slice(0, rows.start), across),
        (slice(rows.stop, grid.rows), across),
        (rows, slice(0, columns.start)),
        (rows, slice(columns.stop, grid.columns)),
    ]
    return [strip for strip in strips if all(span.stop > span.start for span in strip)]
