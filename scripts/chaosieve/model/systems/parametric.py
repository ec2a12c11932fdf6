"""Linear systems whose matrices depend on random parameters p, as in `parametric_matrix.py`.

They are immutable; methods return new ones.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy import sparse

from chaosieve.model.polynomials.basis import Parameters, nominal_point
from chaosieve.model.systems.linear import LinearSystem
from chaosieve.model.systems.modal_damping import modal_damping_matrices
from chaosieve.model.systems.parametric_matrix import ParametricMatrix
from chaosieve.support.arrays import Array, Sparse
from chaosieve.support.errors import ModelError

# A rule of thumb: with more than this share of its entries stored, a matrix counts as dense.
FULL_DENSITY = 0.25
# Typical points lie between these quantiles of each law, well away from its tails.
_TYPICAL_PROBABILITIES = (0.2, 0.8)
# States, up to which modal damping is formed. It is dense, and takes all modes at each point.
MODAL_DAMPING_UP_TO = 1000


class DenseMatrices(NamedTuple):
    """The five matrices of a system at many points, each with shape (point, row, column)."""

    E: Array
    A: Array
    B: Array
    C: Array
    D: Array


@dataclass(frozen=True, eq=False)
class RandomSystem:
    """E(p) x' = A(p) x + B(p) u, y = C(p) x + D(p) u with x(0) = 0 and independent random p.

    Two kinds of damping are not among the terms of A. So take the matrices at a point from `at`,
    `harmonic_at` or `dense_at`, and work on the terms alone only if the system `is_plain`.

    Attributes:
        parameters: The law of each parameter. A point lists their values in this order.
        has_start: Whether the model starts from a state other than zero. Then x is the change from
            that state, and B and D have an extra last column, whose input must be a unit step.
        positions: For a mechanical model in second-order form, the number n of its positions;
            otherwise 0. The states are then the positions, their velocities, and perhaps
            accelerations that outputs need. The equations are n kinematic ones, n of forces, and
            one for each such acceleration.
        modal_damping: The damping ratio that all modes of such a model have on top of its other
            damping, as a 1 x 1 matrix.
        structural_damping: S in the shape of A. At positive frequencies, A - i S stands for A. It
            has no meaning in time, and no part in the poles.
        force_weights: With modal damping, the factors on the equations of forces that make the
            mass symmetric again after `rescale`. None if there is no need for any.
        is_structure: Whether it was given by a mass, a damping and a stiffness, of which any may be
            zero. The sign of a static model's A then has a meaning.
    """

    parameters: Parameters
    E: ParametricMatrix
    A: ParametricMatrix
    B: ParametricMatrix
    C: ParametricMatrix
    D: ParametricMatrix
    has_start: bool = False
    positions: int = 0
    modal_damping: ParametricMatrix | None = None
    structural_damping: ParametricMatrix | None = None
    force_weights: Array | None = None
    is_structure: bool = False

    def __post_init__(self) -> None:
        # A projection that has forgotten a damping fails here.
        assert self.structural_damping is None or self.structural_damping.shape == self.A.shape
        if self.modal_damping:
            assert self.positions > 0
            assert self.force_weights is None or len(self.force_weights) == self.positions

    @property
    def states(self) -> int:
        """The length of x."""
        return self.A.shape[0]

    @property
    def inputs(self) -> int:
        """The number of the model's inputs, without the one that stands for an initial state."""
        columns = self.B.shape[1]
        return columns - 1 if self.has_start else columns

    @property
    def is_plain(self) -> bool:
        """Whether the five matrices are all of it: it has neither modal nor structural damping."""
        return self.modal_damping is None and self.structural_damping is None

    @property
    def is_static(self) -> bool:
        """Whether E is zero. Then there are no poles, and the outputs follow the inputs at once."""
        return not self.E.terms

    @property
    def has_full_matrices(self) -> bool:
        """Whether A is better treated as dense, as it is after a projection onto few states."""
        return bool(self.nominal.A.nnz > FULL_DENSITY * self.states**2)

    def starting_at(self, state: ParametricMatrix) -> "RandomSystem":
        """The system that starts from the column `state`, x0, written as one that starts from rest.

        With x = x0 + z, the equations for the new states z gain the constant terms A x0 and C x0.
        These become last columns of B and D, for an input that is a unit step.
        """
        b = self.B.hstack(self.A @ state)
        d = self.D.hstack(self.C @ state)
        return replace(self, B=b, D=d, has_start=True)

    def with_inputs(self, columns: Sequence[int]) -> "RandomSystem":
        """The system with only these columns of B and D, all as ordinary inputs: no `has_start`."""
        pick_columns = sparse.eye_array(self.B.shape[1], format="csr")[:, list(columns)]
        b = self.B.two_sided_product(sparse.eye_array(self.B.shape[0]), pick_columns)
        d = self.D.two_sided_product(sparse.eye_array(self.D.shape[0]), pick_columns)
        return replace(self, B=b, D=d, has_start=False)

    def for_norms(self) -> "RandomSystem":
        """The system with the outputs y - C x0, where x0 is the initial state; for system norms.

        The last column of D, which `starting_at` made C x0, is set to zero. It is no true
        feedthrough, but would make the H2 norm infinite like one.
        """
        if not self.has_start:
            return self
        drop_start = sparse.diags_array([1.0] * self.inputs + [0.0])
        return replace(
            self, D=self.D.two_sided_product(sparse.eye_array(self.D.shape[0]), drop_start)
        )

    def values_by_name(self, points: Array) -> dict[str, Array]:
        """Each parameter's values, by name, at one point or at points (sample, parameter)."""
        return dict(zip(self.parameters, np.atleast_2d(points).T, strict=True))

    def modal_ratios(self, points: Array) -> Array:
        """The ratio of modal damping at each point; 0 for a system without it."""
        ratio = self.modal_damping or ParametricMatrix.zeros((1, 1))
        return ratio.dense_at(self.values_by_name(points))[:, 0, 0]

    def to_linear_system(self, evaluate: Callable[[ParametricMatrix], Sparse]) -> LinearSystem:
        """The deterministic system made by applying `evaluate` to each of the five matrices."""
        if not self.is_plain:
            raise ModelError("modal and structural damping have no Galerkin system.")
        return self._map_matrices(evaluate)

    def at(self, point: Array) -> LinearSystem:
        """The real system at one point of the parameters: with modal damping, but no structural.

        Raises ModelError for a large system with modal damping.
        """
        values = self.values_by_name(point)
        if self.modal_damping:
            e, a, b, c, d = (matrices[0] for matrices in self._real_dense_at(point))
            return LinearSystem(sparse.csr_array(e), sparse.csr_array(a), b, sparse.csr_array(c), d)
        return self._map_matrices(
            lambda matrix: matrix.weighted_sum(matrix.term_weights(values)[0])
        )

    def harmonic_at(self, point: Array) -> LinearSystem:
        """The system at one point for positive frequencies: structural damping makes A complex."""
        system = self.at(point)
        loss = self.structural_damping
        if loss is None:
            return system
        weights = loss.term_weights(self.values_by_name(point))[0]
        return replace(system, A=system.A - 1j * loss.weighted_sum(weights))

    def dense_at(self, points: Array) -> DenseMatrices:
        """The matrices at the points, with all damping. A is complex if there is structural."""
        matrices = self._real_dense_at(points)
        if self.structural_damping is None:
            return matrices
        loss = self.structural_damping.dense_at(self.values_by_name(points))
        return matrices._replace(A=matrices.A - 1j * loss)

    def _map_matrices(self, evaluate: Callable[[ParametricMatrix], Sparse]) -> LinearSystem:
        e, a, b, c, d = map(evaluate, (self.E, self.A, self.B, self.C, self.D))
        return LinearSystem(e, a, b.toarray(), c, d.toarray())

    def _real_dense_at(self, points: Array) -> DenseMatrices:
        """The matrices at the points, with modal damping but no structural."""
        if self.modal_damping and self.states > MODAL_DAMPING_UP_TO:
            raise ModelError(
                f"above {MODAL_DAMPING_UP_TO} states, `modal_damping` needs symmetric, definite "
                "matrices, and in time `accuracy`, as in `accuracy: 1%`. Otherwise give `damping`."
            )
        values = self.values_by_name(points)
        matrices = DenseMatrices(
            *(matrix.dense_at(values) for matrix in (self.E, self.A, self.B, self.C, self.D))
        )
        if self.modal_damping:
            self._add_modal_damping(matrices, self.modal_ratios(points))
        return matrices

    def _add_modal_damping(self, matrices: DenseMatrices, ratios: Array) -> None:
        """Adds it to A, and to B for an initial velocity, in place."""
        e, a, b, _, _ = matrices
        positions = slice(self.positions)
        velocities = forces = slice(self.positions, 2 * self.positions)
        weights = 1.0 if self.force_weights is None else self.force_weights[:, None]
        # After `rescale`, the kinematic equations read (of_rates) z' = (of_velocities) v.
        of_rates = e[0, positions, positions].diagonal()
        of_velocities = a[0, positions, velocities].diagonal()
        mass = weights * e[:, forces, velocities]
        stiffness = -weights * a[:, forces, positions] * (of_velocities / of_rates)
        damping = modal_damping_matrices(mass, stiffness, ratios) / weights
        a[:, forces, velocities] -= damping
        # Only `starting_at` puts anything into those equations' rows of B: the initial velocities.
        b[:, forces] -= damping @ (b[:, positions] / of_velocities[:, None])

    @property
    def nominal_point(self) -> Array:
        """Each parameter's mean, or its median if its law is not `is_linear`.

        The polynomials of such a law are in a nonlinear function of the parameter, as a lognormal's
        are in its logarithm.
        """
        return nominal_point(self.parameters)

    @cached_property
    def nominal(self) -> LinearSystem:
        """The deterministic system at the nominal point."""
        return self.at(self.nominal_point)

    def typical_points(self, count: int) -> Array:
        """Points (count, parameter) near the centre of the laws, drawn with a fixed seed.

        They show the system's generic structure. At the nominal point an entry such as k1 - k2 can
        vanish by coincidence.
        """
        shape = len(self.parameters), count
        probabilities = np.random.default_rng(0).uniform(*_TYPICAL_PROBABILITIES, shape)
        laws = self.parameters.values()
        values = [law.quantile(row) for law, row in zip(laws, probabilities, strict=True)]
        return np.array(values).T

    def rescale(self, equations: Array, states: Array) -> "RandomSystem":
        """The system with a factor on each equation's row and on each state's column.

        The map from inputs to outputs stays the same.
        """
        left = sparse.diags_array(equations)
        scaled = replace(self, modal_damping=None).transform(left, sparse.diags_array(states))
        weights = None
        if self.modal_damping:
            forces = slice(self.positions, 2 * self.positions)
            weights = states[forces] / equations[forces]
            if self.force_weights is not None:
                weights *= self.force_weights
        return replace(
            scaled,
            positions=self.positions,
            modal_damping=self.modal_damping,
            force_weights=weights,
        )

    def without_force_weights(self) -> "RandomSystem":
        """The same system with any `force_weights` multiplied into its equations."""
        if self.force_weights is None:
            return self
        equations = np.ones(self.states)
        equations[self.positions : 2 * self.positions] = self.force_weights
        return replace(self.rescale(equations, np.ones(self.states)), force_weights=None)

    def transform(self, left: Sparse, right: Sparse) -> "RandomSystem":
        """The system with its equations multiplied by `left`, and x = `right` @ the new states.

        With rectangular matrices, this is a Petrov-Galerkin projection onto fewer states. Raises
        ModelError for modal damping, which needs the second-order form.
        """
        if self.modal_damping:
            raise ModelError("a general projection cannot keep `modal_damping`.")
        loss = self.structural_damping
        return replace(
            self,
            E=self.E.two_sided_product(left, right),
            A=self.A.two_sided_product(left, right),
            B=self.B.two_sided_product(left, sparse.eye_array(self.B.shape[1])),
            C=self.C.two_sided_product(sparse.eye_array(self.C.shape[0]), right),
            positions=0,
            structural_damping=loss.two_sided_product(left, right) if loss else None,
            force_weights=None,
        )
