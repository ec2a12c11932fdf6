"""All finite poles of a small system E x' = A x, as eigenvalues of dense matrices."""

import numpy as np
from scipy import linalg

from chaosieve.model.systems.linear import LinearSystem
from chaosieve.solvers.factors.sparse_lu import Factors, is_singular
from chaosieve.solvers.poles.deflation import DenseSystems, deflation_steps, eliminate_constraints
from chaosieve.solvers.poles.shift_invert import without_spurious_poles
from chaosieve.solvers.poles.structure import require_regular_pencil
from chaosieve.support.arrays import Array

# The ratio of the fastest pole to the slowest, up to which the slowest keeps about ten digits.
_RANGE_OF_ONE_SOLVE = 1e6
# Of the largest eigenvalue of A^-1 E: only larger ones are trusted to replace a slow pole.
_SMALLEST_INVERSE = 1e-4


def poles_and_index(system: LinearSystem) -> tuple[Array, int]:
    """The finite poles, and the index: how many steps eliminate the constraints, 0 for an ODE.

    Raises ModelError if sE - A is singular at every s.
    """
    if not is_singular(system.E):
        dynamics = Factors(system.E, many=True)(system.A.toarray())
        poles = linalg.eigvals(dynamics, overwrite_a=True)
        return _with_accurate_slow_poles(poles, system), 0
    require_regular_pencil(system)
    steps = deflation_steps(system.E.toarray(), system.A.toarray())
    ode = eliminate_constraints(DenseSystems.of(system), steps)  # a batch of one system
    poles = np.linalg.eigvals(np.linalg.solve(ode.E[0], ode.A[0])).astype(complex)
    poles = _with_accurate_slow_poles(poles, system)
    # The elimination can leave an infinite pole behind at a huge value, which may look unstable.
    return without_spurious_poles(poles, system), len(steps)


def _with_accurate_slow_poles(poles: Array, system: LinearSystem) -> Array:
    """The poles, with the slowest computed anew if the system is stiff and A is regular.

    Eigenvalues err by a share of the largest. Those of A^-1 E are the inverses of the poles, so
    they are accurate where those of E^-1 A are not.
    """
    if not len(poles):
        return poles
    sizes = np.abs(poles)
    if sizes.max() <= _RANGE_OF_ONE_SOLVE * sizes.min() or is_singular(system.A):
        return poles
    inverses = linalg.eigvals(Factors(system.A, many=True)(system.E.toarray()), overwrite_a=True)
    largest = np.abs(inverses).max()
    # Both ways are equally accurate at the geometric mean of the slowest and the fastest pole.
    # The slowest has the size 1 / largest, so `break_even` is the inverse of that mean.
    break_even = np.sqrt(largest / sizes.max())
    slow = 1 / inverses[np.abs(inverses) > max(break_even, _SMALLEST_INVERSE * largest)]
    others = poles[np.argsort(sizes, kind="stable")[len(slow) :]]
    return np.concatenate([slow, others])
