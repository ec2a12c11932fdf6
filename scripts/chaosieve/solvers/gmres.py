"""Restarted GMRES. SciPy's orthogonalises in a Python loop, which costs more than our products."""

import numpy as np

from chaosieve.arrays import Array
from chaosieve.errors import ConvergenceError
from chaosieve.solvers.arnoldi import Arnoldi, Operator, norm

_RESTART = 150


def gmres(deviation: Operator, rhs: Array, tolerance: float, cycles: int) -> Array:
    """Solve x + deviation(x) = rhs until the true residual is below tolerance * (|rhs| + |x|)."""
    solution, residual = np.zeros_like(rhs), rhs
    if not rhs.any():
        return solution
    for _ in range(cycles):
        solution = solution + _cycle(deviation, residual, tolerance * norm(rhs))
        residual = rhs - solution - deviation(solution)
        if norm(residual) <= tolerance * (norm(rhs) + norm(solution)):
            return solution
    raise ConvergenceError(f"GMRES stalled at a residual of {norm(residual) / norm(rhs):.0e}")


def _cycle(deviation: Operator, rhs: Array, target: float) -> Array:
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
    q, r = np.linalg.qr(arnoldi.hessenberg[: size + 1, :size] + np.eye(size + 1, size))
    try:
        return np.linalg.solve(r, length * q[0].conj()) @ arnoldi.vectors[:size]
    except np.linalg.LinAlgError:
        raise ConvergenceError("GMRES met a singular matrix") from None
