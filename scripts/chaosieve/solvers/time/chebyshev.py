"""The transient of a large ODE that is not stiff, from a Chebyshev series of the exponential.

exp(tF) x = J_0(rt) P_0 + 2 sum_k J_k(rt) P_k, with Bessel functions J_k and the recurrence
P_0 = x, P_1 = F x / r, P_(k+1) = 2 F P_k / r + P_(k-1). It converges for any rate r. If the poles
lie near the imaginary axis and within r of zero, it takes little more than one product for each
unit of rt; times are therefore counted in these "radians".

Between its knots, where it or a derivative jumps, an input solves a small ODE. F is E^-1 A joined
with that ODE, so no input is left. One set of terms P_k serves all output times of a "window".
"""

from collections.abc import Sequence

import numpy as np
from scipy import sparse
from scipy.special import jv

from chaosieve.model.signals.interface import Signal
from chaosieve.model.signals.time_grid import TimeGrid
from chaosieve.model.systems.linear import LinearSystem
from chaosieve.solvers.factors.arnoldi import norm
from chaosieve.solvers.factors.power_method import random_vector, spectral_radius
from chaosieve.support.arrays import Array, Sparse
from chaosieve.support.errors import ConvergenceError
from chaosieve.support.progress import Progress

_POWER_ITERATIONS = 40  # for the spectral radius; fewer products than a long window takes
_POWER_AVERAGED = 20  # the last iterations, in which the random start vector has faded
_RADIUS_MARGIN = 1.04  # a factor, since the power method tends to fall short of the radius

_EXTRA_TERMS = 70  # beyond one for each radian, over which the Bessel functions die away
# Radians that a window may span at first; a series that fails halves that for the rest of the run.
# A long window spreads the extra terms over more time, but stores more.
_LONGEST_WINDOW = 130.0
_MIN_FIRST_WINDOW = 30.0  # even if that takes more memory than the next line allows
_STORED_VALUES = 4e7  # floats in the terms of one window: 320 MB
SHORTEST_WINDOW = 2.0  # radians; a series that needs a shorter one has failed

_TOLERANCE = 1e-12  # of the states, for the terms that a window leaves out
_MAX_CANCELLATION = 1e3  # the largest term over the states; beyond it, too many digits are lost
_NORM_INTERVAL = 7  # before the series can end, only every so many terms are measured, to save work
_TIME_ROUNDING = 1e-14  # of the time; windows that differ by less share their Bessel values


class ChebyshevIntegrator:
    """Sums the series over windows of many output times, shortened where damping costs digits.

    `spectral_radius` is an estimate, with a margin, of the size of the system's fastest pole.
    """

    def __init__(self, system: LinearSystem, inverse_of_e: Sparse) -> None:
        self._system = system
        self._dynamics = sparse.csr_array(inverse_of_e @ system.A)
        self._gains = inverse_of_e @ system.B
        start = random_vector(system.states)
        self.spectral_radius = _RADIUS_MARGIN * spectral_radius(
            lambda x: self._dynamics @ x, start, _POWER_ITERATIONS, _POWER_AVERAGED
        )

    def transient(
        self, signals: Sequence[Signal], grid: TimeGrid, shortest_window: float = SHORTEST_WINDOW
    ) -> Array:
        """The outputs from rest, with shape (time, output).

        Raises ConvergenceError if a window must be shorter than `shortest_window` radians.
        """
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
        """Adds C x to `outputs`, for `signal` on the input whose column of E^-1 B is `gain`."""
        n = len(gain)
        rate = max(self.spectral_radius, signal.fastest_rate(grid.end), 1 / grid.end)
        # This is 2 F / r for r = `rate`. The input's states are u and its derivatives by radians.
        doubled = _doubled_joint(self._dynamics / rate, gain / rate, signal.generator(1 / rate))
        window = np.clip(_STORED_VALUES / n - _EXTRA_TERMS, _MIN_FIRST_WINDOW, _LONGEST_WINDOW)
        # Row k is P_k: the system's n states, and then the input's. Row 0 starts the next window.
        terms = np.zeros((int(window) + _EXTRA_TERMS, doubled.shape[0]))
        input_order = terms.shape[1] - n
        bessel_weights = _BesselWeights(len(terms))
        observed = np.unique(self._system.C.indices)  # the states that some output reads
        readout = self._system.C[:, observed]
        times = grid.times
        knots = np.append(signal.knots, np.inf)
        progress = Progress("time stepping")
        start = 0.0
        done = 0  # output times
        while done < grid.points:
            # The count of the knots up to `start` is the index of the first knot after it.
            next_knot = knots[signal.knots_passed(np.array([start]))[0]]
            latest = min(start + min(window / rate, signal.longest_step(grid.end)), next_knot)
            reached = int(np.searchsorted(times, latest, side="right"))
            # Windows that end on output times repeat, and so do their Bessel values.
            stop = times[reached - 1] if reached > done else latest
            # One row of weights for each output time in the window, and a last one for its end.
            radians = rate * (np.append(times[done:reached], stop) - start)
            weights = bessel_weights.at(radians, _TIME_ROUNDING * rate * stop)

            terms[0, n:] = signal.derivatives(np.array([start]), 1 / rate, input_order)[:, 0]
            count = _fill_series(terms, doubled, weights[-1], radians[-1], n)
            if count is None:
                window = radians[-1] / 2
                if window < shortest_window:
                    raise ConvergenceError("The Chebyshev series did not converge")
                continue
            observed_states = weights[:-1, :count] @ terms[:count, observed]
            outputs[done:reached] += (readout @ observed_states.T).T
            terms[0] = weights[-1, :count] @ terms[:count]
            start = stop
            done = reached
            progress.report(f"{100 * done // grid.points}%")


class _BesselWeights:
    """The weights J_0, 2 J_1, 2 J_2, ... of the series, kept from one window for the next."""

    def __init__(self, max_terms: int) -> None:
        self._max_terms = max_terms
        self._radians = np.empty(0)
        self._weights = np.empty(0)

    def at(self, radians: Array, tolerance: float) -> Array:
        """The weights (time, term) at ascending `radians`, reused if those are as before."""
        has_changed = (
            radians.shape != self._radians.shape
            or np.abs(radians - self._radians).max() > tolerance
        )
        if has_changed:
            orders = np.arange(min(self._max_terms, int(radians[-1]) + _EXTRA_TERMS))
            self._radians = radians
            self._weights = jv(orders, radians[:, None]) * np.where(orders == 0, 1, 2)
        return self._weights


def _doubled_joint(dynamics: Sparse, gain: Array, generator: Array) -> Sparse:
    """2 [[dynamics, gain e_1^T], [0, generator]]: the system joined with its input's ODE."""
    coupling = sparse.csr_array(gain[:, None]) @ sparse.eye_array(1, len(generator))
    joint = sparse.block_array([[dynamics, coupling], [None, sparse.csr_array(generator)]]).tocsr()
    # The products are bound by memory traffic, so narrow indices pay.
    indices = joint.indices.astype(np.int32), joint.indptr.astype(np.int32)
    return sparse.csr_array((2 * joint.data, *indices), joint.shape)


def _fill_series(
    terms: Array, doubled: Sparse, weights: Array, radians: float, states: int
) -> int | None:
    """Writes P_1, P_2, ... into `terms` until the series has converged, and gives the terms' count.

    None if it does not converge, or cancels too much. `doubled` is 2 F / r, and `weights` are those
    at the window's end, `radians` after its start. Only the first `states` entries are measured.
    """
    terms[1] = doubled @ terms[0] / 2
    # The input's j-th derivative first shows in P_(j+1), and the weights fall only past k = rt.
    input_order = terms.shape[1] - states
    earliest_end = max(int(radians), input_order + 1)
    sizes = [norm(terms[0, :states]), abs(weights[1]) * norm(terms[1, :states])]
    for k in range(2, len(weights)):
        np.add(doubled @ terms[k - 1], terms[k - 2], out=terms[k])
        if k >= earliest_end - 1 or k % _NORM_INTERVAL == 0:
            sizes.append(abs(weights[k]) * norm(terms[k, :states]))
        if k < earliest_end:
            continue
        largest = max(sizes)
        # A series is accepted only if `largest` is at most _MAX_CANCELLATION times the states, so
        # the last two terms are then within _TOLERANCE of the states.
        if sizes[-1] + sizes[-2] <= _TOLERANCE / _MAX_CANCELLATION * largest:
            end_size = norm(weights[: k + 1] @ terms[: k + 1, :states])
            keeps_its_digits = largest <= _MAX_CANCELLATION * max(sizes[0], end_size)
            return k + 1 if keeps_its_digits else None
    return None
