"""How the solver's levels respond to its parameters.

The solver is run on a lattice of values that the bounds alone decide, and levels between them are
interpolated. The tracer's parameters and the estimate's have a lattice each, and their effects are
added. No measured level enters here, so every fold may share it.
"""

import functools
import itertools
from collections.abc import Iterator

import numpy as np
from numpy.typing import NDArray

from eclipse.studies.calibration.links import Links
from eclipse.studies.calibration.parameters import OF_ESTIMATE, OF_TRACER, Range, Values, setup_with

Floats = NDArray[np.float64]

NODES = 3  # along each parameter: its bounds and their middle


class Response:
    """`bounds` are those of the parameters that need the solver; `start` has the plan's values."""

    def __init__(
        self, links: Links, bounds: dict[str, Range], start: Values, start_dbm: Floats
    ) -> None:
        self.bounds = bounds
        self.start = {name: start[name] for name in bounds}
        self._links = links
        self._solved = {tuple(self.start.values()): start_dbm}
        groups = ([name for name in bounds if name in own] for own in (OF_TRACER, OF_ESTIMATE))
        self._groups = [names for names in groups if names]
        probes_dbm = np.array(
            [start_dbm, *(dbm for own in self._groups for dbm in self._probe(own))]
        )
        self.probes_dbm = np.where(np.isnan(probes_dbm), np.fmin.reduce(probes_dbm), probes_dbm)

    def weights(self, values: Values) -> Floats:
        """Of each probe: a parabola through the three nodes of every parameter."""
        weights = [np.array([1.0 - len(self._groups)])]  # of the plan's own values
        for names in self._groups:
            factors = []
            for name in names:
                low, high = self.bounds[name]
                at = min(max(2 * (values[name] - low) / (high - low) - 1, -1), 1)
                factors.append(np.array([at * (at - 1) / 2, 1 - at * at, at * (at + 1) / 2]))
            weights.append(np.ravel(functools.reduce(np.multiply.outer, factors)))
        return np.concatenate(weights)

    def estimate_dbm(self, values: Values) -> Floats:
        return np.tensordot(self.weights(values), self.probes_dbm, 1)

    def solved_dbm(self, values: Values) -> Floats:
        """From the solver itself."""
        key = tuple(values[name] for name in self.bounds)
        if key not in self._solved:
            setup = setup_with(self._links.setup, self.changed(values))
            level_dbm = self._links.solved_dbm(setup)
            # Every model is scored on the same points, so one that loses its last ray stays in.
            self._solved[key] = np.where(np.isnan(level_dbm), self.estimate_dbm(values), level_dbm)
        return self._solved[key]

    def changed(self, values: Values) -> Values:
        return {name: values[name] for name in self.bounds if values[name] != self.start[name]}

    def _probe(self, names: list[str]) -> Iterator[Floats]:
        nodes = [np.linspace(*self.bounds[name], NODES).tolist() for name in names]
        rough = {}
        for node in itertools.product(*nodes):
            values = dict(zip(names, node, strict=True))
            # Scattering makes a new scene, which is then prepared once for all that share it.
            if (share := values.pop("scattering", None)) not in rough:
                scattering = {} if share is None else {"scattering": share}
                rough[share] = setup_with(self._links.setup, scattering)
            yield self._links.solved_dbm(setup_with(rough[share], values))
