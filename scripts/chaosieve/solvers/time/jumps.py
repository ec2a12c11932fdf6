"""What the outputs do at the very instant of a jump in the input or in one of its derivatives.

Modes with finite poles, however fast, have not moved yet. But the transfer function
C (sE - A)^-1 b of a DAE, for a column b of B, may also have a polynomial part, sum_k P_k s^k. A
jump of the input's k-th derivative passes through P_k at once. So the Krylov and Radau solvers
give the limit from the left of C x, and this module adds D u and those jumps. It omits impulses.
"""

import numpy as np

from chaosieve.model.signals.interface import Signal
from chaosieve.model.signals.time_grid import TimeGrid
from chaosieve.model.systems.linear import LinearSystem
from chaosieve.solvers.frequency.resolvent import Resolvent
from chaosieve.solvers.poles.spectrum import Spectrum
from chaosieve.support.arrays import Array
from chaosieve.support.errors import ConvergenceError

# A factor on the time of a jump, at which a signal still has its value from the left. Signals take
# a time within 1e-14 of a jump to be on it.
JUST_BEFORE = 1 - 3e-14

_NODES = 8  # on a circle in s; conjugate ones share a solve
# The most terms P_k that these nodes can give. The next coefficient shows the error of the terms.
_POLYNOMIAL_TERMS = _NODES // 2
# The radius of that circle over the fastest pole, or over 1 / step if that is more. Each further
# term in 1 / s falls by at least this factor.
_BEYOND_THE_POLES = 100.0
_TOLERANCE = 1e-7  # of an output's size, for the error of its jump
_ROUNDING = 1e-13  # of the largest input or output: a smaller difference counts as none


def direct_part(
    system: LinearSystem,
    spectrum: Spectrum,
    column: int,
    signal: Signal,
    grid: TimeGrid,
    peaks: Array,
) -> Array:
    """What the input `column` adds to the limits from the left of C x, as (time, output).

    That is D u, plus the jumps that fall on output times. `peaks` are each output's largest size
    without this part. Raises ConvergenceError if a jump is too uncertain beside these peaks.
    """
    feedthrough = np.outer(signal(grid.times), system.D[:, column])
    radius = _BEYOND_THE_POLES * max(spectrum.fastest, 1 / grid.step)
    # The jumps of u^(k) / radius^k, as (k, time). A DAE of index m has terms for k < m.
    input_jumps = signal.derivative_jumps(
        grid.times, 1 / radius, min(spectrum.index, _POLYNOMIAL_TERMS)
    )
    # The two sides of a mere kink differ by rounding.
    input_jumps[:1] *= np.abs(input_jumps[:1]) > _ROUNDING * np.abs(signal(grid.times)).max()
    if not input_jumps.any():
        return feedthrough
    coefficients = _laurent_coefficients(system, column, radius)
    jumps = input_jumps.T @ coefficients[: len(input_jumps)]

    # The last coefficient mixes the terms in s^4 and s^-4, which 8 nodes cannot tell apart. Both
    # are negligible, so its size shows how far rounding or a missed pole spoils all coefficients.
    errors = np.abs(coefficients[_POLYNOMIAL_TERMS]) * np.abs(input_jumps).sum(axis=0).max()
    sizes = np.maximum(peaks, np.abs(jumps).max(axis=0))
    # In a Galerkin system, all coefficients of one of the model's outputs share one peak.
    allowed = _TOLERANCE * system.peak_per_output(sizes) + _ROUNDING * sizes.max()
    if (system.peak_per_output(errors) > allowed).any():
        raise ConvergenceError(
            "a jump of the input falls on an output time, and this DAE's value at that instant "
            "cannot be told from rounding. Move the jump between two output times."
        )
    return feedthrough + jumps


def _laurent_coefficients(system: LinearSystem, column: int, radius: float) -> Array:
    """The coefficients of (s / radius)^k in C (sE - A)^-1 b for k = 0..4, as (k, output).

    They are Cauchy's integrals over the circle |s| = radius, by the trapezoidal rule. The system is
    real, so the nodes in the upper half-plane suffice.
    """
    unit_nodes = np.exp(1j * np.pi * np.arange(1, _NODES, 2) / _NODES)
    resolvent = Resolvent(system)
    load = system.B[:, column] + 0j
    values = np.array([system.C @ resolvent.at(radius * node)(load) for node in unit_nodes])
    powers = np.arange(_POLYNOMIAL_TERMS + 1, dtype=float)
    return (unit_nodes ** -powers[:, None] @ values).real / len(unit_nodes)
