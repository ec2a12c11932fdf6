"""The time solver `rk45`: SciPy's explicit Runge-Kutta method of order 5(4), by Dormand and Prince.

It suits only ODEs that are not stiff, and runs only when the user asks for it.
"""

from collections.abc import Sequence
from functools import partial
from itertools import pairwise

import numpy as np

from chaosieve.model.signals.interface import Signal, smooth_steps
from chaosieve.model.signals.time_grid import TimeGrid
from chaosieve.model.systems.linear import LinearSystem
from chaosieve.solvers.factors.sparse_lu import Factors, is_singular
from chaosieve.solvers.poles.spectrum import Spectrum
from chaosieve.solvers.time.jumps import JUST_BEFORE
from chaosieve.support.arrays import Array
from chaosieve.support.errors import ConvergenceError, ModelError

_DENSE_UP_TO = 100  # states, up to which a product with the dense E^-1 A replaces a sparse solve
_RADIANS_IN_A_STEP = 3  # of the fastest pole: about the longest step that stays stable
_MAX_STEPS = 1e6  # for one run; a system that needs more is refused as stiff


def rk45_transient(
    system: LinearSystem,
    spectrum: Spectrum,
    signals: Sequence[Signal],
    grid: TimeGrid,
    rtol: float,
    atol: float,
) -> Array:
    """The outputs from rest, with shape (time, output).

    `rtol` and `atol` bound the estimated error of each step; `atol` is in the units of the states
    of `system`. Raises ModelError for a DAE or a stiff ODE, and if a step fails.
    """
    from scipy.integrate import RK45  # slow to import, and seldom needed

    _require_nonstiff_ode(system, spectrum, grid)
    solve = Factors(system.E)
    input_matrix = solve(system.B)
    dynamics = solve(system.A.toarray()) if system.states <= _DENSE_UP_TO else None

    def slope(latest: float, time: float, state: Array) -> Array:
        """x' = E^-1 (A x + B u), with the inputs read no later than `latest`."""
        unforced = solve(system.A @ state) if dynamics is None else dynamics @ state
        input_time = np.array([min(time, latest)])
        return unforced + input_matrix @ [signal(input_time)[0] for signal in signals]

    # Restarting at each jump or kink of an input keeps the steps from leaping over a short pulse.
    restarts = grid.edges[[0, -1]]
    for signal in signals:
        restarts = smooth_steps(signal, restarts, np.inf)  # no limit on the length between them
    times = grid.times
    outputs = np.array([signal(times) for signal in signals]).T @ system.D.T
    state = np.zeros(system.states)
    done = 0  # the number of output times that have been passed
    for start, stop in pairwise(restarts):
        # An input may jump at `stop`, so it is read just before, with its value from the left.
        stepper = RK45(partial(slope, stop * JUST_BEFORE), start, state, stop, rtol=rtol, atol=atol)
        while stepper.status == "running":
            message = stepper.step()
            if stepper.status == "failed":
                raise ConvergenceError(f"rk45 failed ({message}). Set `solver.time: auto`.")
            reached = int(np.searchsorted(times, stepper.t, side="right"))
            if reached > done:
                states = stepper.dense_output()(times[done:reached])
                outputs[done:reached] += (system.C @ states).T
                done = reached
        state = stepper.y
    return outputs


def _require_nonstiff_ode(system: LinearSystem, spectrum: Spectrum, grid: TimeGrid) -> None:
    """Raises ModelError for a DAE, and for an ODE whose fastest pole needs too many steps."""
    if is_singular(system.E):
        raise ModelError("E is singular, and rk45 cannot integrate a DAE. Set `solver.time: auto`.")
    # The frontier holds a small system's poles, or estimates of a large one's on every scale.
    radians = np.abs(spectrum.frontier).max() * grid.end
    if radians > _RADIANS_IN_A_STEP * _MAX_STEPS:
        steps = radians / _RADIANS_IN_A_STEP
        raise ModelError(
            f"the system is stiff: rk45 would take over {steps:.0e} steps for each run. Set "
            "`solver.time: auto`."
        )
