"""Antennas in one place share their rays. Times are of one thread, at the demo's first site."""

import itertools
import math
import time
from collections.abc import Callable

import numpy as np

import eclipse
from eclipse.api.setup import transmitting_setup
from eclipse.studies.coverage.sharing import Shelf
from eclipse.studies.coverage.windows import solve_site
from scripts.benchmarks.measure import Row, at_least, at_most


def least_times_s(*works: Callable[[], object], repeats: int) -> list[float]:
    """Processor times, taken in turns. The first round warms up."""
    times_s = [math.inf] * len(works)
    for _, (number, work) in itertools.product(range(repeats + 1), enumerate(works)):
        start_s = time.process_time()
        work()
        times_s[number] = min(times_s[number], time.process_time() - start_s)
    return times_s


def run(repeats: int = 5) -> list[Row]:
    demo = eclipse.demo_plan()
    cell = demo.transmitters[0].replace(antenna="tr38901")
    sectors = [cell.replace(name=str(aim), azimuth_deg=aim) for aim in (0, 120, 240)]
    one, three = (demo.replace(transmitters=sectors[:count]) for count in (1, 3))
    west_m, south_m, east_m, north_m = transmitting_setup(one).grid.bounds
    low, high = (west_m, south_m, 1.5), (east_m, north_m, 30)
    points = np.random.default_rng(0).uniform(low, high, (10_000, 3)).T
    map_s, maps_s, points_s, three_points_s, ten_s = least_times_s(
        lambda: eclipse.predict(one, threads=1),
        lambda: eclipse.predict(three, threads=1),
        lambda: eclipse.predict_points(one, *points, threads=1),
        lambda: eclipse.predict_points(three, *points, threads=1),
        lambda: eclipse.predict_points(one, *points[:, :10], threads=1),
        repeats=repeats,
    )
    return [
        at_most("Three sectors' maps, against one's", maps_s / map_s, 1.5),
        at_most("Three sectors at 10,000 points, against one", three_points_s / points_s, 1.5),
        at_most("10,000 points at mixed heights, against a map", points_s / map_s, 3),
        at_most("Ten points, against a map", ten_s / map_s, 1),
        *(_turning(three, quality, repeats) for quality in ("draft", "standard")),
    ]


def _turning(plan: eclipse.Plan, quality: str, repeats: int) -> Row:
    setup = transmitting_setup(plan.replace(model=plan.model.replace(quality=quality)))
    shelf, sites = Shelf(), itertools.cycle(setup.sites)
    move_s, turn_s = least_times_s(
        lambda: solve_site(setup, next(sites), 1, Shelf()),
        lambda: solve_site(setup, next(sites), 1, shelf),
        repeats=repeats,
    )
    times = f"({turn_s:.2f} s and {move_s:.2f} s)"
    return at_least(f"Turning an antenna, against moving it: {quality}", move_s / turn_s, 5, times)
