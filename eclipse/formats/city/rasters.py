"""Heights sampled from GeoTIFF tiles in any CRS."""

import warnings
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager

import numpy as np
import rasterio
from numpy.typing import NDArray
from rasterio.windows import Window

from eclipse.errors import InputError, warn
from eclipse.formats.city import crs as crs_tools
from eclipse.formats.city.collector import City
from eclipse.formats.city.heights import FOOT_M
from eclipse.formats.city.sources import Source, as_paths, head_of, opened
from eclipse.scene import boxes
from eclipse.scene.scene import Bounds

_BLOCK_PIXELS = 1024  # a side of what is in memory at once
_REAL_HEIGHTS_M = (-500.0, 9000.0)  # anything else is an undeclared nodata value


class _Tile:
    def __init__(self, dataset: rasterio.DatasetReader, source: Source, city: City) -> None:
        self.dataset, self.label = dataset, source.label
        if dataset.transform.is_identity:
            raise InputError(f"{self.label} is not georeferenced. Save it as a GeoTIFF.")
        if dataset.count >= 3 and dataset.dtypes[0] == "uint8":
            raise InputError(f"{self.label} is a picture. Give a raster with one band of heights.")
        crs = crs_tools.placed_crs(dataset.crs.to_wkt() if dataset.crs else None, self.label)
        if crs is None and city.crs is not None:
            crs = crs_tools.placed_crs(city.settings.crs or city.crs, "scene.crs")
            warn(f"{self.label} names no CRS and is taken to be in that of the scene.")
        self.to_scene = None
        if crs is not None:
            metric = crs_tools.metric_crs(crs, *boxes.centre(dataset.bounds), self.label)
            if city.crs is None:
                city.crs = metric
            self.to_scene = crs_tools.Placement.between(crs, city.crs).reprojection
        self.unit_m = self._unit_m(crs, city)
        width, height = dataset.width, dataset.height
        columns, rows = np.array([[0, width, width, 0], [0, 0, height, height]])
        x, y = self._positions(columns, rows)
        self.pixel_m = float(np.hypot(x[1] - x[0], y[1] - y[0]) / width)
        self.corners = np.column_stack([x, y])

    def _unit_m(self, crs: "crs_tools.CRS | None", city: City) -> float:
        unit = (city.settings.terrain_unit or self.dataset.units[0] or "").lower()
        if unit:
            return FOOT_M if unit.startswith(("f", "us")) else 1.0
        if crs is not None and len(crs.axis_info) > 2:
            return crs_tools.height_unit_m(crs)
        if crs is not None and crs_tools.height_unit_m(crs) != 1:
            warn(
                f"{self.label}: the CRS is in feet, but the heights state no unit and are read as "
                'metres. Set terrain_unit = "ft" or "m" under [scene].'
            )
        return 1.0

    def _positions(self, columns: NDArray, rows: NDArray) -> tuple[NDArray, NDArray]:
        a, b, c, d, e, f = self.dataset.transform[:6]
        x, y = a * columns + b * rows + c, d * columns + e * rows + f
        return self.to_scene.transform(x, y) if self.to_scene else (x, y)

    def at(self, points: NDArray[np.float64], nearest: bool) -> NDArray[np.float64]:
        x, y = points.T
        if self.to_scene is not None:
            x, y = self.to_scene.transform(x, y, direction="INVERSE")
        a, b, c, d, e, f = (~self.dataset.transform)[:6]
        with np.errstate(invalid="ignore"):
            pixels = np.column_stack([d * x + e * y + f, a * x + b * y + c])
        shape = np.array(self.dataset.shape)
        inside = np.flatnonzero(((pixels >= -1e-6) & (pixels <= shape + 1e-6)).all(axis=1))
        pixels = np.clip(pixels[inside] - 0.5, 0, shape - 1)
        if nearest:
            pixels = np.rint(pixels)
        heights_m = np.full(len(points), np.nan)
        blocks = (pixels // _BLOCK_PIXELS).astype(np.int64) @ (2**32, 1)
        order = np.argsort(blocks, kind="stable")
        for group in np.split(order, np.flatnonzero(np.diff(blocks[order])) + 1):
            if len(group):
                heights_m[inside[group]] = self._interpolate(pixels[group])
        return heights_m

    def _interpolate(self, pixels: NDArray[np.float64]) -> NDArray[np.float64]:
        """Bilinear in the pixels that have a value."""
        low, high = np.floor(pixels).astype(int), np.ceil(pixels).astype(int)
        first, last = low.min(axis=0), high.max(axis=0)
        window = Window.from_slices(*zip(first.tolist(), (last + 1).tolist(), strict=True))
        try:
            block = self.dataset.read(1, window=window, masked=True).astype(float).filled(np.nan)
        except rasterio.errors.RasterioError:
            raise InputError(f"{self.label} is cut short or damaged. Download it again.") from None
        block = (block * self.dataset.scales[0] + self.dataset.offsets[0]) * self.unit_m
        real = (block > _REAL_HEIGHTS_M[0]) & (block < _REAL_HEIGHTS_M[1])
        block[~real] = 0
        total, weights = np.zeros(len(pixels)), np.zeros(len(pixels))
        sides = ((low - first, 1 - (pixels - low)), (high - first, pixels - low))
        for rows, row_shares in sides:
            for columns, column_shares in sides:
                weight = row_shares[:, 0] * column_shares[:, 1] * real[rows[:, 0], columns[:, 1]]
                total += weight * block[rows[:, 0], columns[:, 1]]
                weights += weight
        return np.divide(total, weights, out=np.full(len(pixels), np.nan), where=weights > 0)


class HeightRaster:
    """The tiles of one key of the plan. Where they overlap, the first has the say."""

    def __init__(self, tiles: list[_Tile]) -> None:
        self._tiles = tiles
        self.label = tiles[0].label + (" and the other tiles" if len(tiles) > 1 else "")
        self.pixel_m = min(tile.pixel_m for tile in tiles)
        self.box = boxes.box_of([tile.corners for tile in tiles])

    @property
    def inner_box(self) -> Bounds:
        """The part of `box` that is covered although reprojection has turned the tiles."""
        sides = np.sort([tile.corners for tile in self._tiles], axis=1)[:, 1:3]
        return boxes.box_of(sides)

    def at(self, points: NDArray[np.float64], *, nearest: bool = False) -> NDArray[np.float64]:
        """Heights in metres at (n, 2) points of the scene's CRS; NaN where there are none."""
        heights_m = np.full(len(points), np.nan)
        for tile in self._tiles:
            missing = np.isnan(heights_m)
            heights_m[missing] = tile.at(points[missing], nearest)
        return heights_m


@contextmanager
def open_heights(key: str, city: City) -> Iterator[HeightRaster]:
    """The rasters under `key`. A scene that has no CRS yet takes theirs."""
    city.used_keys |= {"terrain_unit", "terrain_gap_m"}
    with ExitStack() as stack:
        tiles = []
        for path in as_paths(getattr(city.settings, key)):
            sources = stack.enter_context(opened(path, f"scene.{key}", ("raster",), "a GeoTIFF"))
            city.files.append(path)
            tiles += [_Tile(stack.enter_context(_open(s)), s, city) for s in sources]
        yield HeightRaster(tiles)


def _open(source: Source) -> rasterio.DatasetReader:
    # GDAL opens a mask file with any driver, and some of those fetch addresses.
    mask_name = f"{source.path.name}.msk".lower()
    for beside in source.path.parent.iterdir():
        if beside.name.lower() == mask_name and head_of(beside)[:2] not in (b"II", b"MM"):
            raise InputError(f"{source.label}: its .msk file is not a TIFF. Remove that file.")
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", rasterio.errors.NotGeoreferencedWarning)
            return rasterio.open(source.path, driver="GTiff")
    except rasterio.errors.RasterioError:
        raise InputError(f"{source.label} is cut short or damaged. Download it again.") from None
