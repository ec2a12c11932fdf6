"""A linear system with fixed matrices, and the equilibration of a matrix."""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy import sparse

from chaosieve.support.arrays import Array, Sparse


@dataclass(frozen=True, eq=False)
class LinearSystem:
    """The descriptor system E x' = A x + B u, y = C x + D u with x(0) = 0.

    E, A and C are sparse, B and D are dense, and E may be singular.

    It is a model with its parameters fixed or averaged out, or the model's Galerkin system, whose
    states and outputs are the coefficients of the model's in a basis of m polynomials. The
    coefficient of polynomial j in state i then has the number i * m + j, and likewise for outputs.
    Only a Galerkin system has a `mean`: the small system of the model's expected matrices.
    """

    E: Sparse
    A: Sparse
    B: Array
    C: Sparse
    D: Array
    mean: "LinearSystem | None" = None

    @property
    def states(self) -> int:
        """The length of x."""
        return int(self.A.shape[0])

    @property
    def outputs(self) -> int:
        """The length of y."""
        return int(self.C.shape[0])

    @property
    def is_static(self) -> bool:
        """Whether E is zero. Then there are no poles, and the outputs follow the inputs at once."""
        return not self.E.count_nonzero()

    @property
    def basis_size(self) -> int:
        """The size m of a Galerkin system's basis; 1 for any other system."""
        return self.states // self.mean.states if self.mean else 1

    def peak_per_output(self, values: Array) -> Array:
        """The largest magnitude of values (..., output) for each output of the model.

        The peak is over all leading axes, and in a Galerkin system over all polynomials too.
        """
        model_outputs = self.outputs // self.basis_size
        return np.abs(values).reshape(-1, model_outputs, self.basis_size).max(axis=(0, 2))

    @cached_property
    def is_second_order(self) -> bool:
        """Whether x = (z, v), and the first half of the equations say z' = v up to scaling.

        B is not examined, so an input may enter those equations too.
        """
        if self.states % 2:
            return False
        half = self.states // 2
        e = self.E.tocsr()
        a = self.A.tocsr()
        return _top_rows_are_diagonal(e, half, 0) and _top_rows_are_diagonal(a, half, half)


def _top_rows_are_diagonal(matrix: Sparse, rows: int, offset: int) -> bool:
    """Whether each row i < `rows` of a CSR matrix stores just one nonzero, at (i, i + offset)."""
    stored_entries = matrix.indptr[rows]
    return bool(stored_entries == rows and matrix.diagonal(offset)[:rows].all())


class Equilibration(NamedTuple):
    """A matrix M after scaling, with the factors that were used."""

    matrix: Sparse  # diag(row_factors) M diag(column_factors)
    row_factors: Array
    column_factors: Array


def equilibrate(matrix: Sparse) -> Equilibration:
    """The matrix scaled by rows, then by columns, so that each peaks at 1 unless it is zero."""
    row_factors = _reciprocal_peaks(matrix, axis=1)
    matrix = sparse.diags_array(row_factors) @ matrix
    column_factors = _reciprocal_peaks(matrix, axis=0)
    return Equilibration(matrix @ sparse.diags_array(column_factors), row_factors, column_factors)


def _reciprocal_peaks(matrix: Sparse, axis: int) -> Array:
    peaks = abs(matrix).max(axis=axis).toarray().ravel()
    return 1 / np.where(peaks > 0, peaks, 1.0)
