"""Find a reference case's paths with Sionna RT. Runs in Sionna's own environment.

    python sionna_paths.py PLAN.toml POINTS.csv OUT_DIR RAYS [RAYS ...]

Saves each path list as OUT_DIR/RAYS.csv and prints {rays: seconds} as JSON.
"""

import csv
import json
import sys
import time
from pathlib import Path

import numpy as np
import sionna.rt as rt
from sionna_map import load_case


def main(plan_file: Path, point_file: Path, out: Path, ray_counts: list[int]) -> None:
    plan, scene = load_case(plan_file, out)
    points = list(csv.DictReader(point_file.read_text().splitlines()))
    for point in points:
        position = [float(point["x"]), float(point["y"]), plan["area"]["receiver_height_m"]]
        scene.add(rt.Receiver(point["name"], position=position))
    solver = rt.PathSolver()

    def solve(rays: int) -> tuple[np.ndarray, np.ndarray]:
        paths = solver(scene, max_depth=9, refraction=False, samples_per_src=rays)
        gains, delays_s = paths.cir(normalize_delays=False, out_type="numpy")
        return gains.reshape(len(points), -1), delays_s.reshape(len(points), -1)

    times_s = {}
    for rays in ray_counts:
        solve(rays)  # compiles its kernels
        start_s = time.perf_counter()
        gains, delays_s = solve(rays)
        times_s[rays] = time.perf_counter() - start_s
        rows = [
            f"{point['name']},{delay_s * 1e9},{20 * np.log10(abs(gain))}\n"
            for point, own_gains, own_delays_s in zip(points, gains, delays_s, strict=True)
            for gain, delay_s in zip(own_gains, own_delays_s, strict=True)
            if gain != 0
        ]
        (out / f"{rays}.csv").write_text("receiver,delay_ns,gain_db\n" + "".join(rows))
    print(json.dumps(times_s))


if __name__ == "__main__":
    plan_name, point_name, out_name, *counts = sys.argv[1:]
    main(Path(plan_name), Path(point_name), Path(out_name).resolve(), [int(n) for n in counts])
