"""Orthonormal product polynomials in independent parameters, and their values at points.

Each parameter's law has its own orthonormal polynomials p[0] = 1, p[1], ... A multi-index
(k1, k2, ...) gives a degree for each parameter, and stands for the product p[k1] p[k2] ...
As the parameters are independent, these products are orthonormal too.
"""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import TypeAlias

import numpy as np

from chaosieve.model.laws.distributions import Distribution
from chaosieve.model.polynomials.indices import total_degree
from chaosieve.support.arrays import Array, blocks

Parameters: TypeAlias = Mapping[str, Distribution]
"""The law of each random parameter, by name, in the order of the columns of points and indices."""

_ENTRIES_PER_BLOCK = 4e6  # of a Vandermonde matrix that are formed at once: 32 MB


def nominal_point(parameters: Parameters) -> Array:
    """Each parameter's mean, or its median if its law is not `is_linear`.

    The polynomials of such a law are in a nonlinear function of the parameter, as a lognormal's are
    in its logarithm.
    """
    return np.array([law.nominal for law in parameters.values()])


def are_bounded(parameters: Parameters) -> bool:
    """Whether every parameter has a lower and an upper bound, so that no law has a tail."""
    return not any(any(law.open_ends) for law in parameters.values())


@dataclass(frozen=True, eq=False)
class Basis:
    """A list of orthonormal product polynomials.

    Attributes:
        parameters: The laws under which they are orthonormal.
        indices: Their multi-indices, with shape (basis, parameter). In the basis of an expansion
            the constant comes first, so that the first coefficient is the mean.
    """

    parameters: Parameters
    indices: Array

    @classmethod
    def of_degree(cls, parameters: Parameters, degree: int) -> "Basis":
        """The basis of all polynomials up to this total degree."""
        return cls(parameters, total_degree(len(parameters), degree))

    def __len__(self) -> int:
        return len(self.indices)

    @property
    def degrees(self) -> Array:
        """The total degree of each polynomial."""
        return self.indices.sum(axis=1)


class Vandermonde:
    """The matrix V whose entry (j, i) is polynomial i of a basis at point j.

    The points have the shape (sample, parameter), in the user's units. V can be too large to store.
    So only the univariate polynomials' values are kept, and their products are formed on request.
    """

    def __init__(self, basis: Basis, points: Array) -> None:
        max_degrees = basis.indices.max(axis=0).astype(int)
        laws = basis.parameters.values()
        # Shape (row, sample): p[0..max_degree] of the first parameter, then of the second, ...
        self._univariate = np.concatenate(
            [
                law.polynomials(law.to_standard(values), max_degree)
                for law, values, max_degree in zip(laws, points.T, max_degrees, strict=True)
            ]
        )
        row_counts = max_degrees + 1
        first_rows = np.cumsum(row_counts) - row_counts
        # A polynomial has few factors other than 1. List just their rows, padded with row 0,
        # which is all ones.
        rows = np.where(basis.indices > 0, basis.indices + first_rows, 0)
        max_factors = max(1, np.count_nonzero(rows, axis=1).max())
        self._factor_rows = np.sort(rows, axis=1)[:, -max_factors:]

    def columns(self, which: Array | slice = slice(None)) -> Array:
        """V[:, which] transposed: a row of values for each chosen polynomial.

        `which` holds positions in the basis, and is all of them by default. If it is an array, the
        result has the shape (*which.shape, sample).
        """
        factor_rows = self._factor_rows[which]
        values = self._univariate[factor_rows[..., 0]]
        for position in range(1, factor_rows.shape[-1]):
            values *= self._univariate[factor_rows[..., position]]
        return values

    def multiply(self, coefficients: Array) -> Array:
        """V @ coefficients: the values (sample, ...) of expansions with coefficients (basis, ...).

        Polynomials whose coefficients are all zero are not evaluated.
        """
        sample_count = self._univariate.shape[1]
        used = np.flatnonzero(coefficients.reshape(len(coefficients), -1).any(axis=1))
        values = np.zeros((sample_count, *coefficients.shape[1:]))
        for block in blocks(len(used), _ENTRIES_PER_BLOCK / max(sample_count, 1)):
            values += np.tensordot(self.columns(used[block]), coefficients[used[block]], (0, 0))
        return values
