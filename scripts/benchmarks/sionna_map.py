"""Solve a reference case with Sionna RT. Runs in Sionna's own environment.

    python sionna_map.py PLAN.toml OUT_DIR RAYS [RAYS ...]

Saves each map as OUT_DIR/RAYS.npy (dBm, north up) and prints {rays: seconds} as JSON.
"""

import json
import sys
import time
import tomllib
from pathlib import Path
from typing import Any

import numpy as np
import sionna.rt as rt

SCENE_XML = """<scene version="2.1.0">
<bsdf type="itu-radio-material" id="concrete">
  <string name="type" value="concrete"/><float name="thickness" value="10"/>
</bsdf>
<shape type="ply" id="city"><string name="filename" value="{city}"/>
  <boolean name="face_normals" value="true"/><ref id="concrete" name="bsdf"/></shape>
<shape type="obj" id="ground"><string name="filename" value="{ground}"/>
  <boolean name="face_normals" value="true"/><ref id="concrete" name="bsdf"/></shape>
</scene>"""
GROUND_OBJ = "v -3e3 -3e3 0\nv 3e3 -3e3 0\nv 3e3 3e3 0\nv -3e3 3e3 0\nf 1 2 3\nf 1 3 4\n"


def load_case(plan_file: Path, scratch: Path) -> tuple[dict[str, Any], Any]:
    """The plan's tables, and its scene and transmitter in Sionna RT."""
    plan = tomllib.loads(plan_file.read_text())
    (scratch / "ground.obj").write_text(GROUND_OBJ)
    city = plan_file.resolve().parent / plan["scene"]["buildings"]
    (scratch / "scene.xml").write_text(SCENE_XML.format(city=city, ground=scratch / "ground.obj"))
    scene = rt.load_scene(str(scratch / "scene.xml"))
    site = plan["transmitter"][0]
    scene.frequency = site["frequency_mhz"] * 1e6
    scene.tx_array = rt.PlanarArray(num_rows=1, num_cols=1, pattern="iso", polarization="V")
    scene.rx_array = scene.tx_array
    scene.add(rt.Transmitter("tx", position=[site["x"], site["y"], site["height_m"]]))
    return plan, scene


def main(plan_file: Path, out: Path, ray_counts: list[int]) -> None:
    plan, scene = load_case(plan_file, out)
    west, south, east, north = plan["area"]["bounds"]
    solver = rt.RadioMapSolver()

    def solve(rays: int) -> np.ndarray:
        return solver(
            scene,
            center=[(west + east) / 2, (south + north) / 2, plan["area"]["receiver_height_m"]],
            orientation=[0, 0, 0],
            size=[east - west, north - south],
            cell_size=[1.0, 1.0],
            samples_per_tx=rays,
            max_depth=9,
            refraction=False,
        ).path_gain.numpy()[0]

    solve(100_000)  # compiles its kernels
    times_s = {}
    for rays in ray_counts:
        start_s = time.perf_counter()
        gain = solve(rays)
        times_s[rays] = time.perf_counter() - start_s
        np.save(out / f"{rays}.npy", 10 * np.log10(np.where(gain > 0, gain, np.nan))[::-1])
    print(json.dumps(times_s))


if __name__ == "__main__":
    main(Path(sys.argv[1]), Path(sys.argv[2]).resolve(), [int(rays) for rays in sys.argv[3:]])
