"""A linear system with fixed matrices."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import sparse

from chaosieve.support.arrays import Array, Sparse


@dataclass(frozen=True, eq=False)
class LinearSystem:
    """E x' = A x + B u, y = C x + D u, x(0) = 0. E, A and C are sparse; B and D are dense.

    For a Galerkin system, `mean` is the small system of expected matrices. State i of `mean`
    and polynomial j make state i * len(basis) + j.
    """

    E: Sparse
    A: Sparse
    B: Array
    C: Sparse
    D: Array
    mean: "LinearSystem | None" = None

    @property
    def states(self) -> int:
        return int(self.A.shape[0])

    @property
    def outputs(self) -> int:
        return int(self.C.shape[0])

    @property
    def polynomials(self) -> int:
        """The size of a Galerkin system's basis; 1 for any other system."""
        return self.states // self.mean.states if self.mean else 1

    def grouped(self, values: Array) -> Array:
        """The peak of values (..., output) for each output of the model, over all polynomials."""
        return (
            np.abs(values)
            .reshape(-1, self.outputs // self.polynomials, self.polynomials)
            .max(axis=(0, 2))
        )

    @cached_property
    def is_second_order(self) -> bool:
        """Whether the first half of the equations say that z' = v, up to scaling."""
        n, odd = divmod(self.states, 2)
        return not odd and all(
            matrix.indptr[n] == n and matrix.diagonal(offset)[:n].all()
            for matrix, offset in ((self.E.tocsr(), 0), (self.A.tocsr(), n))
        )


def equilibrated(matrix: Sparse) -> tuple[Sparse, Array, Array]:
    """diag(r) M diag(c), in which each row and column that is not zero peaks at 1; r; c."""

    def inverse_peaks(scaled: Sparse, axis: int) -> Array:
        peaks = abs(scaled).max(axis=axis).toarray().ravel()
        return 1 / np.where(peaks > 0, peaks, 1.0)

    rows = inverse_peaks(matrix, 1)
    matrix = sparse.diags_array(rows) @ matrix
    columns = inverse_peaks(matrix, 0)
    return matrix @ sparse.diags_array(columns), rows, columns
