"""From a small system that may be a DAE to an ODE plus a polynomial in d/dt."""

import numpy as np
from scipy import linalg

from chaosieve.arrays import Array
from chaosieve.errors import ConvergenceError
from chaosieve.signals import TimeGrid
from chaosieve.solvers.exponential import Realisation

_POLYNOMIAL_TERMS = 4
_ROUNDING = 1e-13
# Poles this many times the shift follow the input at once. Rounding moves the infinite poles
# of a DAE down to about 1e8 (index 2) or 1e5 (index 3) times the shift.
_ALWAYS_INSTANT = 1e6
_INSTANT_UNLESS_RINGING = 1e4
_DECAYED_IN_ONE_STEP = -40.0


def time_shift(grid: TimeGrid) -> float:
    """A rate between those of one step and of the whole run, at which to invert sE - A."""
    return float(3 / np.sqrt(grid.step * grid.end))


def realise(k: Array, b: Array, c: Array, d: Array, grid: TimeGrid) -> Realisation:
    """Realise H(s) = c (I + (s - shift) k)^-1 b + d as a batch of one.

    For a system E, A, B this holds with k = (shift E - A)^-1 E and b = (shift E - A)^-1 B.
    Instant modes leave zero rows behind, so that all samples have the same shapes.
    """
    shift = time_shift(grid) * grid.step
    triangle, rotation, slow = _ordered_schur(k / grid.step, shift)
    b, c = rotation.T @ b, c @ rotation
    n = len(b)
    k_slow, k_fast = triangle[:slow, :slow], triangle[slow:, slow:]
    coupling = np.zeros((slow, n - slow))
    if coupling.size:
        coupling, scale, _ = linalg.lapack.dtrsyl(k_slow, k_fast, -triangle[:slow, slow:], isgn=-1)
        coupling /= scale

    dynamics, gain = -np.eye(n), np.zeros(n)
    inverse = np.linalg.inv(k_slow)
    dynamics[:slow, :slow] = shift * np.eye(slow) - inverse
    gain[:slow] = inverse @ (b[:slow] - coupling @ b[slow:])

    settled = np.linalg.inv(np.eye(n - slow) - shift * k_fast)
    c_fast, moment = c[:, :slow] @ coupling + c[:, slow:], settled @ b[slow:]
    polynomial = np.zeros((len(c), _POLYNOMIAL_TERMS))
    for order in range(_POLYNOMIAL_TERMS):
        polynomial[:, order] = c_fast @ moment
        moment = -settled @ (k_fast @ moment)
    # A feedthrough made of rounding would turn an output that is zero into noise to be fitted.
    noise = _ROUNDING * np.linalg.norm(c, axis=1, keepdims=True) * np.linalg.norm(b)
    polynomial[np.abs(polynomial) < noise] = 0.0
    polynomial[:, 0] += d
    return Realisation(dynamics[None], gain[None], c[None], polynomial[None])


def _ordered_schur(k: Array, shift: float) -> tuple[Array, Array, int]:
    triangle, _, real, imaginary, rotation, _, failed = linalg.lapack.dgees(lambda *_: 0, k)
    values = real + 1j * imaginary
    size = np.abs(values) * shift
    with np.errstate(all="ignore"):
        decay = (shift - 1 / values).real
    ringing = (decay > _DECAYED_IN_ONE_STEP) & (decay < 0)
    slow = size > np.where(ringing, 1 / _ALWAYS_INSTANT, 1 / _INSTANT_UNLESS_RINGING)
    triangle, rotation, *_, stuck = linalg.lapack.dtrsen(slow, triangle, rotation, job="N")
    if failed or stuck:
        raise ConvergenceError("the differential and algebraic parts cannot be separated")
    return triangle, rotation, int(slow.sum())
