"""The coefficients of the output over time, by the stochastic Galerkin method."""

from collections.abc import Sequence

import numpy as np

from chaosieve.arrays import Array
from chaosieve.errors import ModelError
from chaosieve.galerkin.assembly import assemble
from chaosieve.polynomials.basis import Basis
from chaosieve.signals import Signal, TimeGrid
from chaosieve.solvers.nominal import nominal_spectrum
from chaosieve.solvers.steady import held_levels, steady
from chaosieve.solvers.transient import TimeSolver, transient
from chaosieve.system.balancing import balanced
from chaosieve.system.parametric import RandomSystem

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
