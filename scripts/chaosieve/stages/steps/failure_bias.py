"""How far statistics over the whole laws lie from those of the runs that are stable."""

from collections.abc import Iterable

import numpy as np
from xarray import Dataset

from chaosieve.model.polynomials.basis import Vandermonde
from chaosieve.model.polynomials.statistics import spread_from_moments, time_weights
from chaosieve.results.variables import basis_of
from chaosieve.support.arrays import Array

# Points that stand for the runs that were kept, which bounds the work and the memory.
_MOST_POINTS = 2000


def bias_from_failures(surrogate: Dataset, run_sets: Iterable[Dataset]) -> Array:
    """For each output, the share of its spread by which the failed region moves its statistics.

    The surrogate's statistics cover the whole laws, also where runs are unstable or fail. This
    compares its values at all points of a set with those at the points that were kept.
    """
    biases = [_bias(surrogate, runs) for runs in run_sets if "failed_parameters" in runs]
    return np.max([np.zeros(surrogate.sizes["output"]), *biases], axis=0)


def _bias(surrogate: Dataset, runs: Dataset) -> Array:
    count = runs.sizes["sample"]
    if "failed_weight" in runs:
        kept_weights, failed_weights = runs["weight"].values, runs["failed_weight"].values
    else:
        kept_weights = np.full(count, 1 / count)
        failed_weights = np.full(runs.sizes["failed_run"], 1 / count)
    failed_share = failed_weights.sum() / (1 + failed_weights.sum())
    kept_points, failed_points = runs["parameters"].values, runs["failed_parameters"].values
    kept_mean, kept_variance, kept_below = _summaries(surrogate, kept_points, kept_weights)
    failed_mean, failed_variance, failed_below = _summaries(
        surrogate, failed_points, failed_weights
    )

    gap = failed_mean - kept_mean
    variance = (1 - failed_share) * (kept_variance + failed_share * gap**2)
    variance += failed_share * failed_variance
    moment_shift = np.maximum(
        failed_share * np.abs(gap), np.abs(np.sqrt(variance) - np.sqrt(kept_variance))
    )
    # Over its deviation in one run, a shift of a level compares with one of a moment.
    levels = surrogate["quantile"].values[:, None, None]
    level_shift = failed_share * np.abs(failed_below - kept_below) / np.sqrt(levels * (1 - levels))
    band_shift = level_shift.max(axis=0) * np.sqrt(kept_variance)

    weights = time_weights(surrogate["time"].values)
    shift = np.sqrt(weights @ np.maximum(moment_shift, band_shift) ** 2)
    return shift / spread_from_moments(kept_mean, kept_variance, weights)


def _summaries(surrogate: Dataset, points: Array, weights: Array) -> tuple[Array, Array, Array]:
    """The surrogate's mean and variance at weighted points, and the share below each quantile."""
    rows = np.random.default_rng(0).permutation(len(points))[:_MOST_POINTS]
    shares = weights[rows] / weights[rows].sum()
    values = Vandermonde(basis_of(surrogate), points[rows]).multiply(
        surrogate["coefficients"].values
    )
    mean = np.tensordot(shares, values, 1)
    variance = np.tensordot(shares, (values - mean) ** 2, 1)
    below = [np.tensordot(shares, values < band, 1) for band in surrogate["quantiles"].values]
    return mean, variance, np.array(below)
