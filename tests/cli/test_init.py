"""`init`. Downloads go to a server of the test's own, on loopback."""

import re
import threading
from http.server import BaseHTTPRequestHandler, HTTPServer
from pathlib import Path
from urllib.parse import parse_qs

import numpy as np
import pytest

import eclipse
from eclipse.api.setup import transmitting_setup
from eclipse.formats.city.osm import overpass
from tests.formats.city.samples import EAST, NORTH, square, write_geojson, write_raster
from tests.formats.city.test_osm import TO_DEGREES, Extract

AROUND = "{:.6f},{:.6f}".format(*TO_DEGREES.transform(385_000, 6_672_000))
PAGE = "<html><body><p><strong>Error</strong>: {} </p></body></html>"


@pytest.fixture
def town(tmp_path_factory):
    extract = Extract()
    for x in (-60, 20):
        extract.way(square(x, -20, 40), building="yes", height=15)
    extract.node(0, 50, natural="tree", height=9)
    extract.node(0, 0, highway="street_lamp")
    return extract.save(tmp_path_factory.mktemp("town") / "town.osm").read_text()


@pytest.fixture
def server(monkeypatch):
    """Gives its `answers` in turn, as status, body and headers. No pause takes any time."""

    class Handler(BaseHTTPRequestHandler):
        def do_POST(self):
            form = parse_qs(self.rfile.read(int(self.headers["Content-Length"])).decode())
            mock.requests.append((form["data"][0], self.headers["User-Agent"]))
            status, body, *headers = mock.answers.pop(0)
            if status is None:
                finished.wait(5)
                return
            self.send_response(status)
            for header in headers:
                self.send_header(*header)
            self.end_headers()
            self.wfile.write(body.encode())

        def log_message(self, *_):
            pass

    mock, finished = HTTPServer(("127.0.0.1", 0), Handler), threading.Event()
    mock.answers, mock.requests, mock.pauses = [], [], []
    mock.url = f"http://127.0.0.1:{mock.server_port}/api/interpreter"
    monkeypatch.setenv(overpass.URL_VARIABLE, mock.url)
    monkeypatch.setattr(overpass, "_PUBLIC_URL", mock.url)
    monkeypatch.setenv("no_proxy", "127.0.0.1")
    monkeypatch.setattr(overpass, "sleep", mock.pauses.append)
    threading.Thread(target=mock.serve_forever, args=(0.01,), daemon=True).start()
    yield mock
    finished.set()
    mock.shutdown()
    mock.server_close()


def test_one_request_gives_a_plan_its_city_and_lamp_posts(cli, server, town):
    server.answers = [(200, town)]
    assert cli("init", "--around", AROUND, "--radius-m", 100, "--out", "a/b.toml").code == 0
    [(query, agent)] = server.requests
    assert agent.startswith("eclipse-rf/")
    assert query.startswith("[out:xml][timeout:")
    south, west, north, east = map(float, re.search(r"\(([\d.,]+)\)", query)[1].split(","))
    lon, lat = TO_DEGREES.transform([384_750, 385_250], [6_671_750, 6_672_250])
    assert west < min(lon) < max(lon) < east < west + 0.02
    assert south < min(lat) < max(lat) < north < south + 0.01
    plan = eclipse.load_plan("a/b.toml")
    assert plan.area.bounds == (384_900, 6_671_900, 385_100, 6_672_100)
    facts = eclipse.describe(plan.scene.buildings)
    assert (facts["buildings"], facts["vegetation"]) == (2, 1)
    lamp = np.loadtxt("a/b-lamp-posts.csv", delimiter=",", skiprows=1)
    assert lamp[1:] == pytest.approx(TO_DEGREES.transform(385_000, 6_672_000), abs=1e-8)


def test_a_busy_server_is_asked_again_after_a_pause(cli, server, town):
    busy = PAGE.format("runtime error: open64: 0 Dispatcher_Client::request_read_and_idx::timeout.")
    server.answers = [(429, "", ("Retry-After", "45")), (200, busy), (200, town)]
    outcome = cli("init", "--around", AROUND, "--radius-m", 50, "--overpass-url", server.url)
    assert (outcome.code, server.pauses) == (0, [45, 30])
    assert "status 429" in outcome.err


@pytest.mark.parametrize(
    ("answers", "message"),
    [
        ([(429, ""), (504, ""), (429, "")], "is busy"),
        ([(429, "", ("Retry-After", "3600"))], "is busy"),
        ([(400, PAGE.format("line 1: parse error: Unknown type"))], "400, parse error: Unknown"),
        ([(301, "", ("Location", "/new"))], "has moved to /new"),
        ([(200, "{head}<remark> runtime error: Query timed out </remark></osm>")], "timed out"),
        ([(200, "{head}")], "only a part"),
        ([(200, "{head}", ("Content-Length", "999999"))], "connection broke"),
        ([(200, "{head}<way></osm>")], "not valid XML"),
        ([(200, "<html>Sign in</html>")], "no OpenStreetMap data"),
        ([(200, '<osm version="0.6"></osm>')], "no building within 500 m"),
        ([(200, "{head}" + " " * 20_000)], "sends more than"),
        ([(None, "")], "did not answer in time"),
    ],
)
def test_a_failed_download_is_explained_and_leaves_nothing(
    cli, server, town, monkeypatch, answers, message
):
    monkeypatch.setattr(overpass, "_SILENCE_S", 0.2 if answers[0][0] is None else 30)
    monkeypatch.setattr(overpass, "_LARGEST_BYTES", 10_000)
    head = town.removesuffix("</osm>")
    server.answers = [(status, body.format(head=head), *rest) for status, body, *rest in answers]
    outcome = cli("init", "--around", AROUND)
    assert outcome.code == 2
    assert message in outcome.err
    assert server.pauses == [30] * (len(answers) - 1)
    assert not list(Path().iterdir())


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["--around", "Helsinki"], "decimal degrees"),
        (["--around", "35.68,139.76"], "swapped"),
        (["--around", "179.999,0"], "meridian"),
        (["--around", AROUND, "--radius-m", "50000"], "extract"),
        (["--around", AROUND, "--overpass-url", "server"], "not a web address"),
        (["--around", AROUND, "--crs", "EPSG:3067"], "Leave out"),
        (["--around", AROUND, "--out", "mine.toml"], "mine-city.osm exists already"),
        (["--radius-m", "100"], "without --around"),
    ],
)
def test_a_wrong_request_is_not_sent(cli, server, arguments, message):
    Path("mine-city.osm").write_text("edited")
    outcome = cli("init", *arguments)
    assert (outcome.code, server.requests) == (2, [])
    assert message in outcome.err
    assert Path("mine-city.osm").read_text() == "edited"


@pytest.mark.parametrize("has_gap", [False, True])
def test_the_area_stays_on_a_terrain_that_is_smaller_than_the_city(cli, server, has_gap):
    houses = [
        ([square(EAST + x, NORTH + x)], {"height": 9}) for x in (-900, -20, 30, 700, 800, 900)
    ]
    write_geojson(Path("city.geojson"), houses)
    write_raster(
        Path("dem.tif"),
        lambda x, y: np.where(has_gap & (x - EAST > 60) & (x - EAST < 80), -9999, (y - NORTH) / 50),
    )
    assert cli("init", "city.geojson", "dem.tif").code == 0
    plan = eclipse.load_plan("plan.toml")
    assert plan.area.bounds == pytest.approx(np.add([EAST, NORTH] * 2, [-99, -99, 99, 99]), abs=2)
    assert (plan.scene.terrain.name, plan.scene.terrain_gap_m > 0) == ("dem.tif", has_gap)
    assert not server.requests


def hall_m(x, y):
    return 50 + 12.0 * ((abs(x - EAST) < 15) & (abs(y - NORTH) < 15))


@pytest.mark.parametrize(
    "arguments", [("dsm.tif", "dem.tif"), ("top.tif", "--terrain", "dem.tif"), ("scan.las",)]
)
def test_heights_alone_give_a_plan_with_buildings(cli, arguments):
    laspy = pytest.importorskip("laspy")
    for name in ("dsm.tif", "top.tif"):
        write_raster(Path(name), hall_m)
    write_raster(Path("dem.tif"), lambda x, y: 50)
    scan = laspy.create(point_format=1)
    scan.header.offsets = EAST, NORTH, 0
    x, y = np.mgrid[-40:40:0.5, -40:40:0.5].reshape(2, -1) + np.array([[EAST], [NORTH]])
    scan.x, scan.y, scan.z = x, y, hall_m(x, y)
    scan.classification = np.where(hall_m(x, y) > 50, 6, 2)
    scan.write("scan.las")
    assert cli("init", *arguments).code == 0
    scene = transmitting_setup(eclipse.load_plan("plan.toml")).scene
    assert scene.buildings.height_m == pytest.approx([12], abs=0.1)
