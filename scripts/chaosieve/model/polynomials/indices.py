"""Sets of multi-indices, as integer arrays of shape (basis, parameter)."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import combinations, combinations_with_replacement
from math import comb

import numpy as np

from chaosieve.support.arrays import Array


def total_degree_size(parameters: int, degree: int) -> int:
    return comb(parameters + degree, degree)


def total_degree(parameters: int, degree: int) -> Array:
    """All indices up to a total degree, in the order of `sorted_by_degree`."""
    levels = [np.zeros((1, parameters), dtype=np.int16)]
    for level in range(1, degree + 1):
        factors = np.array(list(combinations_with_replacement(range(parameters), level)))
        indices = np.zeros((len(factors), parameters), dtype=np.int16)
        np.add.at(indices, (np.arange(len(factors))[:, None], factors), 1)
        levels.append(indices)
    return np.concatenate(levels)


@dataclass(frozen=True)
class Truncation:
    """Degrees whose `hyperbolic` norm is at most `degree`, in at most `interactions` parameters."""

    degree: float = np.inf
    hyperbolic: float = 1.0
    interactions: float = np.inf

    def admits(self, indices: Array) -> Array:
        powers = np.sum(indices.astype(float) ** self.hyperbolic, axis=-1)
        return (powers <= self.budget) & (np.count_nonzero(indices, axis=-1) <= self.interactions)

    def size(self, parameters: int, enough: float = np.inf) -> int:
        """Counting may stop once it has passed `enough`."""
        if self._is_total(parameters):
            return total_degree_size(parameters, int(self.degree))
        size = 1
        for degrees in self._degrees(min(parameters, self.interactions), self.budget):
            if (size := size + comb(parameters, len(degrees))) > enough:
                break
        return size

    def indices(self, parameters: int) -> Array:
        """In the order of `sorted_by_degree`."""
        if self._is_total(parameters):
            return total_degree(parameters, int(self.degree))
        parts = [np.zeros((1, parameters), dtype=np.int16)]
        for degrees in self._degrees(min(parameters, self.interactions), self.budget):
            places = np.array([*combinations(range(parameters), len(degrees))])
            parts.append(np.zeros((len(places), parameters), dtype=np.int16))
            np.put_along_axis(parts[-1], places, np.array([degrees]), axis=1)
        return sorted_by_degree(np.concatenate(parts))

    @property
    def budget(self) -> float:
        return self.degree**self.hyperbolic * (1 + 1e-12)

    def _is_total(self, parameters: int) -> bool:
        return self.hyperbolic == 1 and self.interactions >= min(parameters, self.degree)

    def _degrees(self, most: float, budget: float) -> Iterator[tuple[int, ...]]:
        """Each sequence of up to `most` positive degrees that stays within the budget."""
        for first in range(1, int(self.degree) + 1 if most else 0):
            if (rest := budget - first**self.hyperbolic) < 0:
                return
            yield (first,)
            yield from ((first, *others) for others in self._degrees(most - 1, rest))


def sorted_by_degree(indices: Array) -> Array:
    """The distinct indices by total degree; within a degree, earlier parameters first."""
    indices = indices[np.unique(index_keys(indices), return_index=True)[1]]
    return indices[np.lexsort([*(-indices.T[::-1]), indices.sum(axis=1)])]


def forward_neighbours(indices: Array) -> Array:
    """Every index raised by one in every parameter; shape (basis, parameter, parameter)."""
    return indices[:, None, :] + np.eye(indices.shape[1], dtype=indices.dtype)


def index_keys(indices: Array) -> Array:
    """One sortable value for each row, equal exactly when the rows are."""
    rows = np.ascontiguousarray(indices, dtype=np.uint8)
    return rows.view(f"V{rows.shape[-1]}")[..., 0]


def label(index: Array, names: Sequence[str]) -> str:
    """A polynomial by its parameters and their degrees, such as `m4^2 k6`."""
    pairs = zip(names, index, strict=True)
    return " ".join(name if n == 1 else f"{name}^{n}" for name, n in pairs if n) or "1"


def with_ancestors(indices: Array) -> Array:
    """These and all that lie below them in any parameter, in the order of `sorted_by_degree`."""
    closed = sorted_by_degree(indices)
    for degree in range(closed.sum(axis=1).max(), 0, -1):
        level = closed[closed.sum(axis=1) == degree]
        rows, parameters = np.nonzero(level)
        parents = level[rows]
        parents[np.arange(len(rows)), parameters] -= 1
        closed = sorted_by_degree(np.concatenate([closed, parents]))
    return closed


def positions_in(indices: Array, wanted: Array) -> Array:
    """Of each of `wanted`, which must all be there."""
    order = np.argsort(keys := index_keys(indices))
    return order[np.searchsorted(keys[order], index_keys(wanted))]
