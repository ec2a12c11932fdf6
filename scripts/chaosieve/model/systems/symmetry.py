"""Symmetry that a model has, whatever constants its equations were multiplied by.

Structures and passive circuits have symmetric or skew couplings, from which solvers can prove
stability and find poles cheaply. Scaling the equations, which are the matrices' rows, hides that.
The functions here recover the sizes and the signs of such row factors.
"""

from collections.abc import Sequence

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import breadth_first_order, connected_components

from chaosieve.support.arrays import Array, Sparse

# Asymmetry up to this share of a row's largest entry is put down to rounding. It is a rule of
# thumb: less would miss the symmetry of computed matrices, and more would ignore real asymmetry.
_SYMMETRY_TOLERANCE = 1e-9
# Below this share of its row's largest, an entry may be what is left of a sum that cancels, and
# is too inexact to take a ratio from. The later shares are tried if the first gives no factors:
# a soft spring, or any spring beside a huge mass, is small and yet exact.
_LEAST_RELIABLE_ENTRIES = (1e-4, 1e-8, 1e-13)
# The natural logarithm of the widest ratio between two factors. It keeps them far from overflow.
_MAX_LOG_RATIO = 200.0


def symmetrising_factors(matrices: Sequence[Sparse]) -> Array | None:
    """Positive row factors d with |d_i m_ij| = |d_j m_ji| in every matrix; None if none is found.

    The ratios along a spanning tree of the matrices' graph fix d, and all other entries test it.
    """
    magnitudes = [abs(sparse.csr_array(matrix)) for matrix in matrices]
    # A d that suits each matrix suits any weighted sum, which holds the couplings of them all.
    total = sum(magnitude / (magnitude.max() or 1.0) for magnitude in magnitudes)
    for least_reliable in _LEAST_RELIABLE_ENTRIES:
        parents = _spanning_tree(total, least_reliable)
        logarithms = _log_factors_along_tree(total, parents)
        if np.ptp(logarithms) > _MAX_LOG_RATIO:
            return None
        factors = np.exp(logarithms[:-1])
        if all(is_symmetric(sparse.diags_array(factors) @ magnitude) for magnitude in magnitudes):
            return factors
        is_connected = np.count_nonzero(parents[:-1] == total.shape[0]) == 1
        if is_connected:  # further links could not change the factors
            break
    return None


def _spanning_tree(magnitudes: Sparse, least_reliable: float) -> Array:
    """The parent of each node in a breadth-first tree of the graph of an n x n matrix.

    Nodes i and j are linked if both m_ij and m_ji are reliable. The root is an extra node n, which
    is its own parent. It is linked to one node of each connected part, so one search reaches all.
    """
    n = magnitudes.shape[0]
    row_peaks = np.maximum(magnitudes.max(axis=1).toarray(), np.finfo(float).tiny)
    is_reliable = sparse.diags_array(1 / row_peaks) @ magnitudes > least_reliable
    links = sparse.csr_array(is_reliable.multiply(is_reliable.T))
    _, part_of_node = connected_components(links, directed=False)
    _, first_nodes = np.unique(part_of_node, return_index=True)
    root_links = sparse.csr_array(
        (np.ones(len(first_nodes)), (np.zeros_like(first_nodes), first_nodes)), (1, n)
    )
    graph = sparse.block_array([[links, root_links.T], [root_links, None]], format="csr")
    _, parents = breadth_first_order(graph, n)
    return np.append(parents[:n], n)


def _log_factors_along_tree(magnitudes: Sparse, parents: Array) -> Array:
    """log d for each node of the tree, from d_i / d_p = m_pi / m_ip for a node i with parent p.

    It is 0 for the root, which is last, and for the root's children.
    """
    root = magnitudes.shape[0]
    logarithms = np.zeros(root + 1)
    nodes = np.flatnonzero(parents < root)
    if len(nodes):
        ratios = magnitudes[parents[nodes], nodes] / magnitudes[nodes, parents[nodes]]
        logarithms[nodes] = np.log(ratios)
    # Sum along each path to the root by pointer jumping: every pass doubles the length covered.
    ancestors = parents
    while (ancestors < root).any():
        logarithms = logarithms + logarithms[ancestors]
        ancestors = ancestors[ancestors]
    return logarithms


def is_symmetric(matrix: Sparse) -> bool:
    """Whether the matrix equals its transpose, up to rounding in each row's largest entry."""
    asymmetries = abs(matrix - matrix.T).max(axis=1).toarray()
    row_peaks = abs(matrix).max(axis=1).toarray()
    return bool((asymmetries <= _SYMMETRY_TOLERANCE * row_peaks).all())


def seems_symmetric(matrix: Sparse) -> bool:
    """Whether M x and M^T x agree up to rounding for a random x, which is far cheaper to test.

    An asymmetry could escape only by cancelling in that product, which a random x all but rules
    out. x is scaled by the diagonal, so that the answer does not depend on the unknowns' units.
    """
    diagonal = np.abs(matrix.diagonal())
    probe = np.random.default_rng(0).uniform(1, 2, len(diagonal))
    probe /= np.sqrt(np.where(diagonal > 0, diagonal, diagonal.max() or 1.0))
    asymmetries = np.abs(matrix @ probe - probe @ matrix)
    return bool((asymmetries <= _SYMMETRY_TOLERANCE * (abs(matrix) @ probe)).all())


def passive_signs(storage: Sparse, loss: Sparse) -> Array:
    """A sign for each equation of `storage` x' + `loss` x = 0, as a passive system would have it.

    The sign makes the equation's diagonal entry in `storage` positive, or if that is zero, the one
    in `loss`. An equation with neither, such as a voltage source's, gets the sign that makes most
    of its couplings to the equations with a sign skew, as those of a passive circuit are. Any
    equation that is left gets +1.
    """
    signs = np.sign(np.where(storage.diagonal() != 0, storage.diagonal(), loss.diagonal()))
    # +1 where loss_ij and loss_ji have like signs, so that equations i and j need opposite ones,
    # and -1 where they are skew already. Each pass lets the equations with a sign vote.
    like_signs = sparse.csr_array(loss.multiply(loss.T)).sign()
    while True:
        new_signs = np.where(signs == 0, -np.sign(like_signs @ signs), 0)
        if not new_signs.any():
            return np.where(signs == 0, 1.0, signs)
        signs += new_signs
