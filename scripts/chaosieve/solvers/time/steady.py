"""The state in which a system rests under inputs that have been held for ever.

The time solvers start from zero. For a run that starts in a steady state, callers add this one.
"""

from collections.abc import Sequence

import numpy as np

from chaosieve.model.signals.interface import Signal
from chaosieve.model.systems.linear import LinearSystem
from chaosieve.solvers.factors.sparse_lu import SingularMatrixError
from chaosieve.solvers.frequency.resolvent import Resolvent
from chaosieve.support.arrays import Array
from chaosieve.support.errors import ModelError

NO_STEADY_STATE = (
    "the system has an integrator, so a constant input leaves it in no steady state. Remove "
    "`start: steady`, and give an initial state instead."
)


def held_levels(signals: Sequence[Signal]) -> Array:
    """For each input, the constant level that has acted on the system for ever; often 0."""
    return np.array([signal.steady_level for signal in signals])


def steady_state(system: LinearSystem, levels: Array) -> tuple[Array, Array]:
    """The states x = -A^-1 B u and the outputs C x + D u under the constant inputs u = `levels`.

    Unless all levels are zero, the caller must rule out a pole at zero. ModelError is raised only
    if sparse LU meets a pivot of exactly zero, which rounding may prevent.
    """
    if not levels.any():
        return np.zeros(system.states), np.zeros(system.outputs)
    try:
        solve = Resolvent(system).at(0.0)
        states = solve(system.B @ levels)
    except SingularMatrixError:
        raise ModelError(NO_STEADY_STATE) from None
    return states, system.C @ states + system.D @ levels
