"""Real files against the figures that are published with them."""

from pathlib import Path

import numpy as np
import pytest

from eclipse.formats.city import describe_city
from eclipse.plan import SceneSettings
from tests.formats.city.samples import load, placed

FIGURES = {
    "kalasatama_2549_6674.gml": {"crs": "EPSG:3879", "buildings": 61, "max_height_m": 118.1},
    "nrw_LoD2_32_357_5654_1_NW.gml": {"crs": "EPSG:25832", "buildings": 136, "parts": 7},
    "nyc_DA12_excerpt_feet.gml": {"crs": "EPSG:32618", "buildings": 1, "max_height_m": 104.5},
    "plateau_tokyo_53394517_CityGML2.gml": {"buildings": 1, "max_height_m": 31.7},
    "plateau_tokyo_53394517_CityGML3.gml": {"buildings": 1, "max_height_m": 31.7},
    "DenHaag_01.json": {"buildings": 844, "parts": 1653, "ground": "own terrain"},
    "3dbag_tile_901_trimmed.jsonl": {"crs": "EPSG:28992", "buildings": 52, "lods": {"2.2": 52}},
    "vienna.jsonl": {"crs": None, "buildings": 149, "bounds_lonlat": None},
    "sergiev_posad_josm.osm": {"buildings": 78, "parts": 149, "max_height_m": 86.0},
    "noisemodelling_buildings.shp": {"crs": "EPSG:2154", "buildings": 1701, "assumed_heights": 0},
    "goteborg_buildings.shp": {"crs": "EPSG:3007", "buildings": 137, "repaired_polygons": 2},
    "munich_cost231.gpkg": {"crs": None, "buildings": 2088, "assumed_heights": 0},
}


@pytest.fixture
def cities(shared):
    return shared / "data" / "cities"


@pytest.mark.parametrize("name", FIGURES)
def test_listed_figures(cities, name):
    found = describe_city(cities / name)
    for key, value in FIGURES[name].items():
        assert found[key] == (pytest.approx(value, abs=0.06) if isinstance(value, float) else value)


@pytest.mark.parametrize(
    ("name", "settings", "lon", "lat", "buildings"),
    [
        (
            "kalasatama_2549_6674.gml",
            {"exclude": {"Rakennuksen_tila": "suunnitelma"}},
            24.9807,
            60.1846,
            55,
        ),
        ("vienna.jsonl", {"crs": "EPSG:31256"}, 16.349, 48.205, 149),
    ],
)
def test_the_model_lands_in_its_city(cities, name, settings, lon, lat, buildings):
    found = describe_city(cities / name, SceneSettings(**settings))
    west, south, east, north = found["bounds_lonlat"]
    assert west < lon < east
    assert south < lat < north
    assert found["buildings"] == buildings


def test_citygml_2_and_3_agree(cities):
    two, three = (load(cities / f"plateau_tokyo_53394517_CityGML{n}.gml") for n in (2, 3))
    np.testing.assert_allclose(*(np.sort(placed(scene).ravel()) for scene in (two, three)))


def test_gothenburg_takes_heights_and_extent_from_its_rasters(cities):
    rasters = {"terrain": "goteborg_DEM_KRbig.tif", "dsm": "goteborg_DSM_KRbig.tif"}
    scene = load(cities / "goteborg_buildings.shp", **{k: cities / v for k, v in rasters.items()})
    assert scene.extent == (147720, 6398557, 147954, 6398780)
    assert 25 < placed(scene)[:, :, 2].max() < 58.1  # the DSM's highest point


def test_the_demo_data_is_whole_and_credited():
    found = describe_city(Path(__file__).parents[3] / "scenes" / "helsinki" / "buildings.geojson")
    assert (found["buildings"], found["assumed_heights"], found["repaired_polygons"]) == (602, 0, 0)
    assert "OpenStreetMap contributors" in found["credit"]
