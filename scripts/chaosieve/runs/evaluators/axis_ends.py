"""Two finite frequencies that stand for zero and for infinity, for each transfer function.

With H(s) = sum_m r_m / (s - p_m) + sum_k d_k s^k, one power of s leads at each end of the imaginary
axis. It takes over beyond all poles and zeros. The zeros are dear to compute, so they are bounded
instead by the frequency at which the leading term outweighs the others. Frequencies are angular.

An end has no such bound, and rests on the poles alone, if no leading term is found for it. That is
so at the high end if all d_k are 0, and at the low end if `_lowest_corner` is infinite.

`forms` hold that sum for each sample: the poles p_m, the residues r_m, and as `direct` the d_k.
"""

import numpy as np

from chaosieve.solvers.modes.form import ModalForms, Scales
from chaosieve.support.arrays import Array

BEYOND_THE_ROOTS = 1e4  # a factor in frequency, after which a gain is its asymptote to 1e-8
_ABOVE_THE_NOISE = 100.0  # the factor over its relative error, from which a term of H counts
_BEYOND_A_SPLIT = 10.0  # a factor in frequency, after which a split pole has its full slope


def ends_of_the_axis(forms: ModalForms, port: tuple[int, int], scales: Scales) -> Array:
    """The frequencies (2, sample) below and above which |H| follows its asymptotes.

    `port` is the (output, input) of H, and `scales` the range of the nominal poles. At an end that
    rests on the poles alone, a zero may still lie further out.
    """
    # A pole at zero has no rate, so it counts as the slowest nominal one.
    poles = np.where(forms.is_at_zero, scales.slowest, forms.poles)
    slowest = np.abs(poles).min(axis=1, initial=scales.slowest)
    fastest = np.abs(poles).max(axis=1, initial=scales.fastest)
    highest_corner = _highest_corner(forms, port, fastest)
    lowest_corner = np.fmin(slowest, _lowest_corner(forms, port, poles, scales))
    # Rounding splits a multiple pole at zero, and below its parts the gain is falsely flat.
    splits = (np.abs(forms.poles) * forms.is_at_zero).max(axis=1, initial=0.0)
    is_multiple = forms.is_at_zero.sum(axis=1) > 1
    low = np.maximum(lowest_corner / BEYOND_THE_ROOTS, _BEYOND_A_SPLIT * splits * is_multiple)
    return np.array([low, highest_corner * BEYOND_THE_ROOTS])


def _highest_corner(forms: ModalForms, port: tuple[int, int], fastest: Array) -> Array:
    """The frequency from which each d_k s^k outweighs the terms of lower order; at least `fastest`.

    Above the `fastest` pole, the modes sum to at most about sum_m |r_m| / s.
    """
    corner = fastest
    # The size of all terms of lower order than the present one, times s.
    lower_terms = np.abs(forms.residues[:, :, *port]).sum(axis=1)
    for power, coefficients in enumerate(np.abs(forms.direct[:, :, *port]).T):
        takes_over_at = lower_terms / coefficients / corner**power
        corner = np.fmax(corner, np.where(coefficients > 0, takes_over_at, 0.0))
        lower_terms = lower_terms + coefficients * corner ** (power + 1)
    return corner


def _lowest_corner(forms: ModalForms, port: tuple[int, int], poles: Array, scales: Scales) -> Array:
    """The frequency below which the leading term of H at zero outweighs the rest; or infinity.

    Near zero, H = double_integral / s^2 + integral / s + static + slope s. A coefficient counts
    only above the noise of the modal sum; the corner is infinite if none of the first three does.
    `static` does not count in a sample with a pole at zero, even one that the output does not see.
    `poles` are those of the forms, with any at zero replaced.
    """
    residues = forms.residues[:, :, *port]
    direct = forms.direct[:, :, *port]
    mode_gains = residues * ~forms.is_at_zero / poles  # each mode adds minus this to H(0)
    size = np.abs(mode_gains).sum(axis=1) + np.abs(direct[:, 0])
    noise = _ABOVE_THE_NOISE * forms.relative_errors[:, *port] * size
    noise += forms.absolute_errors[:, *port]

    static = np.abs(direct[:, 0] - mode_gains.sum(axis=1))
    slope = np.abs(mode_gains / poles).sum(axis=1) + np.abs(direct[:, 1:2]).sum(axis=1)  # a bound
    residues_at_zero = residues * forms.is_at_zero
    integral = np.abs(residues_at_zero.sum(axis=1))
    # A double pole at zero is stored as two that rounding has split.
    double_integral = np.abs((residues_at_zero * forms.poles).sum(axis=1))

    # The noise is a gain, so it is compared with these terms at a typical rate of the poles.
    has_integral = integral > noise * scales.middle
    has_double_integral = double_integral > noise * scales.middle**2
    # `size` bounds `static` from above, so below this corner an integral outweighs `static`.
    corner_of_integrals = np.fmin(
        np.where(has_integral, integral / size, np.inf),
        np.where(has_double_integral, np.sqrt(double_integral / size), np.inf),
    )
    # `GainCurve` may solve with sE - A at the low end. Beside a pole at zero that the output lacks,
    # static / slope could put that end so low that the solve gives only rounding.
    static_leads = (static > noise) & ~forms.is_at_zero.any(axis=1)
    return np.where(static_leads, static / slope, corner_of_integrals)
