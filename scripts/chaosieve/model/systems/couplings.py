"""A system without those of its couplings that have no part in its poles."""

from dataclasses import replace

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from chaosieve.model.systems.parametric import RandomSystem
from chaosieve.model.systems.parametric_matrix import ParametricMatrix
from chaosieve.support.arrays import Array, Sparse


def without_one_way_couplings(system: RandomSystem) -> RandomSystem:
    """A system with the same finite poles, and other responses; the very same if none is dropped.

    If some states drive others that do not act back, sE - A is block triangular, and its
    determinant is that of its diagonal blocks. So it is with a support that an input moves, and
    with an acceleration that an output reads. Without them, a model may be symmetric.
    """
    n = system.positions
    kept = slice(2 * n or system.states)
    e = system.E.block(kept, kept)
    a = system.A.block(kept, kept)
    size = a.shape[0]
    couplings = sum(map(abs, [*e.terms.values(), *a.terms.values()]), sparse.csr_array(a.shape))
    if n:  # a position stays with its velocity, even if no spring holds it
        couplings += sparse.eye_array(size, k=-n)
    _, blocks = connected_components(couplings, connection="strong")
    if size == system.states and _within_blocks(couplings, blocks).nnz == couplings.nnz:
        return system

    def diagonal_blocks(matrix: ParametricMatrix) -> ParametricMatrix:
        terms = matrix.terms.items()
        return ParametricMatrix.from_terms(
            matrix.shape, ((monomial, _within_blocks(term, blocks)) for monomial, term in terms)
        )

    return replace(
        system,
        E=diagonal_blocks(e),
        A=diagonal_blocks(a),
        B=ParametricMatrix.zeros((size, system.B.shape[1])),
        C=ParametricMatrix.zeros((system.C.shape[0], size)),
        structural_damping=None,
    )


def _within_blocks(matrix: Sparse, blocks: Array) -> Sparse:
    """The entries whose row and column lie in the same one of the `blocks`."""
    entries = sparse.coo_array(matrix)
    is_within = np.equal(blocks[entries.row], blocks[entries.col])
    places = entries.row[is_within], entries.col[is_within]
    return sparse.csr_array((entries.data[is_within], places), matrix.shape)
