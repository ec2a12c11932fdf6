"""The coefficients of the outputs over time, by the stochastic Galerkin method.

They are the outputs w_i(t) of the Galerkin system, equation (9) of Jakeman and Pulch's paper, and
give the approximation y(t, p) = sum_i w_i(t) Phi_i(p) of its equation (10), in orthonormal
polynomials Phi_i of the parameters p.
"""

from collections.abc import Sequence

import numpy as np

from chaosieve.chaos.galerkin.assembly import assemble
from chaosieve.model.polynomials.basis import Basis
from chaosieve.model.signals.interface import Signal
from chaosieve.model.signals.time_grid import TimeGrid
from chaosieve.model.systems.balancing import balance
from chaosieve.model.systems.parametric import RandomSystem
from chaosieve.solvers.poles.nominal import nominal_spectrum
from chaosieve.solvers.time.steady import held_levels, steady_state
from chaosieve.solvers.time.transient import TimeSolver, transient
from chaosieve.support.arrays import Array
from chaosieve.support.errors import ModelError

# A larger coefficient has diverged: its square, which the variance needs, is close to overflow.
_MAX_COEFFICIENT = 1e150


def galerkin_coefficients(
    system: RandomSystem,
    basis: Basis,
    signals: Sequence[Signal],
    grid: TimeGrid,
    solver: TimeSolver,
) -> Array:
    """The coefficients w_i(t) under one signal for each input, with shape (basis, time, output).

    They are the transient from rest, plus the steady state under any levels that the inputs held
    before the start. Raises ModelError if the nominal system is unstable, or if they come near
    overflow. Slower growth of an unstable projection is not detected here.
    """
    scaled = balance(system)  # an equivalent system, whose entries are of like size
    nominal_poles = nominal_spectrum(scaled)
    # The absolute tolerance of rk45 refers to the states as the user wrote them, so unscaled.
    galerkin = assemble(system if solver.method == "rk45" else scaled, basis)
    outputs = transient(galerkin, signals, grid, solver, nominal_poles)
    _, steady_outputs = steady_state(galerkin, held_levels(signals))
    outputs += steady_outputs
    if np.abs(outputs).max() > _MAX_COEFFICIENT:
        raise ModelError(
            "the Galerkin solution grows without bound, so its projection is unstable. Narrow the "
            "distributions under `parameters`, or lower `basis.degree`."
        )
    # Column o * len(basis) + i of `outputs` is the coefficient of polynomial i in output o.
    return outputs.reshape(grid.points, -1, len(basis)).transpose(2, 0, 1)
