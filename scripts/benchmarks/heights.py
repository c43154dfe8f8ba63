"""The error of guessed building heights: hide known ones in the sample cities, and guess them."""

import warnings
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import shapely

from eclipse.formats.city import load_scene
from eclipse.formats.city.footprints.guessed_heights import Sites, filled_heights_m
from eclipse.plan import SceneSettings
from scripts.benchmarks.measure import SHARED, Row

CITIES = {
    "Helsinki": Path(__file__).resolve().parents[2] / "scenes/helsinki/buildings.geojson",
    "London": "drive-tests/london/buildings.gpkg",
    "Munich": "data/cities/munich_cost231.gpkg",
    "Vienna": "data/cities/vienna.jsonl",
    "The Hague": "data/cities/DenHaag_01.json",
    "Lorient": "data/cities/noisemodelling_buildings.shp",
    "North Rhine-Westphalia": "data/cities/nrw_LoD2_32_357_5654_1_NW.gml",
    "Duke": "data/measured/duke_buildings.geojson",
}
HIDDEN_SHARES = (0.5, 0.9, 1.0)
CONSTANT_M = 9.0
SEEDS = range(5)


def known_sites(name: str) -> Sites:
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        buildings = load_scene(SceneSettings(buildings=SHARED / CITIES[name])).buildings
    kept = ~buildings.height_guessed & (buildings.height_m > 1)
    footprints = buildings.footprints[kept]
    kinds = np.array([attributes.get("building", "") for attributes in buildings.attributes])
    centres_m = shapely.get_coordinates(shapely.centroid(footprints))
    return Sites(centres_m, shapely.area(footprints), kinds[kept], buildings.height_m[kept])


def mean_error_m(sites: Sites, share: float, seed: int) -> float:
    hidden = np.random.default_rng(seed).random(len(sites.heights_m)) < share
    guesses_m = filled_heights_m(
        sites._replace(heights_m=np.where(hidden, np.nan, sites.heights_m))
    )
    return np.abs(guesses_m - sites.heights_m)[hidden].mean()


def run() -> Iterator[Row]:
    for name in CITIES:
        sites = known_sites(name)
        errors_m = [
            np.mean([mean_error_m(sites, p, seed) for seed in SEEDS]) for p in HIDDEN_SHARES
        ]
        constant_m = np.abs(CONSTANT_M - sites.heights_m).mean()
        yield Row(
            f"Guessed heights, {len(sites.kinds):,} in {name}: mean error, 50 / 90 / 100 % hidden",
            " / ".join(f"{error_m:.1f}" for error_m in errors_m) + " m",
            f"with half hidden, under the {constant_m:.1f} m of one constant",
            errors_m[0] < constant_m,
        )
