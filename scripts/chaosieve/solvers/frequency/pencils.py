"""The transfer functions of a batch of samples, by a direct solve at each frequency."""

from contextlib import suppress

import numpy as np

from chaosieve.model.systems.parametric import RandomSystem
from chaosieve.solvers.factors.sparse_lu import ShiftedFactors, SingularMatrixError
from chaosieve.support.arrays import Array, blocks

_ENTRIES_IN_CACHE = 2e5


class DensePencils:
    def __init__(self, system: RandomSystem, points: Array) -> None:
        values, matrices = system.named(points), (system.E, system.A, system.B, system.C, system.D)
        self.e, self.a, self.b, self.c, self.d = (own.stacked(values) for own in matrices)

    def at(self, samples: Array, s: Array) -> Array:
        """For pairs of a sample and an s: shape (pair, output, input). NaN at a pole."""
        values = np.full((len(samples), *self.d.shape[1:]), np.nan, np.result_type(s, float))
        for block in blocks(len(samples), _ENTRIES_IN_CACHE / self.e[0].size):
            own = samples[block]
            try:
                states = np.linalg.solve(
                    s[block, None, None] * self.e[own] - self.a[own], self.b[own]
                )
                values[block] = self.c[own] @ states + self.d[own]
            except np.linalg.LinAlgError:
                for pair in range(block.start, block.stop) if len(own) > 1 else ():
                    values[pair] = self.at(samples[[pair]], s[[pair]])[0]
        return values


class SparsePencils:
    def __init__(self, system: RandomSystem, points: Array) -> None:
        self._system, self._points = system, points

    def at(self, samples: Array, s: Array) -> Array:
        values = np.full((len(samples), *self._system.D.shape), np.nan, np.result_type(s, float))
        for sample in np.unique(samples):
            fixed = self._system.at(self._points[sample])
            for pair in np.flatnonzero(samples == sample):
                with suppress(SingularMatrixError):
                    solve = ShiftedFactors(fixed, s[pair], many=True)
                    values[pair] = fixed.C @ solve(fixed.B.astype(values.dtype)) + fixed.D
        return values


Pencils = DensePencils | SparsePencils
