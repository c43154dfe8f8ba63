"""A small made-up town, and every command that writes, as the first release took them."""

import json
import math
from pathlib import Path

import numpy as np

EAST, NORTH = 385_000, 6_672_000

COMMANDS = {
    "init": "init city.geojson --out first/plan.toml --force",
    "run": "run plan.toml --out run --per-transmitter --no-render",
    **{
        f"export {format}": f"export run --format {format}"
        for format in ("gpkg", "geojson", "shp", "kmz", "vtk", "gltf", "glb")
    },
    "compare": "compare run run --out comparison",
    "points": "points plan.toml posts.csv --out lists/points.csv",
    "paths": "paths plan.toml posts.csv --out lists/paths.csv --summary lists/links.csv "
    "--channel lists/channel.npz --tx-array 2 --subcarriers 2",
    "select": "select plan.toml posts.csv --out selection --threshold-dbm -60 --count 2",
    "trace": "trace plan.toml route.csv --out trace --preset car --spacing-m 10 --no-animation",
    "trace transmitter": "trace car.toml route.csv --out car --preset car --spacing-m 10 "
    "--tx-array 2 --subcarriers 2 --no-animation",
    "calibrate": "calibrate plan.toml drive.csv --out calibration --block-m 20 --spatial",
    "beams": "beams plan.toml --out beams --tx-array 2",
    "capacity": "capacity plan.toml --out capacity --tx-array 2 --rx-array 2 --cell-size-m 40",
    "link fading": "link fading --samples 1e4 --out link/fading.npy --no-plot",
    "link ber": "link ber --ebn0-db 0 --out link/ber.csv --no-plot",
    "link array": "link array --ebn0-db 0 --out link/array.csv --no-plot",
    "link pathloss": "link pathloss --out link/pathloss.csv --no-plot",
    "link diffraction": "link diffraction --out link/diffraction.csv",
}

_TABLES = f"""\
version = 1

[scene]
buildings = "city.geojson"

[area]
bounds = [{EAST}, {NORTH}, {EAST + 120}, {NORTH + 80}]
cell_size_m = 4

[model]
quality = "draft"
"""


def _station(kind, name, east_m, north_m, more=""):
    place = f"x = {EAST + east_m}\ny = {NORTH + north_m}\nheight_m = 6\n"
    return f'\n[[{kind}]]\nname = "{name}"\n{place}{more}'


def _table(header, rows):
    lines = (",".join(map(str, (EAST + x, NORTH + y, *more))) for x, y, *more in rows)
    return "\n".join([f"x,y{header}", *lines, ""])


def _block(west_m, south_m, height_m):
    corners = [(0, 0), (20, 0), (20, 20), (0, 20), (0, 0)]
    ring = [(EAST + west_m + x, NORTH + south_m + y) for x, y in corners]
    geometry = {"type": "Polygon", "coordinates": [ring]}
    return {"type": "Feature", "properties": {"height": height_m}, "geometry": geometry}


def write_town(folder: Path):
    """What a user would bring: a city, two plans, lamp posts, a route and a drive test."""
    city = {
        "type": "FeatureCollection",
        "crs": {"type": "name", "properties": {"name": "EPSG:3067"}},
        "features": [_block(32, 12, 15), _block(68, 48, 21)],
    }
    west = _station("transmitter", "West", 10, 40)
    east = _station("transmitter", "East", 110, 40, "frequency_mhz = 2600\n")
    rng = np.random.default_rng(0)
    drive = [
        (x, y, "West", round(-19 - 20 * math.log10(math.hypot(x - 10, y - 40)) + rng.normal(), 1))
        for x in range(16, 116, 2)
        for y in (36, 44)
    ]
    files = {
        "city.geojson": json.dumps(city),
        "plan.toml": _TABLES + west + east,
        "car.toml": _TABLES + west + _station("receiver", "Mast", 60, 70),
        "posts.csv": _table(",name", [(20, 60, "a"), (60, 8, "b"), (100, 30, "c")]),
        "route.csv": _table("", [(20, 40), (100, 40)]),
        "drive.csv": _table(",transmitter,received_power_dbm", drive),
    }
    for name, text in files.items():
        (folder / name).write_text(text, encoding="utf-8")
