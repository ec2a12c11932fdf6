"""How far a surrogate's statistics lie from those of the runs that do not fail.

The surrogate's statistics cover the whole laws of the parameters, also the region in which runs are
unstable or fail and are left out. To see what that region changes, the surrogate is evaluated at
the points of the *kept* runs and at those of the *failed* ones. The whole laws are their mixture.
"""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np
from xarray import Dataset

from chaosieve.model.polynomials.basis import Vandermonde
from chaosieve.model.polynomials.statistics import spread_from_moments, time_weights
from chaosieve.results.variables import basis_of
from chaosieve.support.arrays import Array

# Of the kept or the failed points, at most so many are evaluated, which bounds work and memory.
_MOST_POINTS = 2000


class _Distribution(NamedTuple):
    """The surrogate's values over some weighted points.

    Attributes:
        mean: Of shape (time, output).
        variance: Likewise.
        share_below: The share of the values below each quantile in surrogate.nc, with shape
            (level, time, output). Those quantiles are taken over the whole laws.
    """

    mean: Array
    variance: Array
    share_below: Array


def bias_from_failures(surrogate: Dataset, run_sets: Iterable[Dataset]) -> Array:
    """For each output, how far the failed region moves the mean, the deviation or a quantile.

    `surrogate` is surrogate.nc, and the `run_sets` are samples.nc and any holdout.nc.

    The largest of those shifts at each time is taken as a root mean square over time, and divided
    by the root mean square of the surrogate's standard deviation over the kept points. The result
    is the largest ratio that any of the `run_sets` shows, and 0 if none has failed runs.
    """
    biases = [_bias(surrogate, runs) for runs in run_sets if "failed_parameters" in runs]
    return np.max([np.zeros(surrogate.sizes["output"]), *biases], axis=0)


def _bias(surrogate: Dataset, runs: Dataset) -> Array:
    """Each output's bias, by one set of runs."""
    kept_weights, failed_weights = _run_weights(runs)
    failed_share = failed_weights.sum() / (1 + failed_weights.sum())
    kept = _distribution(surrogate, runs["parameters"].values, kept_weights)
    failed = _distribution(surrogate, runs["failed_parameters"].values, failed_weights)

    moment_shift = _moment_shift(kept, failed, failed_share)
    quantile_shift = _quantile_shift(kept, failed, failed_share, surrogate["quantile"].values)
    weights = time_weights(surrogate["time"].values)
    shift = np.sqrt(weights @ np.maximum(moment_shift, quantile_shift) ** 2)
    return shift / spread_from_moments(kept.mean, kept.variance, weights)


def _run_weights(runs: Dataset) -> tuple[Array, Array]:
    """The weights of the kept runs, which sum to 1, and on the same scale those of the failed.

    Runs whose points were drawn to suit the basis, and not from the laws, store importance weights.
    Other runs all weigh the same.
    """
    if "failed_weight" in runs:
        return runs["weight"].values, runs["failed_weight"].values
    kept_count = runs.sizes["sample"]
    return np.full(kept_count, 1 / kept_count), np.full(runs.sizes["failed_run"], 1 / kept_count)


def _distribution(surrogate: Dataset, points: Array, weights: Array) -> _Distribution:
    """The surrogate's distribution over the weighted `points`, or over a random part of many."""
    rows = np.random.default_rng(0).permutation(len(points))[:_MOST_POINTS]
    shares = weights[rows] / weights[rows].sum()
    vandermonde = Vandermonde(basis_of(surrogate), points[rows])
    values = vandermonde.multiply(surrogate["coefficients"].values)  # (sample, time, output)

    mean = np.tensordot(shares, values, 1)
    variance = np.tensordot(shares, (values - mean) ** 2, 1)
    share_below = [
        np.tensordot(shares, values < quantile, 1) for quantile in surrogate["quantiles"].values
    ]
    return _Distribution(mean, variance, np.array(share_below))


def _moment_shift(kept: _Distribution, failed: _Distribution, failed_share: float) -> Array:
    """How far the mixture's mean or deviation lies from the kept runs', whichever is further.

    With the failed share f and the gap g between the two means, the mean moves by f g. The
    mixture's variance is (1 - f) (kept variance + f g^2) + f (failed variance).
    """
    gap = failed.mean - kept.mean
    variance = (1 - failed_share) * (kept.variance + failed_share * gap**2)
    variance += failed_share * failed.variance
    mean_shift = failed_share * np.abs(gap)
    deviation_shift = np.abs(np.sqrt(variance) - np.sqrt(kept.variance))
    return np.maximum(mean_shift, deviation_shift)


def _quantile_shift(
    kept: _Distribution, failed: _Distribution, failed_share: float, levels: Array
) -> Array:
    """The largest change of the probability below a quantile, converted to the output's unit.

    The indicator that a run lies below the quantile at level p has the deviation sqrt(p (1 - p)). A
    change by k times that counts as a shift of the mean by k deviations of the output, since it
    takes as many runs to detect.
    """
    levels = levels[:, None, None]
    probability_shift = failed_share * np.abs(failed.share_below - kept.share_below)
    in_deviations = probability_shift / np.sqrt(levels * (1 - levels))
    return in_deviations.max(axis=0) * np.sqrt(kept.variance)
