"""A whole city: 1,000 transmitters over a generated 25 km² at 2 m, with every layer written."""

import tempfile
from pathlib import Path

import geopandas
import numpy as np
import shapely

import eclipse
from scripts.benchmarks.measure import Row, at_most, in_fresh_process

_CRS, _CORNER_M = "EPSG:32635", np.array([380_000, 6_670_000])
_PITCH_M, _STREET_M = 100.0, 18.0
_DISTRICT_BLOCKS = 5  # streets run straight for so many blocks

_RUN = """
import sys, eclipse
eclipse.save_run(eclipse.predict(eclipse.load_plan(sys.argv[1])), sys.argv[2])
"""


def city_plan(folder: Path, side_m: float, count: int) -> eclipse.Plan:
    """Districts of square blocks, each shifted against its neighbours, with cells at crossings."""
    rng, blocks = np.random.default_rng(0), int(side_m / _PITCH_M)
    places = np.indices((blocks, blocks)).reshape(2, -1).T
    is_odd = (places // _DISTRICT_BLOCKS).sum(axis=1, keepdims=True) % 2
    crossings_m = _CORNER_M + places * _PITCH_M + is_odd * _STREET_M
    low_m, high_m = crossings_m + _STREET_M / 2, crossings_m + _PITCH_M - _STREET_M / 2
    houses = shapely.box(*low_m.T, *high_m.T)
    heights = {"height": rng.uniform(12, 30, len(houses))}
    geopandas.GeoDataFrame(heights, geometry=houses, crs=_CRS).to_file(folder / "city.gpkg")
    is_free = ~shapely.dwithin(shapely.union_all(houses), shapely.points(crossings_m), 1)
    sites_m = rng.permutation(crossings_m[is_free])[:count].tolist()
    assert len(sites_m) == count
    return eclipse.Plan(
        scene=eclipse.SceneSettings(buildings=folder / "city.gpkg"),
        area=eclipse.Area(bounds=(*_CORNER_M, *_CORNER_M + side_m), cell_size_m=2),
        transmitters=[
            eclipse.Transmitter(name=f"S{number}", x=x, y=y, height_m=6, antenna="dipole")
            for number, (x, y) in enumerate(sites_m)
        ],
    )


def run(side_m: float = 5000, counts: tuple[int, int, int] = (10, 100, 1000)) -> list[Row]:
    measured = []
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        plan = city_plan(folder, side_m, counts[-1])
        for count in counts:
            eclipse.save_plan(
                plan.replace(transmitters=plan.transmitters[:count]), folder / "p.toml"
            )
            measured.append(in_fresh_process(_RUN, folder / "p.toml", folder / "out"))
    times_s, peaks_mb = zip(*measured, strict=True)
    # Differences leave out the loading and writing, which would flatter the larger run.
    early_s, late_s = (np.diff(times_s) / np.diff(counts)).tolist()
    work = f"{counts[-1]:,} transmitters over {side_m**2 / 1e6:g} km² at 2 m"
    pace = f"({late_s:.2f} s each; {times_s[-1]:.0f} s in all)"
    return [
        at_most(f"{work}: peak memory", peaks_mb[-1], 4000, " MB"),
        at_most(
            f"{work}: time each, against the first {counts[1]}", late_s / early_s, 1.2, "×", pace
        ),
    ]
