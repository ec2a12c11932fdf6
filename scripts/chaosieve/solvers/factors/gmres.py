"""Restarted GMRES for (I + N) x = b, the form that a preconditioned system takes.

N, the "deviation", is what the preconditioner leaves of the matrix beside the identity. SciPy's
GMRES is not used because it orthogonalises in a Python loop, which costs more than our products.
"""

import numpy as np

from chaosieve.solvers.factors.arnoldi import Arnoldi, Operator, norm
from chaosieve.support.arrays import Array
from chaosieve.support.errors import ConvergenceError

# Vectors in one cycle. More converge in fewer steps, but each is orthogonalised against them all.
_RESTART = 150
# Of |x|: the largest residual that is accepted where rounding stops all progress.
_MAX_ROUNDING_RESIDUAL = 1e-8


def gmres(deviation: Operator, rhs: Array, tolerance: float, cycles: int) -> Array:
    """The x with x + deviation(x) = rhs, to a true residual of tolerance * (|rhs| + |x|).

    Raises ConvergenceError if that takes more than `cycles` cycles, or meets a pivot of exactly 0.
    An I + N that is singular only within rounding may give a huge x, which meets that bound.

    A cycle ends early once its recurrence puts the residual at its target, tolerance * |rhs|. If
    two in a row do and the true residual is still too large, what is left is the rounding of
    `deviation`, as in a finely meshed beam. LU would lose the same digits, so up to
    `_MAX_ROUNDING_RESIDUAL` of it is accepted.
    """
    solution = np.zeros_like(rhs)
    if not rhs.any():
        return solution
    residual = rhs
    previous_met_target = False
    for _ in range(cycles):
        correction, met_target = _cycle(deviation, residual, tolerance * norm(rhs))
        solution = solution + correction
        residual = rhs - solution - deviation(solution)
        if norm(residual) <= tolerance * (norm(rhs) + norm(solution)):
            return solution
        only_rounding_is_left = met_target and previous_met_target
        if only_rounding_is_left and norm(residual) <= _MAX_ROUNDING_RESIDUAL * norm(solution):
            return solution
        previous_met_target = met_target
    raise ConvergenceError(f"GMRES stalled at a residual of {norm(residual) / norm(rhs):.0e}")


def _cycle(deviation: Operator, rhs: Array, target: float) -> tuple[Array, bool]:
    """The best x in one Krylov space, and whether its residual meets `target` but for rounding.

    With Arnoldi's Hessenberg matrix H of N, the least residual is |rhs| / |v|, where v is the left
    null vector of I + H with v[0] = 1. Each step adds one entry to v, so the least-squares problem
    itself is solved only once, at the end.
    """
    arnoldi = Arnoldi(deviation, rhs, _RESTART)
    rhs_norm = norm(rhs)
    null_vector = np.ones(arnoldi.capacity + 1, dtype=rhs.dtype)
    for k in range(arnoldi.capacity):
        arnoldi.grow(k + 1)
        if arnoldi.is_invariant:
            break
        column = arnoldi.hessenberg[:, k]
        known_terms = null_vector[: k + 1] @ column[: k + 1] + null_vector[k]
        null_vector[k + 1] = -known_terms / column[k + 1]
        if rhs_norm <= target * norm(null_vector[: k + 2]):
            break
    size = arnoldi.size
    met_target = arnoldi.is_invariant or rhs_norm <= target * norm(null_vector[: size + 1])
    # Minimise |rhs_norm e_0 - (I + H) y| by QR. Q^H e_0 is the conjugate of Q's first row.
    q, r = np.linalg.qr(arnoldi.hessenberg[: size + 1, :size] + np.eye(size + 1, size))
    try:
        coordinates = np.linalg.solve(r, rhs_norm * q[0].conj())
    except np.linalg.LinAlgError:
        raise ConvergenceError("GMRES met a singular matrix") from None
    return coordinates @ arnoldi.vectors[:size], met_target
