"""Whether the full model is stable at a point, including the modes that no input excites.

Where it stores and loses energy as a structure or a passive circuit does, that is a question of
definite matrices. If each of their terms is semidefinite, the least favourable factors of a set of
points prove all of that set at once. What no structure decides takes the poles themselves.
"""

from dataclasses import dataclass, field
from functools import cached_property

import numpy as np
from scipy import sparse

from chaosieve.model.systems.parametric import ParametricMatrix
from chaosieve.model.systems.symmetry import is_symmetric
from chaosieve.runs.reduction.projection import Projection
from chaosieve.runs.sampling import work
from chaosieve.runs.sampling.designs import draw_points
from chaosieve.runs.sampling.simulation import POLE_ACCURACY
from chaosieve.solvers.poles.energy import (
    CLEARLY,
    ROUNDING,
    is_semidefinite,
    stores_symmetrically,
    symmetric_part,
)
from chaosieve.solvers.poles.spectrum import spectrum
from chaosieve.support.arrays import Array, Sparse
from chaosieve.support.errors import ModelError

ALL_POLES_UP_TO = 2000  # states; dense eigenvalues then take some seconds
_MOST_PILOTS = 1024  # runs, on which the work of a test is counted
_WORK_OF_THE_PILOTS = 0.1  # nominal seconds, after which no more are begun
_MOST_CORNERS = 256  # that are remembered, as each later point is compared with them all
_WORK_OF_AN_ASSEMBLY = 1e-3  # nominal seconds, on top of a test's factorisation
_SOLVES_FOR_A_SEARCH = 40  # the work of a search for the poles of a large model


@dataclass(eq=False)
class _Definiteness:
    """Whether a symmetric matrix that depends on the parameters is positive semidefinite."""

    matrix: ParametricMatrix
    slack: float = ROUNDING
    tests: int = 0
    _proven: list[Array] = field(default_factory=list)
    _refuted: list[Array] = field(default_factory=list)

    @cached_property
    def signs(self) -> Array:
        """For each term, 1 or -1 if it is semidefinite with that sign, and else 0."""
        return np.array([_sign_of(term) for term in self.matrix.terms.values()])

    @property
    def is_monotone(self) -> bool:
        """Whether each factor that varies can only help, or only harm."""
        return all(sign or not key for key, sign in zip(self.matrix.terms, self.signs, strict=True))

    def by_terms(self, weights: Array) -> Array:
        """For each row of factors, whether every term is semidefinite on its own."""
        return np.asarray((weights * self.signs >= 0).all(axis=1) & self.signs.all())

    def holds(self, weights: Array) -> Array:
        """For each row of factors."""
        holds = self.by_terms(weights)
        rest = np.flatnonzero(~holds)
        if not self.is_monotone:
            holds[rest] = [self._test(weights[row]) for row in rest]
            return holds
        directions = np.where(self.signs, self.signs, 1)
        strengths = weights * directions
        for corner in self._proven:
            holds[rest] = (strengths[rest] >= corner).all(axis=1)
            rest = rest[~holds[rest]]
        for corner in self._refuted:
            rest = rest[~(strengths[rest] <= corner).all(axis=1)]
        groups = [rest] if len(rest) else []
        while groups:
            rows = groups.pop()
            weakest, strongest = strengths[rows].min(axis=0), strengths[rows].max(axis=0)
            if self._test(weakest * directions):
                holds[rows] = True
                if len(self._proven) < _MOST_CORNERS:
                    self._proven.append(weakest)
            elif (weakest == strongest).all() or not self._test(strongest * directions):
                if len(self._refuted) < _MOST_CORNERS:
                    self._refuted.append(strongest)
            else:
                sizes = np.maximum(np.abs(weakest), np.abs(strongest)) + np.finfo(float).tiny
                widest = ((strongest - weakest) / sizes).argmax()
                groups += np.array_split(rows[np.argsort(strengths[rows, widest])], 2)
        return holds

    def _test(self, weights: Array) -> bool:
        self.tests += 1
        return is_semidefinite(self.matrix.weighted(weights), self.slack)


class Stability:
    """The tests of one model. `spent` is their nominal work so far.

    It `is_certain` until a point has been called stable because a search found no pole.
    """

    def __init__(self, projection: Projection) -> None:
        self._projection, self._system = projection, projection.system
        self._searched: dict[bytes, bool] = {}
        self._work_of_searches = 0.0
        self.is_certain = True

    @property
    def spent(self) -> float:
        tests = sum(matrix.tests for matrix in self._matrices)
        tests += self._lenient_stiffness.tests if self._matrices else 0
        each = _WORK_OF_AN_ASSEMBLY + work.sparse_solve(self._system.states) / 2
        return tests * each + self._work_of_searches

    @cached_property
    def work(self) -> float:
        """That of one run's test, among many."""
        points = draw_points(self._system.parameters, _MOST_PILOTS, 0, "sobol", "measures", 2)
        before, tested = self.spent, 0
        while tested < _MOST_PILOTS and self.spent - before < _WORK_OF_THE_PILOTS:
            self.unstable(points[tested : 4 * tested + 1])
            tested = min(4 * tested + 1, _MOST_PILOTS)
        return (self.spent - before) / tested

    def passive(self, points: Array) -> Array:
        """For each point, whether the signs of the terms' factors alone prove it stable."""
        values = self._system.named(points)
        proofs = [matrix.by_terms(matrix.matrix.weights(values)) for matrix in self._matrices]
        return np.all(proofs, axis=0) if proofs else np.zeros(len(points), bool)

    def unstable(self, points: Array) -> Array:
        """For each point, whether the model has a pole right of the imaginary axis."""
        unstable, is_open = np.zeros(len(points), bool), np.ones(len(points), bool)
        if self._matrices:
            values = self._system.named(points)
            weights = [matrix.matrix.weights(values) for matrix in self._matrices]
            holds = [matrix.holds(w) for matrix, w in zip(self._matrices, weights, strict=True)]
            is_open = ~np.all(holds, axis=0)
            rows = np.flatnonzero(np.all(holds[:-1], axis=0) & ~holds[-1])
            if len(rows) and self._buckles_when_indefinite:
                unstable[rows] = ~self._lenient_stiffness.holds(weights[-1][rows])
        for row in np.flatnonzero(is_open & ~unstable):
            unstable[row] = self._has_unstable_pole(points[row])
        return unstable

    def _has_unstable_pole(self, point: Array) -> bool:
        if (key := point.tobytes()) not in self._searched:
            try:
                found = spectrum(self._system.at(point), ALL_POLES_UP_TO)
            except ModelError:  # its equations have no solution, which the run itself will show
                return False
            poles, n = found.poles, self._system.states
            self._searched[key] = bool((poles.real > POLE_ACCURACY * np.abs(poles)).any())
            if n <= ALL_POLES_UP_TO:
                self._work_of_searches += (1 + 2 * found.index) * work.poles(n)
            else:
                self.is_certain &= self._searched[key]
                self._work_of_searches += _SOLVES_FOR_A_SEARCH * work.sparse_solve(n)
        return self._searched[key]

    @cached_property
    def _scaled(self) -> list[ParametricMatrix]:
        """The storage and loss matrices, in the scaling that proves the most; none if none does."""
        system, energy = self._system, self._projection.energy
        zero = sparse.csr_array(system.A.shape)
        keys = dict.fromkeys([*system.E.terms, *system.A.terms])
        by_term = {
            key: energy.matrices(system.E.terms.get(key, zero), system.A.terms.get(key, zero))
            for key in keys
        }
        for factors in self._projection.scalings:
            rows = sparse.diags_array(factors)
            scaled = {key: [rows @ part for part in parts] for key, parts in by_term.items()}
            typical = (symmetric_part(rows @ matrix) for matrix in energy.typical_matrices)
            if all(map(stores_symmetrically, scaled.values())) and all(
                map(is_semidefinite, typical)
            ):
                return [
                    ParametricMatrix.from_terms(rows.shape, zip(keys, terms, strict=True))
                    for terms in zip(*scaled.values(), strict=True)
                ]
        return []

    @cached_property
    def _matrices(self) -> list[_Definiteness]:
        parts = (
            ((key, symmetric_part(term)) for key, term in matrix.terms.items())
            for matrix in self._scaled
        )
        return [
            _Definiteness(ParametricMatrix.from_terms(matrix.shape, terms))
            for matrix, terms in zip(self._scaled, parts, strict=True)
        ]

    @cached_property
    def _lenient_stiffness(self) -> _Definiteness:
        """The last matrix again, in a test that only a clearly indefinite one fails."""
        return _Definiteness(self._matrices[-1].matrix, CLEARLY)

    @cached_property
    def _buckles_when_indefinite(self) -> bool:
        """With all matrices symmetric and every state stored, one that is indefinite has a pole."""
        terms = (term for matrix in self._scaled for term in matrix.terms.values())
        storage = self._matrices[0].matrix
        typical = storage.weighted(
            storage.weights(self._system.named(self._system.typical_points(1)))[0]
        )
        is_regular = bool(typical.diagonal().all()) and is_semidefinite(typical, -CLEARLY)
        return is_regular and all(map(is_symmetric, terms))


def _sign_of(term: Sparse) -> int:
    return next((sign for sign in (1, -1) if is_semidefinite(sign * term)), 0)
