"""What the outputs do at the very instant of a jump in the input or in one of its derivatives.

Finite poles, however fast, have not moved yet. So solvers give the limit from the left of C x, and
the jump follows from the polynomial part of the transfer function.
"""

import numpy as np

from chaosieve.model.signals import Signal, TimeGrid
from chaosieve.model.systems.linear import LinearSystem
from chaosieve.solvers.frequency.resolvent import Resolvent
from chaosieve.solvers.poles.spectrum import Spectrum
from chaosieve.support.arrays import Array
from chaosieve.support.errors import ConvergenceError

_NODES = 8
_BEYOND_THE_POLES = 100.0
_MOST_DOUBT = 1e-7


def direct_part(
    system: LinearSystem,
    spectrum: Spectrum,
    column: int,
    signal: Signal,
    grid: TimeGrid,
    peaks: Array,
) -> Array:
    """What one input adds to the left limits, as (time, output); `peaks` are their sizes."""
    outputs = np.outer(signal(grid.times), system.D[:, column])
    radius = _BEYOND_THE_POLES * max(spectrum.fastest, 1 / grid.step)
    leaps = signal.leaps(grid.times, 1 / radius, min(spectrum.index, _NODES // 2))
    # The two sides of a mere kink differ by rounding.
    leaps[:1] *= np.abs(leaps[:1]) > 1e-13 * np.abs(signal(grid.times)).max()
    if not leaps.any():
        return outputs
    series = _laurent_series(system, column, radius)
    jumps = leaps.T @ series[: len(leaps)]
    # The terms in s^4 and s^-4 are negligible, unless rounding or a missed pole spoils them all.
    doubt = np.abs(series[_NODES // 2]) * np.abs(leaps).sum(axis=0).max()
    sizes = np.maximum(peaks, np.abs(jumps).max(axis=0))
    if (system.grouped(doubt) > _MOST_DOUBT * system.grouped(sizes) + 1e-13 * sizes.max()).any():
        raise ConvergenceError(
            "a jump of the input falls on an output time, and this DAE's value at that instant "
            "cannot be told from rounding. Move the jump between two output times."
        )
    return outputs + jumps


def _laurent_series(system: LinearSystem, column: int, radius: float) -> Array:
    """The coefficients of (s / radius)^k in C (sE - A)^-1 b, from its values on a circle."""
    turns = np.exp(1j * np.pi * np.arange(1, _NODES, 2) / _NODES)
    resolvent, load = Resolvent(system), system.B[:, column] + 0j
    values = np.array([system.C @ resolvent.at(radius * turn)(load) for turn in turns])
    return (turns ** -np.arange(_NODES // 2 + 1.0)[:, None] @ values).real / len(turns)
