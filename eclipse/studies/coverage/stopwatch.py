"""Adds up the time that each source of a map takes."""

import time
from collections.abc import Iterator
from contextlib import contextmanager

from eclipse.studies.coverage.results import Source


class Stopwatch:
    def __init__(self) -> None:
        self.timings_s = {source.name.lower(): 0.0 for source in Source if source}

    @contextmanager
    def timing(self, source: Source) -> Iterator[None]:
        start_s = time.perf_counter()
        yield
        self.timings_s[source.name.lower()] += time.perf_counter() - start_s
