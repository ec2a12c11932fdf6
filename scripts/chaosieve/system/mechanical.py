"""Second-order systems M z'' + D z' + K z = F u, y = L z."""

from dataclasses import dataclass

from scipy import sparse

from chaosieve.polynomials.basis import Parameters
from chaosieve.system.parametric import ParametricMatrix, RandomSystem


@dataclass(frozen=True, eq=False)
class MechanicalSystem:
    mass: ParametricMatrix
    damping: ParametricMatrix
    stiffness: ParametricMatrix
    input: ParametricMatrix
    output: ParametricMatrix

    def first_order(self, parameters: Parameters) -> RandomSystem:
        """The form with states (z, z'). The masses stay in E, as the paper projects it."""
        size, inputs = self.input.shape
        outputs = self.output.shape[0]
        position = sparse.eye_array(size, 2 * size, format="csr")
        velocity = sparse.eye_array(size, 2 * size, k=size, format="csr")
        return RandomSystem(
            parameters,
            E=ParametricMatrix.constant(position.T @ position)
            + self.mass.between(velocity.T, velocity),
            A=ParametricMatrix.constant(position.T @ velocity)
            + self.stiffness.between(-velocity.T, position)
            + self.damping.between(-velocity.T, velocity),
            B=self.input.between(velocity.T, sparse.eye_array(inputs)),
            C=self.output.between(sparse.eye_array(outputs), position),
            D=ParametricMatrix((outputs, inputs), {}),
        )
