"""Whether a stable system has a Hardy norm, which its behaviour at infinite frequency decides.

This is section 2.3.3 of Jakeman and Pulch's paper. A transfer function is a strictly proper part,
which vanishes at infinity, plus a polynomial in s: equation (15). The H2 norm exists only if that
polynomial part is zero, and the H-infinity norm only if it is constant. The polynomial part of an
ODE is its feedthrough D; that of a differential-algebraic system (DAE) may have any degree below
its index.
"""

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
from chaosieve.support.wording import quote_names

# Multiples of the fastest pole at which the slope of |H| is measured. There are several, because a
# small polynomial part shows only far out, and rounding hides everything further out still.
_BEYOND_THE_POLES = np.array([1e3, 1e6, 1e9, 1e12])
# Random parameter points at which the system is tested. The nominal point would not do: a
# polynomial part can vanish just there, as in a balanced bridge.
_TESTED_POINTS = 2
_DECADE = 10  # the ratio of the two values of s between which a slope is taken
_NO_POLYNOMIAL_PART = -1.0  # in place of a degree


def require_norm(system: RandomSystem, poles: Spectrum, kind: str, outputs: Sequence[str]) -> None:
    """Raise ModelError unless every output has the norm `kind`, which is "h2" or "hinf".

    `system` must be balanced (rescaled so that units do not matter), and `poles` is its nominal
    spectrum. `outputs` holds the names for the message.
    """
    points = system.typical_points(_TESTED_POINTS)
    degrees = np.max([_polynomial_degrees(system.at(point), poles) for point in points], axis=0)
    is_improper = degrees > 0
    if is_improper.any():
        names = quote_names(compress(outputs, is_improper))
        raise ModelError(
            f"the transfer function to {names} is improper: it grows "
            "without bound with frequency, because the DAE differentiates its input. Neither an H2 "
            "nor an H-infinity norm exists. Choose other outputs or inputs, or set "
            "`selection.methods: [omp]`, which needs no norms."
        )
    tends_to_constant = degrees == 0
    if kind == "h2" and tends_to_constant.any():
        names = quote_names(compress(outputs, tends_to_constant))
        raise ModelError(
            f"no H2 norm exists for {names}: the transfer function tends "
            "to a constant, not to zero, at high frequency (a feedthrough D, or the polynomial "
            "part of a DAE). Set `norms.kind: hinf`."
        )


def _polynomial_degrees(system: LinearSystem, poles: Spectrum) -> Array:
    """For each output, the highest degree of a polynomial part over all inputs; -1 if it has none.

    For a DAE it is the largest slope of log |H(s)| over log s, rounded, at real s far beyond its
    poles. A gain that cannot be told from rounding counts as no polynomial part. So does every s
    from the first at which sE - A is singular to working precision.
    """
    if not poles.is_dae:
        return np.where(system.D.any(axis=1), 0, _NO_POLYNOMIAL_PART)
    degrees = np.full(system.outputs, _NO_POLYNOMIAL_PART)
    for s in poles.fastest * _BEYOND_THE_POLES:
        try:
            # |H| as (output, input), with NaN where it cannot be told from rounding.
            gains = significant_sizes(system, s)
            gains_further_out = significant_sizes(system, _DECADE * s)
        except SingularMatrixError:
            break
        slopes = np.round(np.log10(gains_further_out / gains))
        slopes = np.nan_to_num(slopes, nan=_NO_POLYNOMIAL_PART)
        degrees = np.maximum(degrees, slopes.max(axis=1))
    return degrees
