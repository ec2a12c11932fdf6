"""H2 norms by the quadrature in section 2.3.2 of Jakeman and Pulch's paper, with a check of it.

A component H of the Galerkin system is the transfer function to one polynomial's coefficient in one
output. Its squared norm is the integral of g = |H(i omega)|^2 over omega > 0, divided by pi:
equation (13). On a grid omega_1 < ... < omega_n, the integral is taken as

    omega_1 g_1 + sum_{j > 1} (omega_j - omega_{j-1}) (g_{j-1} + g_j) / 2:

a rectangle up to the first frequency, then the trapezoidal rule, and nothing beyond the last.
"""

import logging

import numpy as np

from chaosieve.chaos.norms.response import SquaredResponse
from chaosieve.support.arrays import Array

logger = logging.getLogger(__name__)

# Only so many of each output's largest norms can cause a warning, as a selection keeps few.
_LEADING_NORMS = 100
# Norms below this share of their output's largest cause none either, as they may be solver noise.
_NOISE = 1e-10
# The relative error of a leading norm above which the grid is warned of.
_WORTH_A_WARNING = 0.01


def trapezoid_norms(response: SquaredResponse, frequencies: Array) -> tuple[Array, Array]:
    """The H2 norms and a rough estimate of their relative errors, both of shape (output, basis).

    `response` maps angular frequencies to g, summed over the inputs, with the shape (frequency,
    output, basis). The axis `basis` has an entry for each polynomial.

    `frequencies` is the ascending grid. The estimate is the sum of two errors, and each is warned
    of if it is large for one of the largest norms. With I the integral, and as a norm errs half as
    much as its square, they are:

    - of a coarse grid, |I_even - I_odd| / (4 I), from the same rule on every other node and both
      ends, where half of the difference is taken as the error of I;
    - of a narrow grid, (omega_1 |g(omega_1 / 2) - g_1| + omega_n g_n) / (2 I), since g should be
      flat below the grid, and falls at least as 1 / omega^2 beyond it.
    """
    positions = np.arange(len(frequencies))
    is_end = (positions == 0) | (positions == positions[-1])
    all_nodes = np.ones(len(frequencies), dtype=bool)
    even_nodes = (positions % 2 == 0) | is_end
    odd_nodes = (positions % 2 == 1) | is_end
    rules = np.array([_weights(frequencies, used) for used in (all_nodes, even_nodes, odd_nodes)])

    # One frequency at a time, so that memory does not grow with the grid.
    integrals = np.zeros((len(rules), *response.shape))
    squares_at_ends = []
    for position, omega in enumerate(frequencies):
        squares = response(np.array([omega]))[0]
        integrals += rules[:, position, None, None] * squares
        if is_end[position]:
            squares_at_ends.append(squares)
    integral, on_even_nodes, on_odd_nodes = integrals

    divisor = np.maximum(integral, np.finfo(float).tiny)
    coarse_errors = np.abs(on_even_nodes - on_odd_nodes) / divisor / 4
    squares_below_grid = response(frequencies[:1] / 2)[0]
    missed_below = np.abs(squares_below_grid - squares_at_ends[0]) * frequencies[0]
    missed_above = squares_at_ends[1] * frequencies[-1]
    narrow_errors = (missed_below + missed_above) / divisor / 2

    norms = np.sqrt(integral / np.pi)
    _warn_of_poor_grid(norms, coarse_errors, narrow_errors)
    return norms, coarse_errors + narrow_errors


def _weights(frequencies: Array, used: Array) -> Array:
    """The weights of the rule on the nodes that the mask `used` marks; zero at the others."""
    nodes = frequencies[used]
    half_steps = np.diff(nodes) / 2
    from_the_left = np.append(nodes[0], half_steps)  # the first is the rectangle's width
    from_the_right = np.append(half_steps, 0.0)
    weights = np.zeros(len(frequencies))
    weights[used] = from_the_left + from_the_right
    return weights


def _warn_of_poor_grid(norms: Array, coarse_errors: Array, narrow_errors: Array) -> None:
    """Log a warning for each of the two relative errors that is large for a leading norm."""
    count = min(_LEADING_NORMS, norms.shape[1])
    least_leading = np.sort(norms, axis=1)[:, -count, None]
    is_leading = norms >= np.maximum(least_leading, _NOISE * norms.max(axis=1, keepdims=True))
    for errors, fault, advice in (
        (coarse_errors, "coarse", "Raise `norms.points`"),
        (narrow_errors, "narrow", "Widen `norms.omega_min` and `norms.omega_max`"),
    ):
        worst = errors[is_leading].max()
        if worst > _WORTH_A_WARNING:
            logger.warning(
                "The frequency grid is too %s: a leading norm may be off by %.0f%% or more. %s, or "
                "set `norms.quadrature: adaptive`.",
                fault,
                100 * min(worst, 1.0),
                advice,
            )
