"""Supernodal factors by rslab: L D L^T of a symmetric matrix, and LU of any other.

They work on dense blocks, and so are many times faster than SuperLU on a solid mesh. But they
pivot only within those blocks, so a caller must check the residual of each solve.

The *analysis* of a matrix orders its unknowns so that the factors fill in little. It depends only
on the pattern of the entries, and can take longer than the factors, so the latest ones are kept.
"""

import os
from collections import deque
from typing import Any, NamedTuple

import numpy as np
import rslab
from scipy import sparse

from chaosieve.support.arrays import Array, Sparse

# Entries in an average column of the factor under the minimum degree ordering. Flat meshes stay
# below it. Solid ones lie far above, and repay the ten times dearer nested dissection.
_FILL_WORTH_DISSECTING = 150
_MOST_GAIN_OF_DISSECTING = 2.5  # the factor by which it cuts the fill of a compact solid
_KEPT_ANALYSES = 3  # a model's pencil, its mass and its stiffness; each may take 100 MB


class _Analysis(NamedTuple):
    """rslab's `symbolic` factors of the CSC pattern with these `starts` and `rows`."""

    is_symmetric: bool
    starts: Array
    rows: Array
    symbolic: Any


_analyses: deque[_Analysis] = deque(maxlen=_KEPT_ANALYSES)


class Supernodal:
    """The factors of a matrix M, as a `Backend`. Raises RuntimeError if a pivot vanishes.

    If M `is_symmetric`, only one of its triangles is read.
    """

    def __init__(self, matrix: Sparse, is_symmetric: bool) -> None:
        self._is_symmetric = is_symmetric
        matrix = _by_columns(matrix, is_symmetric)
        self._dtype = matrix.dtype
        self._factors = _symbolic(matrix, is_symmetric).factor(matrix, threads=_threads())

    def solve(self, rhs: Array, transposed: bool = False) -> Array:
        """The solution of M x = rhs, or of M^T x = rhs."""
        rhs = np.ascontiguousarray(rhs.astype(self._dtype, casting="same_kind", copy=False))
        is_plain = self._is_symmetric or not transposed
        if rhs.ndim == 1:
            return self._factors.solve(rhs) if is_plain else self._factors.solve_transpose(rhs)
        if is_plain and rhs.shape[1] > 1:
            return self._factors.solve_many(rhs)
        solutions = np.empty_like(rhs)
        for column in range(rhs.shape[1]):
            solutions[:, column] = self.solve(rhs[:, column], transposed)
        return solutions

    @property
    def entries(self) -> int:
        """The number of nonzeros that L and U would have together."""
        return int(self._factors.factor_nnz) * (2 if self._is_symmetric else 1)

    @property
    def negative_eigenvalues(self) -> int | None:
        """Their number, for a real M that `is_symmetric`; else None."""
        return int(self._factors.inertia[1]) if self._is_symmetric else None

    @property
    def determinant_sign(self) -> int:
        """The sign of det M, for a real M: 1 or -1."""
        sign, _ = self._factors.log_det()
        return int(sign)


def expected_entries(matrix: Sparse) -> float:
    """About the nonzeros in L and U of a symmetric matrix, from its quick ordering alone."""
    by_columns = _by_columns(matrix, is_symmetric=True)
    entries = rslab.analyze(by_columns, "ldlt", ordering="amd", threads=_threads()).factor_nnz
    excess = entries / matrix.shape[0] / _FILL_WORTH_DISSECTING
    return float(2 * entries / np.clip(np.cbrt(excess), 1, _MOST_GAIN_OF_DISSECTING))


def _by_columns(matrix: Sparse, is_symmetric: bool) -> Sparse:
    """The matrix in CSC format, with sorted entries. A symmetric CSR matrix needs no copy."""
    if is_symmetric and matrix.format == "csr":
        matrix = matrix.T
    matrix = sparse.csc_array(matrix)
    matrix.sum_duplicates()
    return matrix


def _symbolic(matrix: Sparse, is_symmetric: bool) -> Any:
    """The analysis of a CSC matrix: a kept one if the pattern is the same, and else a new one."""
    for kept in _analyses:
        if (
            kept.is_symmetric == is_symmetric
            and np.array_equal(kept.starts, matrix.indptr)
            and np.array_equal(kept.rows, matrix.indices)
        ):
            return kept.symbolic
    # Values would let rslab permute rows to suit them, and a kept analysis serves other values.
    options = {"threads": _threads()} | ({} if is_symmetric else {"matching": False})
    path = "ldlt" if is_symmetric else "lu"
    symbolic = rslab.analyze(matrix, path, ordering="amd", **options)
    triangles = 1 if is_symmetric else 2
    if symbolic.factor_nnz > triangles * _FILL_WORTH_DISSECTING * matrix.shape[0]:
        dissected = rslab.analyze(matrix, path, ordering="metis", **options)
        symbolic = min(symbolic, dissected, key=lambda analysis: analysis.factor_nnz)
    _analyses.append(_Analysis(is_symmetric, matrix.indptr.copy(), matrix.indices.copy(), symbolic))
    return symbolic


def _threads() -> int:
    """The threads that Snakemake has given this job; else 0, by which rslab takes all cores."""
    given = os.environ.get("OMP_NUM_THREADS", "")
    return int(given) if given.isdecimal() else 0
