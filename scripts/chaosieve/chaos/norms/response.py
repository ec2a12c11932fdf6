"""The squared frequency response of every component of a Galerkin system."""

import numpy as np

from chaosieve.model.systems.linear import LinearSystem
from chaosieve.solvers.frequency.resolvent import Resolvent
from chaosieve.support.arrays import Array
from chaosieve.support.progress import Progress


class SquaredResponse:
    """Maps frequencies to |H_i(i omega)|^2, summed over the inputs: (frequency, output, basis).

    One solve for each input serves all outputs.
    """

    def __init__(self, system: LinearSystem, direct: bool = False, tolerance: float = 1e-13):
        assert system.mean is not None
        self._system = system
        self._resolvent = Resolvent(system, direct, tolerance)
        self._columns = np.ascontiguousarray(system.B.T, dtype=complex)
        self._progress = Progress("frequency sweep")
        self.shape = (system.mean.outputs, system.polynomials)
        self._evaluations = 0

    def __call__(self, frequencies: Array) -> Array:
        return squared(self.amplitudes(frequencies))

    def amplitudes(self, frequencies: Array) -> Array:
        """H itself, with shape (frequency, input, output, basis)."""
        values = np.zeros((len(frequencies), len(self._columns), self._system.outputs), complex)
        for rows, omega in zip(values, frequencies, strict=True):
            solve = self._resolvent.at(1j * omega)
            for row, column, direct in zip(rows, self._columns, self._system.D.T, strict=True):
                row += self._system.C @ solve(column) + direct
            self._evaluations += 1
            self._progress.report(f"{self._evaluations} frequencies")
        return values.reshape(*values.shape[:2], *self.shape)


def squared(amplitudes: Array) -> Array:
    return np.sum(np.abs(amplitudes) ** 2, axis=1)
