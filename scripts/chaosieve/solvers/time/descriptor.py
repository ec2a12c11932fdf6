"""From the shifted and inverted form of a small system to an ODE plus a polynomial in d/dt.

A Krylov model comes as x = (I + (s - shift) K)^-1 e_1 u, where an eigenvalue k of K stands for the
pole shift - 1 / k. Tiny eigenvalues are constraints, or modes so fast that they follow the input at
once: "instant" modes. A Schur form sorts them behind the slow ones, and a Sylvester equation
decouples the two groups (Bavely and Stewart, 1979). The slow block is inverted to give an ODE. The
instant modes become a power series in s, which needs no inverse of their block.
"""

from typing import NamedTuple

import numpy as np
from scipy import linalg

from chaosieve.solvers.time.exponential import Realisation
from chaosieve.support.arrays import Array
from chaosieve.support.errors import ConvergenceError

# Of that series: the terms in u, u', u'' and u'''. A DAE of index m needs the first m.
POLYNOMIAL_TERMS = 4


class _SortedSchur(NamedTuple):
    """The real Schur form K = Q T Q^T, with the slow modes first."""

    triangle: Array  # T
    rotation: Array  # Q
    slow_eigenvalues: Array


def realise(k: Array, shift: float, instant_above: float) -> tuple[Realisation, Array]:
    """x = (I + (s - shift) K)^-1 e_1 u as a batch of one ODE with the outputs x; and its poles.

    `k` is the matrix K. Modes whose poles are `instant_above` or further from the shift count as
    instant, and their poles are left out; all others are "slow".

    Raises ConvergenceError only if LAPACK fails to compute or to sort the Schur form. If a slow and
    an instant eigenvalue are nearly equal, the Sylvester equation is ill-conditioned, and the
    result may err much without notice. Callers must check it.
    """
    triangle, rotation, slow_eigenvalues = _sorted_schur(k, instant_above)
    n = len(k)
    slow = len(slow_eigenvalues)
    k_slow = triangle[:slow, :slow]
    k_fast = triangle[slow:, slow:]
    # With k_slow X - X k_fast = -T_12, the map [[I, X], [0, I]] makes T block diagonal.
    coupling = np.zeros((slow, n - slow))
    if coupling.size:
        coupling, scale, _ = linalg.lapack.dtrsyl(k_slow, k_fast, -triangle[:slow, slow:], isgn=-1)
        coupling /= scale
    load = rotation[0]  # Q^T e_1

    slow_inverse = np.linalg.inv(k_slow)
    dynamics = shift * np.eye(slow) - slow_inverse
    gain = slow_inverse @ (load[:slow] - coupling @ load[slow:])

    # With R = (I - shift k_fast)^-1, the instant modes are sum_j (-R k_fast)^j R load s^j.
    static_inverse = np.linalg.inv(np.eye(n - slow) - shift * k_fast)
    fast_readout = rotation[:, :slow] @ coupling + rotation[:, slow:]
    moment = static_inverse @ load[slow:]
    polynomial = np.zeros((n, POLYNOMIAL_TERMS))
    for order in range(POLYNOMIAL_TERMS):
        polynomial[:, order] = fast_readout @ moment
        moment = -static_inverse @ (k_fast @ moment)

    realisation = Realisation(
        F=dynamics[None],
        G=gain[None, :, None],
        C=rotation[None, :, :slow],
        D=polynomial[None, :, None],
    )
    return realisation, shift - 1 / slow_eigenvalues


def _sorted_schur(k: Array, instant_above: float) -> _SortedSchur:
    """The Schur form of K that starts with its eigenvalues larger than 1 / `instant_above`."""
    # LAPACK asks for a function that selects eigenvalues, although it does not sort here.
    triangle, _, real, imaginary, rotation, _, schur_failed = linalg.lapack.dgees(lambda *_: 0, k)
    eigenvalues = real + 1j * imaginary
    is_slow = np.abs(eigenvalues) * instant_above > 1
    triangle, rotation, *_, sort_failed = linalg.lapack.dtrsen(is_slow, triangle, rotation, job="N")
    if schur_failed or sort_failed:
        raise ConvergenceError("The fast and slow modes of the Krylov model cannot be separated")
    return _SortedSchur(triangle, rotation, eigenvalues[is_slow])
