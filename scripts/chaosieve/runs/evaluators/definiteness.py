"""Whether a symmetric matrix M = sum_k w_k M_k is positive semidefinite, for many weights w.

The weights are the factors of the terms M_k at a parameter point. A direct test may cost a sparse
factorisation, and most are saved if the terms that vary are themselves semidefinite. Call w_k times
the sign of such a term its strength. More strength can only make M more definite. So a test of the
least strengths in a set of points, its lower corner, proves the whole set; and a failure at its
upper corner refutes the whole set.
"""

from functools import cached_property

import numpy as np

from chaosieve.model.systems.parametric import ParametricMatrix
from chaosieve.solvers.poles.energy import ROUNDING_SLACK, is_semidefinite
from chaosieve.support.arrays import Array, Sparse

# At most so many proven corners are kept, and as many refuted, as each later point meets them all.
_MOST_CORNERS = 256


class Definiteness:
    """The test of one `matrix`, which remembers what it has proved. Weights are (sample, term).

    A direct test first raises each diagonal entry by about `slack` of its row's summed sizes, to
    allow for rounding. `tests` counts the direct tests so far.
    """

    def __init__(self, matrix: ParametricMatrix, slack: float = ROUNDING_SLACK) -> None:
        self.matrix = matrix
        self.tests = 0
        self._slack = slack
        self._proven_corners: list[Array] = []  # strengths at and above which it is semidefinite
        self._refuted_corners: list[Array] = []  # and those at and below which it is not

    def holds_term_by_term(self, weights: Array) -> Array:
        """For each sample, whether every w_k M_k is positive semidefinite, and so their sum too."""
        return np.asarray((weights * self._signs >= 0).all(axis=1) & self._signs.all())

    def holds(self, weights: Array) -> Array:
        """For each sample, whether the matrix is positive semidefinite."""
        holds = self.holds_term_by_term(weights)
        undecided = np.flatnonzero(~holds)
        if not self._is_monotone:
            holds[undecided] = [self._test(weights[row]) for row in undecided]
            return holds
        strengths = weights * self._orientations
        for corner in self._proven_corners:
            holds[undecided] = (strengths[undecided] >= corner).all(axis=1)
            undecided = undecided[~holds[undecided]]
        for corner in self._refuted_corners:
            undecided = undecided[~(strengths[undecided] <= corner).all(axis=1)]
        if len(undecided):
            holds[undecided] = self._decide_by_corners(strengths[undecided])
        return holds

    def _decide_by_corners(self, strengths: Array) -> Array:
        """For each sample, whether M is semidefinite. A set that no corner decides is halved."""
        holds = np.zeros(len(strengths), bool)
        pending = [np.arange(len(strengths))]
        while pending:
            rows = pending.pop()
            lower = strengths[rows].min(axis=0)
            upper = strengths[rows].max(axis=0)
            if self._test(lower * self._orientations):
                holds[rows] = True
                _remember(self._proven_corners, lower)
            elif (lower == upper).all() or not self._test(upper * self._orientations):
                _remember(self._refuted_corners, upper)
            else:
                sizes = np.maximum(np.abs(lower), np.abs(upper)) + np.finfo(float).tiny
                widest_term = ((upper - lower) / sizes).argmax()
                pending += np.array_split(rows[np.argsort(strengths[rows, widest_term])], 2)
        return holds

    def _test(self, weights: Array) -> bool:
        """The direct test, for one row of weights."""
        self.tests += 1
        return is_semidefinite(self.matrix.weighted_sum(weights), self._slack)

    @cached_property
    def _signs(self) -> Array:
        """For each term, 1 or -1 if it is semidefinite with that sign, and else 0."""
        return np.array([_sign_of(term) for term in self.matrix.terms.values()])

    @property
    def _orientations(self) -> Array:
        """The factors between weights and strengths, in either direction."""
        return np.where(self._signs, self._signs, 1)

    @property
    def _is_monotone(self) -> bool:
        """Whether each term is semidefinite or else constant, so that corners can decide."""
        # A term's key lists its factors that depend on parameters, so a constant one has none.
        terms = zip(self.matrix.terms, self._signs, strict=True)
        return all(sign != 0 or not factors for factors, sign in terms)


def _sign_of(term: Sparse) -> int:
    for sign in (1, -1):
        if is_semidefinite(sign * term):
            return sign
    return 0


def _remember(corners: list[Array], corner: Array) -> None:
    if len(corners) < _MOST_CORNERS:
        corners.append(corner)
