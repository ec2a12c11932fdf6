"""Whether a symmetric matrix M = sum_k w_k M_k is positive semidefinite, for many weights w.

The weights are the factors of the terms M_k at a parameter point. A direct test may cost a sparse
factorisation, and two facts save most of them.

- If a term is itself semidefinite, call w_k times its sign its *strength*. More strength can only
  make M more definite. So a test of the least strengths in a set of points covers the whole set.
- The weights at which M is semidefinite form a convex set. So for the other, *indefinite* terms,
  tests at the tips of a diamond, two on each axis, cover all weights inside it.
"""

from functools import cached_property
from typing import NamedTuple, TypeVar

import numpy as np

from chaosieve.model.systems.parametric_matrix import ParametricMatrix
from chaosieve.solvers.poles.energy import ROUNDING_SLACK, definite_sign, is_semidefinite
from chaosieve.support.arrays import Array, Sparse

Item = TypeVar("Item")

# At most so many proven regions are kept, and as many refuted, as each later point meets them all.
_MOST_REGIONS = 256
# A first try widens a set of points by this factor, so that its proof serves later points too.
_WIDENING = 2.0


class _Region(NamedTuple):
    """The strengths from `base` up in the semidefinite terms, and in a diamond in the others.

    The diamond's centre is `base`, and its tips lie `radii` away. The other radii are 0.
    """

    base: Array
    radii: Array

    def holds(self, strengths: Array) -> Array:
        """For each row of strengths, whether it lies in the region."""
        in_diamond = self.radii > 0
        offsets = strengths - self.base
        distances = np.abs(offsets[:, in_diamond]) @ (1 / self.radii[in_diamond])
        return (distances <= 1) & (offsets[:, ~in_diamond] >= 0).all(axis=1)

    def tips(self) -> Array:
        """The strengths at which M must be semidefinite, to be so in all of the region."""
        steps = np.diag(self.radii)[self.radii > 0]
        return self.base + np.vstack([steps, -steps]) if len(steps) else self.base[None]


class Definiteness:
    """The test of one `matrix`, which remembers what it has proved. Weights are (sample, term).

    A direct test first raises each diagonal entry by about `slack` of its row's summed sizes, to
    allow for rounding. `tests` counts the direct tests so far. A subclass whose test passes on a
    set that is not convex says so by `is_convex`, and then no diamond proves anything.
    """

    def __init__(
        self, matrix: ParametricMatrix, slack: float = ROUNDING_SLACK, is_convex: bool = True
    ) -> None:
        self.matrix = matrix
        self.tests = 0
        self._slack = slack
        self._is_convex = is_convex
        self._proven: list[_Region] = []
        self._refuted_corners: list[Array] = []  # strengths at and below which it is indefinite

    def holds_term_by_term(self, weights: Array) -> Array:
        """For each sample, whether every w_k M_k is positive semidefinite, and so their sum too."""
        return np.asarray((weights * self._signs >= 0).all(axis=1) & self._signs.all())

    def holds(self, weights: Array) -> Array:
        """For each sample, whether the matrix is positive semidefinite."""
        holds = self.holds_term_by_term(weights)
        undecided = np.flatnonzero(~holds)
        strengths = weights * self._orientations
        for region in self._proven:
            holds[undecided] = region.holds(strengths[undecided])
            undecided = undecided[~holds[undecided]]
        for corner in self._refuted_corners:
            undecided = undecided[~(strengths[undecided] <= corner).all(axis=1)]
        if len(undecided):
            holds[undecided] = self._decide_by_regions(strengths[undecided])
        return holds

    def _decide_by_regions(self, strengths: Array) -> Array:
        """For each sample, whether M is semidefinite. A set that no test decides is halved."""
        holds = np.zeros(len(strengths), bool)
        pending = [np.arange(len(strengths))]
        tip_count = max(2 * int(self._is_indefinite.sum()), 1)
        if len(strengths) > tip_count and self._proves(self._around(strengths, _WIDENING)):
            return ~holds
        while pending:
            rows = pending.pop()
            lower = strengths[rows].min(axis=0)
            upper = strengths[rows].max(axis=0)
            is_monotone = not self._is_indefinite.any()
            if not is_monotone and len(rows) <= tip_count:
                holds[rows] = [self._test(strengths[row]) for row in rows]
            elif self._proves(self._around(strengths[rows], 1.0)):
                holds[rows] = True
            elif is_monotone and ((lower == upper).all() or not self._test(upper)):
                _remember(self._refuted_corners, upper)
            else:
                sizes = np.maximum(np.abs(lower), np.abs(upper)) + np.finfo(float).tiny
                widest_term = ((upper - lower) / sizes).argmax()
                pending += np.array_split(rows[np.argsort(strengths[rows, widest_term])], 2)
        return holds

    def _around(self, strengths: Array, widening: float) -> _Region:
        """A region that holds these strengths, and reaches `widening` times as far."""
        lower = strengths.min(axis=0)
        half_widths = (strengths.max(axis=0) - lower) / 2
        # An indefinite term must lie in the diamond, even if its strength is the same in all rows.
        least_radii = np.spacing(np.abs(lower))
        radii = np.where(self._is_indefinite, np.maximum(half_widths, least_radii), 0.0)
        centre = lower + half_widths
        in_diamond = radii > 0
        distances = np.abs(strengths - centre)[:, in_diamond] @ (1 / radii[in_diamond])
        base = np.where(in_diamond, centre, lower - (widening - 1) * half_widths)
        return _Region(base, widening * max(distances.max(), 1.0) * radii)

    def _proves(self, region: _Region) -> bool:
        """Whether M is semidefinite in all of the region, which is then remembered."""
        if region.radii.any() and not self._is_convex:
            return False
        if not all(self._test(tip) for tip in region.tips()):
            return False
        _remember(self._proven, region)
        return True

    def _test(self, strengths: Array) -> bool:
        """The direct test, for one row of strengths."""
        self.tests += 1
        weights = strengths * self._orientations
        return self._passes(self.matrix.weighted_sum(weights))

    def _passes(self, matrix: Sparse) -> bool:
        return is_semidefinite(matrix, self._slack)

    @cached_property
    def _signs(self) -> Array:
        """For each term, 1 or -1 if it is semidefinite with that sign, and else 0."""
        return np.array([definite_sign(term) for term in self.matrix.terms.values()])

    @property
    def _orientations(self) -> Array:
        """The factors between weights and strengths, in either direction."""
        return np.where(self._signs, self._signs, 1)

    @cached_property
    def _is_indefinite(self) -> Array:
        """For each term, whether it is indefinite and its weight varies."""
        # A term's key lists its factors that depend on parameters, so a constant one has none.
        varies = np.array([bool(factors) for factors in self.matrix.terms], dtype=bool)
        return varies & (self._signs == 0)


def _remember(known: list[Item], new: Item) -> None:
    if len(known) < _MOST_REGIONS:
        known.append(new)
