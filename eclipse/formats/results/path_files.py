"""Paths, channel matrices and traces as files."""

from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from eclipse.errors import InputError
from eclipse.formats.files.atomic import atomic_file
from eclipse.formats.tables import write_csv

if TYPE_CHECKING:
    from eclipse.studies.links.mimo import ChannelMatrix
    from eclipse.studies.links.paths import Paths

CHANNEL_VERSION = 1
CHANNEL_AXES = ("link", "time", "subcarrier", "rx_element", "tx_element")

_PATH_HEADER = (
    *("transmitter", "receiver", "delay_ns", "gain_db", "phase_deg", "doppler_hz"),
    *("departure_azimuth_deg", "departure_elevation_deg"),
    *("arrival_azimuth_deg", "arrival_elevation_deg", "interactions", "kinds", "vertices"),
)
_DECIMALS = {"time_s": 9, "x": 4, "y": 4, "distance_m": 4, "exposure_v_m": 4, "exposure_percent": 7}
_ROWS_PER_STEP = 10_000


def write_paths(path: Path, links: Sequence["Paths"]) -> None:
    """A row a path. The vertices are well-known text, which a GIS reads as a line."""
    write_csv(path, _PATH_HEADER, (row for paths in links for row in _path_rows(paths)))


def write_columns(path: Path, columns: Mapping[str, NDArray[Any]]) -> None:
    """Flags become 0 and 1, and numbers are rounded well below their accuracy."""

    def rows() -> Iterator[Sequence[object]]:
        for first in range(0, len(next(iter(columns.values()))), _ROWS_PER_STEP):
            span = slice(first, first + _ROWS_PER_STEP)
            yield from zip(*(_cells(key, each[span]) for key, each in columns.items()), strict=True)

    write_csv(path, list(columns), rows())


def write_points(
    path: Path, layer: str, columns: Mapping[str, NDArray[Any]], crs: str | None, credit: str
) -> None:
    """A GeoPackage with a point at each row's x and y."""
    import warnings

    import pyogrio.raw
    import shapely

    wkb = shapely.to_wkb(shapely.points(columns["x"], columns["y"]))
    with atomic_file(path) as partial, warnings.catch_warnings():
        warnings.filterwarnings("ignore", "'crs' was not provided")
        pyogrio.raw.write(
            str(partial.absolute()),
            wkb,
            list(columns.values()),
            list(columns),
            layer=layer,
            driver="GPKG",
            geometry_type="Point",
            crs=crs,
            layer_metadata={"DESCRIPTION": credit} if credit else None,
        )


def write_channel(path: Path, channel: "ChannelMatrix") -> None:
    if path.suffix.lower() != ".npz":
        raise InputError(f"{path}: channel matrices are saved as NumPy arrays. End it in .npz.")
    with atomic_file(path) as partial, partial.open("wb") as file:
        np.savez(
            file,
            format_version=CHANNEL_VERSION,
            h=channel.h,
            axes=CHANNEL_AXES,
            transmitter=channel.transmitter,
            receiver=channel.receiver,
            time_s=channel.time_s,
            frequency_hz=channel.frequency_hz,
            power_over_noise_db=channel.power_over_noise_db,
            capacity_bit_s_hz=channel.capacity_bit_s_hz(),
            rank=channel.rank,
            condition_number_db=channel.condition_number_db,
        )


def _path_rows(paths: "Paths") -> Iterator[Sequence[object]]:
    numbers = [paths.delay_s * 1e9, paths.gain_db, np.angle(paths.gain, deg=True), paths.doppler_hz]
    table = np.round([*numbers, *paths.departure_deg, *paths.arrival_deg], 4).T + 0.0
    for row, kinds, points_m in zip(
        table.tolist(), paths.interactions, paths.vertices_m, strict=True
    ):
        line = ", ".join(f"{x:.3f} {y:.3f} {z:.3f}" for x, y, z in points_m.round(3) + 0.0)
        yield paths.transmitter, paths.receiver, *row, len(kinds), kinds, f"LINESTRING Z ({line})"


def _cells(key: str, values: NDArray[Any]) -> list[Any]:
    if values.dtype.kind == "f":
        values = values.round(_DECIMALS.get(key, 3)) + 0.0
    return (values.astype(int) if values.dtype == bool else values).tolist()
