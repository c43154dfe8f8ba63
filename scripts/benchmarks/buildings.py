"""`buildings` on the demo, and `backhaul` between its lamp posts, against the demo's map."""

import csv
import warnings

import eclipse
from eclipse.api.plans import bundled_scenes
from eclipse.api.setup import setup_for
from eclipse.studies.backhaul.study import study_backhaul
from scripts.benchmarks.measure import Row, at_most, in_fresh_process, interleaved_times_s

_BUILDINGS = """
import tempfile, eclipse
with tempfile.TemporaryDirectory() as folder:
    eclipse.save_buildings(eclipse.predict_buildings(eclipse.demo_plan()), folder)
"""


def lamp_plan() -> eclipse.Plan:
    """A cell on every post of the whole scene, with fibre at every 25th.

    A post that the city model puts inside a building stands at the nearest free place.
    """
    plan = eclipse.load_plan(bundled_scenes() / "helsinki/select.toml")
    setup, cells = setup_for(plan), []
    with (bundled_scenes() / "helsinki/lamps.csv").open(encoding="utf-8") as file:
        for number, post in enumerate(csv.DictReader(file)):
            x, y = setup.scene.frame.from_lonlat(float(post["lon"]), float(post["lat"]))
            if setup.is_indoor(x, y, 6):
                x, y = setup.nearest_outdoor(x, y, 6)
            fibre = number % 25 == 0
            cells.append(eclipse.Transmitter(name=post["name"], x=x, y=y, height_m=6, fibre=fibre))
    return plan.replace(transmitters=cells)


def run(repeats: int = 3) -> list[Row]:
    warnings.simplefilter("ignore", eclipse.EclipseWarning)
    demo, posts, radio = eclipse.demo_plan(), setup_for(lamp_plan()), eclipse.BackhaulSettings()
    found = {}
    map_s, facades_s, links_s = interleaved_times_s(
        lambda: eclipse.predict(demo),
        lambda: found.update(spots=len(eclipse.predict_buildings(demo).facades["x"])),
        lambda: found.update(pairs=len(study_backhaul(posts, radio, None, None).pairs)),
        repeats=repeats,
    )
    facades = f"The demo's {found['spots']:,} facade spots, its roofs and floors"
    links = f"Sight, clearance and margin of {found['pairs']:,} pairs of lamp posts"
    return [
        at_most(f"{facades}, against its map", facades_s / map_s, 10, "×", f"({facades_s:.2f} s)"),
        at_most(f"{facades}: peak memory", in_fresh_process(_BUILDINGS)[1], 2000, " MB"),
        at_most(f"{links}, against the demo's map", links_s / map_s, 1, "×", f"({links_s:.2f} s)"),
    ]
