"""Sparse LU factors by SuperLU, and a test of whether a matrix is singular but for rounding."""

from typing import Any

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components, maximum_flow
from scipy.sparse.linalg import splu

from chaosieve.model.systems.linear import LinearSystem
from chaosieve.support.arrays import Array, Sparse
from chaosieve.support.errors import ModelError

# A diagonal entry stays the pivot while it is this share of its column's largest entry. A larger
# share would be more stable, but fill in more.
_PIVOT_THRESHOLD = 0.01
# The relative error that an entry may have from the few operations that assembled it.
_ENTRY_ROUNDING = 4e-15
# Sweeps over the rows and columns. They need only even out the scales, not converge.
_SINKHORN_SWEEPS = 40
# Near a singular matrix one direction dominates the inverse, so the power method needs few steps.
_POWER_STEPS = 2


class SingularMatrixError(ModelError):
    """A matrix has no LU factors. The message assumes that it is sE - A at some s."""


class Factors:
    """The LU factors of any square sparse matrix M. For a real M, right-hand sides must be real.

    Raises SingularMatrixError only if a pivot is exactly zero; `is_singular` allows for rounding.
    That error's message speaks of sE - A, so for another M, test it first or catch the error.

    Set `many` if right-hand sides will come many at a time. It changes only the speed: SuperLU
    solves for one vector faster with the factors of the transpose, but not for many at once.
    """

    def __init__(self, matrix: Sparse, many: bool = False) -> None:
        matrix = sparse.csc_array(matrix if many else matrix.T)
        # SuperLU's flags: "N" solves with the matrix that it factorised, "T" with its transpose.
        self._plain_flag = "N" if many else "T"
        self._transposed_flag = "T" if many else "N"
        # The symmetric ordering fills in least, unless pivots leave the diagonal: then it can be
        # a hundred times slower than COLAMD, which allows for such pivots. The diagonal before
        # elimination is only a hint of where the pivots will lie.
        column_peaks = abs(matrix).max(axis=0).toarray().ravel()
        has_strong_diagonal = bool(
            (abs(matrix.diagonal()) >= _PIVOT_THRESHOLD * column_peaks).all()
        )
        ordering = "MMD_AT_PLUS_A" if has_strong_diagonal else "COLAMD"
        options = {"SymmetricMode": has_strong_diagonal}
        try:
            self._lu: Any = splu(matrix, ordering, _PIVOT_THRESHOLD, options=options)
        except RuntimeError:
            raise SingularMatrixError(
                "sE - A is singular at a frequency where it must not be: the system has a pole on "
                "or right of the imaginary axis, or a singular pencil. Check E and A, and the "
                "ranges of the parameters."
            ) from None

    def __call__(self, rhs: Array) -> Array:
        """M^-1 rhs, for one vector or for a matrix with a right-hand side in each column."""
        return self._lu.solve(rhs, self._plain_flag)

    def solve_transposed(self, rhs: Array) -> Array:
        """The solution of M^T x = rhs. A complex M is not conjugated."""
        return self._lu.solve(rhs, self._transposed_flag)

    @property
    def entries(self) -> int:
        """The number of nonzeros in L and U together."""
        return int(self._lu.nnz)

    @property
    def proves_definite(self) -> bool:
        """Whether the pivots prove that M, which must be symmetric, is positive definite."""
        return has_positive_diagonal_pivots(self._lu)

    @property
    def determinant_sign(self) -> int:
        """The sign of det M, for a real M: 1 or -1."""
        lu = self._lu
        sign_changes = np.count_nonzero(lu.U.diagonal() < 0)
        moved = np.flatnonzero(lu.perm_r != lu.perm_c)
        if moved.size:
            # The links form one permutation whose sign is the product of the signs of both.
            # A permutation of n items that has c cycles is a product of n - c swaps.
            n = lu.shape[0]
            links = lu.perm_r[moved], lu.perm_c[moved]
            graph = sparse.coo_array((np.ones(len(moved)), links), (n, n))
            cycles = connected_components(graph, directed=False)[0]
            sign_changes += n - cycles
        return -1 if sign_changes % 2 else 1


def has_positive_diagonal_pivots(lu: Any) -> bool:
    """Whether all pivots of a result of SciPy's `splu` lie on the diagonal and are positive.

    That proves a symmetric matrix positive definite, by Sylvester's law of inertia.
    """
    return bool((lu.perm_r == lu.perm_c).all() and lu.U.diagonal().min() > 0)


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
    column_scale = np.ones(matrix.shape[0])
    for _ in range(_SINKHORN_SWEEPS):
        row_scale = 1 / (sizes @ column_scale)
        column_scale = 1 / (row_scale @ sizes)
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
