"""`select`: 20 of the 586 lamp posts of the Helsinki scene, at 2 m."""

import json
import tempfile
from pathlib import Path
from typing import Any

import eclipse
from eclipse.api.plans import bundled_scenes
from scripts.benchmarks.measure import Row, at_least, at_most, in_fresh_process
from scripts.benchmarks.release import released

_WARM_UP = """
import sys, eclipse
plan = eclipse.load_plan(sys.argv[1])
for quality in ("draft", "standard"):
    eclipse.predict(plan.replace(model=plan.model.replace(quality=quality)))
"""
_SELECT = """
import json, sys, eclipse
plan, options = eclipse.load_plan(sys.argv[1]), json.loads(sys.argv[4])
eclipse.select_sites(plan, sys.argv[2], threshold_dbm=-80, **options).save(sys.argv[3])
"""


def run(candidates: Path | None = None, count: int = 20, plan: Path | None = None) -> list[Row]:
    scene = bundled_scenes() / "helsinki"
    plan, candidates = plan or scene / "select.toml", candidates or scene / "lamps.csv"

    def select(environment: dict[str, str], **options: Any) -> dict[str, Any]:
        with tempfile.TemporaryDirectory() as folder:
            question = json.dumps({"count": count, **options})
            used = in_fresh_process(_SELECT, plan, candidates, folder, question, **environment)
            record = json.loads(Path(folder, "selection.json").read_text())
            chosen = eclipse.load_plan(Path(folder, "plan.toml"))
        return {**record, "time_s": used[0], "peak_mb": used[1], "plan": chosen}

    with released() as release:
        for environment in ({}, release):  # compiles the kernels
            in_fresh_process(_WARM_UP, plan, **environment)
        quick, old = select({}), select(release)
    full, again = select({}, trace_all=True), eclipse.predict(quick["plan"])
    promised, bound = quick["coverage_percent"], quick["upper_bound_percent"]
    best, delivered = full["coverage_percent"], again.received_power_dbm[~again.indoor] >= -80
    work = f"select {count} of {quick['candidates'] + len(quick['skipped'])} posts"
    times = f"({quick['time_s']:.0f} s; {quick['traced_in_full']} traced in full)"
    proof = f"{bound:.2f} %; with every post traced {best:.2f} %"
    return [
        at_least(f"{work}: against the release", old["time_s"] / quick["time_s"], 3, times),
        at_least(f"{work}: against --trace-all", full["time_s"] / quick["time_s"], 3),
        at_most(
            f"{work}: below --trace-all",
            100 * (1 - promised / best),
            0.5,
            " %",
            f"({promised:.2f} of {best:.2f})",
        ),
        Row(f"{work}: its upper bound", proof, "no lower", bound >= best),
        at_most(
            f"{work}, --trace-all: below its upper bound",
            100 * (1 - best / full["upper_bound_percent"]),
            2,
            " %",
        ),
        at_most(f"{work}: peak memory", quick["peak_mb"], 2000, " MB"),
        at_most(
            f"{work}: the plan's run against the promise",
            abs(100 * float(delivered.mean()) - promised),
            1e-4,
            " %",
        ),
    ]
