"""Each time solver on its own, with no fallback behind it."""

import numpy as np

from chaosieve.solvers.factors.block_inverse import sparse_inverse
from chaosieve.solvers.factors.sparse_lu import ShiftedFactors
from chaosieve.solvers.poles.deflation import DenseSystems, deflation_steps
from chaosieve.solvers.poles.spectrum import spectrum
from chaosieve.solvers.time import dense
from chaosieve.solvers.time.chebyshev import ChebyshevIntegrator
from chaosieve.solvers.time.krylov import KrylovInput, time_shift
from chaosieve.support.errors import ConvergenceError


@np.errstate(over="ignore", invalid="ignore")
def by_krylov_model(system, signals, grid, poles=None):
    poles, shift = poles or spectrum(system), time_shift(grid)
    solve = ShiftedFactors(system, shift)
    return sum(
        KrylovInput(poles, column, signal, grid).response(system, solve, shift, 400, True).outputs
        for column, signal in enumerate(signals)
    )


def by_dense_solver(system, signals, grid):
    systems = DenseSystems.of(system)
    steps = deflation_steps(systems.E[0], systems.A[0])
    realisation, distance = dense.dense_realisation(systems, steps, grid)
    if not distance[0] <= dense.TOLERANCE:
        raise ConvergenceError("inexact matrices")
    return dense.dense_outputs(realisation, signals, grid)[0]


def by_chebyshev_series(system, signals, grid):
    if (inverse := sparse_inverse(system.E)) is None:
        raise ConvergenceError("E has no sparse inverse")
    series = ChebyshevIntegrator(system, inverse)
    if series.spectral_radius * grid.end > 5e3:
        raise ConvergenceError("too stiff for a quick test")
    return series.transient(signals, grid)
