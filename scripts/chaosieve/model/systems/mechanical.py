"""Second-order systems, and their conversion to the first-order form that the solvers take."""

from dataclasses import dataclass, replace

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

from chaosieve.model.expressions.tree import Number, Operation
from chaosieve.model.polynomials.basis import Parameters
from chaosieve.model.systems.parametric import RandomSystem
from chaosieve.model.systems.parametric_matrix import ParametricMatrix
from chaosieve.support.arrays import Sparse

# Positions, up to which a mass that is not diagonal is inverted. Its inverse is dense.
_INVERTED_UP_TO = 500


@dataclass(frozen=True, eq=False)
class MechanicalSystem:
    """The system M z'' + G z' + K z = F u, y = L z + L1 z' + L2 z'' in the positions z.

    The fields are M, G, K, F, L, L1 and L2, in this order. None stands for zero.

    `modal_damping` is a ratio zeta as a 1 x 1 matrix. It adds 2 zeta M (M^-1 K)^(1/2) to G, and
    needs a symmetric M and K. `structural_damping` is S: K + i S at positive frequencies.
    """

    mass: ParametricMatrix
    damping: ParametricMatrix
    stiffness: ParametricMatrix
    input: ParametricMatrix
    output: ParametricMatrix
    output_velocity: ParametricMatrix | None = None
    output_acceleration: ParametricMatrix | None = None
    modal_damping: ParametricMatrix | None = None
    structural_damping: ParametricMatrix | None = None

    def first_order(self, parameters: Parameters) -> RandomSystem:
        """The same system as E x' = A x + B u, y = C x + D u, with the states x = (z, z').

        If M is one scalar function times a constant invertible matrix that is small or diagonal,
        and G is all the damping, z'' in y is replaced by M^-1 (F u - G z' - K z). Otherwise each
        nonzero row of L2 z'' becomes a further state, after z and z'.

        A system without mass, whose outputs need no rates, has just x = z, with E = G and A = -K.
        """
        has_velocities = bool(self.output_velocity and self.output_velocity.terms)
        has_accelerations = bool(self.output_acceleration and self.output_acceleration.terms)
        if not (self.mass.terms or has_velocities or has_accelerations):
            return self._first_order_without_mass(parameters)
        system = self._first_order_without_accelerations(parameters)
        if self.output_acceleration is None or not has_accelerations:
            return system
        size = self.input.shape[0]
        force_sensors = None
        if system.is_plain:
            force_sensors = self._times_inverse_mass(self.output_acceleration)
        if force_sensors is None:
            rate_sensors = self.output_acceleration.embed(system.C.shape, column=size)
            return _with_rate_outputs(system, rate_sensors)
        # L2 z'' = L2 M^-1 (M z''), and the forces M z'' are the lower half of A x + B u.
        force_sensors = force_sensors.embed(system.C.shape, column=size)
        return replace(system, C=system.C + force_sensors @ system.A, D=force_sensors @ system.B)

    def _first_order_without_mass(self, parameters: Parameters) -> RandomSystem:
        """The system G z' = -K z + F u, y = L z. It is static if there is no damping either."""
        return RandomSystem(
            parameters,
            E=self.damping,
            A=-self.stiffness,
            B=self.input,
            C=self.output,
            D=ParametricMatrix.zeros((self.output.shape[0], self.input.shape[1])),
            structural_damping=self.structural_damping,
        )

    def _first_order_without_accelerations(self, parameters: Parameters) -> RandomSystem:
        """The system with E = [I 0; 0 M], A = [0 I; -K -G], B = [0; F], C = [L L1] and D = 0.

        The masses stay in E, so that M need not be inverted. It is also the form that Jakeman and
        Pulch's paper projects.
        """
        size, inputs = self.input.shape
        outputs = self.output.shape[0]
        shape = 2 * size, 2 * size
        identity = ParametricMatrix.constant(sparse.eye_array(size))
        loss = self.structural_damping
        return RandomSystem(
            parameters,
            E=identity.embed(shape) + self.mass.embed(shape, row=size, column=size),
            A=identity.embed(shape, column=size) + self._inner_forces().embed(shape, row=size),
            B=self.input.embed((2 * size, inputs), row=size),
            C=self.output.hstack(self.output_velocity or ParametricMatrix.zeros(self.output.shape)),
            D=ParametricMatrix.zeros((outputs, inputs)),
            positions=size,
            modal_damping=self.modal_damping,
            structural_damping=loss.embed(shape, row=size) if loss else None,
        )

    def _inner_forces(self) -> ParametricMatrix:
        """The block matrix [-K, -G], with each large term copied only once."""
        zero = sparse.csr_array(self.stiffness.shape)
        terms = {}
        for monomial in {**self.stiffness.terms, **self.damping.terms}:
            pair = [matrix.terms.get(monomial, zero) for matrix in (self.stiffness, self.damping)]
            terms[monomial] = sparse.hstack(pair, format="csr")
            terms[monomial].data *= -1
        return ParametricMatrix((zero.shape[0], 2 * zero.shape[1]), terms)

    def _times_inverse_mass(self, rows: ParametricMatrix) -> ParametricMatrix | None:
        """`rows` @ M^-1; None unless M is a scalar function times a cheaply inverted constant."""
        # Each term is a constant matrix times a monomial: a tuple of scalar factors, which are
        # functions of the parameters.
        if len(self.mass.terms) != 1:
            return None
        [(mass_monomial, mass_matrix)] = self.mass.terms.items()
        products = _times_inverse(list(rows.terms.values()), mass_matrix)
        if products is None:
            return None
        reciprocals = tuple(Operation("^", (factor, Number(-1.0))) for factor in mass_monomial)
        monomials = ((*monomial, *reciprocals) for monomial in rows.terms)
        return ParametricMatrix.from_terms(rows.shape, zip(monomials, products, strict=True))


def _times_inverse(matrices: list[Sparse], mass: Sparse) -> list[Sparse] | None:
    """Each of the matrices times mass^-1; None if that is singular, or large and not diagonal."""
    diagonal = mass.diagonal()
    if diagonal.all() and mass.count_nonzero() == len(diagonal):
        return [matrix @ sparse.diags_array(1 / diagonal) for matrix in matrices]
    if len(diagonal) > _INVERTED_UP_TO:
        return None
    try:
        solve_transposed = splu(mass.T.tocsc()).solve
    except RuntimeError:  # it is singular
        return None
    return [solve_transposed(matrix.T.toarray()).T for matrix in matrices]


def _with_rate_outputs(system: RandomSystem, sensors: ParametricMatrix) -> RandomSystem:
    """The system with `sensors` @ x' added to its outputs.

    Each row s of `sensors` that is not zero gets a new state w, with the equation s x' = w. That w
    is added to the row's output.
    """
    used_rows = np.unique([row for matrix in sensors.terms.values() for row in matrix.nonzero()[0]])
    pick_rows = sparse.eye_array(sensors.shape[0], format="csr")[used_rows.astype(int)]
    old_states = system.states
    states = old_states + len(used_rows)
    shape = states, states
    used_sensors = sensors.two_sided_product(pick_rows, sparse.eye_array(old_states))
    new_diagonal = np.where(np.arange(states) >= old_states, 1.0, 0.0)
    loss = system.structural_damping
    return replace(
        system,
        E=system.E.embed(shape) + used_sensors.embed(shape, row=old_states),
        A=system.A.embed(shape) + ParametricMatrix.constant(sparse.diags_array(new_diagonal)),
        B=system.B.embed((states, system.B.shape[1])),
        C=system.C.hstack(ParametricMatrix.constant(pick_rows.T)),
        structural_damping=loss.embed(shape) if loss else None,
    )
