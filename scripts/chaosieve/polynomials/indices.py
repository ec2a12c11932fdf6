"""Sets of multi-indices, as integer arrays of shape (basis, parameter)."""

from collections.abc import Sequence
from itertools import combinations_with_replacement
from math import comb

import numpy as np

from chaosieve.arrays import Array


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
