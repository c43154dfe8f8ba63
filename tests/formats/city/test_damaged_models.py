"""A damaged city model, mesh or map gives a finite scene or an InputError."""

import json

import numpy as np
import pytest

from tests.formats.city import test_citygml, test_cityjson, test_meshes, test_osm
from tests.formats.city.samples import box_triangles, load, square, write, write_mesh
from tests.formats.damage import survives_damage


def osm(path):
    extract = test_osm.Extract()
    roof = {"roof__shape": "hipped", "roof__angle": 30, "roof__direction": 10}
    extract.way(square(0, 0), building="yes", building__levels=3, **roof)
    extract.way(square(2, 2, 4), building__part="yes", height=20, roof__shape="pyramidal")
    extract.multipolygon([extract.way(square(20, 0, 20)), extract.way(square(25, 5))], building=1)
    extract.way([(0, 50), (40, 50)], highway="primary", bridge="yes", lanes=2, layer=1)
    extract.node(50, 50, natural="tree", height=8)
    return extract.save(path)


def cityjson(path):
    header, feature = test_cityjson.with_mast()
    return write(path, json.dumps(header | feature))


def mitsuba(path):
    (path.parent / "meshes").mkdir()
    write_mesh(path.parent / "meshes/box.ply", test_meshes.BOX)
    return write(path, test_meshes.MITSUBA)


WRITERS = {
    "map.osm": osm,
    "city.gml": test_citygml.with_masts,
    "city.json": cityjson,
    "scene.xml": mitsuba,
    "instances.xml": lambda path: write(path, test_meshes.INSTANCES),
    "huts.gltf": lambda path: write(path, test_meshes.COPIES),
    "huts.dae": lambda path: write(path, test_meshes.collada(test_meshes.HUT, 1, "Y_UP")),
    **dict.fromkeys(
        ["box.ply", "box.obj", "box.glb"], lambda p: write_mesh(p, box_triangles(0, 0))
    ),
}


@pytest.mark.parametrize("name", WRITERS)
def test_damage(tmp_path, name):
    path = WRITERS[name](tmp_path / name)

    def read(data):
        path.write_bytes(data)
        assert np.isfinite(load(path).triangles_m).all()

    survives_damage(path.read_bytes(), read)
