"""`buildings` on the demo, and `backhaul` between its lamp posts, against the demo's map."""

import csv
import warnings

import eclipse
from eclipse.api.plans import bundled_scenes
from scripts.benchmarks.measure import Row, at_most, in_fresh_process, interleaved_times_s

_BUILDINGS = """
import tempfile, eclipse
with tempfile.TemporaryDirectory() as folder:
    eclipse.save_buildings(eclipse.predict_buildings(eclipse.demo_plan()), folder)
"""


def lamp_plan() -> eclipse.Plan:
    """A cell on every post of the whole scene, with fibre at every 25th."""
    plan = eclipse.load_plan(bundled_scenes() / "helsinki/select.toml")
    with (bundled_scenes() / "helsinki/lamps.csv").open(encoding="utf-8") as file:
        cells = [
            eclipse.Transmitter(**post, height_m=6, fibre=number % 25 == 0)
            for number, post in enumerate(csv.DictReader(file))
        ]
    return plan.replace(transmitters=cells)


def run(repeats: int = 3) -> list[Row]:
    warnings.simplefilter("ignore", eclipse.EclipseWarning)
    demo, posts, found = eclipse.demo_plan(), lamp_plan(), {}
    map_s, facades_s, links_s = interleaved_times_s(
        lambda: eclipse.predict(demo),
        lambda: found.update(spots=len(eclipse.predict_buildings(demo).facades["x"])),
        lambda: found.update(pairs=len(eclipse.plan_backhaul(posts).pairs)),
        repeats=repeats,
    )
    facades = f"The demo's {found['spots']:,} facade spots, its roofs and floors"
    links = f"Sight, clearance and margin of {found['pairs']:,} pairs of lamp posts"
    return [
        at_most(f"{facades}, against its map", facades_s / map_s, 10, "×", f"({facades_s:.2f} s)"),
        at_most(f"{facades}: peak memory", in_fresh_process(_BUILDINGS)[1], 2000, " MB"),
        at_most(f"{links}, against the demo's map", links_s / map_s, 1, "×", f"({links_s:.2f} s)"),
    ]
