"""The frequency response of every component of a Galerkin system.

A component H_i is the transfer function from an input to the coefficient of polynomial i in one
output: an entry of H(s) = C (sE - A)^-1 B + D, which without D is equation (11) of Jakeman and
Pulch's paper.
"""

import numpy as np

from chaosieve.model.systems.linear import LinearSystem
from chaosieve.solvers.frequency.resolvent import Resolvent
from chaosieve.support.arrays import Array
from chaosieve.support.progress import Progress

# GMRES's relative residual. It is near rounding, as components lie many decades below the largest.
_SOLVE_TOLERANCE = 1e-13


class SquaredResponse:
    """The map from angular frequencies to |H_i(i omega)|^2, summed over the inputs.

    One solve for each frequency and input serves all outputs (section 2.5 of the paper). It is by
    sparse LU if `direct`; otherwise `Resolvent` chooses, and `tolerance` is that of its GMRES.
    `system` is a Galerkin system, and its `mean` the small system of the model's expected matrices.
    `shape` is (output, basis), the shape of the result at one frequency.
    """

    def __init__(
        self, system: LinearSystem, direct: bool = False, tolerance: float = _SOLVE_TOLERANCE
    ) -> None:
        assert system.mean is not None
        self.shape = (system.mean.outputs, system.basis_size)
        self._system = system
        self._resolvent = Resolvent(system, direct, tolerance)
        self._input_columns = np.ascontiguousarray(system.B.T, dtype=complex)
        self._progress = Progress("frequency sweep")
        self._frequencies_done = 0

    def __call__(self, frequencies: Array) -> Array:
        """|H|^2 summed over the inputs, with shape (frequency, output, basis)."""
        return squared_gains(self.amplitudes(frequencies))

    def amplitudes(self, frequencies: Array) -> Array:
        """The complex H(i omega), with shape (frequency, input, output, basis)."""
        system = self._system
        inputs = len(self._input_columns)
        amplitudes = np.zeros((len(frequencies), inputs, system.outputs), complex)
        for position, omega in enumerate(frequencies):
            solve = self._resolvent.at(1j * omega)
            for column, load in enumerate(self._input_columns):
                amplitudes[position, column] += system.C @ solve(load) + system.D[:, column]
            self._frequencies_done += 1
            self._progress.report(f"{self._frequencies_done} frequencies")
        return amplitudes.reshape(len(frequencies), inputs, *self.shape)


def squared_gains(amplitudes: Array) -> Array:
    """|H|^2 summed over the inputs, for H of shape (frequency, input, output, basis)."""
    return np.sum(np.abs(amplitudes) ** 2, axis=1)
