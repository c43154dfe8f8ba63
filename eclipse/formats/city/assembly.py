"""From a plan's `[scene]` table to the scene that is traced."""

import dataclasses
import importlib
import math
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager
from pathlib import Path

import numpy as np

from eclipse.errors import InputError, warn
from eclipse.formats.city import crs as crs_tools
from eclipse.formats.city.collector import City, Focus, Point
from eclipse.formats.city.file_kinds import (
    CITY_FORMATS,
    CITY_KINDS,
    GRID_FORMATS,
    GRID_KINDS,
    LAYER_FORMATS,
    LAYER_KINDS,
)
from eclipse.formats.city.footprints.guessed_heights import guess_heights
from eclipse.formats.city.ground.finder import Ground, find_ground
from eclipse.formats.city.ground.seating import seated
from eclipse.formats.city.sources import Source, as_paths
from eclipse.formats.city.surfaces.survey import Survey
from eclipse.plan.scene import SceneSettings
from eclipse.scene import boxes
from eclipse.scene.buildings import list_buildings
from eclipse.scene.frame import Frame
from eclipse.scene.prisms import extrude
from eclipse.scene.scene import Bounds, Scene, Vegetation
from eclipse.scene.solids import WELD_M, Solids, sound_triangles

_ORIGIN_STEP_M = 1000.0
_FAR_STEP_M = 4000.0  # single precision still holds half a millimetre this far out
# By kind of file: the module and its function. Each brings its own libraries, so it loads late.
_READERS = {
    "citygml": ("models.citygml", "read_citygml"),
    "cityjson": ("models.cityjson", "read_cityjson"),
    "mitsuba": ("meshes.mitsuba", "read_mitsuba"),
    "osm": ("osm.reader", "read_osm"),
    "pbf": ("osm.reader", "read_osm"),
    **dict.fromkeys(LAYER_KINDS, ("footprints.reader", "read_footprints")),
    "mesh": ("meshes.reader", "read_mesh"),
}
_VEGETATION_READERS = {
    **dict.fromkeys(LAYER_KINDS, ("vegetation", "read_vegetation_layer")),
    **dict.fromkeys(("osm", "pbf"), ("osm.reader", "read_osm_vegetation")),
}


def load_scene(
    settings: SceneSettings,
    *,
    bounds: Bounds | None = None,
    keep_near: Sequence[Point] = (),
    keep_near_lonlat: Sequence[Point] = (),
) -> Scene:
    """Read the files that `settings` names.

    `bounds` is the area in the scene's CRS. With it, only what lies within `settings.margin_m` of
    the box around the area and the stations in `keep_near` and `keep_near_lonlat` is kept.
    """
    city = City(settings, Focus(bounds, keep_near, keep_near_lonlat))
    with read_city(city) as survey:
        return assemble(survey)[0]


@contextmanager
def read_city(city: City) -> Iterator[Survey]:
    """Fill `city` from its files. Its scans and rasters stay open within the block."""
    with ExitStack() as stack:
        survey = Survey(city, stack)
        _read_buildings(survey)
        _read_vegetation(survey)
        yield survey


def _read(source: Source, city: City, readers: dict[str, tuple[str, str]]) -> None:
    module, function = readers[source.kind]
    getattr(importlib.import_module(f"{__package__}.{module}"), function)(source, city)


def _read_buildings(survey: Survey) -> None:
    city, paths = survey.city, as_paths(survey.city.settings.buildings)
    is_surveyed = not paths
    for path in paths:
        with ExitStack() as stack:
            kinds = (*CITY_KINDS, *GRID_KINDS) if city.settings.terrain else CITY_KINDS
            sources = stack.enter_context(
                city.reading(path, "scene.buildings", kinds, CITY_FORMATS)
            )
            if sources[0].kind in GRID_KINDS:
                survey.add(sources, "buildings", stack.pop_all())
                is_surveyed = True
                continue
            # Each Shapefile in an archive is a layer.
            layer = (city.settings.layer or "").lower()
            named = [source for source in sources if source.path.name.lower() == f"{layer}.shp"]
            for source in named or sources:
                _read(source, city, _READERS)
    if survey.has_surface:
        from eclipse.formats.city.surfaces import standing

        standing.measure_prisms(survey)
        if is_surveyed:
            standing.add_buildings(survey)
    elif not paths:
        _place_open_ground(city)
    measured = {prism.building for prism in city.prisms if not math.isnan(prism.height_m)}
    for numbers, error in city.heightless:
        if measured.isdisjoint(numbers) and not city.settings.default_height_m:
            raise error
    guess_heights(city)


def _read_vegetation(survey: Survey) -> None:
    city, settings = survey.city, survey.city.settings
    surfaces = {
        path.absolute() for key in ("dsm", "buildings") for path in as_paths(getattr(settings, key))
    }
    shows_trees = survey.has_surface and (survey.scan is not None or survey.gives_buildings)
    if shows_trees:
        city.used_keys.add("scan_vegetation")
    wants_trees = shows_trees and settings.scan_vegetation
    kinds = (*_VEGETATION_READERS, *GRID_KINDS)
    expected = f"{LAYER_FORMATS}, OpenStreetMap, or {GRID_FORMATS}"
    for path in as_paths(settings.vegetation):
        before = len(city.vegetation)
        with city.reading(path, "scene.vegetation", kinds, expected) as sources:
            if sources[0].kind in _VEGETATION_READERS:
                for source in sources:
                    _read(source, city, _VEGETATION_READERS)
            elif path.absolute() in surfaces:
                wants_trees = True
                continue
            else:
                from eclipse.formats.city.surfaces.standing import add_canopy

                add_canopy(sources, survey)
        if len(city.vegetation) == before:
            warn(f"{path} has no vegetation near the area.")
    if wants_trees:
        from eclipse.formats.city.surfaces.standing import add_trees

        city.used_keys.add("dsm")
        add_trees(survey.cover, city)


def _nothing_kept(city: City, path: Path) -> InputError:
    city.selection.report()
    if city.covered is not None and city.window is not None:
        return InputError(
            f"{path}: no building lies within {city.settings.margin_m:g} m of the area or a "
            f"station. The model covers {boxes.as_text(city.covered)} in "
            f"{(city.crs or 'local metres')[:60]}; give [area] bounds in those coordinates."
        )
    if city.selection.rejected:
        return InputError(f"{path}: include and exclude under [scene] leave no building.")
    others = ", ".join(f"{count} {name}" for name, count in city.left_out.most_common(5))
    return InputError(
        f"{path} holds no buildings with geometry{f', only {others}' if others else ''}. "
        "Check that it is the right file."
    )


def _place_open_ground(city: City) -> None:
    focus, lonlat = city.focus, next(iter(city.focus.points_lonlat), None)
    if city.settings.terrain and not (
        city.settings.crs and (focus.bounds or focus.points or lonlat)
    ):
        return  # the terrain sets the CRS
    if (crs := city.crs_of(None, "scene.crs")) is not None:
        if lonlat is not None:
            sample = crs_tools.transformer("EPSG:4326", crs_tools.horizontal(crs)).transform(
                *lonlat
            )
        else:
            sample = boxes.centre(focus.around(None, focus.bounds) or (0, 0, 0, 0))
        city.crs = crs_tools.metric_crs(crs, *sample, "scene.crs")
        if lonlat is None and crs_tools.Placement.between(crs, city.crs).reprojection:
            raise InputError(
                f'scene.crs: {crs.name} is not in true metres here. Use crs = "{city.crs}" with '
                "positions in it, or give the stations as lon and lat."
            )
    elif lonlat is not None:
        city.crs = crs_tools.utm_zone(*lonlat)


def assemble(survey: Survey) -> tuple[Scene, Ground]:
    """Stand what the readers found on the ground, in a local frame."""
    city, settings = survey.city, survey.city.settings
    city.solids = [Solids.joined(city.solids)]
    solids = city.crop(city.solids[0])
    built = boxes.union(
        boxes.box_of(solids.triangles_m) if len(solids.materials) else None,
        *(prism.outline.bounds for prism in city.prisms),
    )
    if survey.gives_buildings:
        surveyed = survey.surface_box
        built = boxes.union(built, boxes.intersection(surveyed, city.kept_box or surveyed))
    if built is None and (paths := as_paths(settings.buildings)):
        raise _nothing_kept(city, paths[0])
    ground, extent = find_ground(survey, city.solids[0], built)
    city.solids.clear()
    city.report()

    x_m, y_m = _origin_m(city, extent)
    local_ground = ground.local(x_m, y_m)
    terrain = local_ground.terrain
    solids.triangles_m[...] -= (x_m, y_m, ground.level_m)
    if settings.ground != "none":
        solids = seated(solids, local_ground)
    if city.prisms:
        solids = Solids.joined([solids, extrude(city.prisms, (x_m, y_m), terrain)])
    kept = sound_triangles(solids.triangles_m)
    if terrain is None and settings.ground != "none":
        # Floors on level ground, and cellars under it, are never hit.
        kept = kept[solids.triangles_m[:, :, 2].max(axis=1)[kept] > WELD_M]
    solids = solids.only(kept)
    known = city.selection.known
    used, materials = np.unique(solids.materials, return_inverse=True)
    stated = "ground" in settings.model_fields_set
    ground_name = settings.ground if stated else city.ground_material or settings.ground
    scene = Scene(
        triangles_m=solids.triangles_m,
        triangle_materials=materials.astype(np.int32),
        materials=tuple(list(known.values())[index] for index in used),
        frame=Frame(city.crs, (x_m, y_m, ground.level_m)),
        ground=known.get(ground_name),
        terrain=terrain,
        vegetation=tuple(_moved(plants, x_m, y_m) for plants in city.vegetation),
        extent=extent,
        credit="; ".join(dict.fromkeys(city.credits))
        if settings.credit is None
        else settings.credit,
        files=tuple(file for file in dict.fromkeys(city.files) if not city.is_unpacked(file)),
        buildings=list_buildings(solids, city.attributes_json, city.guessed, terrain, (x_m, y_m)),
    )
    return scene, ground


def _origin_m(city: City, extent: Bounds | None) -> Point:
    """A round place near the whole model. Only an area far from that moves it, in round steps."""
    model_m = np.round(np.array(boxes.centre(city.covered or (0,) * 4)) / _ORIGIN_STEP_M)
    model_m *= _ORIGIN_STEP_M
    stations = city.focus.stations(city.crs, None)
    area = city.focus.bounds or extent or (boxes.box_of(stations[:1]) if len(stations) else None)
    away_m = np.subtract(boxes.centre(area), model_m) if area else np.zeros(2)
    x_m, y_m = (model_m + np.trunc(away_m / _FAR_STEP_M) * _FAR_STEP_M + 0.0).tolist()
    return x_m, y_m


def _moved(plants: Vegetation, x_m: float, y_m: float) -> Vegetation:
    import shapely

    outline = shapely.transform(plants.outline, lambda points: points - (x_m, y_m))
    return dataclasses.replace(plants, outline=outline)
