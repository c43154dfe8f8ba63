"""The engine against Embree and against itself: physics, methods, threads and size."""

import dataclasses
import statistics
import tempfile
import time
import timeit
import tracemalloc
from collections.abc import Callable, Iterator, Sequence
from functools import partial
from unittest import mock

import numpy as np

import eclipse
from eclipse import Model, Plan
from eclipse.api.setup import setup_for
from eclipse.scene.scene import Scene
from eclipse.studies.network.combined import predict
from eclipse.studies.setup import Setup
from eclipse.tracer.core.bvh import build_bvh
from eclipse.tracer.core.traversal import first_hits
from eclipse.tracer.core.workers import Workers
from scripts.benchmarks.measure import (
    SHARED,
    Row,
    at_least,
    at_most,
    in_fresh_process,
    interleaved_times_s,
    median_time_s,
)

LAMP_FILE = SHARED / "reference/helsinki-lamp.toml"
MUNICH_FILE = SHARED / "data/cities/munich_cost231.gpkg"
MUNICH_SITE = {"name": "a", "x": 1281.36, "y": 1381.27}

_COMMAND = """
import contextlib, sys
from eclipse.cli import main
with contextlib.suppress(SystemExit):
    main()
"""
_WHOLE_CITY = f"""
import sys
from eclipse import *
site = Transmitter(**{MUNICH_SITE}, height_m=13, frequency_mhz=947)
scene, model = SceneSettings(buildings=sys.argv[1]), Model(method=sys.argv[2])
predict(Plan(scene=scene, area=Area(cell_size_m=2), model=model, transmitters=[site]))
"""


def solver(plan: Plan, threads: int | None = None, **model: object) -> Callable[[], object]:
    changed = plan.replace(model=Model(**model)) if model else plan
    return partial(eclipse.predict, changed, threads=threads)


def tiled(scene: Scene, copies: int) -> Scene:
    """The city with copies of itself all around."""
    size_m = np.ptp(scene.triangles_m.reshape(-1, 3), axis=0) * (1, 1, 0)
    places = sorted(np.ndindex(9, 9), key=lambda place: np.hypot(place[0] - 4, place[1] - 4))
    shifts_m = [size_m * (east - 4, north - 4, 0) for east, north in places[:copies]]
    return dataclasses.replace(
        scene,
        triangles_m=np.concatenate([scene.triangles_m + shift_m for shift_m in shifts_m]),
        triangle_materials=np.tile(scene.triangle_materials, copies),
    )


def first_hit_rows(setup: Setup) -> Iterator[Row]:
    from embreex.mesh_construction import TriangleMesh
    from embreex.rtcore_scene import EmbreeScene

    count, rng = 1_000_000, np.random.default_rng(0)
    directions = rng.normal(size=(count, 3)) * (1, 1, 0.3)
    directions = (directions / np.linalg.norm(directions, axis=1)[:, None]).astype(np.float32)
    embree, bvh = EmbreeScene(), setup.prepared.world.bvh
    TriangleMesh(embree, setup.scene.triangles_m.astype(np.float32))
    distances_m, hits = np.empty(count), np.empty(count, np.int64)
    for name, spread_m in (("one site", 0), ("all over the city", 200)):
        offsets_m = rng.uniform(-1, 1, (count, 3)) * (spread_m, spread_m, 0)
        origins = (setup.sites[0].position_m + offsets_m).astype(np.float32)
        ours_s, theirs_s = interleaved_times_s(
            partial(first_hits, 0, count, bvh, origins, directions, distances_m, hits),
            partial(embree.run, origins, directions),
        )
        if np.mean((embree.run(origins, directions) < 0) != (hits < 0)) > 1e-4:
            raise RuntimeError("Embree and the tracer disagree on which rays hit.")
        rates = f"({1 / ours_s:.1f} against {1 / theirs_s:.1f} million a second a core)"
        yield at_least(f"First hits against Embree, rays from {name}", theirs_s / ours_s, 1, rates)


def physics_rows(plan: Plan) -> Iterator[Row]:
    mirrors, default, winner2, draft, mirrors_draft, mirrors_alone, default_alone = (
        interleaved_times_s(
            solver(plan),
            solver(plan, method="raytrace"),
            solver(plan, method="winner2"),
            solver(plan, method="raytrace", quality="draft"),
            solver(plan.replace(model=plan.model.replace(quality="draft"))),
            solver(plan, 1),
            solver(plan, 1, method="raytrace"),
            repeats=21,
        )
    )
    yield at_most(
        "Default physics over reflections alone", default / mirrors, 4, "×", f"({default:.2f} s)"
    )
    yield at_least("`winner2` against default physics", default / winner2, 5)
    yield at_least("Draft against standard, default physics", default / draft, 4)
    yield at_least("Draft against standard, reflections alone", mirrors / mirrors_draft, 4)
    yield at_least("2 threads against 1, reflections alone", mirrors_alone / mirrors, 1.8)
    yield at_least("2 threads against 1, default physics", default_alone / default, 1.8)


def serial_rows(plan: Plan) -> Iterator[Row]:
    """The time outside the threaded stages, and the most that Amdahl's law then allows."""
    stages_s: list[float] = []
    in_threads = Workers.map

    def timed(workers: Workers, work: Callable[..., object], items: Sequence[object]) -> object:
        before, start_s = len(stages_s), time.perf_counter()
        results = in_threads(workers, work, items)
        stages_s[before:] = [time.perf_counter() - start_s]  # with any stage inside it
        return results

    models = {
        "reflections alone": {},
        "`raytrace`": {"method": "raytrace"},
        "`hybrid`": {"seed": 0},
    }
    for name, model in models.items():
        solve, shares = solver(plan, 1, **model), []
        with mock.patch.object(Workers, "map", timed):
            for _ in range(9):
                stages_s.clear()
                whole_s = timeit.timeit(solve, number=1)
                shares.append(1 - sum(stages_s) / whole_s)
        serial = statistics.median(shares)
        two, sixteen = (1 / (serial + (1 - serial) / cores) for cores in (2, 16))
        detail = f"({serial:.1%} is serial; {sixteen:.1f}× on 16 cores)"
        yield at_least(f"The most that 2 threads can gain, {name}", two, 1.8, detail)


def size_rows(plan: Plan) -> Iterator[Row]:
    plan = plan.replace(model=Model(method="raytrace"))
    setup = setup_for(plan)
    crowded = Setup(plan, tiled(setup.scene, 10), setup.antenna_of)
    finer = setup_for(plan.replace(area=plan.area.replace(cell_size_m=10**-0.5)))
    solves = [partial(predict, each) for each in (setup, crowded, finer)]
    plain_s, crowded_s, finer_s = interleaved_times_s(*solves, repeats=5)
    yield at_most("Ten times the buildings: time", crowded_s / plain_s, 1.5)
    yield at_most("Ten times the pixels: time", finer_s / plain_s, 10)
    peaks = []
    for solve in solves[::2]:
        tracemalloc.start()
        solve()
        peaks.append(tracemalloc.get_traced_memory()[1])
        tracemalloc.stop()
    yield at_most("Ten times the pixels: memory", peaks[1] / peaks[0], 10)

    million = tiled(setup.scene, 10**6 // len(setup.scene.triangles_m) + 1).triangles_m
    build_s = median_time_s(partial(build_bvh, million), 3)
    yield at_most(f"BVH of {len(million):,} triangles", build_s, 3, " s")


def process_rows() -> Iterator[Row]:
    for method in ("hybrid", "raytrace"):
        time_s, peak_mb = in_fresh_process(_WHOLE_CITY, MUNICH_FILE, method)
        yield at_most(f"All of Munich at 2 m, `{method}`, whole process", time_s, 15, " s")
        yield at_most(f"All of Munich at 2 m, `{method}`: memory", peak_mb, 1500, " MB")
    with tempfile.TemporaryDirectory() as out:
        command = partial(in_fresh_process, _COMMAND)
        runs = sorted(command("run", LAMP_FILE, "--out", out, "--no-render") for _ in range(3))
        yield at_most("`run --no-render` of `helsinki-lamp`, whole process", runs[1][0], 3, " s")
        yield at_most("`run --no-render` of `helsinki-lamp`: memory", runs[1][1], 1000, " MB")
        yield at_most("`--help`", sorted(command("--help")[0] for _ in range(3))[1], 0.5, " s")


def run() -> Iterator[Row]:
    plan = eclipse.load_plan(LAMP_FILE)
    yield from first_hit_rows(setup_for(plan))
    yield from physics_rows(plan)
    yield from serial_rows(plan)
    yield from size_rows(plan)
    yield from process_rows()
