"""`select`: 20 of the 586 lamp posts of the Helsinki scene, at 2 m."""

import json
import tempfile
from pathlib import Path

import eclipse
from eclipse.api.plans import bundled_scenes
from scripts.benchmarks.measure import Row, at_most, in_fresh_process

_SELECT = """
import sys, eclipse
plan = eclipse.load_plan(sys.argv[1])
eclipse.select_sites(plan, sys.argv[2], threshold_dbm=-80, count=20).save(sys.argv[3])
"""


def run(candidates: Path | None = None) -> list[Row]:
    scene = bundled_scenes() / "helsinki"
    with tempfile.TemporaryDirectory() as folder:
        files = scene / "select.toml", candidates or scene / "lamps.csv", folder
        time_s, peak_mb = in_fresh_process(_SELECT, *files)
        record = json.loads(Path(folder, "selection.json").read_text())
        again = eclipse.predict(eclipse.load_plan(Path(folder, "plan.toml")))
    promised, bound = record["coverage_percent"], record["upper_bound_percent"]
    delivered = 100 * float((again.received_power_dbm[~again.indoor] >= -80).mean())
    work = f"select 20 of {record['candidates'] + len(record['skipped'])} posts"
    gap = 100 * (1 - promised / bound)
    return [
        at_most(f"{work}: below its upper bound", gap, 2, " %", f"({promised:.2f} of {bound:.2f})"),
        at_most(f"{work}: time", time_s, 300, " s"),
        at_most(f"{work}: peak memory", peak_mb, 2000, " MB"),
        at_most(
            f"{work}: the plan's run against the promise", abs(delivered - promised), 1e-4, " %"
        ),
    ]
