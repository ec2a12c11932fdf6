"""The exact inverse of a mass matrix that couples few states at a time."""

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from chaosieve.model.systems.linear import equilibrated
from chaosieve.support.arrays import Sparse

_MOST_FILL = 40


def sparse_inverse(matrix: Sparse) -> Sparse | None:
    """The inverse of a matrix that falls into small regular blocks; otherwise None."""
    matrix, row_scale, column_scale = equilibrated(matrix)
    matrix = matrix.tocoo()
    _, block = connected_components(matrix, directed=False)
    sizes = np.bincount(block)
    if np.sum(sizes.astype(float) ** 2) > _MOST_FILL * len(block):
        return None
    order = np.argsort(block, kind="stable")
    place = np.empty_like(block)
    place[order] = np.arange(len(block)) - np.repeat(np.cumsum(sizes) - sizes, sizes)
    inverse = sparse.csr_array(matrix.shape)
    for size in np.unique(sizes):
        members = order[sizes[block[order]] == size].reshape(-1, size)
        own = sizes[block[matrix.row]] == size
        rows, columns = matrix.row[own], matrix.col[own]
        dense = np.zeros((len(members), size, size))
        which = np.searchsorted(block[members[:, 0]], block[rows])
        dense[which, place[rows], place[columns]] = matrix.data[own]
        if not (np.linalg.cond(dense, 1) < 1e6).all():
            return None
        positions = np.repeat(members, size, axis=1).ravel(), np.tile(members, size).ravel()
        inverse += sparse.csr_array((np.linalg.inv(dense).ravel(), positions), matrix.shape)
    return sparse.diags_array(column_scale) @ inverse @ sparse.diags_array(row_scale)
