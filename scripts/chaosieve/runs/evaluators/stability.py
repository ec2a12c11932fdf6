"""Whether the full model is stable at a point, including the modes that no input excites.

A structure or a passive circuit can only store and lose energy. With suitably scaled equations this
shows in its energy matrices: E and -A, or the mass, the damping and the stiffness. The second of
them holds the losses. If the others are symmetric, and the symmetric parts of all are positive
semidefinite, no pole lies right of the imaginary axis.

That is far cheaper to test than the poles, which are computed only where it decides nothing. A
condition is the test of one energy matrix. Each matrix is a sum of constant terms, times factors
that depend on the parameters. Work is in nominal seconds, which are counted and not timed.
"""

from functools import cached_property

import numpy as np
from scipy import sparse

from chaosieve.model.systems.couplings import without_one_way_couplings
from chaosieve.model.systems.parametric import MODAL_DAMPING_UP_TO
from chaosieve.model.systems.parametric_matrix import ParametricMatrix
from chaosieve.model.systems.symmetry import is_symmetric
from chaosieve.runs.evaluators.buckling import buckling_test, symmetric_stiffness
from chaosieve.runs.evaluators.definiteness import Definiteness
from chaosieve.runs.reduction.projection import Projection
from chaosieve.runs.sampling import work
from chaosieve.runs.sampling.designs import draw_points
from chaosieve.runs.sampling.simulation import POLE_ACCURACY
from chaosieve.runs.symmetric.form import symmetric_form
from chaosieve.solvers.poles.energy import (
    CLEAR_SLACK,
    ROUNDING_SLACK,
    is_semidefinite,
    stores_symmetrically,
    symmetric_part,
)
from chaosieve.solvers.poles.spectrum import DENSE_UP_TO, spectrum
from chaosieve.support.arrays import Array, Sparse
from chaosieve.support.errors import ModelError

ALL_POLES_UP_TO = 2000  # states; dense eigenvalues then take seconds, so a search replaces them
_MOST_PILOTS = 1024  # points on which the work of a test is counted
_PILOT_GROWTH = 4  # the factor by which each batch of them extends those before it
_WORK_OF_THE_PILOTS = 0.1  # nominal seconds, after which no more batches are begun
_PILOT_DESIGN = 2  # the pilots' batch in the random stream `measures`; others use 0 and 1
_WORK_OF_AN_ASSEMBLY = 1e-3  # nominal seconds to sum a matrix, on top of a test's factorisation
_SOLVES_FOR_A_SEARCH = 40  # sparse solves that a search for a large model's poles counts as


class Stability:
    """The tests of stability for the model of one `Projection`, at points (sample, parameter).

    The projection supplies the full model, its energy matrices, and `scalings`: candidate sets of
    factors on the rows of those matrices. No reduced model is tested here.

    `is_certain` turns False once a point is called stable only because a search, which does not
    find all poles, found no unstable one; or because a symmetric static model has no test.
    """

    def __init__(self, projection: Projection) -> None:
        system = projection.original
        # A small model's poles are cheap, and a symmetric one's couplings all act both ways.
        if system.states > DENSE_UP_TO and not symmetric_form(system):
            system = without_one_way_couplings(system)
        self._projection = projection if system is projection.original else Projection(system)
        self._system = system
        # They are dear to set up, and a symmetric form needs none.
        self._tests_in_use: set[Definiteness] = set()
        self._unstable_by_point: dict[bytes, bool] = {}  # where the poles have been computed
        self._work_of_poles = 0.0
        self.is_certain = True

    @property
    def work_so_far(self) -> float:
        """The nominal seconds that all tests have taken."""
        tests = sum(test.tests for test in self._tests_in_use)
        # As a rule of thumb, a test's symmetric factorisation counts as half a general solve.
        one_test = _WORK_OF_AN_ASSEMBLY + work.sparse_solve(self._system.states) / 2
        return tests * one_test + self._work_of_poles

    @cached_property
    def work(self) -> float:
        """The mean nominal seconds of one point's test among many, counted on pilot points."""
        parameters = self._system.parameters
        points = draw_points(parameters, _MOST_PILOTS, 0, "sobol", "measures", _PILOT_DESIGN)
        before = self.work_so_far
        tested = 0
        while tested < _MOST_PILOTS and self.work_so_far - before < _WORK_OF_THE_PILOTS:
            stop = min(_PILOT_GROWTH * tested + 1, _MOST_PILOTS)
            self.is_unstable(points[tested:stop])
            tested = stop
        return (self.work_so_far - before) / tested

    def is_passive(self, points: Array) -> Array:
        """For each point, whether the signs of the terms' factors alone prove it stable.

        They do if the symmetric part of every term, times its factor, is positive semidefinite.
        This is cheap, but False says nothing.
        """
        values = self._system.values_by_name(points)
        proofs = [
            condition.holds_term_by_term(condition.matrix.term_weights(values))
            for condition in self._conditions
        ]
        if not proofs:
            return np.zeros(len(points), bool)
        return np.asarray(np.all(proofs, axis=0) & (self._system.modal_ratios(points) >= 0))

    def is_unstable(self, points: Array) -> Array:
        """For each point, whether the model has a pole right of the imaginary axis.

        It is False where sE - A is singular for every s, or a large model's search finds none.
        A computed pole counts only if its real part exceeds `POLE_ACCURACY` times its magnitude.
        """
        form = symmetric_form(self._system)
        if form and form.is_dissipative_by_terms(points).all():
            return np.zeros(len(points), bool)
        if self._buckling:
            self._tests_in_use.add(self._buckling)
            weights = self._buckling.matrix.term_weights(self._system.values_by_name(points))
            return ~self._buckling.holds(weights)
        is_stable, is_unstable = self._decide_by_energy(points)
        for row in np.flatnonzero(~is_stable & ~is_unstable):
            is_unstable[row] = self._has_unstable_pole(points[row])
        return is_unstable

    def _decide_by_energy(self, points: Array) -> tuple[Array, Array]:
        """The masks of the points that the energy matrices prove stable, and prove unstable."""
        is_unstable = np.zeros(len(points), bool)
        conditions = self._conditions
        if not conditions:
            return np.zeros(len(points), bool), is_unstable
        self._tests_in_use.update(conditions)
        values = self._system.values_by_name(points)
        weights = [condition.matrix.term_weights(values) for condition in conditions]
        holds = [condition.holds(rows) for condition, rows in zip(conditions, weights, strict=True)]
        # The last condition is the test of -A or the stiffness.
        only_last_fails = np.flatnonzero(np.all(holds[:-1], axis=0) & ~holds[-1])
        if len(only_last_fails) and self._last_condition_is_necessary:
            self._tests_in_use.add(self._lenient_last_condition)
            last_weights = weights[-1][only_last_fails]
            is_unstable[only_last_fails] = ~self._lenient_last_condition.holds(last_weights)
        return np.all(holds, axis=0) & (self._system.modal_ratios(points) >= 0), is_unstable

    def _has_unstable_pole(self, point: Array) -> bool:
        """The answer of the poles at one point: of all, or in a large model those of a search."""
        if self._system.modal_damping and self._system.states > MODAL_DAMPING_UP_TO:
            return True  # its poles cannot be computed, and its energy has not proved it stable
        if self._system.is_static:  # it has no poles
            if self._static_stiffness is not None:
                self.is_certain = False
            return False
        key = point.tobytes()
        if key in self._unstable_by_point:
            return self._unstable_by_point[key]
        try:
            found = spectrum(self._projection.system.at(point), ALL_POLES_UP_TO)
        except ModelError:  # its equations have no solution, which the run itself will show
            return False
        is_unstable = bool((found.poles.real > POLE_ACCURACY * np.abs(found.poles)).any())
        self._unstable_by_point[key] = is_unstable
        states = self._system.states
        if states <= ALL_POLES_UP_TO:
            # Each level of a DAE's constraints is counted as two more eigenproblems.
            self._work_of_poles += (1 + 2 * found.index) * work.all_poles(states)
        else:
            self._work_of_poles += _SOLVES_FOR_A_SEARCH * work.sparse_solve(states)
            if not is_unstable:
                self.is_certain = False
        return is_unstable

    @cached_property
    def _energy_matrices(self) -> list[ParametricMatrix]:
        """The energy matrices, in the first scaling that can prove stability; empty if none can.

        In that scaling each term has the symmetry that the proof needs, and the matrices at typical
        parameter values are semidefinite.
        """
        system = self._projection.system
        energy = self._projection.energy
        zero = sparse.csr_array(system.A.shape)
        # A term's key lists its factors that depend on the parameters.
        keys = dict.fromkeys([*system.E.terms, *system.A.terms])
        by_term = [
            energy.matrices(system.E.terms.get(key, zero), system.A.terms.get(key, zero))
            for key in keys
        ]
        for factors in self._projection.scalings:
            scaling = sparse.diags_array(factors)
            scaled = [[scaling @ matrix for matrix in matrices] for matrices in by_term]
            if not all(map(stores_symmetrically, scaled)):
                continue
            matrices = [
                ParametricMatrix.from_terms(scaling.shape, zip(keys, terms, strict=True))
                for terms in zip(*scaled, strict=True)
            ]
            if all(is_semidefinite(symmetric_part(self._typical(matrix))) for matrix in matrices):
                return matrices
        return []

    def _typical(self, matrix: ParametricMatrix) -> Sparse:
        """An energy matrix at a typical point."""
        values = self._system.values_by_name(self._system.typical_points(1))
        return matrix.weighted_sum(matrix.term_weights(values)[0])

    @cached_property
    def _buckling(self) -> Definiteness | None:
        """The test of a static model, if it has one.

        A `system` need not be a structure, and A may have either sign. So it has a test only if
        its nominal run passes one.
        """
        system = self._system
        stiffness = self._static_stiffness
        if stiffness is None:
            return None
        if system.is_structure:
            return buckling_test(system, stiffness)
        nominal = system.values_by_name(system.nominal_point)
        for matrix in (stiffness, -stiffness):
            test = buckling_test(system, matrix)
            if test and test.holds(matrix.term_weights(nominal))[0]:
                return test
        return None

    @cached_property
    def _static_stiffness(self) -> ParametricMatrix | None:
        """That of a static model, if it is symmetric."""
        return symmetric_stiffness(-self._system.A) if self._system.is_static else None

    @cached_property
    def _conditions(self) -> list[Definiteness]:
        """For each energy matrix, the test that its symmetric part is positive semidefinite."""
        conditions = []
        for matrix in self._energy_matrices:
            terms = ((key, symmetric_part(term)) for key, term in matrix.terms.items())
            conditions.append(Definiteness(ParametricMatrix.from_terms(matrix.shape, terms)))
        return conditions

    @cached_property
    def _lenient_last_condition(self) -> Definiteness:
        """The test of -A or the stiffness that only a surely indefinite matrix fails.

        A free body's is singular in every run, and needs a wider allowance for rounding. A held
        one's must not get that: a finely meshed beam buckles by less.
        """
        strict = self._conditions[-1]
        is_held = self._is_typically_definite(strict.matrix, ROUNDING_SLACK)
        return strict if is_held else Definiteness(strict.matrix, CLEAR_SLACK)

    def _is_typically_definite(self, matrix: ParametricMatrix, margin: float) -> bool:
        """Whether the matrix is positive definite by this share of its rows, at a typical point."""
        typical = self._typical(matrix)
        # A negative slack asks for strict definiteness, but that test ignores rows of zeros.
        return bool(typical.diagonal().all()) and is_semidefinite(typical, -margin)

    @cached_property
    def _last_condition_is_necessary(self) -> bool:
        """Whether an indefinite -A or stiffness proves an unstable pole, as in buckling.

        It does if all energy matrices are symmetric, and E is positive definite, which is tested at
        one typical point. A structure or a static model need not have that: it would buckle with
        any mass where it has none.
        """
        is_definite = (
            self._system.is_structure
            or self._system.is_static
            or self._is_typically_definite(self._conditions[0].matrix, CLEAR_SLACK)
        )
        terms = (term for matrix in self._energy_matrices for term in matrix.terms.values())
        return is_definite and all(map(is_symmetric, terms))
