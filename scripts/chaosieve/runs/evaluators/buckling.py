"""The test of whether a static structure has buckled, which has no poles to show it.

It has if its symmetric stiffness is not positive definite on the motions that its constraints
allow. Each multiplier (see `multipliers.py`) brings one negative eigenvalue, so the structure
stands as long as there are no more.
"""

import numpy as np
from scipy import sparse

from chaosieve.model.systems.parametric import RandomSystem
from chaosieve.model.systems.parametric_matrix import ParametricMatrix
from chaosieve.model.systems.symmetry import is_symmetric, symmetrising_factors
from chaosieve.runs.evaluators.definiteness import Definiteness
from chaosieve.runs.evaluators.multipliers import (
    multiplier_flexibilities,
    reciprocals,
    springs_of_motions,
)
from chaosieve.runs.sampling.designs import draw_points
from chaosieve.solvers.factors.sparse_lu import Factors, SingularMatrixError
from chaosieve.solvers.poles.energy import definite_sign, is_semidefinite, symmetric_part
from chaosieve.support.arrays import Array, Sparse

# Of the springs that stand in for a constraint, over those of the unknowns that it holds. Stiffer
# ones would cost digits, and softer ones would lower the buckling load.
_CONSTRAINT_STIFFNESS = 1e5
_SURVEYED_RUNS = 64  # in which an unknown's diagonal entry may turn out positive


def buckling_test(system: RandomSystem, stiffness: ParametricMatrix) -> Definiteness | None:
    """The test that holds where the system's `symmetric_stiffness` stands.

    It is None if no motions can be told, as in a beam whose unknowns include its moments. A
    singular stiffness fails a run too, so the test allows nothing for rounding.
    """
    surveyed = draw_points(system.parameters, _SURVEYED_RUNS, 0, "sobol", "measures")
    points = np.vstack([system.typical_points(1), surveyed])
    weights = stiffness.term_weights(system.values_by_name(points))
    typical = stiffness.weighted_sum(weights[0])
    springs = springs_of_motions(stiffness, weights)
    if not springs.any() and not is_semidefinite(-typical):
        return None
    flexibilities = multiplier_flexibilities(typical, springs)
    if not flexibilities.any():
        return Definiteness(stiffness, slack=0.0)
    return _UnderConstraints(stiffness, weights[0], flexibilities)


class _UnderConstraints(Definiteness):
    """The test of a `stiffness` with multipliers, which counts its negative eigenvalues.

    Its terms have the `typical_weights` in a typical run. `flexibilities` is positive for each
    multiplier, and 0 for each motion.
    """

    def __init__(
        self, stiffness: ParametricMatrix, typical_weights: Array, flexibilities: Array
    ) -> None:
        is_multiplier = flexibilities > 0
        of_motions = sparse.diags_array(1.0 * ~is_multiplier)
        # A term's key lists its factors that depend on parameters.
        varying = [term for key, term in stiffness.terms.items() if key]
        is_fixed = not any(term[is_multiplier].count_nonzero() for term in varying)
        super().__init__(stiffness, slack=0.0, is_convex=is_fixed)
        self._blocks = [of_motions @ term @ of_motions for term in stiffness.terms.values()]
        self._block_signs = np.array([definite_sign(block) for block in self._blocks])

        # Pivots on the diagonal need entries there. A multiplier gets a slight flexibility. The
        # motions get springs along their constraints, by a change of unknowns that keeps the count.
        typical = stiffness.weighted_sum(typical_weights)
        constraints = sparse.diags_array(1.0 * is_multiplier) @ typical @ of_motions
        holds_a_motion = abs(constraints).sum(axis=1) > 0
        self._slight = sparse.diags_array(holds_a_motion * flexibilities / _CONSTRAINT_STIFFNESS)
        rates = reciprocals(flexibilities + np.abs(typical.diagonal()))
        self._change = sparse.eye_array(len(rates)) + sparse.diags_array(rates / 2) @ constraints
        # No run has fewer than one for each multiplier, so any further ones were taken amiss.
        self._allowed = min(int(is_multiplier.sum()), self._negative_eigenvalues(typical))

    def holds_term_by_term(self, weights: Array) -> Array:
        """For each sample, whether no term softens any motion, whatever the constraints are."""
        is_empty = np.array([not block.count_nonzero() for block in self._blocks])
        is_stiffening = (weights * self._block_signs >= 0) & (self._block_signs != 0)
        return np.asarray((is_stiffening | is_empty).all(axis=1))

    def _passes(self, matrix: Sparse) -> bool:
        return self._negative_eigenvalues(matrix) <= self._allowed

    def _negative_eigenvalues(self, stiffness: Sparse) -> int:
        """Their number; that of all unknowns if a pivot vanishes."""
        matrix = self._change.T @ (stiffness - self._slight) @ self._change
        sizes = np.abs(matrix.diagonal())
        scaling = sparse.diags_array(np.where(sizes > 0, sizes, 1.0) ** -0.5)
        scaled = sparse.csr_array(scaling @ matrix @ scaling)
        try:
            count = Factors(scaled, many=True, diagonal_pivots=True).negative_eigenvalues
        except SingularMatrixError:
            count = None
        return len(sizes) if count is None else count


def symmetric_stiffness(stiffness: ParametricMatrix) -> ParametricMatrix | None:
    """The stiffness with its equations scaled so that each term is symmetric; None if none does."""
    terms = list(stiffness.terms.values())
    if not terms:
        return None
    factors = None if all(map(is_symmetric, terms)) else symmetrising_factors(terms)
    if factors is not None:
        terms = [sparse.diags_array(factors) @ term for term in terms]
    if not all(map(is_symmetric, terms)):
        # Some codes write the equations of their constraints with the other sign.
        sizes = sum(map(abs, terms), sparse.csr_array(stiffness.shape))
        is_multiplier = multiplier_flexibilities(sizes, sizes.diagonal()) > 0
        terms = [sparse.diags_array(np.where(is_multiplier, -1.0, 1.0)) @ term for term in terms]
    if not all(map(is_symmetric, terms)):
        return None
    parts = zip(stiffness.terms, map(symmetric_part, terms), strict=True)
    return ParametricMatrix.from_terms(stiffness.shape, parts)
