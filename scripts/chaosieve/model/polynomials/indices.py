"""Sets of multi-indices, as integer arrays (basis, parameter) with a row for each polynomial.

A multi-index stands for a product polynomial, and holds its degree in each parameter. Its total
degree is the sum of these.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import combinations, combinations_with_replacement
from math import comb

import numpy as np

from chaosieve.support.arrays import Array

# Relative slack, so that rounding in fractional powers drops no index that lies on the boundary.
_BOUNDARY_SLACK = 1e-12


def total_degree_size(parameter_count: int, degree: int) -> int:
    """The number of multi-indices up to a total degree."""
    return comb(parameter_count + degree, degree)


def total_degree(parameter_count: int, degree: int) -> Array:
    """All multi-indices up to a total degree, in the order of `sorted_by_degree`."""
    levels = [np.zeros((1, parameter_count), dtype=np.int16)]
    for level in range(1, degree + 1):
        # Each row lists a monomial's parameters, with repeats: (0, 0, 2) is x0^2 x2.
        factors = np.array(list(combinations_with_replacement(range(parameter_count), level)))
        indices = np.zeros((len(factors), parameter_count), dtype=np.int16)
        np.add.at(indices, (np.arange(len(factors))[:, None], factors), 1)
        levels.append(indices)
    return np.concatenate(levels)


@dataclass(frozen=True)
class Truncation:
    """A rule for which multi-indices k a basis may hold. The default admits all.

    `size` and `indices` need a finite degree.

    Attributes:
        degree: The bound on the q-norm (sum_i k_i^q)^(1/q).
        hyperbolic: The exponent q. At 1 the norm is the total degree; a smaller q drops products
            of several parameters before high powers of one (hyperbolic truncation).
        interactions: The most parameters that one polynomial may hold.
    """

    degree: float = np.inf
    hyperbolic: float = 1.0
    interactions: float = np.inf

    def admits(self, indices: Array) -> Array:
        """Which of the multi-indices (..., parameter) obey the rule."""
        power_sums = np.sum(indices.astype(float) ** self.hyperbolic, axis=-1)
        interactions = np.count_nonzero(indices, axis=-1)
        return (power_sums <= self.budget) & (interactions <= self.interactions)

    def size(self, parameter_count: int, enough: float = np.inf) -> int:
        """The number of admitted multi-indices. Counting may stop once it has passed `enough`."""
        if self._is_total_degree(parameter_count):
            return total_degree_size(parameter_count, int(self.degree))
        size = 1  # the constant
        max_length = min(parameter_count, self.interactions)
        for degrees in self._positive_degrees(max_length, self.budget):
            size += comb(parameter_count, len(degrees))
            if size > enough:
                break
        return size

    def indices(self, parameter_count: int) -> Array:
        """All admitted multi-indices, in the order of `sorted_by_degree`."""
        if self._is_total_degree(parameter_count):
            return total_degree(parameter_count, int(self.degree))
        groups = [np.zeros((1, parameter_count), dtype=np.int16)]
        max_length = min(parameter_count, self.interactions)
        for degrees in self._positive_degrees(max_length, self.budget):
            # These degrees go to every choice of as many parameters.
            choices = np.array(list(combinations(range(parameter_count), len(degrees))))
            group = np.zeros((len(choices), parameter_count), dtype=np.int16)
            np.put_along_axis(group, choices, np.array([degrees]), axis=1)
            groups.append(group)
        return sorted_by_degree(np.concatenate(groups))

    @property
    def budget(self) -> float:
        """The bound on sum_i k_i^q: degree^q, and a little more for rounding."""
        return self.degree**self.hyperbolic * (1 + _BOUNDARY_SLACK)

    def _is_total_degree(self, parameter_count: int) -> bool:
        """Whether the rule limits nothing but the total degree."""
        return self.hyperbolic == 1 and self.interactions >= min(parameter_count, self.degree)

    def _positive_degrees(self, max_length: float, budget: float) -> Iterator[tuple[int, ...]]:
        """Each sequence of 1 to `max_length` positive degrees with sum_i k_i^q within `budget`."""
        if max_length == 0:
            return
        for first in range(1, int(self.degree) + 1):
            remaining = budget - first**self.hyperbolic
            if remaining < 0:
                return
            yield (first,)
            for others in self._positive_degrees(max_length - 1, remaining):
                yield (first, *others)


def sorted_by_degree(indices: Array) -> Array:
    """The distinct multi-indices, by rising total degree.

    Within a total degree, higher powers of earlier parameters come first: x^2, x y, y^2.
    """
    _, first_positions = np.unique(index_keys(indices), return_index=True)
    distinct = indices[first_positions]
    # For `lexsort` the last key ranks highest.
    return distinct[np.lexsort([*(-distinct.T[::-1]), distinct.sum(axis=1)])]


def forward_neighbours(indices: Array) -> Array:
    """Each multi-index raised by one in each parameter: shape (basis, raised, parameter)."""
    return indices[:, None, :] + np.eye(indices.shape[1], dtype=indices.dtype)


def index_keys(indices: Array) -> Array:
    """One sortable value for each multi-index, equal exactly when the multi-indices are.

    A key is the degrees as a string of bytes, so they must be below 256. With keys, NumPy's
    one-dimensional set routines work on whole multi-indices.
    """
    rows = np.ascontiguousarray(indices, dtype=np.uint8)
    return rows.view(f"V{rows.shape[-1]}")[..., 0]


def polynomial_label(index: Array, names: Sequence[str]) -> str:
    """A polynomial's name: "m^2 k" for the degrees 2 in m and 1 in k, and "1" for the constant."""
    factors = [
        name if degree == 1 else f"{name}^{degree}"
        for name, degree in zip(names, index, strict=True)
        if degree
    ]
    return " ".join(factors) or "1"


def downward_closure(indices: Array) -> Array:
    """The smallest downward-closed set that holds these, in the order of `sorted_by_degree`.

    With a multi-index, such a set holds all that arise by lowering any of its degrees.
    """
    closure = sorted_by_degree(indices)
    for degree in range(closure.sum(axis=1).max(), 0, -1):
        level = closure[closure.sum(axis=1) == degree]
        rows, parameters = np.nonzero(level)
        lowered = level[rows]
        lowered[np.arange(len(rows)), parameters] -= 1
        closure = sorted_by_degree(np.concatenate([closure, lowered]))
    return closure


def positions_in(indices: Array, wanted: Array) -> Array:
    """The row of `indices` that holds each of `wanted`. All must be there; that is not checked."""
    keys = index_keys(indices)
    order = np.argsort(keys)
    return order[np.searchsorted(keys[order], index_keys(wanted))]
