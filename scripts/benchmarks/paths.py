"""Exact paths against Sionna RT and against the map."""

import json
import os
import subprocess
import sys
import tempfile
import warnings
from pathlib import Path

import numpy as np

import eclipse
from scripts.benchmarks.measure import Row, median_time_s

REFERENCE = Path(__file__).resolve().parents[3] / "shared" / "reference"
SIONNA_RAYS = (10_000, 30_000, 100_000, 300_000, 1_000_000)  # the last is its default
OWN_SPACINGS_DEG = (1, 2, 3)  # the first is the default
SPEED_UP = 10
WEAKEST_DB, WITHIN_DB, LEAST_SHARE = -120, 3, 0.9


def run() -> list[Row]:
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", eclipse.EclipseWarning)
        return against_sionna() + against_the_map()


def against_sionna(ray_counts: tuple[int, ...] = SIONNA_RAYS) -> list[Row]:
    """Warm, with the scene loaded: both at their defaults, and at the least that passes."""
    plan_file, points = REFERENCE / "helsinki-lamp.toml", REFERENCE / "helsinki-lamp-points.csv"
    plan = eclipse.load_plan(plan_file)
    receivers = eclipse.load_receivers(plan, points)

    def own(spacing_deg: float, scratch: str) -> tuple[float, bool, str]:
        coarse = plan.replace(model=plan.model.replace(ray_spacing_deg=spacing_deg))
        spent_s = median_time_s(lambda: [p.gain for p in eclipse.find_paths(coarse, receivers)])
        eclipse.find_paths(coarse, receivers).save(Path(scratch, "own.csv"))
        return spent_s, *_score(Path(scratch, "own.csv"))

    with tempfile.TemporaryDirectory() as scratch:
        results = {spacing_deg: own(spacing_deg, scratch) for spacing_deg in OWN_SPACINGS_DEG}
        default_s, passed, figures = results[OWN_SPACINGS_DEG[0]]
        work = f"Exact paths to {len(receivers)} receivers"
        rows = [Row(work, f"{default_s:.3f} s; {figures}", "passes the reference score", passed)]
        if not (python := os.environ.get("SIONNA_PYTHON")):
            return rows
        script = Path(__file__).with_name("sionna_paths.py")
        command = [python, script, plan_file, points, scratch, *map(str, ray_counts)]
        said = subprocess.run(command, capture_output=True, text=True, check=True).stdout
        times_s = {int(rays): s for rays, s in json.loads(said.splitlines()[-1]).items()}
        passing = [rays for rays in times_s if _score(Path(scratch, f"{rays}.csv"))[0]]

    def compare(work: str, theirs_s: float, own_s: float, note: str = "") -> Row:
        measured = f"{theirs_s:.2f} s against {own_s:.3f} s: {theirs_s / own_s:.1f} times{note}"
        return Row(work, measured, f"{SPEED_UP} times or more", theirs_s >= SPEED_UP * own_s)

    work = f"Sionna RT's PathSolver at {ray_counts[-1]:,} rays, against the default"
    rows.append(compare(work, times_s[ray_counts[-1]], default_s))
    if passing and passed:
        widest_deg = max(spacing_deg for spacing_deg, result in results.items() if result[1])
        work = f"The fewest rays that pass: {passing[0]:,} against a spacing of {widest_deg}°"
        note = f" ({times_s[passing[0]] / default_s:.0f} times against the default)"
        rows.append(compare(work, times_s[passing[0]], results[widest_deg][0], note))
    return rows


def against_the_map(points: int = 1000, case: str = "helsinki-lamp") -> list[Row]:
    """At random outdoor pixels, with all physics on. Both ends are vertically polarised."""
    plan = eclipse.load_plan(REFERENCE / f"{case}.toml")
    plan = plan.replace(model=plan.model.replace(diffraction=True, scattering=True))
    coverage = eclipse.predict(plan)
    pixels = np.argwhere(coverage.received_power_dbm > WEAKEST_DB)
    rows, columns = np.random.default_rng(0).choice(pixels, points, replace=False).T
    x, y = coverage.grid.x_m[columns], coverage.grid.y_m[rows]
    receivers = [eclipse.Receiver(name="pixel", x=a, y=b) for a, b in zip(x, y, strict=True)]
    found, map_db = eclipse.find_paths(plan, receivers), coverage.received_power_dbm[rows, columns]
    sums_db = np.array([paths.received_power_dbm for paths in found]) - map_db
    is_hidden = np.array([not paths.line_of_sight for paths in found])
    return [
        _agreement("Points less the map", eclipse.predict_points(plan, x, y)[0] - map_db),
        _agreement("Path sums less the map", sums_db),
        _agreement("Path sums less the map, out of sight", sums_db[is_hidden]),
    ]


def _agreement(work: str, error_db: np.ndarray) -> Row:
    share = float(np.mean(np.abs(error_db) <= WITHIN_DB))
    measured = (
        f"{share:.0%} within {WITHIN_DB} dB, half within {np.median(np.abs(error_db)):.2f} dB "
        f"({len(error_db)} pixels)"
    )
    return Row(work, measured, f"{LEAST_SHARE:.0%} within {WITHIN_DB} dB", share >= LEAST_SHARE)


def _score(path: Path) -> tuple[bool, str]:
    command = [sys.executable, REFERENCE / "score.py", REFERENCE / "helsinki-lamp-paths.csv", path]
    done = subprocess.run(command, capture_output=True, text=True)
    return done.returncode == 0, done.stdout.partition(": ")[2].strip()
