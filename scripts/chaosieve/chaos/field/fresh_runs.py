"""What fresh runs show of a field: its surrogate's errors, and moments that need no surrogate.

The runs are too large to keep, so only their sums are. They come in independent groups, whose
scatter shows how certain a result is. An output's *spread* is the root of the time mean of its
variance, and a *spread error* is a root-mean-square error over that.
"""

from typing import NamedTuple

import numpy as np
from scipy.special import stdtrit

from chaosieve.chaos.field.readings import ALL_RUNS_FAIL, Frame, Readings
from chaosieve.chaos.field.surrogate import FieldSurrogate
from chaosieve.model.polynomials.basis import Parameters, Vandermonde
from chaosieve.model.polynomials.statistics import time_weights
from chaosieve.runs.sampling.designs import draw_points
from chaosieve.support.arrays import Array
from chaosieve.support.errors import ModelError
from chaosieve.support.progress import with_progress

# The groups of a test. Each costs a product with all outputs.
_TEST_GROUPS = 16
# Often a few runs hold most of the squared error, and a test that lacks them shows too little
# scatter as well. So the upper end of an interval lies this many times further out than the lower.
_SKEW_OF_AN_INTERVAL = 2.0
# Sobol sequences for the moments: more would show the error better, but each would be less even.
SEQUENCES = 8


class FieldTest(NamedTuple):
    """For each output: its spread, the spread error, and the ends of that one's 95% interval."""

    spreads: Array
    errors: Array
    lower: Array
    upper: Array
    runs: int


class Moments(NamedTuple):
    """The mean and the deviation (time, output), with the larger of their two standard errors.

    That `error` (output) is a root mean square over time, in the output's unit.
    """

    mean: Array
    deviation: Array
    error: Array
    runs: int


def errors_on_fresh_runs(
    surrogate: FieldSurrogate, readings: Readings, points: Array, spreads: Array, floors: Array
) -> FieldTest:
    """The surrogate's errors against the uncompressed runs at random `points`.

    `spreads` are rough ones, by which the outputs are scaled, and `floors` the least allowed.
    """
    frame = Frame(readings.readout, np.maximum(spreads, floors))
    root_weights = np.sqrt(time_weights(surrogate.times))[:, None]
    factors = surrogate.factors
    mean = frame.from_outputs(factors.mean)
    output_modes = frame.from_outputs(factors.output_modes)
    time_modes = root_weights * factors.time_modes.T

    error_squares = np.zeros((_TEST_GROUPS, len(floors)))
    deviation_squares = np.zeros_like(error_squares)
    deviation_sum = np.zeros_like(mean)
    count = 0
    groups = np.array_split(points, _TEST_GROUPS)
    for group in with_progress(range(_TEST_GROUPS), "fresh runs"):
        claimed = Vandermonde(surrogate.basis, groups[group]).multiply(factors.coefficients)
        for runs, rows in readings.finite_runs(groups[group]):
            deviations = frame.from_readings(runs)
            deviations -= mean
            deviations *= root_weights
            deviation_squares[group] += frame.squares(deviations)
            deviation_sum += deviations.sum(axis=0)
            deviations -= time_modes @ (claimed[rows] @ output_modes)
            error_squares[group] += frame.squares(deviations)
            count += len(rows)
    if count < 2:
        raise ModelError(ALL_RUNS_FAIL)

    # The deviations are from the surrogate's mean, which may not be that of the runs.
    variances = (deviation_squares.sum(axis=0) - frame.squares(deviation_sum) / count) / (count - 1)
    spreads = np.sqrt(np.maximum(variances, floors**2))
    errors = np.sqrt(error_squares.sum(axis=0) / count) / spreads
    width = _log_half_width(error_squares, deviation_squares)
    upper = errors * np.exp(_SKEW_OF_AN_INTERVAL * width)
    return FieldTest(spreads, errors, errors * np.exp(-width), upper, count)


def _log_half_width(error_squares: Array, deviation_squares: Array) -> Array:
    """Half of a 95% interval of the logarithm of each spread error, from sums (group, output).

    The squared spread error is a ratio of two means. The delta method gives its standard error.
    """
    tiny = np.finfo(float).tiny
    scatter = np.std(
        error_squares / (error_squares.mean(axis=0) + tiny)
        - deviation_squares / (deviation_squares.mean(axis=0) + tiny),
        axis=0,
        ddof=1,
    )
    return stdtrit(_TEST_GROUPS - 1, 0.975) * scatter / np.sqrt(_TEST_GROUPS) / 2


def moments_from_runs(
    readings: Readings,
    outputs: Array,
    parameters: Parameters,
    weights: Array,
    length: int,
    seed: int,
) -> Moments:
    """The moments of some `outputs`, from scrambled Sobol sequences of this `length`.

    `weights` are those of a mean over time.
    """
    origin = None  # the first run: sums of squares about it keep their digits
    sums = np.zeros((2, len(weights), len(outputs)))  # of the runs and their squares
    of_sequences = np.zeros((2, *sums.shape))  # likewise, of each sequence's two moments
    counts = []
    for sequence in with_progress(range(SEQUENCES), f"{SEQUENCES * length} quasi-random runs"):
        points = draw_points(parameters, length, seed, "sobol", "statistics", sequence)
        of_sequence = np.zeros_like(sums)
        count = 0
        for runs, rows in readings.finite_runs(points):
            origin = runs[0] if origin is None else origin
            count += len(rows)
            for run in runs:
                y = readings.outputs(run - origin, outputs)
                of_sequence[0] += y
                of_sequence[1] += np.square(y, out=y)
        if count:
            counts.append(count)
            sums += of_sequence
            moments = _mean_and_deviation(of_sequence, count)
            of_sequences[0] += moments
            of_sequences[1] += moments**2
    if origin is None or len(counts) < 2:
        raise ModelError(ALL_RUNS_FAIL)

    mean, deviation = _mean_and_deviation(sums, sum(counts))
    scatter = _mean_and_deviation(of_sequences, len(counts))[1]
    error = np.sqrt((weights @ scatter**2).max(axis=0) / (len(counts) - 1))
    return Moments(mean + readings.outputs(origin, outputs), deviation, error, sum(counts))


def _mean_and_deviation(sums: Array, count: int) -> Array:
    """The two moments, stacked as the `sums` of `count` values and of their squares are."""
    mean = sums[0] / count
    return np.array([mean, np.sqrt(np.maximum(sums[1] / count - mean**2, 0.0))])
