"""What every benchmark reports, and how it is timed."""

import os
import statistics
import subprocess
import sys
import time
import timeit
from collections.abc import Callable
from pathlib import Path
from typing import NamedTuple

SHARED = Path(__file__).resolve().parents[3] / "shared"  # the reference cases and sample files


class Row(NamedTuple):
    """One line of the benchmark's table."""

    work: str
    measured: str
    target: str
    passed: bool


def median_time_s(work: Callable[[], object], repeats: int = 5) -> float:
    """Median wall time of `work`, after one untimed call that warms it up."""
    work()
    times_s = []
    for _ in range(repeats):
        start_s = time.perf_counter()
        work()
        times_s.append(time.perf_counter() - start_s)
    return sorted(times_s)[repeats // 2]


def interleaved_times_s(*works: Callable[[], object], repeats: int = 9) -> list[float]:
    """Median wall times of warm `works`, taken in turns so that a drift touches all alike."""
    times_s = [[timeit.timeit(work, number=1) for work in works] for _ in range(repeats + 1)]
    return [statistics.median(column) for column in zip(*times_s[1:], strict=True)]


def in_fresh_process(code: str, *arguments: object, **environment: str) -> tuple[float, float]:
    """Wall seconds and peak resident MB of some Python code."""
    report = "\nprint(open('/proc/self/status').read().split('VmHWM:')[1].split()[0])"
    start_s = time.perf_counter()
    output = subprocess.check_output(
        [sys.executable, "-W", "ignore", "-c", code + report, *map(str, arguments)],
        env={**os.environ, **environment},
    )
    return time.perf_counter() - start_s, int(output.split()[-1]) / 1024


def at_least(work: str, ratio: float, target: float, detail: str = "") -> Row:
    return Row(work, f"{ratio:.3g}× {detail}".strip(), f"≥ {target:g}×", ratio >= target)


def at_most(work: str, value: float, target: float, unit: str = "×", detail: str = "") -> Row:
    measured = f"{float(f'{value:.3g}'):g}{unit} {detail}".strip()
    return Row(work, measured, f"≤ {target:g}{unit}", value <= target)
