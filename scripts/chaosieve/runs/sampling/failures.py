"""Runs of a black box that gave no values: which they are, and whether they cluster.

Failures that are scattered over the points only cost runs. Failures that cluster leave a region of
the parameters in which a surrogate is neither fitted nor tested.
"""

import logging
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy.special import ndtr

from chaosieve.model.polynomials.basis import Parameters
from chaosieve.support.arrays import Array
from chaosieve.support.errors import InputError

logger = logging.getLogger(__name__)

_MOST_NAMED = 10  # failed runs that a message lists
_SIGNIFICANCE = 0.01  # the chance of reporting a cluster among failures that are random
_FEWEST_FOR_A_NORMAL_MEAN = 30  # failed runs; the mean rank of fewer is far from normal
_RESAMPLES = 4000  # sets of runs, drawn with replacement; about 40 are significant by chance
_MEAN_DISTANCE = 0.25  # from 0, of a value that is uniform on (-1/2, 1/2)


class _Shift(NamedTuple):
    """How far the failed runs' mean of one feature lies from 0."""

    feature: int  # a column of the features
    score: float  # that mean, in standard errors
    p_value: float  # the chance that random failures shift any feature as far


def successful_runs(
    points: Array, y: Array, parameters: Parameters, ids: Sequence[str], source: str, drop: bool
) -> Array:
    """For each run of `y` (sample, time, output), whether all its values are finite.

    Failed runs give a warning if the caller may `drop` them and at least two runs are left, and
    else an InputError. The message starts with `source`, the file or function that gave the runs.
    It names the runs by their `ids`, or by their positions from 1 if there are none.
    """
    is_kept: Array = np.asarray(np.isfinite(y).all(axis=(1, 2)))
    if is_kept.all():
        return is_kept
    failed = np.flatnonzero(~is_kept)
    problem = f"{source}: {len(failed)} of {len(y)} runs failed, or end early"
    problem += f" ({_list_runs(failed, ids)})"
    if is_kept.sum() < 2:
        raise InputError(f"{problem}. Check the file, and that its times reach `time.end`.")
    if not drop:
        raise InputError(f"{problem}. Run them again, or set `sampling.failed: drop`.")
    cluster = _describe_cluster(points, ~is_kept, parameters)
    if cluster:
        logger.warning(
            "%s, and are left out. They cluster %s, where the surrogate can only extrapolate and "
            "its error is unknown. Mend the simulator there, or narrow that law.",
            problem,
            cluster,
        )
    else:
        logger.warning("%s, and are left out. If they can be run again, add them.", problem)
    return is_kept


def _list_runs(rows: Array, ids: Sequence[str]) -> str:
    """The first few of these runs, as in "ids a, b" or "points 3, 7, ..."."""
    names = [ids[row] if ids else str(row + 1) for row in rows[:_MOST_NAMED]]
    if len(rows) > _MOST_NAMED:
        names.append("...")
    return f"{'ids' if ids else 'points'} {', '.join(names)}"


def _describe_cluster(points: Array, has_failed: Array, parameters: Parameters) -> str:
    """Where the failed runs cluster, as in "at high values of k"; empty if chance explains them.

    Each parameter gives two features with a mean of about 0: a run's rank, scaled to (-1/2, 1/2),
    which shows failures at one end; and that rank's distance from the middle, less its mean, which
    shows them at both ends or in the middle.
    """
    runs = len(points)
    ranks = (np.argsort(np.argsort(points, axis=0), axis=0) + 0.5) / runs - 0.5
    features = np.hstack([ranks, np.abs(ranks) - _MEAN_DISTANCE])
    feature, score, p_value = _largest_shift(features, has_failed)
    if p_value > _SIGNIFICANCE:
        return ""
    name = list(parameters)[feature % len(parameters)]
    if feature < len(parameters):
        return f"at {'high' if score > 0 else 'low'} values of {name}"
    return f"{'at both ends' if score > 0 else 'in the middle'} of {name}"


def _largest_shift(features: Array, has_failed: Array) -> _Shift:
    """The largest shift among the `features` (sample, feature).

    Its p-value is Bonferroni's bound on normal tails, or for few failures comes from resampling.
    """
    runs = len(features)
    failures = int(has_failed.sum())
    # Of the mean of a sample that is drawn without replacement.
    standard_errors = features.std(axis=0) * np.sqrt((runs - failures) / (runs - 1) / failures)
    standard_errors += np.finfo(float).tiny
    scores = features[has_failed].mean(axis=0) / standard_errors
    feature = int(np.abs(scores).argmax())
    score = scores[feature]
    if failures >= _FEWEST_FOR_A_NORMAL_MEAN:
        return _Shift(feature, score, 2 * ndtr(-abs(score)) * len(scores))
    resamples = np.random.default_rng(0).integers(runs, size=(_RESAMPLES, failures))
    extremes = [np.abs(features[rows].mean(axis=0) / standard_errors).max() for rows in resamples]
    return _Shift(feature, score, float(np.mean(np.array(extremes) >= abs(score))))
