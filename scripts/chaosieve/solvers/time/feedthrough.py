"""The outputs of a static system, 0 = A x + B u, which follow its inputs at once."""

from collections.abc import Sequence

import numpy as np

from chaosieve.model.signals.interface import Signal, just_after
from chaosieve.model.signals.time_grid import TimeGrid
from chaosieve.model.systems.linear import LinearSystem
from chaosieve.solvers.frequency.resolvent import Resolvent
from chaosieve.support.arrays import Array


def feedthrough_outputs(system: LinearSystem, signals: Sequence[Signal], grid: TimeGrid) -> Array:
    """The outputs (time, output) of a system with E = 0: (D - C A^-1 B) u."""
    solve = Resolvent(system).at(0.0)
    gains = np.array([system.C @ solve(load) for load in system.B.T]) + system.D.T
    times = just_after(grid.times)
    return np.column_stack([signal(times) for signal in signals]) @ gains
