"""The explicit inverse of a mass matrix that couples few states at a time.

Such a matrix is block diagonal after a permutation. Its blocks are the connected components of its
graph, and its inverse has the same blocks, so it is sparse too.
"""

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from chaosieve.model.systems.linear import equilibrate
from chaosieve.support.arrays import Sparse

# The most entries in an average row of the inverse. This bounds the cost of a product with it.
_MAX_FILL = 40
# The 1-norm condition number of an equilibrated block, up to which its inverse keeps ten digits.
_MAX_CONDITION = 1e6


def sparse_inverse(matrix: Sparse) -> Sparse | None:
    """The inverse of a matrix that falls into small, well conditioned blocks; otherwise None."""
    matrix, row_scale, column_scale = equilibrate(matrix)
    matrix = matrix.tocoo()
    n = matrix.shape[0]
    _, block_of = connected_components(matrix, directed=False)
    block_sizes = np.bincount(block_of)
    if np.sum(block_sizes.astype(float) ** 2) > _MAX_FILL * n:
        return None

    states_by_block = np.argsort(block_of, kind="stable")
    block_starts = np.cumsum(block_sizes) - block_sizes
    place_in_block = np.empty_like(block_of)
    place_in_block[states_by_block] = np.arange(n) - np.repeat(block_starts, block_sizes)

    # All blocks of one size are inverted together, as a stack of dense matrices.
    inverse = sparse.csr_array(matrix.shape)
    for size in np.unique(block_sizes):
        # The states of these blocks, with one block in each row.
        members = states_by_block[block_sizes[block_of[states_by_block]] == size].reshape(-1, size)
        is_in_stack = block_sizes[block_of[matrix.row]] == size
        rows = matrix.row[is_in_stack]
        columns = matrix.col[is_in_stack]
        # For each entry, the position of its block in the stack.
        layers = np.searchsorted(block_of[members[:, 0]], block_of[rows])
        stack = np.zeros((len(members), size, size))
        stack[layers, place_in_block[rows], place_in_block[columns]] = matrix.data[is_in_stack]
        if not (np.linalg.cond(stack, 1) < _MAX_CONDITION).all():
            return None
        # The row and the column in the whole matrix of each entry of the flattened stack.
        positions = np.repeat(members, size, axis=1).ravel(), np.tile(members, size).ravel()
        inverse += sparse.csr_array((np.linalg.inv(stack).ravel(), positions), matrix.shape)
    # The inverted matrix was R M C, with the diagonal scales R and C, so M^-1 = C (R M C)^-1 R.
    return sparse.diags_array(column_scale) @ inverse @ sparse.diags_array(row_scale)
