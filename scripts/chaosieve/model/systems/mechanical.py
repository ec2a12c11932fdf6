"""Second-order systems, and their conversion to the first-order form that the solvers take."""

from dataclasses import dataclass, replace

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

from chaosieve.model.expressions.tree import Number, Operation
from chaosieve.model.polynomials.basis import Parameters
from chaosieve.model.systems.parametric import ParametricMatrix, RandomSystem


@dataclass(frozen=True, eq=False)
class MechanicalSystem:
    """The system M z'' + G z' + K z = F u, y = L z + L1 z' + L2 z'' in the positions z.

    The fields are M, G, K, F, L, L1 and L2, in this order. None stands for zero.
    """

    mass: ParametricMatrix
    damping: ParametricMatrix
    stiffness: ParametricMatrix
    input: ParametricMatrix
    output: ParametricMatrix
    output_velocity: ParametricMatrix | None = None
    output_acceleration: ParametricMatrix | None = None

    def first_order(self, parameters: Parameters) -> RandomSystem:
        """The same system as E x' = A x + B u, y = C x + D u, with the states x = (z, z').

        If M is one scalar function times a constant invertible matrix, z'' in y is replaced by
        M^-1 (F u - G z' - K z). Otherwise each nonzero row of L2 z'' becomes a further state, after
        z and z'.
        """
        system = self._first_order_without_accelerations(parameters)
        if self.output_acceleration is None:
            return system
        size = self.input.shape[0]
        force_sensors = self._times_inverse_mass(self.output_acceleration)
        if force_sensors is None:
            rate_sensors = self.output_acceleration.embed(system.C.shape, column=size)
            return _with_rate_outputs(system, rate_sensors)
        # L2 z'' = L2 M^-1 (M z''), and the forces M z'' are the lower half of A x + B u.
        force_sensors = force_sensors.embed(system.C.shape, column=size)
        return replace(system, C=system.C + force_sensors @ system.A, D=force_sensors @ system.B)

    def _first_order_without_accelerations(self, parameters: Parameters) -> RandomSystem:
        """The system with E = [I 0; 0 M], A = [0 I; -K -G], B = [0; F], C = [L L1] and D = 0.

        The masses stay in E, so that M need not be inverted. It is also the form that Jakeman and
        Pulch's paper projects.
        """
        size, inputs = self.input.shape
        outputs = self.output.shape[0]
        shape = 2 * size, 2 * size
        identity = ParametricMatrix.constant(sparse.eye_array(size))
        return RandomSystem(
            parameters,
            E=identity.embed(shape) + self.mass.embed(shape, row=size, column=size),
            A=identity.embed(shape, column=size)
            + (-self.stiffness).embed(shape, row=size)
            + (-self.damping).embed(shape, row=size, column=size),
            B=self.input.embed((2 * size, inputs), row=size),
            C=self.output.hstack(self.output_velocity or ParametricMatrix.zeros(self.output.shape)),
            D=ParametricMatrix.zeros((outputs, inputs)),
            positions=size,
        )

    def _times_inverse_mass(self, rows: ParametricMatrix) -> ParametricMatrix | None:
        """`rows` @ M^-1 if M is a scalar function times an invertible constant one, else None."""
        # Each term is a constant matrix times a monomial: a tuple of scalar factors, which are
        # functions of the parameters.
        if len(self.mass.terms) != 1:
            return None
        [(mass_monomial, mass_matrix)] = self.mass.terms.items()
        try:
            solve_transposed = splu(mass_matrix.T.tocsc()).solve
        except RuntimeError:  # it is singular
            return None
        reciprocals = tuple(Operation("^", (factor, Number(-1.0))) for factor in mass_monomial)
        terms = (
            ((*monomial, *reciprocals), solve_transposed(matrix.T.toarray()).T)
            for monomial, matrix in rows.terms.items()
        )
        return ParametricMatrix.from_terms(rows.shape, terms)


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
    return replace(
        system,
        E=system.E.embed(shape) + used_sensors.embed(shape, row=old_states),
        A=system.A.embed(shape) + ParametricMatrix.constant(sparse.diags_array(new_diagonal)),
        B=system.B.embed((states, system.B.shape[1])),
        C=system.C.hstack(ParametricMatrix.constant(pick_rows.T)),
    )
