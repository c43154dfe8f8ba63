"""Each quality's error: against the reference maps, and as noise with default physics."""

import contextlib
import io
import runpy
from collections.abc import Iterator

import numpy as np

import eclipse
from eclipse.formats.exports.geotiff import Raster
from scripts.benchmarks.maps import QUALITIES, scored
from scripts.benchmarks.measure import SHARED, Row

CASES = ("helsinki-lamp", "munich-lamp", "munich-roof")
LOSS_BANDS_DB = ((0, 90), (90, 110), (110, 130))  # as at 3.5 GHz
MOST_NOISE_DB = 1.5
CONVERGED_SEEDS = range(1, 9)


def reference_row(case: str) -> Row:
    plan, results = eclipse.load_plan(SHARED / f"reference/{case}.toml"), []
    for quality in QUALITIES:
        coverage = eclipse.predict(plan.replace(model=plan.model.replace(quality=quality)))
        raster = Raster("map", coverage.received_power_dbm, coverage.grid, "dBm")
        results.append(scored(quality, 0, case, raster))
    errors = " / ".join(f"{result.rmse_db:.2f}" for result in results)
    work = f"`{case}` RMSE, {' / '.join(QUALITIES)}"
    return Row(work, f"{errors} dB", "standard passes", results[1].passed)


def noise_db(case: str) -> tuple[np.ndarray, np.ndarray]:
    """The outdoor pixels' loss as at 3.5 GHz, and each quality's error in them."""
    plan = eclipse.load_plan(SHARED / f"reference/{case}.toml")

    def outdoors_db(quality: str, seed: int) -> np.ndarray:
        model = eclipse.Model(method="raytrace", quality=quality, seed=seed)
        coverage = eclipse.predict(plan.replace(model=model))
        return coverage.received_power_dbm[~coverage.indoor].astype(float)

    powers = [10 ** (outdoors_db("fine", seed) / 10) for seed in CONVERGED_SEEDS]
    converged_db = 10 * np.log10(np.mean(powers, axis=0))
    loss_db = -converged_db - 20 * np.log10(plan.transmitters[0].frequency_mhz / 3500)
    return loss_db, np.array([outdoors_db(quality, 0) - converged_db for quality in QUALITIES])


def shadow_rows() -> Iterator[Row]:
    folder = SHARED / "reference/shadows"
    score = runpy.run_path(str(folder / "score.py"))["score"]
    for case in sorted(folder.glob("*.toml")):
        with contextlib.redirect_stdout(io.StringIO()) as said:
            passed = score(case)
        yield Row(f"`{case.stem}`", said.getvalue().partition("rmse ")[2].strip(), "passes", passed)


def run() -> Iterator[Row]:
    for case in (*CASES, "helsinki-scatter"):
        yield reference_row(case)
    yield from shadow_rows()
    loss_db, errors_db = (np.hstack(parts) for parts in zip(*map(noise_db, CASES), strict=True))
    for low_db, high_db in LOSS_BANDS_DB:
        rms_db = np.sqrt(np.mean(errors_db[:, (loss_db > low_db) & (loss_db <= high_db)] ** 2, 1))
        work = f"Noise at {low_db}–{high_db} dB of loss, {' / '.join(QUALITIES)}"
        measured = " / ".join(f"{each:.2f}" for each in rms_db)
        is_met = (np.diff(rms_db) < 0).all() and rms_db[1] <= MOST_NOISE_DB
        yield Row(work, f"{measured} dB", f"falls; standard ≤ {MOST_NOISE_DB:g} dB", bool(is_met))
