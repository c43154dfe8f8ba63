"""Received power at given points."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from numpy.typing import ArrayLike, NDArray

from eclipse.api import PathName, Progress
from eclipse.api.plans import table_file
from eclipse.api.setup import Point, transmitting_setup
from eclipse.errors import InputError, warn
from eclipse.formats.tables import Table, read_table, write_csv
from eclipse.plan import Plan, TableFile
from eclipse.plan.area import HIGHEST_M
from eclipse.studies.coverage import points
from eclipse.studies.setup import Setup, distance_outside_m

Floats = NDArray[np.float64]

_RESULT_HEADER = ("received_power_dbm", "server")


@dataclass(frozen=True, eq=False)
class PointResults:
    """The best server at each row of a point list."""

    table: Table
    received_power_dbm: Floats  # NaN where nothing is predicted
    server: Sequence[str]  # empty where nothing is predicted

    def save(self, path: PathName) -> None:
        """Write the list's own columns and the two results as CSV."""
        header = [
            f"input_{name}" if name.lower() in _RESULT_HEADER else name
            for name in self.table.header
        ]
        results = zip(self.received_power_dbm.round(2).tolist(), self.server, strict=True)
        rows = (
            [*row, *result] for row, result in zip(self.table.plain_rows(), results, strict=True)
        )
        write_csv(Path(path), [*header, *_RESULT_HEADER], rows)


def predict_points(
    plan: Plan,
    x: ArrayLike,
    y: ArrayLike,
    height_m: ArrayLike | None = None,
    *,
    threads: int | None = None,
    progress: Progress | None = None,
) -> Floats:
    """Received power in dBm as (transmitters, points), NaN where nothing is predicted.

    x and y are in the scene's CRS. Heights are above ground; the default is the area's.
    """
    height_m = plan.area.receiver_height_m if height_m is None else height_m
    try:
        x, y, height_m = np.array(np.broadcast_arrays(*map(np.ravel, (x, y, height_m))), float)
    except ValueError:
        raise InputError("x, y and height_m must be numbers, in lists of one length.") from None
    if not np.isfinite([x, y]).all() or not ((height_m > 0) & (height_m <= HIGHEST_M)).all():
        raise InputError(f"Points need finite x and y, and a height above 0, up to {HIGHEST_M} m.")
    setup = transmitting_setup(plan, keep_near=_outermost(x, y))
    return points.predict_points(setup, x, y, height_m, threads=threads, progress=progress)


def predict_point_list(
    plan: Plan,
    source: PathName | TableFile,
    *,
    threads: int | None = None,
    progress: Progress | None = None,
) -> PointResults:
    """The strongest transmitter and its power at each row of a CSV, XLSX or GIS point list."""
    table = read_table(table_file(source))
    setup, x, y, height_m = locate(plan, table)
    power_dbm = points.predict_points(setup, x, y, height_m, threads=threads, progress=progress)
    best = np.nan_to_num(power_dbm, nan=-np.inf).argmax(axis=0)
    best_dbm = power_dbm[best, np.arange(len(table))].astype(float)
    if len(empty := np.flatnonzero(np.isnan(best_dbm))):
        warn(
            f"{table.where(empty[0])} and {len(empty) - 1} more have no value: no ray reaches "
            "them, or they are indoors with indoor = false."
        )
    names = [transmitter.name for transmitter in plan.active_transmitters]
    servers = ["" if np.isnan(dbm) else names[at] for at, dbm in zip(best, best_dbm, strict=True)]
    return PointResults(table, best_dbm, servers)


def locate(plan: Plan, table: Table) -> tuple[Setup, Floats, Floats, Floats]:
    """A setup whose scene reaches a list's points, and their x, y and height above ground."""
    height_m = np.nan_to_num(table.numbers("height_m"), nan=plan.area.receiver_height_m)
    for row in np.flatnonzero((height_m <= 0) | (height_m > HIGHEST_M))[:1]:
        raise InputError(
            f"{table.where(row)}: the height is {height_m[row]:g} m. Give the height above "
            f"ground: more than 0, and at most {HIGHEST_M} m."
        )
    setup = transmitting_setup(plan)
    x, y = table.positions(setup.scene.frame.crs)
    for row in np.flatnonzero(~_is_near(setup, x, y))[:1]:
        raise InputError(
            f"{table.where(row)}: the point lies more than {points.FARTHEST_POINT_M / 1000:g} km "
            f"from the area. {_likely_mistake(setup, x[row], y[row])}"
        )
    return transmitting_setup(plan, keep_near=_outermost(x, y)), x, y, height_m


def _is_near(setup: Setup, x: ArrayLike, y: ArrayLike) -> NDArray[np.bool_]:
    return distance_outside_m(setup.grid.bounds, x, y) <= points.FARTHEST_POINT_M


def _likely_mistake(setup: Setup, x: float, y: float) -> str:
    frame = setup.scene.frame
    if _is_near(setup, y, x):
        return "Its x and y seem to be swapped."
    if frame.crs is not None:
        from pyproj import Transformer

        lon, lat = Transformer.from_crs(frame.crs, 4326, always_xy=True).transform(x, y)
        if _is_near(setup, *frame.from_lonlat(lat, lon)):
            return "Its lon and lat seem to be swapped."
        if _is_near(setup, *frame.from_lonlat(x, y)):
            return "Its x and y seem to be degrees: name the columns lon and lat."
    return (
        'Check its coordinates, and state their CRS (the option "crs") if it is not the scene\'s.'
    )


def _outermost(x: Floats, y: Floats) -> list[Point]:
    """The points that set the bounding box of them all."""
    ends = (find(axis) for axis in (x, y) for find in (np.argmin, np.argmax) if len(axis))
    return [(float(x[index]), float(y[index])) for index in ends]
