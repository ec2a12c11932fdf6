"""Whether a norm exists: the behaviour of the transfer function at infinite frequency."""

from collections.abc import Sequence
from itertools import compress

import numpy as np

from chaosieve.model.systems.linear import LinearSystem
from chaosieve.model.systems.parametric import RandomSystem
from chaosieve.solvers.factors.sparse_lu import SingularMatrixError
from chaosieve.solvers.poles.conditioning import significant_sizes
from chaosieve.solvers.poles.spectrum import Spectrum
from chaosieve.support.arrays import Array
from chaosieve.support.errors import ModelError
from chaosieve.support.wording import quoted

_BEYOND_THE_POLES = np.array([1e3, 1e6, 1e9, 1e12])


def require_norm(system: RandomSystem, poles: Spectrum, kind: str, outputs: Sequence[str]) -> None:
    """Raise unless each output of the balanced system has the `h2` or `hinf` norm."""
    # The polynomial part can vanish at the nominal point alone, as in a balanced bridge.
    degrees = np.max([_degrees(system.at(p), poles) for p in system.typical_points(2)], axis=0)
    if (degrees > 0).any():
        raise ModelError(
            f"the transfer function to {_named(outputs, degrees > 0)} is improper: it grows "
            "without bound with frequency, because the DAE differentiates its input. Neither an H2 "
            "nor an H-infinity norm exists. Choose other outputs or inputs, or set "
            "`selection.methods: [omp]`, which needs no norms."
        )
    if kind == "h2" and (degrees == 0).any():
        raise ModelError(
            f"no H2 norm exists for {_named(outputs, degrees == 0)}: the transfer function tends "
            "to a constant, not to zero, at high frequency (a feedthrough D, or the polynomial "
            "part of a DAE). Set `norms.kind: hinf`."
        )


def _named(outputs: Sequence[str], chosen: Array) -> str:
    return quoted(compress(outputs, chosen))


def _degrees(system: LinearSystem, poles: Spectrum) -> Array:
    """For each output, the degree of its polynomial part; negative if there is none."""
    if not poles.is_dae:
        return np.where(system.D.any(axis=1), 0, -1)
    degrees = np.full(system.outputs, -1.0)
    # A small polynomial part shows only far out; rounding hides everything further out still.
    for s in poles.fastest * _BEYOND_THE_POLES:
        try:
            near, far = significant_sizes(system, s), significant_sizes(system, 10 * s)
        except SingularMatrixError:
            break
        slopes = np.nan_to_num(np.round(np.log10(far / near)), nan=-1.0)
        degrees = np.maximum(degrees, slopes.max(axis=1))
    return degrees
