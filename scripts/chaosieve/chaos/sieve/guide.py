"""Ranks polynomials that no fit has tried by their H2 norms in the Galerkin system.

The paper's norm serves every input and all time. Here the input and the times are known, so the
integral is weighted by the spectrum of what the fit still misses, and taken along Re s = 1 / end.
"""

from collections.abc import Sequence

import numpy as np

from chaosieve.chaos.galerkin.factored import FactoredGalerkin, work_of_responses
from chaosieve.model.polynomials.basis import Basis
from chaosieve.model.polynomials.indices import positions_in, with_ancestors
from chaosieve.model.signals import Signal, TimeGrid
from chaosieve.model.systems.balancing import balanced
from chaosieve.model.systems.parametric import RandomSystem
from chaosieve.support.arrays import Array

_NODES = 12
_TOLERANCE = 1e-6
_PADDING = 4


class NormGuide:
    def __init__(self, system: RandomSystem, signals: Sequence[Signal], grid: TimeGrid) -> None:
        self._system, self._grid = system, grid
        sizes = [0.0 if signal.is_zero else signal.norm(grid) for signal in signals]
        self._inputs = {column: size for column, size in enumerate(sizes) if size}

    def work(self, polynomials: int) -> float:
        return work_of_responses(self._system, polynomials, _NODES * len(self._inputs))

    def scores(self, known: Array, new: Array, residuals: dict[int, Array]) -> Array:
        """`residuals` holds rows over time, for each output that counts. May raise ModelError."""
        trial = Basis(self._system.parameters, with_ancestors(np.concatenate([known, new])))
        galerkin, at = (
            FactoredGalerkin(balanced(self._system), trial),
            positions_in(trial.indices, new),
        )
        scores = np.zeros(len(new))
        for omega in self._nodes(list(residuals.values())):
            squares = np.zeros((len(new), len(residuals)))
            for column, size in self._inputs.items():
                response = galerkin.response(1 / self._grid.end + 1j * omega, column, _TOLERANCE)
                squares += np.abs(size * response[at][:, [*residuals]]) ** 2
            # The nodes' density stands for the sum over all polynomials.
            scores += squares @ (1 / np.maximum(squares.sum(axis=0), np.finfo(float).tiny))
        return scores

    def _nodes(self, residuals: Sequence[Array]) -> Array:
        grid = self._grid
        window, length = np.exp(-grid.times / grid.end), _PADDING * grid.points
        powers = [
            np.sum(np.abs(np.fft.rfft(own * window, length)) ** 2, axis=0) for own in residuals
        ]
        mass = np.cumsum(np.sum([power / (power.sum() or 1.0) for power in powers], axis=0))
        levels = (np.arange(_NODES) + 0.5) / _NODES * mass[-1]
        return np.interp(levels, mass, 2 * np.pi * np.fft.rfftfreq(length, grid.step))
