"""How much of an output is lost before any solver starts, by rounding the matrices' entries."""

from collections.abc import Sequence

import numpy as np

from chaosieve.model.signals import Signal, TimeGrid
from chaosieve.model.systems.linear import LinearSystem
from chaosieve.model.systems.parametric import RandomSystem
from chaosieve.solvers.factors.sparse_lu import Factors, ShiftedFactors, SingularMatrixError
from chaosieve.solvers.poles.spectrum import Spectrum
from chaosieve.support.arrays import Array

_COHERENT_ROUNDING = 3e-17
_NOISE, _SILENT = 1e-13, 1e-10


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


def significant_sizes(system: LinearSystem, s: float) -> Array:
    """|H(s)|, or NaN where rounding the entries of the matrices could make as much of a zero."""
    pencil = s * system.E - system.A
    solve = Factors(pencil)
    states = solve(system.B)
    states += solve(system.B - pencil @ states)
    adjoint = np.abs(solve.transposed(system.C.T.toarray()))
    noise = _NOISE * adjoint.T @ ((s * abs(system.E) + abs(system.A)) @ np.abs(states))
    sizes = np.abs(system.C @ states + system.D)
    # The residual covers what the factorisation itself lost.
    noise += 10 * adjoint.T @ np.abs(system.B - pencil @ states)
    return np.where(sizes > noise, sizes, np.nan)


def silent_outputs(
    system: RandomSystem, poles: Spectrum, signals: Sequence[Signal], grid: TimeGrid
) -> Array:
    """Which outputs of a balanced system hold only rounding, as that of a symmetric bridge does."""
    silent = np.ones(system.C.shape[0], dtype=bool)
    used = [bool(signal.held) or not signal.is_zero for signal in signals]
    # The run's own rates may lie deep in a stop band, which an edge of the input still passes.
    rates = 3 / grid.end, 1 / grid.step, *np.geomspace(poles.slowest, poles.fastest, 3)
    for point, s in zip(system.typical_points(len(rates)), rates, strict=True):
        fixed = system.at(point)
        try:
            states = ShiftedFactors(fixed, s, many=True)(fixed.B)
            reach = np.outer(abs(fixed.C).sum(axis=1), np.abs(states).max(axis=0))
            # A fine mesh can be as uncertain, but is not as small.
            silent &= (np.abs(fixed.C @ states + fixed.D) <= _SILENT * reach)[:, used].all(axis=1)
            if not silent.any():
                break
            silent &= np.isnan(significant_sizes(fixed, s)[:, used]).all(axis=1)
        except SingularMatrixError:
            silent[:] = False
    return silent
