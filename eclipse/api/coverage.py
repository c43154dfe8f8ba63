"""A plan's coverage map."""

from eclipse.api import Progress
from eclipse.api.setup import transmitting_setup
from eclipse.plan import Plan
from eclipse.studies import coverage
from eclipse.studies.coverage import Coverage


def predict(
    plan: Plan, *, threads: int | None = None, progress: Progress | None = None
) -> Coverage:
    """The best server's received power in every cell of the plan's area.

    The result is the same for any number of `threads`; the default is one for each core.
    """
    return coverage.predict(transmitting_setup(plan), threads=threads, progress=progress)
