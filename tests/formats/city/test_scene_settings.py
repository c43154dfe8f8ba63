import gzip
import zipfile

import pytest

from eclipse.errors import EclipseWarning, InputError
from eclipse.formats.city import load_scene, reading_progress
from eclipse.formats.city.opening import limits
from eclipse.formats.city.opening.file_kinds import kind_of
from eclipse.plan import SceneSettings
from tests.formats.city.samples import (
    EAST,
    NORTH,
    area_by_material,
    box_faces,
    gml_solid,
    load,
    square,
    write,
    write_citygml,
    write_geojson,
)


def tile(path, *eastings):
    if path.suffix == ".gml":
        return write_citygml(path, [gml_solid(box_faces(EAST + x)) for x in eastings])
    return write_geojson(path, [([square(EAST + x)], {"height": 20}) for x in eastings])


def zipped(path, members):
    with zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, data in members.items():
            archive.writestr(name, data)
    return path


@pytest.mark.parametrize("name", ["city.gml", "city.geojson"])
def test_only_the_area_its_stations_and_a_margin_are_kept(tmp_path, name):
    path, area = tile(tmp_path / name, 0, 900, 3000), (EAST, NORTH, EAST + 10, NORTH + 10)
    assert load(path).extent[2] == EAST + 3010
    assert load(path, bounds=area).extent[2] == EAST + 910
    assert load(path, bounds=area, margin_m=50).extent[2] == EAST + 10
    assert load(path, bounds=area, near=[(EAST + 2500, NORTH)]).extent[2] == EAST + 3010
    far = load_scene(SceneSettings(buildings=path), bounds=area, keep_near_lonlat=[(25.0, 60.17)])
    assert far.extent[2] == EAST + 3010
    with pytest.raises(InputError, match=r"The model covers \[25497000, 6673000"):
        load(path, bounds=(0, 0, 100, 100))


def test_tiles_of_mixed_formats_and_archives(tmp_path):
    first, second = (tile(tmp_path / "t.gml", x).read_bytes() for x in (0, 50))
    members = {"../a.gml": first, "deep/b.gml.gz": gzip.compress(second), "readme.txt": "Hello"}
    packed = tmp_path / "c.geojson.gz"
    packed.write_bytes(gzip.compress(tile(tmp_path / "c.geojson", 0, 100).read_bytes()))
    files = (zipped(tmp_path / "tiles.zip", members), packed)
    scene = load(files)
    assert scene.extent == (EAST, NORTH, EAST + 110, NORTH + 10)
    assert scene.files == files


def test_archive_faults_name_the_member(tmp_path):
    path = zipped(tmp_path / "a.zip", {"b.gml": tile(tmp_path / "t.gml", 0).read_bytes()[:-99]})
    with pytest.raises(InputError, match=r"a\.zip/b\.gml, line \d+"):
        load(path)
    path.write_bytes(path.read_bytes()[:-50])
    with pytest.raises(InputError, match="cannot be unpacked"):
        load(path)


def test_limits(tmp_path, monkeypatch):
    data = tile(tmp_path / "t.gml", 0).read_bytes()
    for _ in range(limits.MAX_ARCHIVE_DEPTH + 1):
        data = gzip.compress(data)
    (tmp_path / "deep.gz").write_bytes(data)
    with pytest.raises(InputError, match="nested more than"):
        load(tmp_path / "deep.gz")
    monkeypatch.setattr(limits, "RATIO_FREE_BYTES", 1000)
    (tmp_path / "b.gz").write_bytes(gzip.compress(bytes(10**6)))
    for path in (zipped(tmp_path / "a.zip", {"a.gml": bytes(10**6)}), tmp_path / "b.gz"):
        with pytest.raises(InputError, match="unpacks to more than"):
            load(path)
    with pytest.raises(InputError, match="more than 20,000,000 triangles"):
        load(write(tmp_path / "a.ply", "ply\nformat ascii 1.0\nelement face 999999999\n"))
    monkeypatch.setattr(limits, "MAX_TRIANGLES", 11)
    with pytest.raises(InputError, match="more than 11 triangles"):
        load(tmp_path / "t.gml")


def test_rules_outrank_the_data_which_outranks_the_default(tmp_path):
    properties = [{"material": "Stone"}, {"material": "wood", "floors": 3.0}, {}]
    features = [([square(EAST + 20 * i)], {"height": 1} | p) for i, p in enumerate(properties)]
    scene = load(
        write_geojson(tmp_path / "city.geojson", features),
        material="brick",
        materials={"foil": {"reflection_loss_db": 1, "scattering_coefficient": 0.2}},
        material_rules=[
            {"material": "foil", "surface": "wall", "where": {"floors": [2, 3]}},
            {"material": "glass", "where": {"material": "wood"}},
        ],
    )
    assert area_by_material(scene) == {"brick": 140, "glass": 100, "marble": 140, "foil": 40}
    assert (scene.materials[-1].reflection_loss_db, scene.materials[-1].scattering_coefficient) == (
        1,
        0.2,
    )


def test_own_materials_and_one_scattering_coefficient():
    own = {"concrete": {"permittivity": 7}, "tile": {"based_on": "brick"}}
    known = SceneSettings(materials=own, scattering_coefficient=0.05).known_materials()
    assert (known["concrete"].permittivity, known["concrete"].conductivity_s_m) == (7, 0.0462)
    assert known["tile"].permittivity == 3.91
    assert {material.scattering_coefficient for material in known.values()} == {0.05}


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"material": "conkrete"}, 'Did you mean "concrete"'),
        ({"materials": {"a": {"conductivity_s_m": 1}}}, "needs permittivity"),
        ({"materials": {"a": {"permittivity": 3, "reflection_loss_db": 3}}}, "without effect"),
        ({"dsm": "a.tif"}, "needs terrain"),
        ({"terrain": "a.tif", "ground": "none"}, "free space"),
    ],
)
def test_contradictory_settings(settings, message):
    with pytest.raises(ValueError, match=message):
        SceneSettings(**settings)


def test_a_key_that_fits_no_file_is_not_silent(tmp_path):
    with pytest.warns(EclipseWarning, match="scene.lod has no effect"):
        load(tile(tmp_path / "city.geojson", 0), lod=2)


def test_city_files_are_told_from_others(tmp_path):
    assert kind_of(tile(tmp_path / "t.gml", 0).rename(tmp_path / "download")) == "citygml"
    assert not kind_of(write(tmp_path / "a.msi", "NAME a\nHORIZONTAL 360\n"))
    with pytest.raises(InputError, match=r"scene\.buildings: .*gone\.gml: no such file"):
        load(tmp_path / "gone.gml")


def test_streamed_files_report_progress(tmp_path):
    steps = []
    with reading_progress(lambda done, total: steps.append((done, total))):
        load(tile(tmp_path / "city.gml", *range(0, 30_000, 20)))
    assert steps == sorted(steps)
    assert steps[0][0] < steps[-1][0] == steps[-1][1]
