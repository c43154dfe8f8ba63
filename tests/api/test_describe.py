import json
import zipfile

import pytest

import eclipse
from eclipse.errors import InputError
from tests.formats.city.samples import write, write_geojson, write_raster

GPX = """<gpx xmlns="http://www.topografix.com/GPX/1/1"><trk><name>Walk</name><trkseg>
<trkpt lon="0" lat="0"><time>2024-01-01T10:00:00Z</time></trkpt>
<trkpt lon="0.001" lat="0"><time>2024-01-01T10:01:00Z</time></trkpt></trkseg></trk></gpx>"""


def test_a_raster_on_the_command_line(cli, tmp_path):
    path = write_raster(tmp_path / "dem.tif", lambda x, y: (x > 100) * 7.0 + 3, 0, 200, crs=32631)
    facts = json.loads(cli("inspect", str(path), "--json").out)
    assert (facts["crs"], facts["bounds"]) == ("EPSG:32631", [0, 0, 200, 200])
    assert facts["ground_range_m"] == [3, 10]


def test_lists(tmp_path):
    text = "Site;Longitude;Lat;Azimuth;Owner\nA;24,9;60,1;0;B\nC;25;60,2;90;D\n"
    facts = eclipse.describe(write(tmp_path / "sites.csv", text))
    assert (facts["kind"], facts["rows"], facts["other_columns"]) == ("list", 2, ["Owner"])
    assert facts["site_columns"]["Azimuth"] == "azimuth_deg"
    assert facts["bounds_lonlat"] == [24.9, 60.1, 25, 60.2]
    posts = [({"type": "Point", "coordinates": [25, 60]}, {"name": "A"})]
    assert eclipse.describe(write_geojson(tmp_path / "a.geojson", posts, None))["rows"] == 1


def test_routes(tmp_path):
    facts = eclipse.describe(write(tmp_path / "walk.gpx", GPX))
    assert [facts[key] for key in ("kind", "length_m", "duration_s")] == ["route", 111.3, 60]
    line = [({"type": "LineString", "coordinates": [[0, 0], [0.001, 0]]}, {})]
    assert eclipse.describe(write_geojson(tmp_path / "a.geojson", line, None))["length_m"] == 111.3


def test_a_plan(tmp_path):
    text = '[[transmitter]]\nname = "A"\nx = 0\ny = 0\nheight_m = 5\nfrequency_mhz = 900\n'
    facts = eclipse.describe(write(tmp_path / "plan.toml", text))
    assert (facts["kind"], facts["transmitters"], facts["frequencies_mhz"]) == ("plan", 1, [900])


@pytest.mark.parametrize(
    ("name", "content", "message"),
    [
        ("a.gml", b"%PDF-1.7\n\xe2\xe3", "is a PDF document"),
        ("a.tif", b"\x89PNG\r\n\x1a\n\0\0", "is a picture"),
        ("a.dwg", b"AC1032\0\0", "binary AutoCAD drawing"),
        ("a.laz", b"version https://git-lfs", "Git LFS pointer"),
        ("a.zip", b"<!DOCTYPE html><html>", "is a web page"),
        ("a.dbf", b"\x03\0\0", "part of a Shapefile"),
        ("a.bin", bytes(range(256)), "is a binary file of an unknown kind"),
        ("a.json", b"", "is empty"),
    ],
)
def test_other_files_are_named_for_what_they_are(tmp_path, name, content, message):
    (path := tmp_path / name).write_bytes(content)
    with zipfile.ZipFile(packed := tmp_path / "packed.zip", "w") as archive:
        archive.write(path, name)
    for file in (path, packed):
        with pytest.raises(InputError, match=message) as error:
            eclipse.describe(file)
        assert str(error.value).isprintable()


def test_a_table_of_neither_kind_says_what_each_lacks(tmp_path):
    with pytest.raises(InputError, match=r"(?s)neither a list.*lon and lat.*As a pattern"):
        eclipse.describe(write(tmp_path / "a.csv", "name,price\nA,3\n"))
