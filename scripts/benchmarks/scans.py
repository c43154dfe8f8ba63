"""Laser scans: their memory, whether their time grows linearly, and how true their outlines are."""

import tempfile
import warnings
from collections.abc import Iterator
from itertools import pairwise
from pathlib import Path

import numpy as np
import shapely

from eclipse.formats.city import load_scene
from eclipse.plan import SceneSettings
from scripts.benchmarks.measure import SHARED, Row, at_most, in_fresh_process

CITIES = SHARED / "data" / "cities"
POINTS_PER_M2 = 4.2  # the density at which squares are smallest for their points, and so most
_CHUNK_POINTS = 1_000_000
_READ = """
import sys
from eclipse.formats.city import load_scene
from eclipse.plan import SceneSettings
scene = load_scene(SceneSettings(buildings=sys.argv[1]))
assert len(scene.buildings) >= int(sys.argv[2]) and scene.vegetation and scene.terrain
"""


def write_town(path: Path, count: int) -> int:
    """A gabled house and a tree every 50 m on hills. Returns the number of whole houses."""
    import laspy

    side_m, random = (count / POINTS_PER_M2) ** 0.5, np.random.default_rng(0)
    header = laspy.LasHeader(point_format=0)
    header.scales = (0.01,) * 3
    strips = np.linspace(0, side_m, -(-count // _CHUNK_POINTS) + 1)
    size = count // (len(strips) - 1)
    with laspy.open(path, "w", header=header) as writer:
        for south_m, north_m in pairwise(strips):
            x, y = random.uniform(0, side_m, size), np.sort(random.uniform(south_m, north_m, size))
            east, north = x % 50 - 20, y % 50 - 20
            along, across = 0.94 * east + 0.34 * north, 0.94 * north - 0.34 * east
            is_roof = (abs(along) < 14) & (abs(across) < 8)
            is_tree = (np.hypot(east - 20, north - 20) < 6) & (random.random(size) < 0.7)
            above_m = is_roof * (16 - 0.6 * abs(across)) + is_tree * random.uniform(4, 15, size)
            points = laspy.ScaleAwarePointRecord.zeros(size, header=header)
            points.x, points.y, points.z = x, y, 9 * np.sin(x / 300) * np.cos(y / 400) + above_m
            points.classification = np.select([is_roof, is_tree], [6, 1], 2)
            writer.write_points(points)
    return int(side_m // 50) ** 2


def read_town(count: int) -> tuple[float, float]:
    """Seconds and peak MB to turn a scan of this many points into a whole scene."""
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "town.laz"
        return in_fresh_process(_READ, path, write_town(path, count))


def outlines_of(**settings: object) -> tuple[shapely.Geometry, shapely.Geometry]:
    """All the buildings of a scene in its CRS, and its extent."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        scene = load_scene(SceneSettings(default_height_m=9, **settings))
    local = shapely.union_all(scene.buildings.footprints)
    return shapely.transform(local, lambda xy: xy + scene.frame.origin_m[:2]), shapely.box(
        *scene.extent
    )


def overlap_row(name: str, footprints: str, target: float, **settings: object) -> Row:
    found, extent = outlines_of(**settings)
    mapped = outlines_of(buildings=CITIES / footprints)[0] & extent
    found &= mapped.buffer(15).buffer(-13)  # the mapped blocks, their yards and 2 m of street
    shared_m2 = (found & mapped).area
    overlap, share = shared_m2 / (found | mapped).area, shared_m2 / mapped.area
    measured = f"{overlap:.0%} ({share:.0%} of them found)"
    return Row(
        f"{name}: overlap with the footprints", measured, f"≥ {target:.0%}", overlap >= target
    )


def overlap_rows() -> Iterator[Row]:
    import laspy

    scan, footprints = CITIES / "delft_ahn3.laz", "delft_footprints.sqlite"
    yield overlap_row("Delft's scan", footprints, 0.85, buildings=scan)
    with tempfile.TemporaryDirectory() as folder:
        points = laspy.read(scan)
        points.classification[points.classification == 6] = 1
        points.write(path := Path(folder) / "delft.las")
        yield overlap_row("The same with no building class", footprints, 0.7, buildings=path)
    rasters = {
        "dsm": CITIES / "goteborg_DSM_KRbig.tif",
        "terrain": CITIES / "goteborg_DEM_KRbig.tif",
    }
    yield overlap_row("Gothenburg's surface model", "goteborg_buildings.shp", 0.85, **rasters)


def run(count: int = 50_000_000) -> list[Row]:
    small_s, _ = read_town(count // 10)
    large_s, peak_mb = read_town(count)
    work = f"Laser scan, {count / 1e6:g} million points to a scene"
    return [
        *overlap_rows(),
        at_most(f"{work}: peak memory", peak_mb, 1000, " MB"),
        at_most(
            f"{work}: time over that for a tenth",
            large_s / small_s,
            12,
            detail=f"({large_s:.0f} s)",
        ),
    ]
