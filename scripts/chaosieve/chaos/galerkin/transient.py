"""The coefficients of the output over time, by the stochastic Galerkin method."""

from collections.abc import Sequence

import numpy as np

from chaosieve.chaos.galerkin.assembly import assemble
from chaosieve.model.polynomials.basis import Basis
from chaosieve.model.signals import Signal, TimeGrid
from chaosieve.model.systems.balancing import balanced
from chaosieve.model.systems.parametric import RandomSystem
from chaosieve.solvers.poles.nominal import nominal_spectrum
from chaosieve.solvers.time.steady import held_levels, steady
from chaosieve.solvers.time.transient import TimeSolver, transient
from chaosieve.support.arrays import Array
from chaosieve.support.errors import ModelError

_SQUARES_OVERFLOW = 1e150


def galerkin_coefficients(
    system: RandomSystem,
    basis: Basis,
    signals: Sequence[Signal],
    grid: TimeGrid,
    solver: TimeSolver,
) -> Array:
    """Shape (basis, time, output)."""
    scaled = balanced(system)
    poles = nominal_spectrum(scaled)
    # The absolute tolerance of rk45 refers to the states as the user wrote them.
    galerkin = assemble(system if solver.method == "rk45" else scaled, basis)
    outputs = transient(galerkin, signals, grid, solver, poles)
    outputs += steady(galerkin, held_levels(signals))[1]
    if np.abs(outputs).max() > _SQUARES_OVERFLOW:
        raise ModelError(
            "the Galerkin solution grows without bound, so its projection is unstable. Narrow the "
            "distributions under `parameters`, or lower `basis.degree`."
        )
    return outputs.reshape(grid.points, -1, len(basis)).transpose(2, 0, 1)
