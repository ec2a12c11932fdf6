"""The transient of a large stiff system or DAE, from a shift-and-invert Krylov model."""

import logging
from collections.abc import Sequence

import numpy as np

from chaosieve.arrays import Array
from chaosieve.errors import ConvergenceError
from chaosieve.progress import Progress
from chaosieve.signals import Signal, TimeGrid
from chaosieve.solvers.arnoldi import Arnoldi, norm
from chaosieve.solvers.descriptor import realise, time_shift
from chaosieve.solvers.exponential import propagate
from chaosieve.solvers.resolvent import Resolvent
from chaosieve.system.linear import LinearSystem

logger = logging.getLogger(__name__)
_TOLERANCE = 1e-9
_MOST_ROUNDING = 1e-6
_PAUSES_END_BY = 200  # vectors; a smaller model often pauses, and then converges
_FIRST_SIZE = 30
_GROWTH = 1.3
_LARGEST_SIZE = 1200


def krylov_transient(
    system: LinearSystem, signals: Sequence[Signal], grid: TimeGrid
) -> tuple[Array, Array]:
    """Outputs of shape (time, output), and the poles that the Krylov spaces pinned down.

    A space grows until each output changes by less than 1e-9 of its own peak. Ill-conditioned
    matrices do not allow that; there it ends when changes below 1e-6 have stopped falling.
    """
    solve = Resolvent(system).at(time_shift(grid))
    outputs, poles = np.zeros((grid.points, system.outputs)), [np.empty(0)]
    for signal, column, feedthrough in zip(signals, system.B.T, system.D.T, strict=True):
        outputs += np.outer(signal(grid.times), feedthrough)
        if column.any():
            start = solve(column)
            arnoldi = Arnoldi(lambda x: solve(system.E @ x), start, _LARGEST_SIZE)
            outputs += norm(start) * _converged_response(system, arnoldi, signal, grid)
            values, residuals = arnoldi.ritz_values()
            # Tiny values are the infinite poles of a DAE, moved by rounding.
            sure = (residuals < 1e-10 * np.abs(values)) & (np.abs(values) * time_shift(grid) > 1e-4)
            poles.append(time_shift(grid) - 1 / values[sure])
    return outputs, np.concatenate(poles)


def _converged_response(
    system: LinearSystem, arnoldi: Arnoldi, signal: Signal, grid: TimeGrid
) -> Array:
    progress = Progress("Krylov model")
    reach = abs(system.C).sum(axis=1).reshape(-1, system.polynomials).max(axis=1)
    previous, size = np.full((grid.points, system.outputs), np.nan), _FIRST_SIZE
    last_excess = np.inf
    while True:
        arnoldi.grow(size)
        size = arnoldi.size
        progress.report(f"{size} vectors")
        reduced = realise(arnoldi.projection, np.eye(size)[0], np.eye(size), np.zeros(size), grid)
        with np.errstate(all="ignore"):  # an early model can be unstable
            states = propagate(reduced, signal, grid)[0]
            current = states @ (system.C @ arnoldi.vectors[:size].T).T
            shape = (grid.points, -1, system.polynomials)
            peak = np.abs(current).reshape(shape).max(axis=(0, 2))
            change = np.abs(current - previous).reshape(shape).max(axis=(0, 2))
            # An output that the input hardly reaches cannot beat the rounding of the states.
            allowed = _TOLERANCE * peak + 1e-13 * reach * np.abs(states).max()
            excess = np.where(change <= allowed, 0.0, change / peak).max()
        seen = peak.all() or size >= _FIRST_SIZE * _GROWTH**2
        if np.isfinite(peak).all() and (arnoldi.invariant or (seen and excess == 0)):
            return current
        stalled = size >= _PAUSES_END_BY and 0 < last_excess / 2 <= excess
        if stalled and max(excess, last_excess) <= _MOST_ROUNDING:
            logger.info("Rounding limits the Krylov model to %.0e of the output's peak.", excess)
            return current
        if arnoldi.invariant or size == arnoldi.capacity:
            raise ConvergenceError(f"The Krylov model did not converge with {size} vectors")
        previous, last_excess, size = current, excess, int(size * _GROWTH)
