from pathlib import Path

import numpy as np
import pytest
import shapely

from eclipse.formats.city.footprints.guessed_heights import Sites, filled_heights_m
from tests.formats.city.samples import EAST, NORTH, load, square, write_geojson


def street(path, heights, **properties):
    """Houses every 20 m towards the east. `properties` are those of the ones with no height."""
    features = [
        ([square(EAST + 20 * n)], {"id": n} | ({"height": height} if height else properties))
        for n, height in enumerate(heights)
    ]
    return write_geojson(path / "street.geojson", features)


def heights_m(path, **settings):
    buildings = load(path, **settings).buildings
    return dict(zip(map(int, buildings.ids), buildings.height_m, strict=True))


def test_a_gap_takes_the_height_of_its_own_district(tmp_path):
    guessed = heights_m(street(tmp_path, [*[24] * 10, None, *[24] * 10, *[6] * 10, None, *[6] * 9]))
    assert (guessed[10], guessed[31]) == pytest.approx((24, 6), rel=0.05)


def test_a_tower_does_not_make_towers_of_its_neighbours(tmp_path):
    assert heights_m(street(tmp_path, [200, None]))[1] < 16
    assert heights_m(street(tmp_path, [9, 9, 9, 200, None, 9, 9, 9]))[4] < 12


def test_a_garage_stays_low_and_a_stated_default_wins(tmp_path):
    path = street(tmp_path, [24, 24, None, 24], building="garage")
    assert heights_m(path)[2] == 3
    assert heights_m(path, default_height_m=11)[2] == 11


def test_the_guess_does_not_depend_on_the_bounds(tmp_path):
    random = np.random.default_rng(3)
    path = street(tmp_path, [h if h > 20 else None for h in random.integers(3, 26, 120).tolist()])
    whole = heights_m(path)
    for west in random.uniform(EAST, EAST + 2300, 4):
        tile = heights_m(path, bounds=(west, NORTH, west + 60, NORTH + 10), margin_m=0)
        assert 3 <= len(tile) <= 4
        assert tile.items() <= whole.items()


def test_hidden_heights_of_helsinki_are_guessed_better_than_by_any_constant():
    buildings = load(Path(__file__).parents[4] / "scenes/helsinki/buildings.geojson").buildings
    mapped = [each["height_source"] == "mapped" for each in buildings.attributes]
    assert (~buildings.height_guessed).tolist() == mapped
    footprints, true_m = buildings.footprints[mapped], buildings.height_m[mapped]
    hidden = np.random.default_rng(0).random(len(true_m)) < 0.5
    centres_m = shapely.get_coordinates(shapely.centroid(footprints))
    kinds, given_m = np.full(len(true_m), ""), np.where(hidden, np.nan, true_m)
    guessed_m = filled_heights_m(Sites(centres_m, shapely.area(footprints), kinds, given_m))
    best_constant_m = np.median(true_m[hidden])
    assert (
        np.abs(guessed_m - true_m)[hidden].mean() < np.abs(best_constant_m - true_m)[hidden].mean()
    )
