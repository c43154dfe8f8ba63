"""What every benchmark reports, and how it is timed."""

import time
from collections.abc import Callable
from typing import NamedTuple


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
