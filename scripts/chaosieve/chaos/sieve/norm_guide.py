"""A ranking of polynomials that no fit has tried, by their H2 norms in the Galerkin system.

The stochastic Galerkin system has an output for each polynomial: that polynomial's coefficient.
The H2 norm of its transfer function says how large the coefficient can get, without any run.

The plain norm serves every input and all time. Here the input and the times are known, so the
integral over frequency is weighted by the spectrum of what the fit still misses. It is taken along
Re s = 1 / end for the last time `end`, which damps what happens after it.
"""

from collections.abc import Sequence

import numpy as np

from chaosieve.chaos.galerkin.factored import FactoredGalerkin, work_of_responses
from chaosieve.model.polynomials.basis import Basis
from chaosieve.model.polynomials.indices import downward_closure, positions_in
from chaosieve.model.signals.interface import Signal
from chaosieve.model.signals.time_grid import TimeGrid
from chaosieve.model.systems.balancing import balance
from chaosieve.model.systems.parametric import RandomSystem
from chaosieve.support.arrays import Array

# Nodes of the integral. Each costs a solve for each input, and a ranking needs few digits.
_FREQUENCIES = 12
# Of each iterative solve of the Galerkin system.
_SOLVER_TOLERANCE = 1e-6
# Residuals are padded with zeros to this many times their length, for a finer grid of frequencies.
_PADDING = 4


class NormGuide:
    """Scores candidate polynomials for a `system` that `signals` drive over a time `grid`."""

    def __init__(self, system: RandomSystem, signals: Sequence[Signal], grid: TimeGrid) -> None:
        self._system = system
        self._grid = grid
        # The L2 norm of each input that is not zero, by its column of B.
        norms = [0.0 if signal.is_zero else signal.norm(grid) for signal in signals]
        self._input_norms = {column: norm for column, norm in enumerate(norms) if norm}

    def work(self, polynomials: int) -> float:
        """The seconds that `scores` takes for so many known and new polynomials, from sizes."""
        return work_of_responses(self._system, polynomials, _FREQUENCIES * len(self._input_norms))

    def scores(self, known: Array, candidates: Array, residuals: dict[int, Array]) -> Array:
        """A score for each candidate: the higher, the more of the residual it should explain.

        `known` and `candidates` are multi-indices: degrees of shape (polynomial, parameter).
        `residuals` maps the number of each output that counts to the fit's residual (sample, time).
        Raises ModelError if the Galerkin system cannot be built or solved.

        The residual's power stands for the sum of the squared gains of all missing polynomials. The
        frequencies are distributed as that power, so their spacing already weights the integral by
        the sum. What is left to add up, over frequencies and outputs, is each candidate's share of
        the candidates' squared gains.
        """
        # The Galerkin system reaches a polynomial only through those of lower degree.
        basis = Basis(
            self._system.parameters, downward_closure(np.concatenate([known, candidates]))
        )
        galerkin = FactoredGalerkin(balance(self._system), basis)
        rows = positions_in(basis.indices, candidates)
        outputs = list(residuals)
        scores = np.zeros(len(candidates))
        for omega in self._frequencies(list(residuals.values())):
            s = 1 / self._grid.end + 1j * omega
            squared_gains = np.zeros((len(candidates), len(outputs)))
            for column, input_norm in self._input_norms.items():
                response = galerkin.response(s, column, _SOLVER_TOLERANCE)
                squared_gains += np.abs(input_norm * response[rows][:, outputs]) ** 2
            totals = np.maximum(squared_gains.sum(axis=0), np.finfo(float).tiny)
            scores += squared_gains @ (1 / totals)
        return scores

    def _frequencies(self, residuals: Sequence[Array]) -> Array:
        """Angular frequencies at even quantiles of the residuals' power. Outputs count alike."""
        grid = self._grid
        damping = np.exp(-grid.times / grid.end)  # moves the transform to Re s = 1 / end
        length = _PADDING * grid.points
        spectra = []
        for residual in residuals:
            power = np.sum(np.abs(np.fft.rfft(residual * damping, length)) ** 2, axis=0)
            spectra.append(power / (power.sum() or 1.0))
        cumulative_power = np.cumsum(np.sum(spectra, axis=0))
        levels = (np.arange(_FREQUENCIES) + 0.5) / _FREQUENCIES * cumulative_power[-1]
        return np.interp(levels, cumulative_power, 2 * np.pi * np.fft.rfftfreq(length, grid.step))
