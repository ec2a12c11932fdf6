"""Sparse LU factors, and whether a matrix has any."""

from typing import Any

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components, maximum_flow
from scipy.sparse.linalg import splu

from chaosieve.model.systems.linear import LinearSystem
from chaosieve.support.arrays import Array, Sparse
from chaosieve.support.errors import ModelError

_PIVOT = 0.01  # of its column's largest entry
_ROUNDING = 4e-15
_SWEEPS = 40


class SingularMatrixError(ModelError):
    """sE - A has no inverse at the s that was asked for."""


class Factors:
    """Called with one right-hand side, or a column of them each, it solves.

    SuperLU solves one vector faster with transposed factors, but not `many` at once.
    """

    def __init__(self, matrix: Sparse, many: bool = False) -> None:
        matrix = sparse.csc_array(matrix if many else matrix.T)
        self._modes = "NT" if many else "TN"
        # The symmetric ordering fills in least, unless pivots leave the diagonal: then it can be
        # a hundred times slower than the one that allows for them.
        peaks = abs(matrix).max(axis=0).toarray().ravel()
        symmetric = bool((abs(matrix.diagonal()) >= _PIVOT * peaks).all())
        ordering = "MMD_AT_PLUS_A" if symmetric else "COLAMD"
        try:
            self._lu: Any = splu(matrix, ordering, _PIVOT, options={"SymmetricMode": symmetric})
        except RuntimeError:
            raise SingularMatrixError(
                "sE - A is singular at a frequency where it must not be: the system has a pole on "
                "or right of the imaginary axis, or a singular pencil. Check E and A, and the "
                "ranges of the parameters."
            ) from None

    def __call__(self, rhs: Array) -> Array:
        return self._lu.solve(rhs, self._modes[0])

    def transposed(self, rhs: Array) -> Array:
        return self._lu.solve(rhs, self._modes[1])

    @property
    def entries(self) -> int:
        return int(self._lu.nnz)

    @property
    def has_positive_pivots(self) -> bool:
        """All on the diagonal. For a symmetric matrix, that proves it positive definite."""
        return bool((self._lu.perm_r == self._lu.perm_c).all() and self._lu.U.diagonal().min() > 0)

    @property
    def sign(self) -> int:
        """Of a real matrix's determinant."""
        flips = np.count_nonzero(self._lu.U.diagonal() < 0)
        if (moved := np.flatnonzero(self._lu.perm_r != self._lu.perm_c)).size:
            n = self._lu.shape[0]
            links = self._lu.perm_r[moved], self._lu.perm_c[moved]
            graph = sparse.coo_array((np.ones(len(moved)), links), (n, n))
            flips += n - connected_components(graph, directed=False)[0]
        return -1 if flips % 2 else 1


class ShiftedFactors:
    """Solves with sE - A. For a complex s, right-hand sides must be complex.

    Of a second-order system only s^2 M + s D + K is factorised, which has half the size and
    keeps its pivots on the diagonal.
    """

    def __init__(self, system: LinearSystem, s: complex, many: bool = False) -> None:
        pencil = s * system.E - system.A
        self._half = n = system.states // 2 if system.is_second_order else 0
        if n:
            self._coupling = pencil.diagonal(n)
            self._ratio = -pencil.diagonal()[:n] / self._coupling
            self._velocity_block = pencil[n:, n:]
            pencil = pencil[n:, :n] + self._velocity_block @ sparse.diags_array(self._ratio)
        self.factors = Factors(pencil, many)

    def __call__(self, rhs: Array) -> Array:
        if not self._half:
            return self.factors(rhs)
        known = (rhs[: self._half].T / self._coupling).T
        positions = self.factors(rhs[self._half :] - self._velocity_block @ known)
        return np.concatenate([positions, known + (self._ratio * positions.T).T])

    def adjoint(self, rhs: Array) -> Array:
        """With the transpose, for one vector. Of a second-order system, just the forces' half."""
        n = self._half
        return self.factors.transposed(rhs[:n] + self._ratio * rhs[n:] if n else rhs)


def is_singular(matrix: Sparse) -> bool:
    """Whether the rounding of its entries, each relative to itself, could make it singular.

    That distance is about 1 / rho(|M^-1| |M|) (Rump, 1999). Unlike the condition number it does
    not depend on the scales of rows and columns, in which a fine mesh is ill-conditioned.
    """
    matrix = sparse.csr_array(matrix, copy=True)
    matrix.eliminate_zeros()
    if not _has_full_structural_rank(matrix):
        return True
    # Sinkhorn's sweeps keep the pivoting, and so the factors' own rounding, out of the answer.
    sizes, columns = abs(matrix), np.ones(matrix.shape[0])
    for _ in range(_SWEEPS):
        rows = 1 / (sizes @ columns)
        columns = 1 / (rows @ sizes)
    matrix = sparse.diags_array(rows) @ matrix @ sparse.diags_array(columns)
    try:
        factors = Factors(matrix)
    except SingularMatrixError:
        return True
    sizes, probes = abs(matrix), np.random.default_rng(0).standard_normal((2, matrix.shape[0]))
    with np.errstate(all="ignore"):
        right, left = factors(probes[0]), factors.transposed(probes[1])
        for _ in range(2):
            right = factors(np.copysign(sizes @ np.abs(right), left))
            right /= np.abs(right).max()
            before = np.abs(left) @ sizes @ np.abs(right)
            left = factors.transposed(np.copysign(np.abs(left) @ sizes, right))
        return not _ROUNDING * (np.abs(left) @ sizes @ np.abs(right)) < before


def _has_full_structural_rank(matrix: Sparse) -> bool:
    """By Dinic's maximum flow; SciPy's `structural_rank` can take hours on a mesh."""
    if matrix.diagonal().all():
        return True
    n, (rows, columns) = matrix.shape[0], matrix.nonzero()
    tails = np.concatenate([np.full(n, 2 * n), rows, n + np.arange(n)], dtype=np.int32)
    heads = np.concatenate([np.arange(n), n + columns, np.full(n, 2 * n + 1)], dtype=np.int32)
    graph = sparse.csr_array((np.ones(len(tails), np.int32), (tails, heads)), (2 * n + 2,) * 2)
    return bool(maximum_flow(graph, 2 * n, 2 * n + 1, method="dinic").flow_value == n)
