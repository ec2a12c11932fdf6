"""The mean, deviation, quantiles and Sobol indices of a model's outputs, from quasi-random runs.

The points are several Sobol sequences, each scrambled separately. Their estimates are independent,
so their scatter shows the sampling error, which no formula gives for a single sequence.

The length is the number of points in each sequence. An output's spread is the root of its variance
averaged over time, and `weights` (time) are those of that average. Work is in nominal seconds,
computed from the sizes of a problem. A run is kept if it is finite, and else lost.

A `Source` runs the model at parameter points, and its `work` is that of one run. A lenient source
may lose any share of its runs, short of a whole block.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from chaosieve.model.polynomials.basis import Parameters
from chaosieve.model.polynomials.statistics import spread_from_moments
from chaosieve.runs.sampling.designs import draw_pairs
from chaosieve.runs.sampling.source import Source
from chaosieve.support.arrays import Array, blocks
from chaosieve.support.errors import ModelError
from chaosieve.support.progress import with_progress

_SEQUENCES = 8  # more would show the error better, but each would be shorter and less even
_FIRST_LENGTH = 128  # at which the error is first looked at; allowed whatever its work
_LENGTH_OF_A_BLOCK = 32  # points of each sequence that run together, between progress reports
_MOST_WORK = 12.0  # for the moments; `_length_for_indices` says what the Sobol indices get on top
_MOST_RUNS = 32_768  # for the moments, however cheap a run is
_LEAST_LENGTH_FOR_INDICES = 4  # however dear a run is
_MOST_LENGTH_FOR_INDICES = 128  # however cheap, as each parameter takes that many more runs
_MOST_LOST_SHARE = 0.01  # of a block's runs, unless the source is lenient; two may always be lost
_VALUES_IN_A_BLOCK = 2e6  # 16 MB; bounds the copies that deviations and quantiles make
_VARIANCE_OF_ROUNDING = 1e-26  # of an output's square: a deviation of 1e-13 of its size


@dataclass(frozen=True, eq=False)
class Estimates:
    """Statistics from this many kept `runs`, not counting the further ones for the Sobol indices.

    `values` are named as in statistics.nc. `error` (output) is the larger of the standard errors
    of the mean and of the deviation, each a root mean square over time, as a share of the spread.
    """

    values: dict[str, Array]
    error: Array
    runs: int


@dataclass(frozen=True, eq=False)
class _Moments:
    """The mean over all sequences, and the sampling errors that their scatter shows."""

    mean: Array  # (time, output)
    mean_error: Array  # (time, output), its standard error
    deviation_error: Array  # (time, output), the standard error of the standard deviation
    spreads: Array  # (output)
    relative_error: Array  # (output), as `Estimates.error`


def moments_and_quantiles(y: Array, levels: Sequence[float] | Array) -> dict[str, Array]:
    """The mean, the deviation and the quantiles at `levels` of the runs `y` (sample, time, ...).

    The quantiles have the levels as their first axis.
    """
    parts = [y[:, times] for times in blocks(y.shape[1], _VALUES_IN_A_BLOCK / y[:, 0].size)]
    return {
        "expected_value": y.mean(axis=0),
        "standard_deviation": np.concatenate([part.std(axis=0, ddof=1) for part in parts]),
        # Of NumPy's rules, this is the one whose band holds its share of new runs on average.
        "quantiles": np.concatenate(
            [np.quantile(part, levels, axis=0, method="weibull") for part in parts], axis=1
        ),
    }


def affordable_runs(source: Source) -> int:
    """`most_runs` if that many stay within the budget of work, and else 0."""
    runs = most_runs(source)
    return runs if runs * source.work <= _MOST_WORK else 0


def most_runs(source: Source) -> int:
    """The number of runs at which `estimate_statistics` stops doubling, whatever the error.

    Each sequence gets a power of two of them, and at least 2.
    """
    by_work = max(_MOST_WORK / source.work, _SEQUENCES * _FIRST_LENGTH)
    runs = min(by_work, _MOST_RUNS, source.most_stored_runs)
    return _SEQUENCES * 2 ** int(np.log2(max(runs / _SEQUENCES, 2)))


def estimate_statistics(
    source: Source, parameters: Parameters, weights: Array, levels: Array, aims: Array, seed: int
) -> Estimates:
    """The statistics of the source's outputs, with quantiles at `levels`, and their errors.

    The runs double until each output's error is at most its share `aims` (output) of its spread,
    or until they number `most_runs`.
    """
    longest = most_runs(source) // _SEQUENCES
    pairs = [draw_pairs(parameters, longest, seed, "statistics", i) for i in range(_SEQUENCES)]
    first, second = np.stack(pairs, axis=2)  # each (point, sequence, parameter)
    y = np.empty((longest, _SEQUENCES, *source.shape))
    is_kept = np.empty((longest, _SEQUENCES), dtype=bool)
    done = 0
    length = min(_FIRST_LENGTH, longest)
    while True:
        new_rows = blocks(length - done, _LENGTH_OF_A_BLOCK)
        for rows in with_progress(new_rows, f"{length * _SEQUENCES} quasi-random runs"):
            y[done:][rows], is_kept[done:][rows] = _run_sequences(source, first[done:][rows])
        moments = _moments_of(y[:length], is_kept[:length], weights)
        if (moments.relative_error <= aims).all() or length == longest:
            break
        done = length
        length *= 2

    runs = y[:length].reshape(-1, *source.shape)
    if not is_kept[:length].all():
        runs = runs[is_kept[:length].ravel()]
    values = moments_and_quantiles(runs, levels)
    values["expected_value_error"] = moments.mean_error
    values["standard_deviation_error"] = moments.deviation_error

    leading = slice(_length_for_indices(source, len(parameters), length))
    values |= _sobol_indices(
        source, first[leading], second[leading], y[leading], is_kept[leading], weights
    )
    values["sobol_error"] = _add_missed_variance(
        values["sobol_error"], y[leading], moments, weights
    )
    return Estimates(values, moments.relative_error, len(runs))


def _run_sequences(source: Source, points: Array) -> tuple[Array, Array]:
    """The outputs (point, sequence, time, output), and for each run whether it is kept.

    `points` has shape (point, sequence, parameter). A copy of a kept run fills the place of a lost
    one, so that all outputs are finite. A ModelError is raised if all runs are lost, or too many of
    a source that is not lenient.
    """
    y, faults = source.run(points.reshape(-1, points.shape[-1]))
    is_lost = ~np.asarray(np.isfinite(y).all(axis=(1, 2)))
    loses_too_many = is_lost.sum() > max(2, _MOST_LOST_SHARE * len(y))
    if is_lost.all() or (loses_too_many and not source.lenient):
        raise ModelError(faults[int(is_lost.argmax())])
    y[is_lost] = y[np.resize(np.flatnonzero(~is_lost), is_lost.sum())]
    return y.reshape(*points.shape[:2], *y.shape[1:]), ~is_lost.reshape(points.shape[:2])


def _moments_of(y: Array, is_kept: Array, weights: Array) -> _Moments:
    """The moments of the kept runs of `y` (point, sequence, time, output)."""
    # A sequence without any kept run has only the copies that replace its runs.
    is_counted = is_kept | ~is_kept.any(axis=0)
    means = np.array([y[is_counted[:, i], i].mean(axis=0) for i in range(_SEQUENCES)])
    deviations = np.array([y[is_counted[:, i], i].std(axis=0) for i in range(_SEQUENCES)])
    mean = means.mean(axis=0)
    mean_error = _standard_error(means)
    deviation_error = _standard_error(deviations)
    spreads = spread_from_moments(mean, np.mean(deviations**2, axis=0), weights)
    error = np.sqrt(np.maximum(weights @ mean_error**2, weights @ deviation_error**2))
    return _Moments(mean, mean_error, deviation_error, spreads, error / spreads)


def _standard_error(estimates: Array) -> Array:
    """The standard error of the mean of independent `estimates`, which lie along the first axis."""
    return estimates.std(axis=0, ddof=1) / np.sqrt(len(estimates))


def _length_for_indices(source: Source, dimension: int, length: int) -> int:
    """How many of the first `length` points serve the Sobol indices: a power of two.

    Each point takes `dimension` + 1 more runs. Together these may cost half the budget of work, or
    as much as the moments did if that is more. The least and the most length for indices override
    this budget, but the result never exceeds `length`.
    """
    wanted = max(_MOST_WORK / 2 / source.work / _SEQUENCES, length) / (dimension + 1)
    wanted = np.clip(wanted, _LEAST_LENGTH_FOR_INDICES, _MOST_LENGTH_FOR_INDICES)
    return min(2 ** int(np.log2(wanted)), length)


def _sobol_indices(
    source: Source, first: Array, second: Array, y: Array, is_kept: Array, weights: Array
) -> dict[str, Array]:
    """The Sobol indices (parameter, time, output), and a standard error (parameter, output).

    With the designs A = `first` and B = `second`, `y` is f(A). A_i is A with B's column i.
        the variance     V = mean (f(B) - f(A))^2 / 2
        first order      mean (f(B) - mean f) (f(A_i) - f(A)) / V     (Saltelli)
        total            mean (f(A_i) - f(A))^2 / 2 / V               (Jansen)
    Each mean is over the points at which all the runs in its formula were kept; `is_kept` marks
    those of A. The error is that of the total index, with its two variances averaged over time.
    It is 1 if fewer than two sequences have the runs for that index.
    """
    y_second, is_second_kept = _run_sequences(source, second)
    mean_of_first = _mean_of_kept(np.copy(y), is_kept, axis=(0, 1))
    mean_of_second = _mean_of_kept(np.copy(y_second), is_second_kept, axis=(0, 1))
    centred = y_second - (mean_of_first + mean_of_second) / 2
    has_pair = is_kept & is_second_kept
    variances = _mean_of_kept((y_second - y) ** 2, has_pair) / 2  # one for each sequence
    sequence_has_pair = np.asarray(has_pair.any(axis=0))
    variance = _mean_of_kept(variances, sequence_has_pair)
    # Where an output varies only by rounding, an infinite variance makes its indices 0.
    variance = np.where(variance > _VARIANCE_OF_ROUNDING * y[0, 0] ** 2, variance, np.inf)
    averaged_variances = np.maximum(weights @ variances, np.finfo(float).tiny)
    first_orders = []
    totals = []
    errors = []
    dimension = first.shape[2]
    for parameter in with_progress(range(dimension), "Sobol indices"):
        mixed = np.where(np.arange(dimension) == parameter, second, first)
        y_mixed, is_mixed_kept = _run_sequences(source, mixed)
        change = y_mixed - y
        has_change = is_kept & is_mixed_kept
        total_variances = _mean_of_kept(change**2, has_change) / 2
        sequence_has_change = np.asarray(has_change.any(axis=0))
        total = np.minimum(_mean_of_kept(total_variances, sequence_has_change) / variance, 1.0)
        totals.append(total)
        first_order = _mean_of_kept(centred * change, has_change & is_second_kept, axis=(0, 1))
        first_orders.append(np.clip(first_order / variance, 0, total))
        has_index = sequence_has_pair & sequence_has_change
        by_sequence = (weights @ total_variances)[has_index] / averaged_variances[has_index]
        errors.append(_standard_error(by_sequence) if len(by_sequence) > 1 else np.ones(y.shape[3]))
    return {
        "sobol_first": np.array(first_orders),
        "sobol_total": np.array(totals),
        "sobol_error": np.array(errors),
    }


def _mean_of_kept(terms: Array, is_kept: Array, axis: int | tuple[int, int] = 0) -> Array:
    """The mean of the `terms` (..., time, output) that `is_kept` (...) marks; 0 if there are none.

    The other terms are set to 0 in place.
    """
    terms[~is_kept] = 0.0
    counts = np.maximum(is_kept.sum(axis=axis), 1)
    return terms.sum(axis=axis) / counts[..., None, None]


def _add_missed_variance(errors: Array, y: Array, moments: _Moments, weights: Array) -> Array:
    """The indices' `errors`, widened where their runs `y` have another variance than all runs.

    The runs `y` may be far fewer, and so miss a rare event or give it too much weight. Half the
    relative difference of the variances, of either sign, is added in quadrature. The half is a rule
    of thumb: without this term such indices would seem sure, and with more of it sound ones would
    seem uncertain. The result is at most 1.
    """
    spreads = spread_from_moments(moments.mean, y.var(axis=(0, 1)), weights)
    missed_share = 1 - (spreads / moments.spreads) ** 2
    return np.minimum(np.hypot(errors, missed_share / 2), 1)
