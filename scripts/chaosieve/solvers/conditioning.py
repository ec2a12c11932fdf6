"""How much of an output is lost before any solver starts, by rounding the matrices' entries."""

import numpy as np

from chaosieve.signals import TimeGrid
from chaosieve.solvers.factors import Factors, SingularMatrixError
from chaosieve.solvers.poles import Spectrum
from chaosieve.system.linear import LinearSystem

_COHERENT_ROUNDING = 3e-17


def rounding_error(system: LinearSystem, poles: Spectrum, grid: TimeGrid) -> float:
    """An estimate for the worst output of a balanced system, relative to its size.

    In a finely meshed beam the entries of a row cancel to all but a few digits, and every element
    rounds alike. No residual shows this: the rounded system is solved exactly. To first order an
    output changes by adjoint' dA x, and a ringing one by that share of each radian that it turns.
    """
    s = 1 / grid.end
    try:
        solve = Factors(s * system.E - system.A)
    except SingularMatrixError:
        return 0.0
    states, adjoint = np.abs(solve(system.B)), np.abs(solve.transposed(system.C.T.toarray()))
    change = adjoint.T @ ((s * abs(system.E) + abs(system.A)) @ states)
    sizes = abs(system.C) @ (states + 1e-3 * states.max(axis=0)) + np.abs(system.D)
    slowest = poles.poles[np.argsort(np.abs(poles.poles))[:1]]
    radians = (np.abs(slowest.imag) / np.maximum(-slowest.real, s)).max(initial=1.0)
    return float(_COHERENT_ROUNDING * radians * (change / (sizes + np.finfo(float).tiny)).max())
