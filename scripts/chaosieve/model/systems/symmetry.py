"""Symmetry that a model has, whatever constants its equations were multiplied by."""

from collections.abc import Sequence

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import breadth_first_order, connected_components

from chaosieve.support.arrays import Array, Sparse

_ROUNDING = 1e-9  # of a row's largest entry
_WEAK = 1e-4  # below this, an entry may be what is left of a sum that cancels
_WIDEST_RATIO = 200.0  # a natural logarithm


def mirroring_factors(matrices: Sequence[Sparse]) -> Array | None:
    """Positive d with |d_i m_ij| = |d_j m_ji| in each matrix, if there is one.

    The ratios along a spanning tree fix d, and all other entries then test it.
    """
    sizes = [abs(sparse.csr_array(matrix)) for matrix in matrices]
    total = sum(own / (own.max() or 1.0) for own in sizes)
    assert not isinstance(total, int)
    peaks = np.maximum(total.max(axis=1).toarray(), np.finfo(float).tiny)
    strong = sparse.diags_array(1 / peaks) @ total > _WEAK
    n, links = total.shape[0], sparse.csr_array(strong.multiply(strong.T))
    # An extra node, joined to each connected part, lets one search reach them all.
    roots = np.unique(connected_components(links, directed=False)[1], return_index=True)[1]
    hub = sparse.csr_array((np.ones(len(roots)), (0 * roots, roots)), (1, n))
    graph = sparse.block_array([[links, hub.T], [hub, None]], format="csr")
    parents = np.append(breadth_first_order(graph, n)[1][:n], n)
    inner, logarithms = np.flatnonzero(parents < n), np.zeros(n + 1)
    if len(inner):
        logarithms[inner] = np.log(total[parents[inner], inner] / total[inner, parents[inner]])
    while (parents < n).any():
        logarithms, parents = logarithms + logarithms[parents], parents[parents]
    if np.ptp(logarithms) > _WIDEST_RATIO:
        return None
    factors = np.exp(logarithms[:n])
    return factors if all(is_symmetric(sparse.diags_array(factors) @ m) for m in sizes) else None


def is_symmetric(matrix: Sparse) -> bool:
    gaps, sizes = (abs(own).max(axis=1).toarray() for own in (matrix - matrix.T, matrix))
    return bool((gaps <= _ROUNDING * sizes).all())


def passive_signs(storage: Sparse, loss: Sparse) -> Array:
    """A sign for each equation of `storage` x' + `loss` x = 0 that makes both diagonals positive.

    An equation with neither, such as a voltage source's, gets the one that makes its couplings
    skew, as those of a passive circuit are.
    """
    signs = np.sign(np.where(storage.diagonal() != 0, storage.diagonal(), loss.diagonal()))
    mirrored = sparse.csr_array(loss.multiply(loss.T)).sign()
    while (found := -np.sign(mirrored @ signs) * (signs == 0)).any():
        signs += found
    return np.where(signs == 0, 1.0, signs)
