"""The poles of a sparse system that lie near a given point, the shift.

The poles are the finite s at which sE - A is singular. An eigenvalue k of K = (shift E - A)^-1 E
stands for the pole shift - 1 / k, so the poles nearest to the shift give the largest eigenvalues,
which the Arnoldi process finds first. The same tool tests whether an unstable pole is genuine.
"""

import numpy as np

from chaosieve.model.systems.linear import LinearSystem
from chaosieve.solvers.factors.arnoldi import Arnoldi
from chaosieve.solvers.factors.power_method import random_vector, spectral_radius
from chaosieve.solvers.factors.sparse_lu import ShiftedFactors, SingularMatrixError
from chaosieve.support.arrays import Array

# Of a pole's size: a smaller positive real part is put down to rounding.
_UNSTABLE_FROM = 1e-8
# Of the largest Ritz value: smaller ones stand for poles too far from the shift to be trusted.
_SMALLEST_RITZ_VALUE = 1e-4

# A suspect pole is tested at a shift this share beside it, where sE - A is not exactly singular.
_SHIFT_OFFSET = 1e-6
_POWER_ITERATIONS = 12  # enough for a growth that occurs only once to have passed
_POWER_AVERAGED = 4  # the last of those, which give the lasting growth
# The least lasting growth under K, times the suspect's size: it asks for a pole within a thirtieth
# of that size.
_MIN_GROWTH = 30
_CONFIRMING_STEPS = 10  # of the Arnoldi process; few, since the nearest pole dominates
_MAX_MISMATCH = 1e-2  # of the suspect's size: how far from it a pole may lie and still confirm it


def is_unstable(poles: Array) -> Array:
    """For each pole, whether it lies right of the imaginary axis by more than rounding."""
    return poles.real > _UNSTABLE_FROM * np.abs(poles)


def poles_near(system: LinearSystem, shift: complex, steps: int) -> tuple[Array, Array]:
    """Estimates of poles from up to `steps` Arnoldi steps, and the error of each.

    The errors follow from residuals, so they are too small for a system far from normal. A system
    without finite poles may give one placeholder, -1, with an infinite error.
    """
    solve = ShiftedFactors(system, shift)
    load = random_vector(system.states).astype(np.result_type(shift, float))
    # Applying K once damps the parts of the start that belong to infinite poles.
    start = solve(system.E @ solve(load))
    if not start.any():
        return np.full(1, -1.0 + 0j), np.full(1, np.inf)
    arnoldi = Arnoldi(lambda x: solve(system.E @ x), start, steps)
    arnoldi.grow(steps)
    values, residuals = arnoldi.ritz_values()
    is_resolved = np.abs(values) > _SMALLEST_RITZ_VALUE * np.abs(values).max()
    values = values[is_resolved]
    # An error e in k moves the pole by e / k^2.
    return shift - 1 / values, residuals[is_resolved] / np.abs(values) ** 2


def without_spurious_poles(poles: Array, system: LinearSystem) -> Array:
    """The poles, with each unstable one refined by a search beside it, or dropped if that fails.

    Eliminating a DAE's constraints can leave an infinite pole behind, at any huge value. And a
    system far from normal has Ritz values with tiny residuals where it has no pole. Overwrites
    `poles`.
    """
    for position in np.flatnonzero(is_unstable(poles)):
        poles[position] = _matching_pole(system, poles[position])
    return poles[np.isfinite(poles)]


def _matching_pole(system: LinearSystem, suspect: complex) -> complex:
    """The pole that the sparse pencil has close to `suspect`, or NaN if none is confirmed.

    It is NaN too if sE - A is exactly singular at the shift beside the suspect, so that the caller
    drops the suspect then as well.
    """
    shift = complex(suspect) * (1 + _SHIFT_OFFSET)
    try:
        # Only a pole keeps amplifying; a system that is merely far from normal does so once.
        solve = ShiftedFactors(system, shift)
        start = random_vector(system.states) + 0j
        growth = spectral_radius(
            lambda x: solve(system.E @ x), start, _POWER_ITERATIONS, _POWER_AVERAGED
        )
        if growth * abs(suspect) < _MIN_GROWTH:
            return complex(np.nan)
        estimates, errors = poles_near(system, shift, _CONFIRMING_STEPS)
    except SingularMatrixError:
        return complex(np.nan)
    distances = np.abs(estimates - suspect) + errors
    if distances.min(initial=np.inf) <= _MAX_MISMATCH * abs(suspect):
        return complex(estimates[distances.argmin()])
    return complex(np.nan)
