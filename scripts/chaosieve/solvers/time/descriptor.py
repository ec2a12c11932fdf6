"""From the shifted and inverted form of a small system to an ODE plus a polynomial in d/dt.

An eigenvalue k of K = (shift E - A)^-1 E stands for the pole shift - 1/k. A Schur form sorts the
modes that follow the input at once behind the others, and a Sylvester equation decouples the two
(Bavely and Stewart, 1979). The instant modes are then a power series in s, which needs no inverse
of their block.
"""

import numpy as np
from scipy import linalg

from chaosieve.solvers.time.exponential import Realisation
from chaosieve.support.arrays import Array
from chaosieve.support.errors import ConvergenceError

POLYNOMIAL_TERMS = 4


def realise(k: Array, shift: float, instant_above: float) -> tuple[Realisation, Array]:
    """Realise x = (I + (s - shift) k)^-1 e_1 u as a batch of one; also gives the poles it keeps.

    Poles further than `instant_above` from the shift count as instant.
    """
    triangle, _, real, imaginary, rotation, _, failed = linalg.lapack.dgees(lambda *_: 0, k)
    values = real + 1j * imaginary
    kept = np.abs(values) * instant_above > 1
    triangle, rotation, *_, stuck = linalg.lapack.dtrsen(kept, triangle, rotation, job="N")
    if failed or stuck:
        raise ConvergenceError("The fast and slow modes of the Krylov model cannot be separated")
    b, n, slow = rotation[0], len(k), int(kept.sum())
    k_slow, k_fast = triangle[:slow, :slow], triangle[slow:, slow:]
    coupling = np.zeros((slow, n - slow))
    if coupling.size:
        coupling, scale, _ = linalg.lapack.dtrsyl(k_slow, k_fast, -triangle[:slow, slow:], isgn=-1)
        coupling /= scale

    inverse = np.linalg.inv(k_slow)
    dynamics, gain = shift * np.eye(slow) - inverse, inverse @ (b[:slow] - coupling @ b[slow:])

    settled = np.linalg.inv(np.eye(n - slow) - shift * k_fast)
    c_fast, moment = rotation[:, :slow] @ coupling + rotation[:, slow:], settled @ b[slow:]
    polynomial = np.zeros((n, POLYNOMIAL_TERMS))
    for order in range(POLYNOMIAL_TERMS):
        polynomial[:, order] = c_fast @ moment
        moment = -settled @ (k_fast @ moment)
    parts = dynamics, gain[:, None], rotation[:, :slow], polynomial[:, None]
    return Realisation(*(part[None] for part in parts)), shift - 1 / values[kept]
