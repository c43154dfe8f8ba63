"""What a city file holds, for `inspect`."""

from pathlib import Path
from typing import Any

from eclipse.formats.city.assembly import assemble, read_buildings
from eclipse.formats.city.collector import City, Focus
from eclipse.formats.city.crs import transformer
from eclipse.plan.scene import SceneSettings
from eclipse.scene.solids import Solids, height_ranges_m, numbered

_LISTED_ATTRIBUTES = 40


def describe_city(path: Path | str, settings: SceneSettings | None = None) -> dict[str, Any]:
    """Figures of one city file, read with `settings`, as plain values for JSON.

    docs/inputs.md explains the keys.
    """
    city = City((settings or SceneSettings()).replace(buildings=Path(path)), Focus())
    city.needs_heights = False
    read_buildings(city)
    bases_m, tops_m = height_ranges_m(numbered(Solids.joined(city.solids)))
    tallest_m = max([*(tops_m - bases_m), *(prism.height_m for prism in city.prisms)])
    all_assumed = not len(bases_m) and len(city.guessed - city.marked_guessed) >= len(city.prisms)
    buildings = len(bases_m) + len({prism.building for prism in city.prisms})
    scene, ground = assemble(city)
    assert scene.extent is not None
    crs = scene.frame.crs
    lonlat = transformer(crs, "EPSG:4326").transform_bounds(*scene.extent) if crs else None
    heights_m = ground.terrain.heights_m.ravel() if ground.terrain else [ground.level_m]
    choices = {
        name: dict(counts.most_common())
        for name, counts in city.selection.values.items()
        if counts and len(counts) > 1
    }
    return {
        "format": ", ".join(dict.fromkeys(city.formats)),
        "crs": crs,
        "source_crs": city.source_crs,
        "buildings": buildings - city.counts["stray_parts"],
        "parts": city.counts["parts"],
        "triangles": len(scene.triangles_m),
        "bounds": [round(side, 3) for side in scene.extent],
        "bounds_lonlat": [round(side, 7) for side in lonlat] if lonlat else None,
        "max_height_m": None if all_assumed else round(float(tallest_m), 2),
        "assumed_heights": city.counts["assumed_heights"],
        "repaired_polygons": city.counts["repaired_polygons"],
        "lods": dict(sorted(city.lods.items())),
        "ground": ground.source,
        "ground_range_m": [round(float(pick(heights_m)), 2) for pick in (min, max)],
        "vegetation": len(scene.vegetation),
        "materials": [material.name for material in scene.materials],
        "ignored": dict(city.ignored),
        "attributes": dict(list(choices.items())[:_LISTED_ATTRIBUTES]),
        "credit": scene.credit,
    }
