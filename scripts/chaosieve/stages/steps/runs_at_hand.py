"""The runs that a study already has, as a test of the surrogate's statistics and in their place.

The *band* lies between the lowest and the highest quantile. An output's *spread* is its standard
deviation as a root mean square over time, and errors and biases are shares of it.
"""

from collections.abc import Mapping

import numpy as np
from scipy.special import bdtr, bdtrc
from xarray import Dataset

from chaosieve.chaos.surrogate import LARGE_SPREAD_ERROR
from chaosieve.results.variables import parameters_of
from chaosieve.runs.sampling.conformity import is_fair_sample
from chaosieve.runs.sampling.estimates import moments_and_quantiles
from chaosieve.runs.sampling.structure import distinct_rows
from chaosieve.study.sections import RunSet
from chaosieve.study.settings import Settings
from chaosieve.support.arrays import Array

# All four numbers are rules of thumb. Stricter ones would replace sound bands by noisier runs.
# A band may hold this much more or less than its share of the runs: 93% to 97% in place of 95%.
_COVERAGE_TOLERANCE = 0.02
# The level of the binomial test of a band. It is small, as the test is made at every time.
_SIGNIFICANCE = 1e-5
# A run's distance from a band's edge does not count below this share of the output's largest
# standard deviation over time, as a figure would hardly show it.
_INVISIBLE_DISTANCE = 0.03
# Nor does one count that is below this share of the output's largest value: a solver's noise.
_SOLVER_NOISE = 1e-7


def model_can_run(settings: Settings) -> bool:
    """Whether the model has matrices or is a function, and is not just known by stored runs.

    Only then does a failed run say something of the model. A stored one may fail for any reason.
    """
    return bool(settings.model.system or settings.model.function)


def fair_runs(settings: Settings, run_sets: Mapping[RunSet, Dataset]) -> Array:
    """The outputs (sample, time, output) of the sets whose points are a fair sample of the laws.

    `run_sets` has each set under its section of the study. Points from a file count only if they
    pass a test, and a repeated one counts once. Drawn points are taken as fair without a test, so
    the caller must pass no set with importance weights. If no set is fair, the result is empty,
    with shape (0,).
    """
    given_sections = [section for section in run_sets if settings.runs(section).points]
    fair_sets = [
        runs
        for section, runs in run_sets.items()
        if section not in given_sections
        or is_fair_sample(_points_tried(settings, runs), parameters_of(runs))
    ]
    if not fair_sets:
        return np.empty(0)
    y = np.concatenate([runs["y"].values for runs in fair_sets])
    if not given_sections:
        return y
    points = np.concatenate([runs["parameters"].values for runs in fair_sets])
    return y[distinct_rows(points)]


def _points_tried(settings: Settings, runs: Dataset) -> Array:
    """The points to test for fairness: those of the kept runs, and perhaps of the failed ones.

    If the model can be run, its statistics are meant to be those of the runs that do not fail, so
    the gaps that failures leave are no flaw. Otherwise the kept points alone must follow the laws.
    """
    if "failed_parameters" in runs and model_can_run(settings):
        return np.vstack([runs["parameters"].values, runs["failed_parameters"].values])
    return runs["parameters"].values


def take_runs_at_hand(
    statistics: dict[str, Array], runs: Array, *, levels: Array, errors: Array, bias: Array
) -> None:
    """Overwrites the moments and quantiles of the outputs for which the `runs` give better ones.

    For each such output, the number of runs goes into `statistics["runs"]`. Nothing changes if
    there are fewer than two runs.

    Args:
        statistics: The surrogate's, by their names in statistics.nc, with the output last.
        runs: A fair sample of the outputs, of shape (sample, time, output).
        levels: The probabilities of the quantiles.
        errors: For each output, the surrogate's root-mean-square error; NaN if it is unknown.
        bias: For each output, how far the region in which runs fail moves its statistics.
    """
    if len(runs) < 2:
        return
    sampling_error = 1 / np.sqrt(len(runs))  # the standard error of their mean
    for output, error in enumerate(errors):
        y = runs[:, :, output]
        # A poor surrogate is kept unless it errs more than the runs' mean may, at 95% confidence.
        is_poor = error > max(LARGE_SPREAD_ERROR, 2 * sampling_error)
        is_biased = bias[output] > sampling_error
        quantiles = statistics["quantiles"][..., output]
        if is_poor or is_biased or runs_refute_band(y, quantiles, levels):
            for name, values in moments_and_quantiles(y, levels).items():
                statistics[name][..., output] = values
            statistics["runs"][output] = len(y)


def runs_refute_band(y: Array, quantiles: Array, levels: Array) -> bool:
    """Whether at some time the band holds clearly too few or too many of the runs.

    `y` (sample, time) is one output, and `quantiles` (level, time) are at the rising `levels`. The
    share inside must differ from the band's both by a tolerance and beyond chance. Runs very near
    an edge count in the band's favour: as inside for "too few", and as outside for "too many".
    """
    if not np.ptp(y, axis=0).any():  # all runs are the same
        return False
    share = levels[-1] - levels[0]
    run_count = len(y)
    slack = max(_INVISIBLE_DISTANCE * y.std(axis=0).max(), _SOLVER_NOISE * np.abs(y).max())

    def runs_inside(widening: float) -> Array:
        return np.sum((y >= quantiles[0] - widening) & (y <= quantiles[-1] + widening), axis=0)

    most_inside = runs_inside(slack)
    is_too_few = most_inside / run_count < share - _COVERAGE_TOLERANCE
    chance_of_so_few = bdtr(most_inside[is_too_few], run_count, share)  # P(count <= k)

    fewest_inside = runs_inside(-slack)
    is_too_many = fewest_inside / run_count > share + _COVERAGE_TOLERANCE
    chance_of_so_many = bdtrc(fewest_inside[is_too_many] - 1, run_count, share)  # P(count > k - 1)
    return bool(
        (chance_of_so_few < _SIGNIFICANCE).any() or (chance_of_so_many < _SIGNIFICANCE).any()
    )
