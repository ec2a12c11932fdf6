"""How much of an output is lost before any solver starts, by rounding the matrices' entries.

The transfer function is H(s) = C x + D, with the states x = (sE - A)^-1 B. To first order, a
change dP of the pencil P = sE - A changes it by -z^T dP x, with the adjoint states z = P^-T C^T.
If each entry errs by a share e of itself, that is at most e |z|^T (s |E| + |A|) |x|, for s > 0.

A balanced system is one whose equations and states were rescaled so that units do not matter.
"""

from collections.abc import Sequence

import numpy as np

from chaosieve.model.signals.interface import Signal
from chaosieve.model.signals.time_grid import TimeGrid
from chaosieve.model.systems.linear import LinearSystem
from chaosieve.model.systems.parametric import RandomSystem
from chaosieve.solvers.factors.sparse_lu import Factors, ShiftedFactors, SingularMatrixError
from chaosieve.solvers.poles.spectrum import Spectrum
from chaosieve.support.arrays import Array

# The share e for an estimate: a typical rounding error, not the largest that can occur.
_TYPICAL_ROUNDING = 3e-17
# The share e for a bound: far above one rounding, so that a gain beyond it is surely not zero.
_GENEROUS_ROUNDING = 1e-13
# A factor of safety on the error that the residual of a solve shows.
_RESIDUAL_SAFETY = 10
# Every state counts as at least this share of the largest, so that an output which happens to be
# near zero does not seem to have a huge relative error.
_STATE_FLOOR = 1e-3
# Only an output below this share of what the largest state could give it may be mere rounding.
_SILENT_BELOW = 1e-10


def rounding_error(system: LinearSystem, poles: Spectrum, grid: TimeGrid) -> float:
    """An estimate of the relative error that rounding gives the worst output of a balanced system.

    In a finely meshed beam the entries of a row cancel to all but a few digits, and every element
    rounds alike. No residual shows this: the rounded system is solved exactly. The relative change
    of H is taken at s = 1 / (the run's length). If the slowest mode rings, its frequency changes
    by a like share, so the error adds up over each radian that it turns while it lasts. If that s
    is a pole, there is no estimate and the result is 0.
    """
    s = 1 / grid.end
    try:
        solve = Factors(s * system.E - system.A)
    except SingularMatrixError:
        return 0.0
    state_sizes = np.abs(solve(system.B))
    adjoint_sizes = np.abs(solve.solve_transposed(system.C.T.toarray()))
    sensitivities = adjoint_sizes.T @ ((s * abs(system.E) + abs(system.A)) @ state_sizes)
    floors = _STATE_FLOOR * state_sizes.max(axis=0)
    output_sizes = abs(system.C) @ (state_sizes + floors) + np.abs(system.D)
    condition = (sensitivities / (output_sizes + np.finfo(float).tiny)).max()
    slowest = poles.poles[np.argsort(np.abs(poles.poles))[:1]]  # empty if there is no pole
    radians = (np.abs(slowest.imag) / np.maximum(-slowest.real, s)).max(initial=1.0)
    return float(_TYPICAL_ROUNDING * radians * condition)


def significant_sizes(system: LinearSystem, s: float) -> Array:
    """|H(s)| as (output, input), with NaN where rounding alone could give as much from a zero."""
    pencil = s * system.E - system.A
    solve = Factors(pencil)
    states = solve(system.B)
    states += solve(system.B - pencil @ states)  # one step of iterative refinement
    adjoint_sizes = np.abs(solve.solve_transposed(system.C.T.toarray()))
    equation_sizes = (s * abs(system.E) + abs(system.A)) @ np.abs(states)
    noise = _GENEROUS_ROUNDING * adjoint_sizes.T @ equation_sizes
    # The residual covers what the factorisation itself lost.
    noise += _RESIDUAL_SAFETY * adjoint_sizes.T @ np.abs(system.B - pencil @ states)
    gains = np.abs(system.C @ states + system.D)
    return np.where(gains > noise, gains, np.nan)


def silent_outputs(
    system: RandomSystem, poles: Spectrum, signals: Sequence[Signal], grid: TimeGrid
) -> Array:
    """For each output of a balanced system, whether it holds only rounding.

    The output of a symmetric bridge is an example. An output is silent if its gain from every
    nonzero input is both tiny and within rounding of zero, at each of five pairs of a real s and a
    parameter point. If sE - A is singular at one of those, no output counts as silent.
    """
    is_silent = np.ones(system.C.shape[0], dtype=bool)
    # `steady_level` is a constant that has acted since before t = 0, which `is_zero` ignores.
    is_used = [bool(signal.steady_level) or not signal.is_zero for signal in signals]
    rates_of_run = 3 / grid.end, 1 / grid.step  # about the slowest and fastest that the grid shows
    # Both may lie deep in a stop band, while a jump of the input excites every pole.
    rates = *rates_of_run, *np.geomspace(poles.slowest, poles.fastest, 3)
    for point, s in zip(system.typical_points(len(rates)), rates, strict=True):
        sample = system.at(point)
        try:
            # The output of a fine mesh can be as uncertain as a silent one, but is not as small.
            is_silent &= _has_tiny_gain(sample, s)[:, is_used].all(axis=1)
            if not is_silent.any():
                break
            is_silent &= np.isnan(significant_sizes(sample, s)[:, is_used]).all(axis=1)
        except SingularMatrixError:
            is_silent[:] = False
    return is_silent


def _has_tiny_gain(system: LinearSystem, s: float) -> Array:
    """For each (output, input), whether H(s) is tiny beside the states that the input moves."""
    states = ShiftedFactors(system, s, many=True)(system.B)
    largest_possible = np.outer(abs(system.C).sum(axis=1), np.abs(states).max(axis=0))
    return np.abs(system.C @ states + system.D) <= _SILENT_BELOW * largest_possible
