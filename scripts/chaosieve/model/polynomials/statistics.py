"""Statistics of runs, and of coefficients of shape (basis, ...) in an orthonormal basis."""

import numpy as np

from chaosieve.support.arrays import Array

QUANTILES = (0.025, 0.25, 0.5, 0.75, 0.975)
_ROUNDING = 1e-11


def variance(coefficients: Array) -> Array:
    return np.einsum("i...,i...->...", coefficients[1:], coefficients[1:])


def sobol_indices(indices: Array, coefficients: Array) -> tuple[Array, Array]:
    """First-order and total indices, each (parameter, ...); zero where nothing varies."""
    involved = (indices > 0).T
    alone = involved & (involved.sum(axis=0) == 1)
    squares = coefficients**2
    whole = variance(coefficients)
    # A variance that is only the rounding of the mean has no shares worth the name.
    whole = np.where(whole > 1e-26 * squares[0], whole, np.inf)
    return np.tensordot(alone, squares, 1) / whole, np.tensordot(involved, squares, 1) / whole


def time_weights(times: Array) -> Array:
    """The share of the run that each time stands for: equal on a uniform grid."""
    if len(times) < 2:
        return np.ones(len(times))
    gaps = np.diff(times)
    gaps = np.concatenate([[gaps.min()], gaps, [gaps.min()]])
    return (gaps[1:] + gaps[:-1]) / (2 * gaps[1:].sum())


def spread(y: Array, weights: Array) -> float:
    """The root of the variance of runs (sample, time), averaged over time with these weights.

    An output that varies by rounding alone gets a small share of its size, so errors stay finite.
    """
    return float(spread_of(np.mean(y, axis=0), np.var(y, axis=0), weights))


def spread_of(mean: Array, variances: Array, weights: Array) -> Array:
    """The same from moments of shape (time, ...)."""
    spreads = np.sqrt(weights @ (variances + (_ROUNDING * mean) ** 2))
    return np.where(spreads > 0, spreads, 1.0)
