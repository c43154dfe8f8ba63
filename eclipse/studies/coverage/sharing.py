"""Antennas in one place share all that their pattern, aim and power have no say in.

Sharing changes no bit of a result. Whoever makes a `Shelf` decides how long it lasts: a run, a
tuning or a planner's session. Nothing is kept with a plan or a scene.
"""

import math
from collections.abc import Callable, Hashable
from typing import Any, TypeVar

from eclipse.scene.grid import Window
from eclipse.studies.setup import Setup, Site
from eclipse.tracer.job import Options

Value = TypeVar("Value")

_MOST_BYTES = 500e6  # on one shelf
_RAY_BYTES = 130e6  # of a mast in a dense city, at a fineness of 1
_PIXEL_BYTES = 30


class Shared:
    """What has been found for one source and one set of receivers. For one thread at a time."""

    def __init__(self, *, keeps: bool) -> None:
        self.keeps = keeps
        self._found: dict[Hashable, Any] = {}

    def once(self, name: Hashable, find: Callable[[], Value]) -> Value:
        """Nobody may write to what is returned."""
        if not self.keeps:
            return find()
        if name not in self._found:
            self._found[name] = find()
        return self._found[name]


UNSHARED = Shared(keeps=False)


def source_of(site: Site) -> Hashable:
    """Sites of one plan that agree in this send the same rays."""
    return site.emitter.source, site.transmitter.frequency_mhz


class Shelf:
    """Holds what the last few sources of maps share. For one thread at a time."""

    def __init__(self, sources: int = 1) -> None:
        self._room = sources
        self._held: list[tuple[object, Shared, float]] = []  # with its key and bytes; oldest first

    def shared_by(self, setup: Setup, site: Site, window: Window, options: Options) -> Shared:
        """A map that would not fit shares nothing."""
        plan, coarseness = setup.plan, options.step_m / setup.plan.model.step_m
        pixels = math.prod(setup.grid.cropped(window).shape) / coarseness**2
        rays = options.fineness * options.diffuse_fineness * max(options.ray_spacing_deg**-2, 1)
        size = _RAY_BYTES * rays + _PIXEL_BYTES * pixels
        if size > _MOST_BYTES:
            return UNSHARED
        study = setup.scene, setup.grid, plan.area, plan.model, plan.calibration
        key = source_of(site), window, study
        shared = next((held[1] for held in self._held if held[0] == key), Shared(keeps=True))
        self._held = [*(held for held in self._held if held[1] is not shared), (key, shared, size)]
        while len(self._held) > self._room or sum(held[2] for held in self._held) > _MOST_BYTES:
            del self._held[0]
        return shared
