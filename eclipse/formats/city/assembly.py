"""From a plan's `[scene]` table to the scene that is traced."""

import dataclasses
import importlib
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from eclipse.errors import InputError
from eclipse.formats.city import crs as crs_tools
from eclipse.formats.city.collector import City, Focus, Point
from eclipse.formats.city.footprints.guessed_heights import guess_heights
from eclipse.formats.city.ground import Ground, find_ground, seated
from eclipse.formats.city.sources import CITY_FORMATS, CITY_KINDS, as_paths
from eclipse.plan.scene import SceneSettings
from eclipse.scene import boxes
from eclipse.scene.buildings import list_buildings
from eclipse.scene.frame import Frame
from eclipse.scene.prisms import extrude
from eclipse.scene.scene import Bounds, Scene, Vegetation
from eclipse.scene.solids import WELD_M, Solids, sound_triangles

# By kind of file: the module and its function. Each brings its own libraries, so it loads late.
_READERS = {
    "citygml": ("models.citygml", "read_citygml"),
    "cityjson": ("models.cityjson", "read_cityjson"),
    "mitsuba": ("meshes.mitsuba", "read_mitsuba"),
    "osm": ("osm.reader", "read_osm"),
    "pbf": ("osm.reader", "read_osm"),
    "layer": ("footprints.reader", "read_footprints"),
    "geojson": ("footprints.reader", "read_footprints"),
    "mesh": ("meshes.reader", "read_mesh"),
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
    read_buildings(city)
    return assemble(city)[0]


def read_buildings(city: City) -> None:
    paths = as_paths(city.settings.buildings)
    for path in paths:
        with city.reading(path, "scene.buildings", CITY_KINDS, CITY_FORMATS) as sources:
            # Each Shapefile in an archive is a layer.
            layer = (city.settings.layer or "").lower()
            named = [source for source in sources if source.path.name.lower() == f"{layer}.shp"]
            for source in named or sources:
                module, function = _READERS[source.kind]
                getattr(importlib.import_module(f"{__package__}.{module}"), function)(source, city)
    if paths and not (city.solids or city.prisms):
        city.selection.report()
        raise _nothing_kept(city, paths[0])
    if not paths:
        _place_open_ground(city)
    guess_heights(city)


def _nothing_kept(city: City, path: Path) -> InputError:
    if city.covered is not None and city.window is not None:
        return InputError(
            f"{path}: no building lies within {city.settings.margin_m:g} m of the area or a "
            f"station. The model covers {boxes.as_text(city.covered)} in "
            f"{(city.crs or 'local metres')[:60]}; give [area] bounds in those coordinates."
        )
    if city.selection.rejected:
        return InputError(f"{path}: include and exclude under [scene] leave no building.")
    others = ", ".join(f"{count} {name}" for name, count in city.ignored.most_common(5))
    return InputError(
        f"{path} holds no buildings with geometry{f', only {others}' if others else ''}. "
        "Check that it is the right file."
    )


def _place_open_ground(city: City) -> None:
    focus, lonlat = city.focus, next(iter(city.focus.points_lonlat), None)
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
    elif lonlat is not None and not city.settings.terrain:
        city.crs = crs_tools.utm_zone(*lonlat)


def assemble(city: City) -> tuple[Scene, Ground]:
    """Stand what the readers found on the ground, in a local frame."""
    settings = city.settings
    solids = Solids.joined(city.solids)
    city.solids.clear()
    read, solids = solids, city.crop(solids)
    built = boxes.union(
        boxes.box_of(solids.triangles_m) if len(solids.materials) else None,
        *(prism.outline.bounds for prism in city.prisms),
    )
    if built is None and (paths := as_paths(settings.buildings)):
        raise _nothing_kept(city, paths[0])
    ground, extent = find_ground(city, read, built)
    if as_paths(settings.vegetation):
        from eclipse.formats.city.vegetation import read_vegetation

        read_vegetation(city)
    city.report()

    x_m, y_m = boxes.centre(
        built or city.focus.around(city.crs, city.focus.bounds or extent) or (0,) * 4
    )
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
        files=tuple(dict.fromkeys(city.files)),
        buildings=list_buildings(solids, city.attributes_json, city.guessed, terrain, (x_m, y_m)),
    )
    return scene, ground


def _moved(plants: Vegetation, x_m: float, y_m: float) -> Vegetation:
    import shapely

    outline = shapely.transform(plants.outline, lambda points: points - (x_m, y_m))
    return dataclasses.replace(plants, outline=outline)
