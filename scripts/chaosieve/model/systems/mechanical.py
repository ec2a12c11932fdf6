"""Second-order systems M z'' + D z' + K z = F u, y = L z + L1 z' + L2 z''."""

from dataclasses import dataclass, replace

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

from chaosieve.model.expressions.tree import Number, Operation
from chaosieve.model.polynomials.basis import Parameters
from chaosieve.model.systems.parametric import ParametricMatrix, RandomSystem


@dataclass(frozen=True, eq=False)
class MechanicalSystem:
    mass: ParametricMatrix
    damping: ParametricMatrix
    stiffness: ParametricMatrix
    input: ParametricMatrix
    output: ParametricMatrix
    output_velocity: ParametricMatrix | None = None
    output_acceleration: ParametricMatrix | None = None

    def first_order(self, parameters: Parameters) -> RandomSystem:
        """The form with states (z, z'). The masses stay in E, as the paper projects it."""
        size, inputs = self.input.shape
        outputs = self.output.shape[0]
        position = sparse.eye_array(size, 2 * size, format="csr")
        velocity = sparse.eye_array(size, 2 * size, k=size, format="csr")
        system = RandomSystem(
            parameters,
            E=ParametricMatrix.constant(position.T @ position)
            + self.mass.between(velocity.T, velocity),
            A=ParametricMatrix.constant(position.T @ velocity)
            + self.stiffness.between(-velocity.T, position)
            + self.damping.between(-velocity.T, velocity),
            B=self.input.between(velocity.T, sparse.eye_array(inputs)),
            C=self.output.beside(self.output_velocity or ParametricMatrix(self.output.shape, {})),
            D=ParametricMatrix((outputs, inputs), {}),
        )
        if not (sensors := self.output_acceleration):
            return system
        if (of_forces := self._over_mass(sensors)) is None:
            return _with_rates(system, sensors.placed(system.C.shape, 0, size))
        of_forces = of_forces.placed(system.C.shape, 0, size)
        return replace(system, C=system.C + of_forces @ system.A, D=of_forces @ system.B)

    def _over_mass(self, rows: ParametricMatrix) -> ParametricMatrix | None:
        """`rows` times the inverse mass, if that is one factor times a regular matrix."""
        if len(self.mass.terms) != 1:
            return None
        [(monomial, mass)] = self.mass.terms.items()
        try:
            solve = splu(mass.T.tocsc()).solve
        except RuntimeError:
            return None
        inverse = tuple(Operation("^", (factor, Number(-1.0))) for factor in monomial)
        terms = (((*key, *inverse), solve(own.T.toarray()).T) for key, own in rows.terms.items())
        return ParametricMatrix.from_terms(rows.shape, terms)


def _with_rates(system: RandomSystem, sensors: ParametricMatrix) -> RandomSystem:
    """Adds `sensors` x' to the outputs, by one more state w and equation `sensors` x' = w each."""
    used = np.unique([row for term in sensors.terms.values() for row in term.nonzero()[0]])
    pick = sparse.eye_array(sensors.shape[0], format="csr")[used.astype(int)]
    n, size = system.states, system.states + len(used)
    rates = sensors.between(pick, sparse.eye_array(n)).placed((size, size), n)
    added = ParametricMatrix.constant(sparse.diags_array(1.0 * (np.arange(size) >= n)))
    return replace(
        system,
        E=system.E.placed((size, size)) + rates,
        A=system.A.placed((size, size)) + added,
        B=system.B.placed((size, system.B.shape[1])),
        C=system.C.beside(ParametricMatrix.constant(pick.T)),
    )
