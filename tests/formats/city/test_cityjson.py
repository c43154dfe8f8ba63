import json

import numpy as np
import pytest

from eclipse.errors import InputError
from eclipse.formats.city import describe_city
from tests.formats.city.samples import (
    EAST,
    KINDS,
    NORTH,
    area_by_material,
    box_faces,
    ground_at,
    load,
    write,
)

HEADER = {
    "type": "CityJSON",
    "version": "2.0",
    "transform": {"scale": [0.01] * 3, "translate": [EAST, NORTH, 400]},
    "metadata": {"referenceSystem": "https://www.opengis.net/def/crs/EPSG/0/3879"},
}


def house(name="house", x=0):
    """A building with a footprint, and a part at two levels of detail."""
    faces = box_faces(x, 0, height=12) + box_faces(x, 0, height=20)
    rings = np.arange(48).reshape(2, 6, 1, 4).tolist()
    semantics = {"surfaces": [{"type": kind} for kind in KINDS], "values": [[0, 1, 1, 3, 4, None]]}
    whole = {"type": "Building", "attributes": {"Use": name}, "children": [f"{name}-1"]}
    whole["geometry"] = [{"type": "MultiSurface", "lod": 0, "boundaries": rings[0][:1]}]
    geometry = [
        {"type": "Solid", "lod": "1.2", "boundaries": [rings[0]]},
        {"type": "Solid", "lod": "2.2", "boundaries": [rings[1]], "semantics": semantics},
        {"type": "MultiSurface", "lod": "2.2", "boundaries": rings[1]},
    ]
    part = {"type": "BuildingPart", "parents": [name], "geometry": geometry}
    vertices = (np.reshape(faces, (-1, 3)) * 100).astype(int).tolist()
    return {"CityObjects": {f"{name}-1": part, name: whole}, "vertices": vertices}


def sequence(*features):
    lines = [HEADER | {"CityObjects": {}, "vertices": []}]
    lines += [{"type": "CityJSONFeature"} | feature for feature in features]
    return "\n".join(map(json.dumps, lines))


@pytest.mark.parametrize("text", [json.dumps(HEADER | house(), indent=1), sequence(house())])
def test_best_lod_once_with_semantics(tmp_path, text):
    path = write(tmp_path / "city.json", text)
    scene = load(path, material_rules=[{"material": "metal", "surface": "roof"}])
    assert area_by_material(scene) == {"concrete": 600, "metal": 300}
    assert scene.frame.origin_m[2] == 400
    assert area_by_material(load(path, lod=1)) == {"concrete": 580}
    found = describe_city(path)
    assert (found["buildings"], found["parts"], found["lods"]) == (1, 1, {"2.2": 1})


def test_parts_take_their_buildings_attributes(tmp_path):
    path = write(tmp_path / "city.jsonl", sequence(house(), house("office", 50)))
    rules = [{"material": "glass", "where": {"use": "office"}}]
    assert area_by_material(load(path, material_rules=rules)) == {"concrete": 900, "glass": 900}


def test_tin_is_the_ground(tmp_path):
    city = HEADER | house()
    city["vertices"] += [[-20000, -20000, -2000], [40000, -20000, 4000], [-20000, 40000, -2000]]
    surface = {"type": "CompositeSurface", "lod": 1, "boundaries": [[[48, 49, 50]]]}
    city["CityObjects"]["ground"] = {"type": "TINRelief", "geometry": [surface]}
    scene = load(write(tmp_path / "city.json", json.dumps(city)))
    assert ground_at(scene, EAST + 33, NORTH - 20) == pytest.approx(403.3)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (sequence(house(), house("b", 50))[:-40], "line 3, column"),
        (sequence(house() | {"vertices": [[0, 0, 0]]}), 'line 2: the city object "house"'),
        (sequence(house(), house("b")).partition("\n")[2], "line 1: expected the header"),
        ('{"type": "CityJSON", "vertices": ' + "[" * 100_000, "line 1: the JSON is nested"),
    ],
    ids=["cut", "vertex", "header", "nesting"],
)
def test_damage_is_reported_with_file_and_line(tmp_path, text, message):
    with pytest.raises(InputError, match=rf"city\.jsonl, {message}"):
        load(write(tmp_path / "city.jsonl", text))


def with_mast():
    """A house with an instance of a 5 m template on its roof, stretched to 15 m."""
    feature = house()
    feature["vertices"].append([500, 500, 2000])
    instance = {"type": "GeometryInstance", "template": 0, "boundaries": [48]}
    instance["transformationMatrix"] = [1, 0, 0, 2, 0, 1, 0, 0, 0, 0, 3, 0, 0, 0, 0, 1]
    mast = {"type": "BuildingInstallation", "parents": ["house"], "geometry": [instance]}
    feature["CityObjects"]["mast"] = mast
    rings = np.arange(24).reshape(6, 1, 4).tolist()
    templates = {
        "templates": [{"type": "MultiSurface", "lod": "2", "boundaries": rings}],
        "vertices-templates": np.reshape(box_faces(0, 0, height=5, size=1), (-1, 3)).tolist(),
    }
    return HEADER | {"geometry-templates": templates}, feature


@pytest.mark.parametrize("is_sequence", [False, True])
def test_a_template_is_placed_at_its_anchor(tmp_path, is_sequence):
    header, feature = with_mast()
    lines = [header | {"CityObjects": {}, "vertices": []}, {"type": "CityJSONFeature"} | feature]
    text = "\n".join(map(json.dumps, lines if is_sequence else [header | feature]))
    scene = load(write(tmp_path / "city.json", text))
    corners = (scene.triangles_m + scene.frame.origin_m).reshape(-1, 3) - (EAST, NORTH, 400)
    tops = {tuple(corner) for corner in corners[corners[:, 2] > 21].round(6).tolist()}
    assert tops == {(x, y, 35) for x in (7, 8) for y in (5, 6)}
    assert scene.buildings.ids == ("house",)


def test_the_members_of_a_group_are_counted(tmp_path):
    city = house()
    city["CityObjects"] |= {
        "park": {"type": "CityObjectGroup", "children": ["pond"]},
        "pond": {"type": "WaterBody", "parents": ["park"]},
    }
    found = describe_city(write(tmp_path / "city.json", json.dumps(HEADER | city)))
    assert found["ignored"] == {"CityObjectGroup": 1, "WaterBody": 1}
