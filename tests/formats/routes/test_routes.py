import json
import zipfile

import geopandas
import numpy as np
import pytest
import shapely
from numpy.testing import assert_allclose

import eclipse
from eclipse.formats.routes.plausibility import check_heights, check_pace
from eclipse.formats.routes.route import placed
from tests.formats.damage import survives_damage

LON, LAT = [24.94, 24.941, 24.942], [60.17, 60.17, 60.171]
TIMES = ["2025-06-30T10:00:00Z", "2025-06-30T10:00:05Z", "2025-06-30T13:00:20+03:00"]
POINTS = list(zip(LON, LAT, TIMES, strict=True))
KML = '<kml xmlns="http://www.opengis.net/kml/2.2" xmlns:gx="gx"><Placemark>{}</Placemark></kml>'
TRACK = KML.format(
    "<gx:Track>"
    + "".join(f"<when>{t}</when><gx:coord>{x} {y} 9</gx:coord>" for x, y, t in POINTS)
    + "</gx:Track>"
)
LINE = {"type": "LineString", "coordinates": np.column_stack([LON, LAT]).tolist()}
TIMED = {
    "a.gpx": "<gpx><trk><trkseg>"
    + "".join(f'<trkpt lon="{x}" lat="{y}"><time>{t}</time></trkpt>' for x, y, t in POINTS)
    + "</trkseg></trk></gpx>",
    "a.kml": TRACK,
    "a.geojson": json.dumps(
        {"geometry": LINE, "type": "Feature", "properties": {"coordTimes": TIMES}}
    ),
    "a.csv": "Longitude,Latitude,Timestamp\n" + "".join(f"{x},{y},{t}\n" for x, y, t in POINTS),
    "b.csv": "lon;lat;time (ms)\n24,94;60,17;0\n24,941;60,17;5000\n24,942;60,171;20000\n",
    "c.csv": "lon,lat,time\n24.94,60.17,1.7.2025 23:59:50\n24.941,60.17,1.7.2025 23:59:55\n"
    "24.942,60.171,2.7.2025 0:00:10\n",
    "d.csv": "lon,lat,time\n24.94,60.17,7/1/2025 23:59:50\n24.941,60.17,7/1/2025 23:59:55\n"
    "24.942,60.171,7/2/2025 0:00:10\n",
    **{
        f"{name}.csv": "lon,lat,timestamp\n"
        + "".join(f"{x},{y},{t}\n" for x, y, t in zip(LON, LAT, times, strict=True))
        for name, times in {
            **{f"epoch{n}": [(1772619300 + t) * 10**n for t in (0, 5, 20)] for n in (0, 3, 6, 9)},
            "packed": [20251231235950, 20251231235955, 20260101000010],
        }.items()
    },
    "epoch.geojson": json.dumps(
        {
            "geometry": LINE,
            "type": "Feature",
            "properties": {"times": [1e12, 1e12 + 5e3, 1e12 + 2e4]},
        }
    ),
    "a.xml": "<fcd-export>"
    + "".join(
        f'<timestep time="{t}"><vehicle id="v" x="{x}" y="{y}" speed="9"/></timestep>'
        for x, y, t in zip(LON, LAT, (0, 5, 20), strict=True)
    )
    + "</fcd-export>",
}


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
@pytest.mark.parametrize("name", TIMED)
def test_every_timed_format_gives_the_same_route(tmp_path, name, encoding):
    (tmp_path / name).write_text(TIMED[name], encoding=encoding)
    x, y, time_s, _ = placed(eclipse.load_route(tmp_path / name), "EPSG:4326")
    assert_allclose([x, y, time_s - time_s[0]], [LON, LAT, [0, 5, 20]])


def test_lines_in_layers_and_archives(tmp_path):
    pieces = [
        shapely.LineString(LINE["coordinates"][:2]),
        shapely.LineString(LINE["coordinates"][:0:-1]),
    ]
    layer = geopandas.GeoDataFrame(geometry=pieces, crs=4326).to_crs(3067)
    for name in ("a.gpkg", "a.shp", "a.geojson"):
        layer.to_file(tmp_path / name)
    with zipfile.ZipFile(tmp_path / "a.kmz", "w") as archive:
        archive.writestr("doc.kml", TRACK)
    for name in ("a.gpkg", "a.shp", "a.geojson", "a.kmz"):
        assert_allclose(placed(eclipse.load_route(tmp_path / name), "EPSG:4326")[:2], [LON, LAT])


def test_sumo_coordinates_in_metres_are_not_taken_for_degrees(tmp_path):
    step = '<timestep time="{0}"><vehicle id="7" x="{0}0" y="5" speed="10"/></timestep>'
    (tmp_path / "a.xml").write_text(f"<fcd-export>{step.format(1)}{step.format(2)}</fcd-export>")
    assert eclipse.load_route(tmp_path / "a.xml").crs is None
    with pytest.raises(eclipse.InputError, match='no route "1"'):
        eclipse.load_route(tmp_path / "a.xml", track="1")


def test_one_of_several_routes_is_chosen(tmp_path):
    (tmp_path / "a.csv").write_text("vehicle,x,y\nbus,0,0\ntram,5,5\nbus,1,0\ntram,6,5\n")
    with pytest.warns(eclipse.EclipseWarning, match='2 routes.*"bus", "tram"'):
        assert eclipse.load_route(tmp_path / "a.csv").name == "bus"
    for track in ("TRAM", "2"):
        assert list(eclipse.load_route(tmp_path / "a.csv", track=track).x) == [5, 6]


def test_spreadsheet_days_and_lost_fixes(tmp_path):
    (tmp_path / "a.csv").write_text("x,y,time\n0,0,45838.5\n,,45838.5005\n9,0,45838.501\n")
    with pytest.warns(eclipse.EclipseWarning) as said:
        assert_allclose(eclipse.load_route(tmp_path / "a.csv").time_s, [0, 86.4], atol=1e-4)
    assert "row 3" in str(said[0].message) and "days" in str(said[1].message)


def test_missing_and_repeated_times_are_interpolated():
    route = eclipse.Route([0, 10, 20, 30, 40, 50], 0, time_s=[0, 0, 1, np.nan, 3, 3])
    assert_allclose(placed(route, None)[2], [0, 0.5, 1, 2, 3, 3.75])


@pytest.mark.parametrize(
    ("name", "text", "message"),
    [
        ("a.gpx", TIMED["a.gpx"][:-9], "not valid XML"),
        ("a.gpx", '<gpx><rte><rtept lat="60"/></rte></gpx>', "line 1: a number is missing"),
        ("a.gpx", '<!DOCTYPE g [<!ENTITY a "b">]><gpx/>', "entities"),
        ("a.gpx", "<gpx/>", "holds no line"),
        ("a.xml", "<html/>", "not GPX, KML or SUMO"),
        ("a.geojson", '{"type": "LineString", "coordinates": [1, 2]}', "not sound GeoJSON"),
        ("a.csv", "x,y,time\n0,0,10:00:00\n1,1,noon\n", 'row 3: "noon" is not a time'),
        ("a.kmz", "no archive", "not a whole KMZ"),
        ("a.csv", "", "empty"),
    ],
)
def test_damaged_files_are_explained(tmp_path, name, text, message):
    (tmp_path / name).write_text(text)
    with pytest.raises(eclipse.InputError, match=message):
        eclipse.load_route(tmp_path / name)


@pytest.mark.filterwarnings("ignore::eclipse.EclipseWarning")
@pytest.mark.parametrize(
    ("name", "points", "is_timed"),
    [
        ("around-visnjan-with-car.gpx", 104, True),
        ("route.gpx", 55, False),
        ("A38.kml", 25, False),
        ("manila_sumo_fcd_geo.xml", 50, True),
    ],
)
def test_real_routes_load_and_trace(shared, name, points, is_timed):
    route = eclipse.load_route(shared / "data" / "routes" / name)
    assert (len(route.x), np.isfinite(route.time_s).all()) == (points, is_timed)
    site = eclipse.Transmitter(name="a", lon=route.x[0], lat=route.y[0], height_m=30)
    plan = eclipse.Plan(transmitters=[site], model=eclipse.Model(scattering=False))
    table = eclipse.trace_route(plan, route, eclipse.TraceSettings(spacing_m=50)).table()
    assert (np.diff(table["time_s"]) > 0).all() and np.isfinite(table["sinr_db"]).all()


@pytest.mark.parametrize(
    ("seconds", "doubt"), [(5000, "0.036 km/h.*milliseconds"), (0.2, "900 km/h"), (0.01, "jumps")]
)
def test_an_implausible_speed_is_doubted(seconds, doubt):
    with pytest.warns(eclipse.EclipseWarning, match=doubt):
        check_pace(eclipse.Route([], []), np.array([50.0]), np.array([0, seconds]))


@pytest.mark.filterwarnings("error")
def test_altitudes_are_doubted_but_not_a_flight_or_a_stroll():
    route = eclipse.Route([], [])
    check_pace(route, np.array([50.0]), np.array([0, 100]))
    check_heights(route, np.array([2.0, 400]))
    with pytest.warns(eclipse.EclipseWarning, match="sea level"):
        check_heights(route, np.array([520.0, 523]))


@pytest.mark.parametrize("name", ["a.gpx", "a.kml", "a.geojson", "a.xml", "c.csv", "packed.csv"])
def test_a_damaged_file_gives_a_finite_route_or_an_input_error(tmp_path, name):
    def read(data):
        (tmp_path / name).write_bytes(data)
        x, y, time_s, _ = placed(eclipse.load_route(tmp_path / name), "EPSG:3067")
        assert np.isfinite([x, y, x if time_s is None else time_s]).all()

    survives_damage(TIMED[name].encode(), read)


@pytest.mark.parametrize(
    "route", [([0, 1e308, 9], [0, 0, 0]), ([0, 1, 2], [0, 0, 0], [0, 1e308, 1e308])]
)
def test_numbers_that_would_overflow_are_refused(route):
    with pytest.raises(eclipse.InputError, match="point 2"):
        placed(eclipse.Route(*route), None)
