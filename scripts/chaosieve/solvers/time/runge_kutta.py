"""The paper's own time solver: an explicit Runge-Kutta method of order 4(5)."""

from collections.abc import Sequence
from itertools import pairwise

import numpy as np

from chaosieve.model.signals import Signal, TimeGrid, smooth_steps
from chaosieve.model.systems.linear import LinearSystem
from chaosieve.solvers.factors.sparse_lu import Factors, is_singular
from chaosieve.solvers.poles.spectrum import Spectrum
from chaosieve.support.arrays import Array
from chaosieve.support.errors import ConvergenceError, ModelError

_DENSE_UP_TO = 100
_MOST_RADIANS = 3e6  # a step spans about three of the fastest pole


def rk45_transient(
    system: LinearSystem,
    spectrum: Spectrum,
    signals: Sequence[Signal],
    grid: TimeGrid,
    rtol: float,
    atol: float,
) -> Array:
    """Outputs of shape (time, output). `atol` is in the units of the model's states."""
    from scipy.integrate import RK45

    if is_singular(system.E):
        raise ModelError("E is singular, and rk45 cannot integrate a DAE. Set `solver.time: auto`.")
    if (radians := np.abs(spectrum.frontier).max() * grid.end) > _MOST_RADIANS:
        raise ModelError(
            f"the system is stiff: rk45 would take over {radians / 3:.0e} steps for each run. Set "
            "`solver.time: auto`."
        )
    solve = Factors(system.E)
    gains = solve(system.B)
    dynamics = solve(system.A.toarray()) if system.states <= _DENSE_UP_TO else None
    edges, times = grid.edges[[0, -1]], grid.times
    for signal in signals:
        edges = smooth_steps(signal, edges, np.inf)
    outputs = np.array([signal(times) for signal in signals]).T @ system.D.T
    state, done = np.zeros(system.states), 0
    # Restarting at each knot keeps the step control from leaping over a short pulse.
    for start, stop in pairwise(edges):

        def slope(time: float, x: Array, last: float = stop * (1 - 3e-14)) -> Array:
            free = solve(system.A @ x) if dynamics is None else dynamics @ x
            now = np.array([min(time, last)])
            return free + gains @ [signal(now)[0] for signal in signals]

        stepper = RK45(slope, start, state, stop, rtol=rtol, atol=atol)
        while stepper.status == "running":
            message = stepper.step()
            if stepper.status == "failed":
                raise ConvergenceError(f"rk45 failed ({message}). Set `solver.time: auto`.")
            reached = int(np.searchsorted(times, stepper.t, side="right"))
            if reached > done:
                outputs[done:reached] += (system.C @ stepper.dense_output()(times[done:reached])).T
                done = reached
        state = stepper.y
    return outputs
