"""Total Sobol indices of measures: from a polynomial where one fits, and else from more runs."""

import numpy as np

from chaosieve.answers.measure import quantities_of
from chaosieve.answers.sample import Sample
from chaosieve.chaos.sieve.endings import Ending, Limits
from chaosieve.chaos.sieve.growth import Growth
from chaosieve.chaos.sieve.runs import Runs
from chaosieve.model.polynomials.basis import Basis, Parameters, Vandermonde
from chaosieve.runs.evaluators.interface import evaluate_many
from chaosieve.runs.sampling.designs import draw_pairs
from chaosieve.runs.sampling.work import affordable
from chaosieve.support.arrays import Array
from chaosieve.support.progress import silence

_AIM = 0.02  # the spread error of a polynomial
_GOOD_ENOUGH = 0.005  # of the variance that it may miss
_MOST_FITTED = 3072  # runs
_MOST_TERMS = 300  # beyond the linear ones; if they do not fit, Jansen's estimator serves
_FEWEST_RUNS = 32  # with a value; a quarter of them must test the fit
_WORK = 5.0  # nominal seconds for Jansen's estimator
_FEWEST_PAIRS = 8  # of designs; fewer show no scatter
_MOST_PAIRS = 4096  # they give a share to a few percent


def total_indices(sample: Sample) -> tuple[Array, Array]:
    """The indices (parameter, measure), and how far each measure's may be off."""
    columns = sample.runs.values.T
    fits = [_by_polynomial(sample.parameters, sample.points, values) for values in columns]
    indices = np.column_stack([shares for shares, _ in fits])
    errors = np.array([error for _, error in fits])
    if (errors > _GOOD_ENOUGH).any():
        by_runs, scatter = _by_jansen(sample)
        is_better = scatter < errors
        indices[:, is_better], errors[is_better] = by_runs[:, is_better], scatter[is_better]
    return indices, errors


def _by_polynomial(parameters: Parameters, points: Array, values: Array) -> tuple[Array, float]:
    """One measure's indices, and the share of its variance that they miss on unseen runs."""
    exists = np.isfinite(values)
    points, values = points[exists], values[exists]
    if len(values) < _FEWEST_RUNS:
        return np.full(len(parameters), np.nan), np.nan
    if values.std() <= 1e-9 * np.abs(values).max():
        return np.zeros(len(parameters)), 0.0
    count = min(_MOST_FITTED, 3 * len(values) // 4)
    runs = Runs.plain(points[:count], values[:count, None, None])
    limits = Limits(min(_MOST_TERMS + len(parameters), count // 2), Ending.RUNS)
    growth = Growth(parameters, lambda _: runs, np.ones(1), np.array([_AIM]), limits)
    with silence():
        growth()
    fit, unseen = growth.best[0], slice(count, count + _MOST_FITTED)
    predicted = Vandermonde(Basis(parameters, fit.indices), points[unseen]).times(fit.coefficients)
    missed, squares = np.mean((predicted[:, 0] - values[unseen]) ** 2), fit.coefficients[1:, 0] ** 2
    variance = squares.sum() + missed
    # The polynomial also spans the runs in which the measure does not exist.
    return squares @ (fit.indices[1:] > 0) / variance, missed / variance + np.mean(~exists)


def _by_jansen(sample: Sample) -> tuple[Array, Array]:
    """The indices (parameter, measure), and twice each measure's largest standard error."""
    parameters, evaluator = sample.parameters, sample.evaluator
    count = affordable(_WORK, (len(parameters) + 1) * evaluator.work, _FEWEST_PAIRS, _MOST_PAIRS)
    first, second = draw_pairs(parameters, count, sample.seed, "measures", 0)
    mixed = [np.where(is_moved, second, first) for is_moved in np.eye(len(parameters), dtype=bool)]
    points = np.concatenate([first, *mixed])
    values = evaluate_many(evaluator, points, quantities_of(sample.measures)).values
    base, *others = np.ma.masked_invalid(values).reshape(-1, count, values.shape[1])
    variances = np.ma.masked_invalid(sample.runs.values).var(axis=0)
    shares = (np.ma.stack(others) - base) ** 2 / 2 / variances
    scatter = 2 * shares.std(axis=1).max(axis=0) / np.sqrt(count)
    return np.minimum(shares.mean(axis=1).filled(np.nan), 1.0), scatter.filled(np.inf)
