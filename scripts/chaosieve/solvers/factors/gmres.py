"""Restarted GMRES. SciPy's orthogonalises in a Python loop, which costs more than our products."""

import numpy as np

from chaosieve.solvers.factors.arnoldi import Arnoldi, Operator, norm
from chaosieve.support.arrays import Array
from chaosieve.support.errors import ConvergenceError

_RESTART = 150
_MOST_ROUNDING = 1e-8


def gmres(deviation: Operator, rhs: Array, tolerance: float, cycles: int) -> Array:
    """Solve x + deviation(x) = rhs until the true residual is below tolerance * (|rhs| + |x|).

    If two cycles in a row meet their target and the true residual does not, what is left is the
    rounding of `deviation`, as in a finely meshed beam. LU would lose the same digits, so up to
    1e-8 |x| of it is accepted.
    """
    solution, residual, met_before = np.zeros_like(rhs), rhs, False
    if not rhs.any():
        return solution
    for _ in range(cycles):
        correction, met = _cycle(deviation, residual, tolerance * norm(rhs))
        solution = solution + correction
        residual = rhs - solution - deviation(solution)
        if norm(residual) <= tolerance * (norm(rhs) + norm(solution)):
            return solution
        if met and met_before and norm(residual) <= _MOST_ROUNDING * norm(solution):
            return solution
        met_before = met
    raise ConvergenceError(f"GMRES stalled at a residual of {norm(residual) / norm(rhs):.0e}")


def _cycle(deviation: Operator, rhs: Array, target: float) -> tuple[Array, bool]:
    """A solution, and whether its residual in exact arithmetic is below `target`."""
    arnoldi = Arnoldi(deviation, rhs, _RESTART)
    length = norm(rhs)
    # The least residual is |rhs| / |v| for the left null vector v of I + H with v[0] = 1.
    null = np.ones(arnoldi.capacity + 1, dtype=rhs.dtype)
    for k in range(arnoldi.capacity):
        arnoldi.grow(k + 1)
        if arnoldi.invariant:
            break
        column = arnoldi.hessenberg[:, k]
        null[k + 1] = -(null[: k + 1] @ column[: k + 1] + null[k]) / column[k + 1]
        if length <= target * norm(null[: k + 2]):
            break
    size = arnoldi.size
    met = arnoldi.invariant or length <= target * norm(null[: size + 1])
    q, r = np.linalg.qr(arnoldi.hessenberg[: size + 1, :size] + np.eye(size + 1, size))
    try:
        return np.linalg.solve(r, length * q[0].conj()) @ arnoldi.vectors[:size], met
    except np.linalg.LinAlgError:
        raise ConvergenceError("GMRES met a singular matrix") from None
