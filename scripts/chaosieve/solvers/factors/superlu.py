"""LU factors by SciPy's SuperLU, which takes any square sparse matrix."""

from typing import Any

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components
from scipy.sparse.linalg import splu

from chaosieve.support.arrays import Array, Sparse

# A diagonal entry stays the pivot while it is this share of its column's largest entry. A larger
# share would be more stable, but fill in more.
_PIVOT_THRESHOLD = 0.01


def has_strong_diagonal(matrix: Sparse) -> bool:
    """Whether each diagonal entry is large enough in its column to serve as the first pivot."""
    column_peaks = abs(matrix).max(axis=0).toarray().ravel()
    return bool((abs(matrix.diagonal()) >= _PIVOT_THRESHOLD * column_peaks).all())


class SuperLU:
    """The factors of a matrix M, as a `Backend`. Raises RuntimeError if a pivot is exactly zero.

    Set `many` if right-hand sides will come many at a time. It changes only the speed: SuperLU
    solves for one vector faster with the factors of the transpose, but not for many at once.
    With `diagonal_pivots`, a pivot leaves the diagonal only where the diagonal entry is zero.
    """

    def __init__(self, matrix: Sparse, many: bool = False, diagonal_pivots: bool = False) -> None:
        matrix = sparse.csc_array(matrix if many else matrix.T)
        # SuperLU's flags: "N" solves with the matrix that it factorised, "T" with its transpose.
        self._plain_flag = "N" if many else "T"
        self._transposed_flag = "T" if many else "N"
        # The symmetric ordering fills in least, unless pivots leave the diagonal: then it can be
        # a hundred times slower than COLAMD, which allows for such pivots. The diagonal before
        # elimination is only a hint of where the pivots will lie.
        stays_on_diagonal = diagonal_pivots or has_strong_diagonal(matrix)
        ordering = "MMD_AT_PLUS_A" if stays_on_diagonal else "COLAMD"
        threshold = 0.0 if diagonal_pivots else _PIVOT_THRESHOLD
        options = {"SymmetricMode": stays_on_diagonal}
        self._lu: Any = splu(matrix, ordering, threshold, options=options)

    def solve(self, rhs: Array, transposed: bool = False) -> Array:
        """The solution of M x = rhs, or of M^T x = rhs."""
        return self._lu.solve(rhs, self._transposed_flag if transposed else self._plain_flag)

    @property
    def entries(self) -> int:
        """The number of nonzeros in L and U together."""
        return int(self._lu.nnz)

    @property
    def negative_eigenvalues(self) -> int | None:
        """Their number, for a real symmetric M; None if a pivot has left the diagonal."""
        if (self._lu.perm_r != self._lu.perm_c).any():
            return None
        return int(np.count_nonzero(~(self._lu.U.diagonal() > 0)))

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
