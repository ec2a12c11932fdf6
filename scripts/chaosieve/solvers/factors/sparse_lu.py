"""The factors of a sparse matrix, and a test of whether it is singular but for rounding."""

import logging
from contextlib import suppress
from typing import Protocol

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import maximum_flow

from chaosieve.model.systems.linear import LinearSystem
from chaosieve.model.systems.symmetry import seems_symmetric
from chaosieve.solvers.factors.superlu import SuperLU, has_strong_diagonal
from chaosieve.solvers.factors.supernodal import Supernodal
from chaosieve.support.arrays import Array, Sparse
from chaosieve.support.errors import ModelError

logger = logging.getLogger(__name__)

# Stored entries. SuperLU factorises a smaller matrix quickly enough, and solves with it faster.
_SUPERNODAL_FROM = 200_000
# Entries in an average row, from which a matrix without symmetry gains too: a solid mesh has more.
_UNSYMMETRIC_FROM = 20
# The backward error that a supernodal solve may have: a few hundred roundings.
_MOST_BACKWARD_ERROR = 1e-13
_MOST_REFINEMENTS = 3  # of a solve that has more; each gains many digits, or none ever will
# The relative error that an entry may have from the few operations that assembled it.
_ENTRY_ROUNDING = 4e-15
# Sweeps over the rows and columns. They need only even out the scales, not converge.
_SINKHORN_SWEEPS = 40
# Near a singular matrix one direction dominates the inverse, so the power method needs few steps.
_POWER_STEPS = 2


class SingularMatrixError(ModelError):
    """A matrix has no LU factors. The message assumes that it is sE - A at some s."""


class Backend(Protocol):
    """The factors of a square sparse matrix M by one library: `Supernodal` or `SuperLU`."""

    def solve(self, rhs: Array, transposed: bool = False) -> Array:
        """The solution of M x = rhs or of M^T x = rhs, for one vector or a matrix of columns."""

    @property
    def entries(self) -> int:
        """The number of nonzeros in L and U together."""

    @property
    def negative_eigenvalues(self) -> int | None:
        """Their number by the signs of the pivots, for a real symmetric M; None if not known."""

    @property
    def determinant_sign(self) -> int:
        """The sign of det M, for a real M: 1 or -1."""


class Factors:
    """The factors of any square sparse matrix M. For a real M, right-hand sides must be real.

    A large M gets supernodal factors, and the residual of each solve with them is checked. If they
    break down, or a residual stays large after refinement, SuperLU takes over.

    Raises SingularMatrixError only if a pivot is exactly zero; `is_singular` allows for rounding.
    That error's message speaks of sE - A, so for another M, test it first or catch the error.

    `many` and `diagonal_pivots` are as in `SuperLU`. Set the latter to count eigenvalues.
    """

    def __init__(self, matrix: Sparse, many: bool = False, diagonal_pivots: bool = False) -> None:
        self._superlu_options = many, diagonal_pivots
        self._checked_matrix: Sparse | None = None  # M, for as long as residuals are checked
        supernodal = _supernodal_factors(matrix)
        self._backend: Backend = supernodal or self._superlu_factors(matrix)
        if supernodal:
            self._checked_matrix = matrix
            # With D = diag(these), D^-1 M D^-1 has entries of about 1 on its diagonal.
            self._scales = np.sqrt(np.abs(matrix.diagonal()))

    def __call__(self, rhs: Array) -> Array:
        """M^-1 rhs, for one vector or for a matrix with a right-hand side in each column."""
        return self._solve(rhs, transposed=False)

    def solve_transposed(self, rhs: Array) -> Array:
        """The solution of M^T x = rhs. A complex M is not conjugated."""
        return self._solve(rhs, transposed=True)

    @property
    def entries(self) -> int:
        """The number of nonzeros in L and U together."""
        return self._backend.entries

    @property
    def negative_eigenvalues(self) -> int | None:
        """Their number for a real symmetric M, by Sylvester's law; None if the pivots hide it."""
        return self._backend.negative_eigenvalues

    @property
    def proves_definite(self) -> bool:
        """Whether the pivots prove that M, which must be symmetric, is positive definite."""
        return self.negative_eigenvalues == 0

    @property
    def determinant_sign(self) -> int:
        """The sign of det M, for a real M: 1 or -1."""
        return self._backend.determinant_sign

    def _solve(self, rhs: Array, transposed: bool) -> Array:
        solution = self._backend.solve(rhs, transposed)
        if self._checked_matrix is None or not np.isfinite(rhs).all():
            return solution
        matrix = self._checked_matrix.T if transposed else self._checked_matrix
        for _ in range(_MOST_REFINEMENTS + 1):
            residual = rhs - matrix @ solution
            if self._is_rounding(residual, solution):
                return solution
            solution += self._backend.solve(residual, transposed)
        logger.info("The supernodal factors are inexact; falling back to SuperLU.")
        self._backend = self._superlu_factors(self._checked_matrix)
        self._checked_matrix = None
        return self._backend.solve(rhs, transposed)

    def _is_rounding(self, residual: Array, solution: Array) -> bool:
        """Whether each column's backward error is small, in the scaling to a unit diagonal."""
        with np.errstate(over="ignore", invalid="ignore"):
            residual_norms = np.sqrt(self._scales**-2 @ np.abs(residual) ** 2)
            solution_norms = np.sqrt(self._scales**2 @ np.abs(solution) ** 2)
            return bool(np.all(residual_norms <= _MOST_BACKWARD_ERROR * solution_norms))

    def _superlu_factors(self, matrix: Sparse) -> SuperLU:
        try:
            return SuperLU(matrix, *self._superlu_options)
        except RuntimeError:
            raise SingularMatrixError(
                "sE - A is singular at a frequency where it must not be: the system has a pole on "
                "or right of the imaginary axis, or a singular pencil. Check E and A, and the "
                "ranges of the parameters."
            ) from None


def _supernodal_factors(matrix: Sparse) -> Supernodal | None:
    """The supernodal factors; None if they would not pay, could pivot badly, or break down."""
    if matrix.nnz < _SUPERNODAL_FROM or not matrix.diagonal().all():
        return None
    is_symmetric = seems_symmetric(matrix)
    has_long_rows = matrix.nnz >= _UNSYMMETRIC_FROM * matrix.shape[0]
    if is_symmetric or (has_long_rows and has_strong_diagonal(matrix)):
        with suppress(RuntimeError):
            return Supernodal(matrix, is_symmetric)
    return None


class ShiftedFactors:
    """A solver for (sE - A) x = b at one s. For an s of real type, b must be real too.

    In a second-order system x holds n positions z and then n velocities v. The first n equations
    read s e z - a v = b[:n], with diagonal e and a. So v = b[:n] / coupling + ratio z, where
    coupling = -a and ratio = s e / a. Substituting that leaves s^2 M + s D + K, of mass, damping
    and stiffness, which has half the size and as a rule keeps its pivots on the diagonal.

    `factors` are those of that matrix, or else of sE - A. `many` and the error are as in `Factors`.
    """

    def __init__(self, system: LinearSystem, s: complex, many: bool = False) -> None:
        pencil = s * system.E - system.A
        n = system.states // 2 if system.is_second_order else 0
        self._position_count = n
        if n:
            self._coupling = pencil.diagonal(n)
            self._ratio = -pencil.diagonal()[:n] / self._coupling
            self._velocity_block = pencil[n:, n:]
            pencil = pencil[n:, :n] + self._velocity_block @ sparse.diags_array(self._ratio)
        self.factors = Factors(pencil, many)

    def __call__(self, rhs: Array) -> Array:
        """(sE - A)^-1 rhs, for one vector or a matrix of columns."""
        n = self._position_count
        if not n:
            return self.factors(rhs)
        velocity_offsets = (rhs[:n].T / self._coupling).T
        positions = self.factors(rhs[n:] - self._velocity_block @ velocity_offsets)
        velocities = velocity_offsets + (self._ratio * positions.T).T
        return np.concatenate([positions, velocities])

    def solve_adjoint(self, rhs: Array) -> Array:
        """The solution of (sE - A)^T x = rhs, for one vector.

        For a second-order system it gives only x[n:], which belongs to the force equations.
        """
        n = self._position_count
        if not n:
            return self.factors.solve_transposed(rhs)
        # Adding `ratio` times the last n transposed equations to the first n cancels x[:n].
        return self.factors.solve_transposed(rhs[:n] + self._ratio * rhs[n:])


def is_singular(matrix: Sparse) -> bool:
    """Whether the rounding of its entries, each relative to itself, could make a matrix singular.

    The least such change that makes M singular is about 1 / rho(|M^-1| |M|), with the spectral
    radius rho (Rump, 1999). Unlike the condition number, rho does not depend on the scales of rows
    and columns, in which a fine mesh is ill-conditioned.
    """
    matrix = sparse.csr_array(matrix, copy=True)
    matrix.eliminate_zeros()
    if not _has_full_structural_rank(matrix):
        return True
    if matrix.nnz == matrix.shape[0] and np.isfinite(matrix.data).all():
        return False  # it is diagonal but for the order of its rows, so rho is 1
    # Even scales keep the pivoting, and so the rounding of the factors, out of the answer.
    matrix = _sinkhorn_scaling(matrix)
    try:
        factors = Factors(matrix)
    except SingularMatrixError:
        return True

    # The power method on |M^-1| |M|, from both sides. Each vector takes the signs of the other:
    # where M^-1 is nearly of rank one, a solve then adds up sizes as |M^-1| would.
    sizes = abs(matrix)
    starts = np.random.default_rng(0).standard_normal((2, matrix.shape[0]))
    with np.errstate(all="ignore"):
        right = factors(starts[0])
        left = factors.solve_transposed(starts[1])
        for _ in range(_POWER_STEPS):
            right = factors(np.copysign(sizes @ np.abs(right), left))
            right /= np.abs(right).max()
            before = np.abs(left) @ sizes @ np.abs(right)
            left = factors.solve_transposed(np.copysign(np.abs(left) @ sizes, right))
        after = np.abs(left) @ sizes @ np.abs(right)
        # rho is about after / before. The negation makes an overflow to NaN count as singular.
        return not _ENTRY_ROUNDING * after < before


def _sinkhorn_scaling(matrix: Sparse) -> Sparse:
    """The matrix, scaled so that the sizes in each row and in each column sum to about 1."""
    sizes = abs(matrix)
    transposed_sizes = sizes.T
    column_scale = np.ones(matrix.shape[0])
    for _ in range(_SINKHORN_SWEEPS):
        row_scale = 1 / (sizes @ column_scale)
        column_scale = 1 / (transposed_sizes @ row_scale)
    return sparse.diags_array(row_scale) @ matrix @ sparse.diags_array(column_scale)


def _has_full_structural_rank(matrix: Sparse) -> bool:
    """Whether some permutation of the rows leaves no zero on the diagonal.

    That is so if a flow of n passes from a source to the rows, along the entries to the columns,
    and on to a sink. Dinic's method finds it; SciPy's `structural_rank` can take hours on a mesh.
    """
    if matrix.diagonal().all():
        return True
    n = matrix.shape[0]
    rows, columns = matrix.nonzero()
    # The first n nodes are the rows, and the next n the columns.
    source = 2 * n
    sink = 2 * n + 1
    tails = np.concatenate([np.full(n, source), rows, n + np.arange(n)], dtype=np.int32)
    heads = np.concatenate([np.arange(n), n + columns, np.full(n, sink)], dtype=np.int32)
    capacities = np.ones(len(tails), np.int32)
    graph = sparse.csr_array((capacities, (tails, heads)), (sink + 1, sink + 1))
    return bool(maximum_flow(graph, source, sink, method="dinic").flow_value == n)
