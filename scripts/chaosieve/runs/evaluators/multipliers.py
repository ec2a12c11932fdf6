"""Which unknowns of a static structure are motions, and which are multipliers.

A *multiplier* stands for a constraint's force, a pressure or a voltage. No model says which those
are, so they are told from the signs on the diagonal of the stiffness, and from their neighbours.
"""

import numpy as np
from scipy import sparse

from chaosieve.model.systems.parametric_matrix import ParametricMatrix
from chaosieve.support.arrays import Array, Sparse


def springs_of_motions(stiffness: ParametricMatrix, weights: Array) -> Array:
    """For each unknown that its diagonal shows to be a motion, about its stiffness; else 0.

    `weights` (sample, term) are those of some runs, of which the first is typical.
    """
    by_term = np.array([term.diagonal() for term in stiffness.terms.values()])
    diagonals = weights[0, :, None] * by_term
    is_sure = np.zeros(stiffness.shape[0], bool)
    for row in weights:
        is_sure |= row @ by_term > 0

    # A term that stiffens or softens a sure motion does the same to other motions, as a preload
    # does. A pressure's compliance has terms of its own, and a voltage's has the other sign.
    is_motion = is_sure.copy()
    for has_sign in (diagonals > 0, diagonals < 0):
        is_motion |= has_sign[has_sign[:, is_sure].any(axis=1)].any(axis=0)
    # A compliance such as 1 - 2 nu has a positive term too, but it lies beside a motion.
    is_beside_a_motion = abs(stiffness.weighted_sum(weights[0])) @ (1.0 * is_sure) > 0
    is_motion |= (diagonals > 0).any(axis=0) & ~is_beside_a_motion
    return np.asarray(is_motion * np.abs(diagonals).sum(axis=0))


def multiplier_flexibilities(stiffness: Sparse, springs: Array) -> Array:
    """For each multiplier, about the flexibility of the motions that it holds; 0 for a motion.

    An unknown with positive `springs` is a motion. Of the others, those next to a motion are
    multipliers. Those that only a constraint holds are motions again, as a reference node or a
    leaning column is. They take on the stiffness of what they are tied to.
    """
    diagonal = stiffness.diagonal()
    links = sparse.csr_array(stiffness - sparse.diags_array(diagonal)).power(2)
    springs = springs.copy()
    flexibilities = np.zeros(len(springs))
    while True:
        is_open = (springs == 0) & (flexibilities == 0)
        held = is_open * (links @ reciprocals(springs))
        flexibilities += held
        is_open &= held == 0
        # A pressure's or a voltage's neighbours with entries of their own are of its kind.
        by_constraints = links @ (reciprocals(flexibilities) * (diagonal == 0))
        by_any = links @ reciprocals(flexibilities)
        tied = is_open * np.where(diagonal == 0, by_any, by_constraints)
        springs += tied
        is_of_a_kind = is_open & (tied == 0) & (by_any > 0)
        flexibilities[is_of_a_kind] = np.abs(diagonal[is_of_a_kind])
        if not (tied.any() or is_of_a_kind.any()):
            return flexibilities


def reciprocals(values: Array) -> Array:
    """1 / value, or 0 for a value of 0."""
    return 1 / np.where(values > 0, values, np.inf)
