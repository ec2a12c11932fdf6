"""The symmetric form of a model, read out of its first-order form.

    M z'' + G z' + K z = F u,    y = L z + L1 z' + L2 z'' + D u

A symmetric first-order model E x' = A x + B u has no mass, and G = E and K = -A. A static one has
only K.
"""

from dataclasses import dataclass, replace
from functools import lru_cache

import numpy as np
from scipy import sparse

from chaosieve.model.systems.balancing import nearest_power_of_two
from chaosieve.model.systems.mechanical import MechanicalSystem
from chaosieve.model.systems.parametric import RandomSystem
from chaosieve.model.systems.parametric_matrix import ParametricMatrix
from chaosieve.runs.sampling.designs import draw_points
from chaosieve.runs.symmetric.terms import DAMPING, LOSS, MASS, STIFFNESS, Terms
from chaosieve.solvers.poles.energy import is_semidefinite
from chaosieve.solvers.poles.spectrum import DENSE_UP_TO
from chaosieve.support.arrays import Array

_LARGE_ABOVE = DENSE_UP_TO  # states; up to here, dense solvers back the general route up
_CACHED_MODELS = 2  # few, as the cache keeps their matrices alive
_LEAST_MASS = 1e-14  # of the slowest mode's: a mode with less is scaled as if it had this much
_SIGN_PROBES = 4096  # random points; a sign that changes in under 0.1% of all runs may escape them


@dataclass(frozen=True, eq=False)
class SymmetricForm:
    """A `system` in its symmetric form.

    Attributes:
        system: The first-order form, which has the parameters and the feedthrough D.
        matrices: M, G and K, and the structural damping.
        loads: F.
        sensors: L, and for a model with mass also L1 and L2.
    """

    system: RandomSystem
    matrices: Terms
    loads: ParametricMatrix
    sensors: tuple[ParametricMatrix, ...]

    @property
    def order(self) -> int:
        """The states for each unknown: 2 with a mass, and else 1."""
        return 2 if len(self.sensors) > 1 else 1

    @property
    def derivatives(self) -> int:
        """The highest derivative of the positions that an output reads: 0, 1 or 2."""
        return max((order for order, sensor in enumerate(self.sensors) if sensor.terms), default=0)

    @property
    def all_modes_ring(self) -> bool:
        """Whether the model has a mass, and no damping but modal or structural."""
        return self.order == 2 and not self.matrices.has(DAMPING)

    def weights_at(self, points: Array) -> Array:
        """The weights of the terms at these points, with shape (point, role, term)."""
        return self.matrices.weights.dense_at(self.system.values_by_name(points))

    def is_dissipative_by_terms(self, points: Array) -> Array:
        """For each point, whether each term of M, G and K is positive semidefinite there."""
        weights = self.weights_at(points)[:, :LOSS]
        is_definite = (weights == 0) | (weights * self.matrices.signs > 0)
        return np.asarray(is_definite.all(axis=(1, 2)) & (self.system.modal_ratios(points) >= 0))

    def is_dissipative_at(self, point: Array) -> bool:
        """Whether M, G and K are positive semidefinite there, which proves the model stable."""
        return bool(self.system.modal_ratios(point)[0] >= 0) and all(
            (weights * self.matrices.signs > 0)[weights != 0].all()
            or is_semidefinite(self.matrices.assemble(weights))
            for weights in self.weights_at(point)[0, :LOSS]
        )

    def seems_always_dissipative(self) -> bool:
        """Whether no term subtracts from a diagonal of M, G or K, at any of many random points.

        This proves nothing, but takes no factorisation. It fails for a prestress, for a random
        field, and for a law that reaches past zero.
        """
        diagonals = self.matrices.diagonals
        points = draw_points(self.system.parameters, _SIGN_PROBES, 0, purpose="reduction")
        weights = self.weights_at(points)[:, :LOSS]
        lowest = np.minimum(weights * diagonals.min(axis=1), weights * diagonals.max(axis=1))
        return bool((lowest >= 0).all() and (self.system.modal_ratios(points) >= 0).all())

    def with_adjoint_loads(self) -> "SymmetricForm":
        """The same model with a further load for each output, where that output is read.

        If a space holds the responses to those too, the error of a gain is the product of the
        errors of both kinds of response. A projected model does not keep these loads.
        """
        read = sum(self.sensors[1:], self.sensors[0])
        return replace(self, loads=self.loads.hstack(read.transpose()))

    def projected(
        self, terms: Array, loads: ParametricMatrix, sensors: list[ParametricMatrix]
    ) -> RandomSystem:
        """The small model of these projections: of the terms (term, row, column), F and the Ls."""
        system = self.system
        loads = loads.block(slice(None), slice(system.B.shape[1]))
        damping = self.matrices.combine(terms, DAMPING)
        stiffness = self.matrices.combine(terms, STIFFNESS)
        loss = self.matrices.combine(terms, LOSS) if system.structural_damping else None
        if self.order == 1:
            return replace(
                system, E=damping, A=-stiffness, B=loads, C=sensors[0], structural_damping=loss
            )
        position, velocity, acceleration = sensors
        small = MechanicalSystem(
            mass=self.matrices.combine(terms, MASS),
            damping=damping,
            stiffness=stiffness,
            input=loads,
            output=position,
            output_velocity=velocity,
            output_acceleration=acceleration if acceleration.terms else None,
            modal_damping=system.modal_damping,
            structural_damping=loss,
        ).first_order(system.parameters)
        small = replace(small, D=small.D + system.D, has_start=system.has_start)
        small = _with_scaled_rates(small)
        return small if system.positions else replace(small, positions=0)


def _with_scaled_rates(system: RandomSystem) -> RandomSystem:
    """The system of modes of unit stiffness, with velocities and accelerations of like size.

    They differ from the positions by a frequency or its square, in whatever unit of time. Unlike a
    general balancing, this keeps the mass and the stiffness symmetric.
    """
    n = system.positions
    if not n:
        return system
    e = abs(
        system.E.weighted_sum(system.E.term_weights(system.values_by_name(system.nominal_point))[0])
    )
    masses = e.diagonal()[n : 2 * n]
    if not masses.any():
        return system
    omegas = np.maximum(masses, _LEAST_MASS * masses.max()) ** -0.5
    accelerations = e[2 * n :, n : 2 * n] @ omegas * omegas.min()
    accelerations[accelerations == 0] = 1.0
    equations = np.concatenate([1 / omegas, np.ones(n), 1 / accelerations])
    states = np.concatenate([np.ones(n), omegas, accelerations])
    return system.rescale(nearest_power_of_two(equations), nearest_power_of_two(states))


@lru_cache(maxsize=_CACHED_MODELS)
def symmetric_form(system: RandomSystem) -> SymmetricForm | None:
    """The form of a large symmetric model whose nominal diagonals are those of a definite one.

    None for any other, and for a model that starts with a velocity. Nothing is factorised here.
    """
    if system.states <= _LARGE_ABOVE:
        return None
    n = system.positions or _positions_by_pattern(system)
    matrices = _terms(system.E, system.A, system.structural_damping, n)
    if not matrices.terms or not matrices.are_symmetric:
        return None
    first_order = SymmetricForm(system, matrices, system.B, (system.C,))
    form = _second_order_form(system, matrices, n) if n else first_order
    if form is None:
        return None
    diagonals = form.weights_at(system.nominal_point)[0, :LOSS] @ matrices.diagonals
    return form if (diagonals >= 0).all() and diagonals.any(axis=0).all() else None


def _positions_by_pattern(system: RandomSystem) -> int:
    """n if the first half of 2 n equations read z' = v, as a user may write them; and else 0."""
    n, is_odd = divmod(system.states, 2)
    if is_odd:
        return 0
    for matrix, offset in ((system.E, 0), (system.A, n)):
        kinematics = matrix.block(slice(n), slice(None)).terms
        if list(kinematics) != [()] or (kinematics[()] != sparse.eye_array(n, 2 * n, k=offset)).nnz:
            return 0
    has_rates_in_forces = system.E.block(slice(n, None), slice(n)).terms
    return 0 if has_rates_in_forces else n


@lru_cache(maxsize=_CACHED_MODELS)
def _terms(
    e: ParametricMatrix, a: ParametricMatrix, loss: ParametricMatrix | None, n: int
) -> Terms:
    """The terms of a model with n positions, or 0. Models that differ in their ports share them."""
    zero = ParametricMatrix.zeros(a.shape)
    loss = loss or zero
    if not n:
        return Terms([zero, e, -a, loss])
    positions = slice(n)
    velocities = forces = slice(n, 2 * n)
    return Terms(
        [
            e.block(forces, velocities),
            -a.block(forces, velocities),
            -a.block(forces, positions),
            loss.block(forces, positions),
        ]
    )


def _second_order_form(system: RandomSystem, matrices: Terms, n: int) -> SymmetricForm | None:
    """The form of a model with n positions; None if an input enters the equations z' = v."""
    every = slice(None)
    positions = slice(n)
    velocities = slice(n, 2 * n)
    accelerations = slice(2 * n, None)  # the states w, each with an equation s v' = w
    if system.B.block(positions, every).terms:
        return None
    sensors = (
        system.C.block(every, positions),
        system.C.block(every, velocities),
        system.C.block(every, accelerations) @ system.E.block(accelerations, velocities),
    )
    return SymmetricForm(system, matrices, system.B.block(velocities, every), sensors)
