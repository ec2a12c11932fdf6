"""The squared frequency response of every component of a Galerkin system."""

import numpy as np

from chaosieve.arrays import Array
from chaosieve.progress import Progress
from chaosieve.solvers.resolvent import Resolvent
from chaosieve.system.linear import LinearSystem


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
        squares = np.zeros((len(frequencies), self._system.outputs))
        for row, omega in zip(squares, frequencies, strict=True):
            solve = self._resolvent.at(1j * omega)
            for column, feedthrough in zip(self._columns, self._system.D.T, strict=True):
                row += np.abs(self._system.C @ solve(column) + feedthrough) ** 2
            self._evaluations += 1
            self._progress.report(f"{self._evaluations} frequencies")
        return squares.reshape(len(frequencies), *self.shape)
