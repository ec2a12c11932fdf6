"""The ranking of polynomials by Hardy norm, and the error bound of each leading set.

This is section 2.5 of Jakeman and Pulch's paper. Let H_i be the Galerkin system's transfer function
from the input u to the coefficient of polynomial i. Keeping only a set I of polynomials changes the
Galerkin solution at any time, in L2 over the parameters, by at most

    sqrt(sum of |H_i|^2 over i not in I) |u|,        equation (17),

with the H2 norm of H_i and the L2 norm of u. Among sets of q polynomials, those with the q largest
norms make this least: equation (18). With H-infinity norms, the same expression bounds the change
in L2 over both parameters and time, but not at each time.
"""

import numpy as np

from chaosieve.support.arrays import Array

# Neighbours in the ranking whose relative difference is below this are tied, as by a symmetry.
_TIE = 1e-9
# Norms below this share of the largest are rounding, and are tied at zero.
_NOISE = 1e-13


def ranking(norms: Array) -> Array:
    """The positions of `norms` from the largest to the smallest.

    Ties keep the order of the basis, so that rounding does not decide which polynomial is chosen.
    """
    denoised = np.where(norms > _NOISE * norms.max(), norms, 0.0)
    order = np.argsort(-denoised, kind="stable")
    descending = denoised[order]
    starts_group = descending[1:] < (1 - _TIE) * descending[:-1]
    tie_group = np.concatenate([[0], np.cumsum(starts_group)])
    return order[np.lexsort([order, tie_group])]  # by group first, and in it by position


def error_bounds(norms: Array) -> Array:
    """The bound (17) for |u| = 1 when the q largest norms are kept, for q = 1..len(norms).

    It is the root of the summed squares of the other norms, so the last bound is zero.
    """
    # Entry q sums all but the q largest norms, from q = 0 on.
    without_largest = np.sqrt(np.cumsum(np.sort(norms) ** 2))[::-1]
    return np.append(without_largest[1:], 0.0)
