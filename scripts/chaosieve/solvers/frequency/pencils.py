"""The transfer functions of a batch of samples, by a direct solve at each frequency.

A sample is the system at one point of its parameters. Its pencil is sE - A, and its transfer
function H(s) = C (sE - A)^-1 B + D. At a pole, H is NaN if LU meets a pivot of exactly zero, and
merely huge if rounding prevents that. Structural damping makes A complex, and H then holds only for
positive frequencies.
"""

from contextlib import suppress

import numpy as np

from chaosieve.model.systems.parametric import RandomSystem
from chaosieve.solvers.factors.sparse_lu import ShiftedFactors, SingularMatrixError
from chaosieve.support.arrays import Array, blocks

# Entries of the pencils that are solved in one call, few enough to stay in the processor's cache.
_ENTRIES_IN_CACHE = 2e5


class DensePencils:
    """The samples of a small system at `points` (sample, parameter), as dense matrices.

    `e`, `a`, `b`, `c` and `d` hold E, A, B, C and D, each with the sample as its first axis.
    """

    def __init__(self, system: RandomSystem, points: Array) -> None:
        self.e, self.a, self.b, self.c, self.d = system.dense_at(points)

    def at(self, samples: Array, s: Array) -> Array:
        """H of sample `samples[i]` at `s[i]`, with shape (pair, output, input). NaN at a pole."""
        values = np.full((len(samples), *self.d.shape[1:]), np.nan, np.result_type(s, self.a))
        for block in blocks(len(samples), _ENTRIES_IN_CACHE / self.e[0].size):
            chosen = samples[block]
            try:
                states = np.linalg.solve(
                    s[block, None, None] * self.e[chosen] - self.a[chosen], self.b[chosen]
                )
                values[block] = self.c[chosen] @ states + self.d[chosen]
            except np.linalg.LinAlgError:
                # One singular pencil fails its whole block, so each pair is tried alone.
                if len(chosen) > 1:
                    for pair in range(block.start, block.stop):
                        values[pair] = self.at(samples[[pair]], s[[pair]])[0]
        return values


class SparsePencils:
    """The samples of a large system at `points`, each assembled and factorised on demand."""

    def __init__(self, system: RandomSystem, points: Array) -> None:
        self._system = system
        self._points = points

    def at(self, samples: Array, s: Array) -> Array:
        """H of sample `samples[i]` at `s[i]`, with shape (pair, output, input). NaN at a pole."""
        s = s.astype(np.result_type(s, complex if self._system.structural_damping else float))
        values = np.full((len(samples), *self._system.D.shape), np.nan, s.dtype)
        for sample in np.unique(samples):
            system = self._system.harmonic_at(self._points[sample])
            pairs = np.flatnonzero(samples == sample)
            # A static system has the same H at every s, so one solve serves all its pairs.
            for group in [pairs] if self._system.is_static else pairs[:, None]:
                with suppress(SingularMatrixError):
                    # `many` only tunes the speed, for solving with all columns of B at once.
                    solve = ShiftedFactors(system, s[group[0]], many=True)
                    values[group] = system.C @ solve(system.B.astype(values.dtype)) + system.D
        return values


Pencils = DensePencils | SparsePencils
