"""The per-site tasks on a Dask cluster. Workers need this package, and none of the plan's files."""

import re
import time
import uuid
from collections import deque
from collections.abc import Sequence
from contextlib import suppress
from typing import Any

from eclipse.errors import EclipseError, InputError, warn
from eclipse.plan.stations import Station
from eclipse.radio.antennas import Antenna
from eclipse.studies.coverage.results import Results, SiteCoverage
from eclipse.studies.coverage.windows import solve_site
from eclipse.studies.setup import Setup, Site
from eclipse.studies.tasks.fingerprint import source_digest

try:
    import distributed
except ImportError:
    raise InputError(
        'A cluster needs Dask. Install it with: pip install "dask[distributed]"'
    ) from None

CONNECT_TIMEOUT_S = 10.0
WORKER_TIMEOUT_S = 120.0  # with no worker at all
_POLL_S = 2.0
_TASKS_PER_THREAD = 2
_ADDRESS = re.compile(r"((tcp|tls)://)?([\w.-]+|\[[\da-fA-F:.]+\]):\d{1,5}")


class _Study(distributed.WorkerPlugin):
    """The scene, sent once. The scheduler hands it to each worker, also one that joins late."""

    def __init__(self, setup: Setup) -> None:
        # Sites bring their own antennas, and the grid must not be derived again without them.
        self.bare = Setup(
            setup.plan.replace(transmitters=(), receivers=()), setup.scene, _no_antenna
        )
        self.bare.grid = setup.grid
        self.source = source_digest()


def solve_on_cluster(address: str, setup: Setup, sites: Sequence[Site]) -> Results:
    """Each site's map, in order. Dask solves again what a lost worker held."""
    if not sites:
        return
    client, name = connect(address), f"eclipse-{uuid.uuid4().hex}"
    ahead: deque[Any] = deque()
    try:
        _require_package(client)
        client.register_plugin(_Study(setup), name=name)
        for number, site in enumerate(sites):
            task = client.submit(_solve, name, site, key=f"{name}-{number}", priority=-number)
            ahead.append(task)
            while len(ahead) > _TASKS_PER_THREAD * max(sum(client.nthreads().values()), 1):
                yield _result(client, ahead.popleft())
        while ahead:
            yield _result(client, ahead.popleft())
    except (OSError, distributed.CancelledError, distributed.KilledWorker) as error:
        raise EclipseError(
            f"The cluster at {address} failed: {error}. Check its logs and its workers' memory. "
            "With a cache, the same command goes on from here."
        ) from None
    finally:
        if client.status == "running":
            with suppress(OSError, ValueError, KeyError):
                client.cancel(list(ahead))
                client.unregister_worker_plugin(name)
        client.close()


def connect(address: str) -> Any:
    if not _ADDRESS.fullmatch(address):
        raise InputError(
            f'"{address}" is not a scheduler\'s address. Write it as `dask scheduler` prints it: '
            "tcp://HOST:8786"
        )
    try:
        return distributed.Client(address, timeout=CONNECT_TIMEOUT_S, set_as_default=False)
    except (OSError, ValueError, TypeError, RuntimeError) as error:
        raise InputError(
            f"No Dask scheduler answers at {address} ({error}). Start one with `dask scheduler`, "
            "or leave the scheduler out to run on this machine."
        ) from None


def _require_package(client: Any) -> None:
    # A lambda travels by value, so a worker without the package can still answer.
    found = client.run(
        lambda: __import__("eclipse.studies.tasks.cluster").__name__, on_error="return"
    )
    for worker, answer in found.items():
        if isinstance(answer, ImportError):
            raise InputError(f"The worker at {worker} lacks Eclipse RF. Install it there.")


def _result(client: Any, task: Any) -> SiteCoverage:
    staffed_s = time.monotonic()
    while True:
        with suppress(TimeoutError):
            return task.result(timeout=_POLL_S)
        if client.nthreads():
            staffed_s = time.monotonic()
        elif time.monotonic() - staffed_s < WORKER_TIMEOUT_S:
            warn("The cluster has no worker. The run waits for one.")
        else:
            raise EclipseError(
                f"The cluster has had no worker for {WORKER_TIMEOUT_S:g} s. "
                "Start some with `dask worker ADDRESS`, and run again."
            )


def _solve(name: str, site: Site) -> SiteCoverage:
    worker = distributed.get_worker()
    study: Any = worker.plugins[name]
    if study.source != source_digest():
        raise InputError(
            f"The worker at {worker.address} has another release of eclipse-rf. "
            "Install the same one everywhere, and start the workers again."
        )
    return solve_site(study.bare, site, threads=1)


def _no_antenna(station: Station) -> Antenna:
    raise EclipseError(f'"{station.name}" must be placed before it goes to a worker.')
