"""Sobol indices as shares of the variance over all time: their intervals, and those of pairs.

A polynomial's "energy" is the time mean of its squared coefficient. The basis is orthonormal and
starts with the constant, so the other energies sum to the variance. A parameter's total index is
the share of that from the polynomials that involve it, and its first-order index the share from
those that involve it alone.
"""

import numpy as np

from chaosieve.chaos.selection.times import leading_directions
from chaosieve.model.polynomials.basis import Basis, Vandermonde
from chaosieve.support.arrays import Array

# The quantiles of the resampled shares that bound a 95% interval.
_LEVELS = (0.025, 0.975)
# Resamples of the bootstrap: five of them lie beyond each bound.
_RESAMPLES = 200
# The most runs that are resampled. This and the next two bound the work and the memory.
_MAX_RUNS = 2000
# The most terms that are refitted.
_MAX_TERMS = 200
# The dominant curves over time on which the residuals are projected.
_DIRECTIONS = 8
# The fewest runs for each refitted term, which keeps the least-squares problem well conditioned.
_RUNS_PER_TERM = 3


def sobol_intervals(
    basis: Basis, coefficients: Array, points: Array, y: Array, run_weights: Array, error: float
) -> Array:
    """95% bounds of the indices, with shape (first-order and total, lower and upper, parameter).

    `coefficients` (basis, time) are the fit of the runs `y` (sample, time) at `points`, which count
    by `run_weights`. `coefficients` and `y` must have been multiplied by the roots of the weights
    of the times. `error` is the fit's cross-validated spread error: its RMS error over the RMS
    standard deviation.

    The bounds come from a wild bootstrap, and always include the fit's index. The share error^2 of
    the variance that the fit misses may belong to any parameter or to none, which widens the
    intervals. The bounds are zero if the fit does not vary, and otherwise NaN if `error` is NaN.
    """
    energies = np.sum(coefficients**2, axis=1)
    variance = energies[1:].sum()
    shape = (2, 2, len(basis.parameters))
    if not variance:
        return np.zeros(shape)
    if np.isnan(error):
        return np.full(shape, np.nan)

    involves = (basis.indices > 0).T
    involves_alone = involves & (involves.sum(axis=0) == 1)
    # 1 where a polynomial counts in an index: shape (first-order and total, parameter, basis).
    membership = np.stack([involves_alone, involves]).astype(float)
    partial_variances = membership @ energies

    refitted, changes = _resample_energies(
        basis, coefficients, energies, points, y, run_weights, error
    )
    resampled_partial_variances = partial_variances[..., None] + membership[..., refitted] @ changes
    resampled_shares = resampled_partial_variances / (variance + changes.sum(axis=0))
    lower, upper = np.quantile(resampled_shares, _LEVELS, axis=-1)

    fitted_shares = partial_variances / variance
    missed_share = min(error**2, 1.0)
    lower = np.minimum(lower, fitted_shares) * (1 - missed_share)
    upper = np.maximum(upper, fitted_shares) * (1 - missed_share) + missed_share
    return np.stack([lower, upper], axis=1).clip(0, 1)


def _resample_energies(
    basis: Basis,
    coefficients: Array,
    energies: Array,
    points: Array,
    y: Array,
    run_weights: Array,
    error: float,
) -> tuple[Array, Array]:
    """The positions of the largest terms, and the changes (term, resample) of their energies.

    The arguments are as in `sobol_intervals`. Each resample gives the runs' residuals random signs,
    and fits them by weighted least squares on those terms and the constant. That changes a
    coefficient w by some d, and its energy by d (d + 2 w).
    """
    generator = np.random.default_rng(0)
    runs = generator.permutation(len(y))[:_MAX_RUNS]
    root_weights = np.sqrt(run_weights[runs] / run_weights[runs].sum())[:, None]
    vandermonde = Vandermonde(basis, points[runs])
    residual = root_weights * (y[runs] - vandermonde.multiply(coefficients))
    directions = leading_directions(residual, _DIRECTIONS, generator)
    residual = residual @ directions

    # A fit hides part of its residual, so that is scaled to the cross-validated error. With only
    # some of the runs it is scaled down, so that the refits scatter as they would with all.
    variance = energies[1:].sum()
    wanted_norm = error * np.sqrt(variance * len(runs) / len(y))
    residual *= wanted_norm / (np.linalg.norm(residual) or 1.0)

    terms_that_runs_allow = max(len(runs) // _RUNS_PER_TERM, 1)
    term_count = min(_MAX_TERMS, terms_that_runs_allow, np.count_nonzero(energies[1:]))
    refitted = 1 + np.argsort(-energies[1:], kind="stable")[:term_count]
    with_constant = np.append(0, refitted)
    least_squares = np.linalg.pinv(root_weights * vandermonde.columns(with_constant).T)[1:]

    signs = generator.choice([-1.0, 1.0], (len(runs), _RESAMPLES, 1))
    d = np.tensordot(least_squares, signs * residual[:, None], 1)  # (term, resample, direction)
    w = (coefficients[refitted] @ directions)[:, None]
    return refitted, np.sum(d * (d + 2 * w), axis=2)


def leading_pairs(indices: Array, energies: Array, count: int) -> tuple[Array, Array]:
    """Up to `count` pairs of parameters that interact most in any output, and their shares.

    `indices` (basis, parameter) are the polynomials' degrees, and `energies` has shape (basis,
    output). The pairs are positions of parameters, with shape (pair, 2). Their shares (pair,
    output) are second-order Sobol indices: from the polynomials that involve just those two.
    """
    involves_two = np.count_nonzero(indices, axis=1) == 2
    pair_of_each = np.nonzero(indices[involves_two])[1].reshape(-1, 2)
    pairs, pair_numbers = np.unique(pair_of_each, axis=0, return_inverse=True)
    variances = energies[1:].sum(axis=0)
    divisors = np.where(variances > 0, variances, np.inf)  # no variance gives shares of zero
    shares = np.zeros((len(pairs), energies.shape[1]))
    np.add.at(shares, pair_numbers, energies[involves_two] / divisors)
    largest = np.argsort(-shares.max(axis=1), kind="stable")[:count]
    return pairs[largest], shares[largest]
