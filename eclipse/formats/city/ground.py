"""The ground of a scene: from a raster, the model's own surface, or the buildings' bases."""

from typing import TYPE_CHECKING, NamedTuple

import numpy as np
from numpy.typing import NDArray

from eclipse.errors import InputError, warn
from eclipse.formats.city.collector import City
from eclipse.formats.city.sources import as_paths
from eclipse.scene import bases, boxes, relief
from eclipse.scene.scene import Bounds
from eclipse.scene.solids import Solids, height_ranges_m, numbered
from eclipse.scene.terrain import Terrain

if TYPE_CHECKING:
    from eclipse.formats.city.rasters import HeightRaster

# The grid reaches only this far past the area and stations, so that its nodes go where they count.
_TERRAIN_MARGIN_M = 400.0
_PAST_MODEL_M = 50.0
_LEVEL_M = 0.05  # ground that varies less is level
_TIN_SPACING_M = 2.0
_BASE_SPACING_M = 5.0
_MAX_BASE_SAMPLES = 30_000
_FILLED_PIXELS = 1.5  # gaps this narrow are rounding at rims and seams
_SAME_DATUM_M = 3.0
_SKYWAY_M = 3.0  # a piece of a mesh this far above the ground is meant to be there
_HIGHEST_GAP_M = 15.0  # and so is a whole building this far above it


class Ground(NamedTuple):
    """In the scene's CRS with absolute heights, until it is made local."""

    source: str
    level_m: float = 0.0
    terrain: Terrain | None = None
    surveyed: Bounds | None = None  # where the heights come from a raster

    def local(self, x_m: float, y_m: float) -> "Ground":
        """In the frame whose origin is at x, y and `level_m`."""
        terrain, box = self.terrain, self.surveyed
        if terrain is not None:
            heights_m = terrain.heights_m - self.level_m
            terrain = Terrain(
                heights_m, terrain.west_m - x_m, terrain.south_m - y_m, terrain.spacing_m
            )
        box = box and (box[0] - x_m, box[1] - y_m, box[2] - x_m, box[3] - y_m)
        return self._replace(terrain=terrain, surveyed=box)


def find_ground(city: City, solids: Solids, extent: Bounds | None) -> tuple[Ground, Bounds | None]:
    """The ground, and the scene's extent, which rasters may set or limit."""
    settings = city.settings
    if settings.ground_height_m is not None:
        return Ground("level", settings.ground_height_m), extent
    if as_paths(settings.terrain):
        return _from_rasters(city, solids, extent)
    if extent is None or not (len(solids.materials) or city.relief):
        return Ground("level"), extent
    is_mesh = bool((solids.buildings < 0).all())
    if is_mesh and not city.relief and (city.crs is None or _stands_on_zero(solids)):
        lowest_m = solids.triangles_m[:, :, 2].min()
        if lowest_m > _SKYWAY_M and settings.ground != "none":
            warn(
                f"The mesh starts {lowest_m:.1f} m above the ground, which is at z = 0. If it "
                "should stand on it, set ground_height_m, crs or terrain under [scene]."
            )
        return Ground("level"), extent
    needed = city.focus.around(city.crs, city.focus.bounds or extent) or extent
    region = boxes.grown(needed, min(settings.margin_m, _TERRAIN_MARGIN_M))
    modelled = boxes.grown(boxes.union(needed, extent) or extent, _PAST_MODEL_M)
    region = boxes.intersection(region, modelled) or region
    ground = _from_relief(city, solids, region, needed) if city.relief else None
    if ground is None and len(solids.materials):
        nodes, spacing_m = relief.grid_nodes(region, _BASE_SPACING_M)
        feet = bases.ground_samples(numbered(solids), _sample_square_m(region))
        heights_m = relief.heights_between(feet, nodes, spacing_m)
        ground = _gridded("building bases", heights_m, nodes, spacing_m)
    ground = ground or Ground("level")
    return (ground._replace(terrain=None) if settings.ground == "none" else ground), extent


def _sample_square_m(region: Bounds) -> float:
    area_m2 = (region[2] - region[0]) * (region[3] - region[1])
    return max(_BASE_SPACING_M, (area_m2 / _MAX_BASE_SAMPLES) ** 0.5)


def _stands_on_zero(solids: Solids) -> bool:
    return bool(np.mean(np.abs(height_ranges_m(numbered(solids))[0]) < _LEVEL_M) > 1 / 3)


def _gridded(source: str, heights_m: NDArray, nodes: NDArray, spacing_m: float) -> Ground:
    level_m = round(float(np.median(heights_m)), 6)
    if np.ptp(heights_m) < _LEVEL_M:
        return Ground(source, level_m)
    west_m, south_m = nodes[0, 0].tolist()
    return Ground(source, level_m, Terrain(heights_m, west_m, south_m, spacing_m))


def _within(nodes: NDArray[np.float64], box: Bounds) -> NDArray[np.bool_]:
    return np.all((nodes >= box[:2]) & (nodes <= box[2:]), axis=-1)


def _from_relief(city: City, solids: Solids, region: Bounds, needed: Bounds) -> Ground | None:
    from scipy.ndimage import binary_dilation, binary_fill_holes

    nodes, spacing_m = relief.grid_nodes(region, _TIN_SPACING_M)
    heights_m = relief.heights_on(np.concatenate(city.relief), nodes, spacing_m)
    missing = np.isnan(heights_m)
    if missing.all():
        return None
    if missing.any():
        shore = binary_dilation(missing) & ~missing
        samples = np.column_stack([nodes[shore], heights_m[shore]])
        # Holes inside the surface are where its buildings stand.
        beyond = ~binary_dilation(binary_fill_holes(~missing), iterations=2)
        if len(solids.materials):
            feet = bases.ground_samples(numbered(solids), _sample_square_m(region))
            column, row = np.rint((feet[:, :2] - nodes[0, 0]) / spacing_m).astype(int).T
            off = beyond[row.clip(0, len(beyond) - 1), column.clip(0, beyond.shape[1] - 1)]
            samples = np.vstack([samples, feet[off]])
        heights_m[missing] = relief.heights_between(samples, nodes, spacing_m)[missing]
        inside = _within(nodes, needed)
        if (share := (beyond & inside).sum() / max(inside.sum(), 1)) > 0.01:
            warn(
                f"The model's own terrain lacks {share:.0%} of the area. There the ground is "
                "interpolated from its rim and the buildings' bases."
            )
    return _gridded("own terrain", heights_m, nodes, spacing_m)


def _from_rasters(city: City, solids: Solids, extent: Bounds | None) -> tuple[Ground, Bounds]:
    from scipy.ndimage import distance_transform_edt

    from eclipse.formats.city.rasters import open_heights

    if city.settings.dsm and extent is not None:
        # Only where there is a DSM are there heights, and so a model.
        with open_heights("dsm", city) as surface:
            extent = boxes.intersection(extent, surface.inner_box) or extent
    with open_heights("terrain", city) as raster:
        if extent is None:
            near = city.focus.around(city.crs, city.focus.bounds)
            near = boxes.grown(near, city.settings.margin_m) if near else raster.inner_box
            extent = boxes.intersection(near, raster.inner_box) or near
        area = city.focus.bounds or extent
        needed = city.focus.around(city.crs, area) or area
        region = boxes.grown(needed, min(city.settings.margin_m, _TERRAIN_MARGIN_M))
        region = boxes.union(needed, boxes.intersection(region, raster.box)) or needed
        nodes, spacing_m = relief.grid_nodes(region, min(raster.pixel_m, _BASE_SPACING_M))
        heights_m = raster.at(nodes.reshape(-1, 2)).reshape(nodes.shape[:2])
    missing = np.isnan(heights_m)
    if missing.all():
        raise _missing_terrain(raster, "the whole area", city)
    gaps_m, nearest = distance_transform_edt(missing, spacing_m, return_indices=True)
    allowed_m = max(city.settings.terrain_gap_m, _FILLED_PIXELS * max(raster.pixel_m, spacing_m))
    for x, y in city.focus.stations(city.crs, area):
        column, row = np.rint(((x, y) - nodes[0, 0]) / spacing_m).astype(int)
        if gaps_m[row, column] > allowed_m and not _built_over([(x, y)], city, solids).all():
            raise _missing_terrain(raster, f"the station at ({x:.0f}, {y:.0f})", city)
    inside = _within(nodes, area)
    gaps = nodes[inside & (gaps_m > allowed_m)]
    if len(gaps) and (bare := ~_built_over(gaps, city, solids)).any():
        x, y = gaps[bare][0]
        share = f"{max(bare.sum() / inside.sum(), 0.001):.1%}"
        raise _missing_terrain(raster, f"{share} of the area, as at ({x:.0f}, {y:.0f})", city)
    ground = _gridded("raster", heights_m[tuple(nearest)], nodes, spacing_m)
    return ground._replace(surveyed=boxes.box_of(nodes[~missing])), extent


def _built_over(points: NDArray | list, city: City, solids: Solids) -> NDArray[np.bool_]:
    """Which points lie under a building, where laser-scanned terrain often has holes."""
    import shapely

    covers = [*(prism.outline for prism in city.prisms), *shapely.polygons(solids.triangles_m)]
    covered = np.zeros(len(points), bool)
    covered[shapely.STRtree(covers).query(shapely.points(points), "intersects")[0]] = True
    return covered


def _missing_terrain(raster: "HeightRaster", where: str, city: City) -> InputError:
    return InputError(
        f"{raster.label}: the terrain has no heights under {where}. It covers "
        f"{boxes.as_text(raster.inner_box)} in {(city.crs or 'local metres')[:60]}. Add the "
        "missing tiles, keep [area] bounds and stations within it, or fill gaps such as water "
        "with terrain_gap_m under [scene]."
    )


def seated(solids: Solids, ground: Ground) -> Solids:
    """3-D buildings on the ground with no gap under them; both are in the local frame."""
    terrain = ground.terrain
    is_mesh = solids.buildings < 0
    as_modelled = terrain is None and ground.source in ("level", "own terrain") and is_mesh.all()
    if not len(is_mesh) or as_modelled:
        return solids
    given, solids = solids.buildings, numbered(solids)
    bases_m, _ = height_ranges_m(solids)
    if ground.surveyed is not None:
        under_m = bases.lowest_ground_m(solids, terrain) if terrain else np.zeros(len(bases_m))
        surveyed = np.unique(
            solids.buildings[_within(solids.triangles_m[:, 0, :2], ground.surveyed)]
        )
        offset_m = float(np.median((bases_m - under_m)[surveyed])) if len(surveyed) else 0.0
        lifts_m = np.zeros(len(bases_m))
        if np.mean(np.abs(bases_m + ground.level_m) < _LEVEL_M) > 1 / 3:
            lifts_m = under_m + ground.level_m
            if np.abs(lifts_m).max() > _LEVEL_M:
                warn("The buildings start at z = 0, so each is moved onto the terrain.")
        elif abs(offset_m) > _SAME_DATUM_M:
            lifts_m -= offset_m
            warn(
                f"The buildings' bases lie {offset_m:+.1f} m from the terrain, so they are moved "
                "onto it. Check that both have the same height datum and unit."
            )
        solids.triangles_m[:, :, 2] += lifts_m[solids.buildings, None]
    reach_m = np.full(len(bases_m), _HIGHEST_GAP_M)
    reach_m[solids.buildings[is_mesh]] = _SKYWAY_M
    numbers = np.empty(len(bases_m), np.int32)
    numbers[solids.buildings] = given
    solids = Solids.joined([solids, bases.foundations(solids, terrain, reach_m)])
    return solids._replace(buildings=numbers[solids.buildings])
