"""Maps against Sionna RT: time at a passing score, and the plot of error against time."""

import json
import os
import re
import runpy
import subprocess
import tempfile
from functools import partial
from pathlib import Path
from typing import NamedTuple

import numpy as np
from matplotlib.figure import Figure

import eclipse
from eclipse.formats.exports.geotiff import Raster, write_geotiff
from scripts.benchmarks.measure import SHARED, Row, at_least, median_time_s

PLOT = Path("out/error-against-time.png")
TARGETS = {"helsinki-lamp": 200, "munich-lamp": 200, "munich-roof": 100}
SIONNA_RAYS = (1_000_000, 4_000_000, 10_000_000, 40_000_000)
QUALITIES = ("draft", "standard", "fine")


class Result(NamedTuple):
    label: str
    time_s: float
    rmse_db: float
    passed: bool


def scored(label: str, time_s: float, case: str, raster: Raster) -> Result:
    score_map = runpy.run_path(str(SHARED / "reference/score.py"))["score_map"]
    with tempfile.TemporaryDirectory() as folder:
        write_geotiff(Path(folder, "map.tif"), raster)
        passed, figures = score_map(SHARED / f"reference/{case}.tif", Path(folder, "map.tif"))
    return Result(label, time_s, float(re.findall(r"rmse ([\d.]+)", figures)[0]), passed)


def solve_both(case: str) -> tuple[list[Result], list[Result]]:
    plan_file = SHARED / f"reference/{case}.toml"
    plan, ours, theirs = eclipse.load_plan(plan_file), [], []
    for quality in QUALITIES:
        solve = partial(eclipse.predict, plan.replace(model=plan.model.replace(quality=quality)))
        coverage = solve()
        raster = Raster("map", coverage.received_power_dbm, coverage.grid, "dBm")
        ours.append(scored(quality, median_time_s(solve, 15), case, raster))
    with tempfile.TemporaryDirectory() as folder:
        script = Path(__file__).with_name("sionna_map.py")
        command = [os.environ["SIONNA_PYTHON"], script, plan_file, folder]
        output = subprocess.check_output([*command, *map(str, SIONNA_RAYS)])
        for rays, time_s in json.loads(output.splitlines()[-1]).items():
            raster = Raster("map", np.load(Path(folder, f"{rays}.npy")), coverage.grid, "dBm")
            theirs.append(scored(f"{int(rays) // 10**6} M rays", time_s, case, raster))
    return ours, theirs


def run() -> list[Row]:
    figure = Figure(figsize=(11, 3.8), layout="constrained")
    rows = []
    for axes, (case, target) in zip(
        figure.subplots(1, 3, sharey=True), TARGETS.items(), strict=True
    ):
        ours, theirs = solve_both(case)
        for name, results, style in (("Eclipse RF", ours, "o-"), ("Sionna RT", theirs, "s-")):
            axes.loglog(
                [r.time_s for r in results], [r.rmse_db for r in results], style, label=name
            )
            for result in results:
                axes.annotate(result.label, result[1:3], (5, 4), textcoords="offset points", size=8)
        axes.set(title=case, xlabel="Warm solve (s)", xlim=(0.008, 60), ylim=(0.2, 20))
        axes.set_yticks([0.3, 1, 3, 10], ["0.3", "1", "3", "10"])
        axes.grid(alpha=0.3)

        standard, best = ours[1], theirs[-1]
        detail = (
            f"({standard.time_s:.3f} s at {standard.rmse_db:.2f} dB, "
            f"against {best.time_s:.1f} s at {best.rmse_db:.2f} dB)"
        )
        row = at_least(f"`{case}` against Sionna RT", best.time_s / standard.time_s, target, detail)
        rows.append(row._replace(passed=row.passed and standard.passed))
    figure.axes[0].set_ylabel("RMSE against the converged map (dB)")
    figure.axes[0].legend(loc="upper left")
    PLOT.parent.mkdir(exist_ok=True)
    figure.savefig(PLOT, dpi=100)
    return rows
