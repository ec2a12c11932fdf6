"""The state in which a system rests under inputs that have been held for ever."""

from collections.abc import Sequence

import numpy as np

from chaosieve.model.signals import Signal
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
    return np.array([signal.held for signal in signals])


def steady(system: LinearSystem, levels: Array) -> tuple[Array, Array]:
    """The states and the outputs."""
    if not levels.any():
        return np.zeros(system.states), np.zeros(system.outputs)
    try:
        states = Resolvent(system).at(0.0)(system.B @ levels)
    except SingularMatrixError:
        raise ModelError(NO_STEADY_STATE) from None
    return states, system.C @ states + system.D @ levels
