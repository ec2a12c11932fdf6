"""The test of whether a static structure has buckled, which has no poles to show it.

It has if its symmetric stiffness is not positive definite on the motions that its constraints
allow. A *multiplier* is an unknown that stands for a constraint's force, or for a pressure: no term
gives it a positive diagonal entry.
"""

import numpy as np
from scipy import sparse

from chaosieve.model.systems.parametric import RandomSystem
from chaosieve.model.systems.parametric_matrix import ParametricMatrix
from chaosieve.model.systems.symmetry import is_symmetric, symmetrising_factors
from chaosieve.runs.evaluators.definiteness import Definiteness
from chaosieve.solvers.poles.energy import symmetric_part

# Of the springs that stand in for a constraint, over those of the unknowns that it holds. Stiffer
# ones would cost digits, and softer ones would lower the buckling load.
_CONSTRAINT_STIFFNESS = 1e5


def buckling_test(system: RandomSystem) -> Definiteness | None:
    """The test that holds where the structure stands; None if its stiffness is not symmetric.

    A singular stiffness fails a run too, so the test allows nothing for rounding.
    """
    stiffness = _symmetric_stiffness(system)
    if stiffness is None:
        return None
    weights = stiffness.term_weights(system.values_by_name(system.typical_points(1)))[0]
    diagonals = weights[:, None] * [term.diagonal() for term in stiffness.terms.values()]
    typical = stiffness.weighted_sum(weights)
    # An unknown of its own is a negative spring, and no multiplier.
    is_coupled = np.diff(typical.indptr) > (typical.diagonal() != 0)
    is_multiplier = is_coupled & (diagonals <= 0).all(axis=0)
    motions = np.flatnonzero(~is_multiplier)
    if is_multiplier.any() and len(motions):
        constraints = typical[is_multiplier][:, motions]
        springs = np.maximum(diagonals[:, motions], 0).sum(axis=0)
        flexibilities = constraints.power(2) @ (1 / np.where(springs > 0, springs, np.inf))
        compliances = flexibilities / _CONSTRAINT_STIFFNESS - typical.diagonal()[is_multiplier]
        rates = sparse.diags_array(1 / np.where(compliances > 0, compliances, np.inf))
        held = ParametricMatrix.constant(constraints.T @ rates @ constraints)
        stiffness = stiffness.block(motions, motions) + held
    return Definiteness(stiffness, slack=0.0)


def _symmetric_stiffness(system: RandomSystem) -> ParametricMatrix | None:
    """-A with its equations scaled so that each term is symmetric; None if no scaling does that."""
    stiffness = -system.A
    terms = list(stiffness.terms.values())
    if not terms:
        return None
    factors = None if all(map(is_symmetric, terms)) else symmetrising_factors(terms)
    if factors is not None:
        terms = [sparse.diags_array(factors) @ term for term in terms]
    if not all(map(is_symmetric, terms)):
        return None
    parts = zip(stiffness.terms, map(symmetric_part, terms), strict=True)
    return ParametricMatrix.from_terms(stiffness.shape, parts)
