"""Statistics of a polynomial chaos expansion, and of runs of a model.

An expansion's coefficients have the shape (basis, ...). The basis is orthonormal and starts with
the constant, so the first coefficient is the mean. An output's spread is its standard deviation,
averaged over time as a root mean square; errors of a fit are given as shares of it.
"""

import numpy as np

from chaosieve.support.arrays import Array

# The probabilities at which results give quantiles: the median, and the central 50% and 95%.
QUANTILES = (0.025, 0.25, 0.5, 0.75, 0.975)

# A variance up to this share of the squared mean (a deviation of 1e-13 of it) is only rounding.
_ROUNDING_VARIANCE = 1e-26
# The least spread, as a share of the root mean square of the output's mean. If an output varies by
# rounding alone, its errors are then still small shares of its spread.
_MIN_RELATIVE_SPREAD = 1e-11


def variance(coefficients: Array) -> Array:
    """The variance of an expansion: the sum of the squares of all coefficients but the first."""
    return np.einsum("i...,i...->...", coefficients[1:], coefficients[1:])


def sobol_indices(indices: Array, coefficients: Array) -> tuple[Array, Array]:
    """The first-order and the total Sobol indices, each of shape (parameter, ...).

    They are the shares of the variance from the polynomials that hold only that parameter, and from
    all that hold it. Both are zero where nothing varies beyond rounding. `indices` are the
    multi-indices of the basis, with shape (basis, parameter).
    """
    holds = (indices > 0).T
    holds_alone = holds & (holds.sum(axis=0) == 1)
    squares = coefficients**2
    variances = variance(coefficients)
    divisors = np.where(variances > _ROUNDING_VARIANCE * squares[0], variances, np.inf)
    first_order = np.tensordot(holds_alone, squares, 1) / divisors
    total = np.tensordot(holds, squares, 1) / divisors
    return first_order, total


def time_weights(times: Array) -> Array:
    """Weights for an average over ascending times. They sum to 1, and are equal on a uniform grid.

    Each time stands for half the gap on either side. The first and the last get the smallest gap
    as their outer one.
    """
    if len(times) < 2:
        return np.ones(len(times))
    gaps = np.diff(times)
    gaps = np.concatenate([[gaps.min()], gaps, [gaps.min()]])
    return (gaps[1:] + gaps[:-1]) / (2 * gaps[1:].sum())


def spread(y: Array, weights: Array) -> float:
    """The spread of one output's runs (sample, time), with these weights for the times."""
    return float(spread_from_moments(np.mean(y, axis=0), np.var(y, axis=0), weights))


def spread_from_moments(mean: Array, variances: Array, weights: Array) -> Array:
    """The spreads of outputs whose means and variances have the shape (time, ...).

    A spread is the root of the variance's weighted average over time. It is safe to divide by: it
    is at least `_MIN_RELATIVE_SPREAD` of the mean's size, and 1 for an output that is always zero.
    Moments with a NaN give 1 too, so failed runs must be removed first.
    """
    spreads = np.sqrt(weights @ (variances + (_MIN_RELATIVE_SPREAD * mean) ** 2))
    return np.where(spreads > 0, spreads, 1.0)
