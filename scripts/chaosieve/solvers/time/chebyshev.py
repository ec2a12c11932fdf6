"""The transient of a large ODE that is not stiff, from a Chebyshev series of the exponential.

exp(tF) x = J_0(rt) P_0 + 2 sum_k J_k(rt) P_k, with Bessel functions J_k and the recurrence
P_0 = x, P_1 = F x / r, P_k+1 = 2 F P_k / r + P_k-1. It converges for any r. If the poles lie
near the imaginary axis and within r of zero, it takes little more than one product a radian.
"""

from collections.abc import Sequence

import numpy as np
from scipy import sparse
from scipy.special import jv

from chaosieve.model.signals import Signal, TimeGrid
from chaosieve.model.systems.linear import LinearSystem
from chaosieve.solvers.factors.arnoldi import norm
from chaosieve.support.arrays import Array, Sparse
from chaosieve.support.errors import ConvergenceError
from chaosieve.support.progress import Progress

_LONGEST_WINDOW = 130.0  # radians
_EXTRA_TERMS = 70
_STORED_VALUES = 4e7
_TOLERANCE = 1e-12
_MOST_CANCELLATION = 1e3


class ChebyshevIntegrator:
    """Sums the series over windows of many output times, shortened where damping costs digits."""

    def __init__(self, system: LinearSystem, inverse_of_e: Sparse) -> None:
        self._system = system
        self._dynamics = sparse.csr_array(inverse_of_e @ system.A)
        self._gains = inverse_of_e @ system.B
        vector, growths = np.random.default_rng(0).standard_normal(system.states), []
        for _ in range(40):
            vector = self._dynamics @ (vector / (norm(vector) or 1.0))
            growths.append(norm(vector))
        self.spectral_radius = 1.04 * float(np.prod(np.array(growths[20:]) ** (1 / 20)))

    def transient(
        self, signals: Sequence[Signal], grid: TimeGrid, shortest_window: float = 2.0
    ) -> Array:
        """Outputs of shape (time, output). Gives up if a window must be shorter, in radians."""
        outputs = np.zeros((grid.points, self._system.outputs))
        for signal, gain, feedthrough in zip(signals, self._gains.T, self._system.D.T, strict=True):
            if feedthrough.any():
                outputs += np.outer(signal(grid.times), feedthrough)
            if gain.any() and not signal.is_zero:
                self._add_response(outputs, gain, signal, grid, shortest_window)
        return outputs

    def _add_response(
        self, outputs: Array, gain: Array, signal: Signal, grid: TimeGrid, shortest_window: float
    ) -> None:
        rate, n = max(self.spectral_radius, signal.rate(grid.end), 1 / grid.end), len(gain)
        doubled = _doubled_joint(self._dynamics / rate, gain / rate, signal.generator(1 / rate))
        window = np.clip(_STORED_VALUES / n - _EXTRA_TERMS, 30.0, _LONGEST_WINDOW)
        terms = np.zeros((int(window) + _EXTRA_TERMS, doubled.shape[0]))
        observed = np.unique(self._system.C.indices)
        readout, times = self._system.C[:, observed], grid.times
        knots, progress = np.append(signal.knots, np.inf), Progress("time stepping")
        start, done, offsets, weights = 0.0, 0, np.empty(0), np.empty(0)
        while done < grid.points:
            now = np.array([start])
            reach = start + min(window / rate, signal.longest_step(grid.end))
            knot = knots[signal.knots_passed(now)[0]]
            reached = int(np.searchsorted(times, min(reach, knot), side="right"))
            # Windows that end on output times repeat, and so do their Bessel values.
            stop = times[reached - 1] if reached > done else min(reach, knot)
            radians = rate * (np.append(times[done:reached], stop) - start)
            if (
                radians.shape != offsets.shape
                or np.abs(radians - offsets).max() > 1e-14 * rate * stop
            ):
                orders = np.arange(min(len(terms), int(radians[-1]) + _EXTRA_TERMS))
                offsets, weights = radians, jv(orders, radians[:, None]) * np.where(orders, 2, 1)
            terms[0, n:] = signal.derivatives(now, 1 / rate, len(terms[0]) - n)[:, 0]
            if count := _fill_series(terms, doubled, weights[-1], radians[-1], n):
                outputs[done:reached] += (
                    readout @ (weights[:-1, :count] @ terms[:count, observed]).T
                ).T
                terms[0] = weights[-1, :count] @ terms[:count]
                start, done = stop, reached
                progress.report(f"{100 * done // grid.points}%")
            elif (window := radians[-1] / 2) < shortest_window:
                raise ConvergenceError("The Chebyshev series did not converge")


def _doubled_joint(dynamics: Sparse, gain: Array, generator: Array) -> Sparse:
    """Twice the matrix of the system joined with its input's own ODE."""
    coupling = sparse.csr_array(gain[:, None]) @ sparse.eye_array(1, len(generator))
    joint = sparse.block_array([[dynamics, coupling], [None, sparse.csr_array(generator)]]).tocsr()
    # The products are bound by memory traffic, so narrow indices pay.
    indices = joint.indices.astype(np.int32), joint.indptr.astype(np.int32)
    return sparse.csr_array((2 * joint.data, *indices), joint.shape)


def _fill_series(terms: Array, doubled: Sparse, weights: Array, radians: float, states: int) -> int:
    """Write P_k into `terms` until the series has converged. Gives their count, or 0 on failure."""
    terms[1] = doubled @ terms[0] / 2
    # The input's j-th derivative first shows in P_j+1, and the weights fall only past k = radians.
    fewest = max(int(radians), terms.shape[1] - states + 1)
    sizes = [norm(terms[0, :states]), abs(weights[1]) * norm(terms[1, :states])]
    for k in range(2, len(weights)):
        np.add(doubled @ terms[k - 1], terms[k - 2], out=terms[k])
        if k >= fewest - 1 or k % 7 == 0:
            sizes.append(abs(weights[k]) * norm(terms[k, :states]))
        if k >= fewest and sizes[-1] + sizes[-2] <= _TOLERANCE / _MOST_CANCELLATION * max(sizes):
            result = norm(weights[: k + 1] @ terms[: k + 1, :states])
            return k + 1 if max(sizes) <= _MOST_CANCELLATION * max(sizes[0], result) else 0
    return 0
