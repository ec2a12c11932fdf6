"""Sobol indices as shares of the whole run's variance: how sure they are, and those of pairs."""

import numpy as np

from chaosieve.chaos.selection.times import leading_directions
from chaosieve.model.polynomials.basis import Basis, Vandermonde
from chaosieve.support.arrays import Array

_RESAMPLES, _MOST_TERMS, _MOST_RUNS, _DIRECTIONS = 200, 200, 2000, 8
_RUNS_FOR_A_TERM = 3


def intervals(
    basis: Basis, coefficients: Array, points: Array, y: Array, run_weights: Array, error: float
) -> Array:
    """95% bounds, with shape (first and total, lower and upper, parameter), by a wild bootstrap.

    `coefficients` (basis, time) and `y` (sample, time) have their times weighted. Each resample
    gives the residuals random signs and refits the leading terms. A fit hides part of its own
    residual, so they are first scaled to the cross-validated spread `error`. What the fit misses
    may belong to any parameter or to none, which widens the bounds by its share.
    """
    energies, involved = np.sum(coefficients**2, axis=1), (basis.indices > 0).T
    members = np.stack([involved & (involved.sum(axis=0) == 1), involved]).astype(float)
    if not (variance := energies[1:].sum()) or np.isnan(error):
        return np.full((2, 2, len(involved)), np.nan if variance else 0.0)
    random = np.random.default_rng(0)
    rows = random.permutation(len(y))[:_MOST_RUNS]
    roots = np.sqrt(run_weights[rows] / run_weights[rows].sum())[:, None]
    vandermonde = Vandermonde(basis, points[rows])
    residual = roots * (y[rows] - vandermonde.times(coefficients))
    directions = leading_directions(residual, _DIRECTIONS, random)
    residual = residual @ directions
    size = error * np.sqrt(variance * len(rows) / len(y))
    residual *= size / (np.linalg.norm(residual) or 1.0)

    most = min(_MOST_TERMS, max(len(rows) // _RUNS_FOR_A_TERM, 1), np.count_nonzero(energies[1:]))
    leading = 1 + np.argsort(-energies[1:], kind="stable")[:most]
    refit = np.linalg.pinv(roots * vandermonde.columns(np.append(0, leading)).T)[1:]
    signs = random.choice([-1.0, 1.0], (len(rows), _RESAMPLES, 1))
    changes = np.tensordot(refit, signs * residual[:, None], 1)
    gains = np.sum(changes * (changes + 2 * (coefficients[leading] @ directions)[:, None]), axis=2)
    shares = ((members @ energies)[..., None] + members[..., leading] @ gains) / (
        variance + gains.sum(axis=0)
    )
    lower, upper = np.quantile(shares, [0.025, 0.975], axis=-1)
    fitted, missed = members @ energies / variance, min(error**2, 1.0)
    lower, upper = np.minimum(lower, fitted), np.maximum(upper, fitted)
    return np.stack([lower * (1 - missed), upper * (1 - missed) + missed], axis=1).clip(0, 1)


def leading_pairs(indices: Array, energies: Array, count: int) -> tuple[Array, Array]:
    """Up to `count` pairs of parameters that interact most in any output, and their shares.

    `energies` (basis, output) are the squared coefficients over the run.
    """
    of_two = np.count_nonzero(indices, axis=1) == 2
    pairs, owner = np.unique(
        np.nonzero(indices[of_two])[1].reshape(-1, 2), axis=0, return_inverse=True
    )
    shares, variances = np.zeros((len(pairs), energies.shape[1])), energies[1:].sum(axis=0)
    np.add.at(shares, owner, energies[of_two] / np.where(variances > 0, variances, np.inf))
    best = np.argsort(-shares.max(axis=1), kind="stable")[:count]
    return pairs[best], shares[best]
