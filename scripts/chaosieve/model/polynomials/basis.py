"""Orthonormal product polynomials in independent parameters."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import TypeAlias

import numpy as np

from chaosieve.model.laws.distributions import Distribution
from chaosieve.model.polynomials.indices import total_degree
from chaosieve.support.arrays import Array, blocks

Parameters: TypeAlias = Mapping[str, Distribution]


def nominal_point(parameters: Parameters) -> Array:
    return np.array([law.nominal for law in parameters.values()])


def is_bounded(parameters: Parameters) -> bool:
    return bool(np.isfinite([law.support for law in parameters.values()]).all())


@dataclass(frozen=True, eq=False)
class Basis:
    """`indices` has shape (basis, parameter) and starts with the constant polynomial."""

    parameters: Parameters
    indices: Array

    @classmethod
    def of_degree(cls, parameters: Parameters, degree: int) -> "Basis":
        return cls(parameters, total_degree(len(parameters), degree))

    def __len__(self) -> int:
        return len(self.indices)

    @property
    def degrees(self) -> Array:
        return self.indices.sum(axis=1)


class Vandermonde:
    """The basis at points of shape (sample, parameter), evaluated a few columns at a time."""

    def __init__(self, basis: Basis, points: Array) -> None:
        tops = basis.indices.max(axis=0).astype(int)
        self._univariate = np.concatenate(
            [
                law.polynomials(law.standard(values), top)
                for law, values, top in zip(basis.parameters.values(), points.T, tops, strict=True)
            ]
        )
        # A polynomial has few factors other than 1. List just those; row 0 of the table is 1.
        rows = np.where(basis.indices > 0, basis.indices + np.cumsum(tops + 1) - tops - 1, 0)
        most_factors = max(1, np.count_nonzero(rows, axis=1).max())
        self._factors = np.sort(rows, axis=1)[:, -most_factors:]

    def columns(self, which: Array | slice = slice(None)) -> Array:
        """The chosen polynomials, one in each row: shape (*which.shape, sample)."""
        factors = self._factors[which]
        values = self._univariate[factors[..., 0]]
        for position in range(1, factors.shape[-1]):
            values *= self._univariate[factors[..., position]]
        return values

    def times(self, coefficients: Array) -> Array:
        """V @ coefficients for coefficients of shape (basis, ...), skipping rows of zeros."""
        samples = self._univariate.shape[1]
        used = np.flatnonzero(coefficients.reshape(len(coefficients), -1).any(axis=1))
        values = np.zeros((samples, *coefficients.shape[1:]))
        for block in blocks(len(used), 4e6 / max(samples, 1)):
            values += np.tensordot(self.columns(used[block]), coefficients[used[block]], (0, 0))
        return values
