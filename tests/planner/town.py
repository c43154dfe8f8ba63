"""A town of four blocks round a crossing, with a cell in two of its streets."""

import json

WEST, SOUTH = 386_000, 6_672_000
BOUNDS = (WEST, SOUTH, WEST + 200, SOUTH + 160)
BLOCKS = [(20, 20, 85, 65), (115, 20, 180, 65), (20, 95, 85, 140), (115, 95, 180, 140)]
ROOF_M = 20
MARKUP = "</script><img src=x onerror=alert(1)>"
# The colour that a page's map has at a place on the screen.
PIXEL = """([left, top]) => {
  const canvas = document.querySelector("#map .pixels"), box = canvas.getBoundingClientRect();
  return [...canvas.getContext("2d").getImageData(left - box.x, top - box.y, 1, 1).data];
}"""

_PLAN = f"""
[scene]
buildings = "town.geojson"
crs = "EPSG:32635"

[area]
bounds = {list(BOUNDS)}
cell_size_m = 2

[model]
sensitivity_dbm = -80

[[transmitter]]
name = "West"
x = {WEST + 10}
y = {SOUTH + 80}
height_m = 6
power_dbm = 10

[[transmitter]]
name = "{MARKUP}"
x = {WEST + 100}
y = {SOUTH + 150}
height_m = 6
power_dbm = 10
"""


def at(east_m, north_m):
    return {"x": WEST + east_m, "y": SOUTH + north_m}


def write_town(folder):
    """Writes town.geojson, posts.csv and plan.toml; gives the plan's path."""
    features = [
        {
            "type": "Feature",
            "properties": {"height": ROOF_M},
            "geometry": {
                "type": "Polygon",
                "coordinates": [
                    [[WEST + x, SOUTH + y] for x, y in ((a, b), (c, b), (c, d), (a, d), (a, b))]
                ],
            },
        }
        for a, b, c, d in BLOCKS
    ]
    (folder / "town.geojson").write_text(
        json.dumps({"type": "FeatureCollection", "features": features})
    )
    (folder / "posts.csv").write_text(
        f"name,x,y,height_m\nP1,{WEST + 100.25},{SOUTH + 40.5},8\nP2,{WEST + 190},{SOUTH + 80},6\n"
        f"P3,{WEST + 100},{SOUTH + 80},6\nFar,{WEST + 900},{SOUTH},6\n"
    )
    (folder / "plan.toml").write_text(_PLAN)
    return folder / "plan.toml"
