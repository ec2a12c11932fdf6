"""The total Sobol indices of measures: which parameters cause their variation.

A measure is one number of a run. A parameter's total index is the share of a measure's variance
that involves it, alone or with others. The indices come from a polynomial that is fitted to the
sample's runs, which costs no new ones. Where that fits poorly, Jansen's estimator is tried on
further runs of the sample's evaluator, which may be a reduced model or a surrogate. A `Sample` is a
whole set of runs: their points, their measures, and the evaluator that computed them.
"""

import numpy as np

from chaosieve.answers.measure import quantities_of
from chaosieve.answers.sample import Sample
from chaosieve.chaos.sieve.endings import BasisLimits, Ending
from chaosieve.chaos.sieve.expansion import Expansion
from chaosieve.chaos.sieve.growth import Growth
from chaosieve.chaos.sieve.runs import Runs
from chaosieve.model.polynomials.basis import Basis, Parameters, Vandermonde
from chaosieve.runs.evaluators.interface import evaluate_many
from chaosieve.runs.sampling.designs import draw_pairs
from chaosieve.runs.sampling.work import affordable_run_count
from chaosieve.support.arrays import Array
from chaosieve.support.progress import silence_log

# The root-mean-square error that a polynomial aims at, over the measure's standard deviation.
_AIM = 0.02
# The error of a polynomial's indices, as a share of the variance, up to which no runs are added.
_ACCEPTED_ERROR = 0.005
# The share of the runs that is fitted. The others test the fit.
_FITTED_SHARE = 0.75
# Bounds the runs that are fitted, and also those that test, for the sake of the work.
_MOST_RUNS = 3072
# The most terms of a fit, besides one for each parameter. A bound on its work, as a rule of thumb.
_MOST_EXTRA_TERMS = 300
# Bounds the terms further. With fewer runs for each, least squares soon becomes ill conditioned.
_FEWEST_RUNS_FOR_A_TERM = 2
# Runs with a finite value, below which too few would test the fit, and there are no indices.
_FEWEST_RUNS = 32
# A measure whose deviation is at most this share of its size varies by rounding alone.
_ROUNDING = 1e-9
# Nominal seconds (counted from sizes, not timed) for the runs of Jansen's estimator.
_WORK_OF_JANSEN = 5.0
# Jansen's pairs of points, however dear the runs are. Fewer would give too rough a standard error.
_FEWEST_PAIRS = 8
# So many pairs give an index to a few percent.
_MOST_PAIRS = 4096


def total_sobol_indices(sample: Sample) -> tuple[Array, Array]:
    """The total Sobol indices (parameter, measure), and how far each measure's may be off.

    If any measure's polynomial errs too much, Jansen's estimator is run for all, and each takes the
    estimate with the smaller error. Both results are NaN for a measure that has too few finite
    values, and 0 for one that does not vary.
    """
    estimates = [
        _indices_by_polynomial(sample.parameters, sample.points, values)
        for values in sample.runs.values.T
    ]
    indices = np.column_stack([measure_indices for measure_indices, _ in estimates])
    errors = np.array([error for _, error in estimates])
    if (errors > _ACCEPTED_ERROR).any():
        jansen_indices, jansen_errors = _indices_by_jansen(sample)
        is_better = jansen_errors < errors
        indices[:, is_better] = jansen_indices[:, is_better]
        errors[is_better] = jansen_errors[is_better]
    return indices, errors


def _indices_by_polynomial(
    parameters: Parameters, points: Array, values: Array
) -> tuple[Array, float]:
    """One measure's indices from a polynomial fit of its `values`, and their error.

    The error is the share of the variance that the fit misses on unseen runs, plus the share of the
    runs without a finite value, over which the polynomial extends too.
    """
    is_finite = np.isfinite(values)
    points = points[is_finite]
    values = values[is_finite]
    if len(values) < _FEWEST_RUNS:
        return np.full(len(parameters), np.nan), np.nan
    if values.std() <= _ROUNDING * np.abs(values).max():
        return np.zeros(len(parameters)), 0.0

    fitted_count = min(_MOST_RUNS, int(_FITTED_SHARE * len(values)))
    fit = _fit_polynomial(parameters, points[:fitted_count], values[:fitted_count])
    unseen = slice(fitted_count, fitted_count + _MOST_RUNS)
    predicted = Vandermonde(Basis(parameters, fit.indices), points[unseen]).multiply(
        fit.coefficients
    )
    missed_variance = np.mean((predicted[:, 0] - values[unseen]) ** 2)

    # The polynomials are orthonormal, so each term's variance is its squared coefficient.
    # The first term is the constant, which has no variance.
    term_variances = fit.coefficients[1:, 0] ** 2
    variance = term_variances.sum() + missed_variance
    term_has_parameter = fit.indices[1:] > 0
    indices = term_variances @ term_has_parameter / variance
    return indices, missed_variance / variance + np.mean(~is_finite)


def _fit_polynomial(parameters: Parameters, points: Array, values: Array) -> Expansion:
    """A least-squares fit of one number for each run, on a basis that `Growth` grows for it.

    `Growth` fits outputs over time, so the number is passed as one output at one time.
    """
    runs = Runs.equally_weighted(points, values[:, None, None])
    most_terms = min(_MOST_EXTRA_TERMS + len(parameters), len(values) // _FEWEST_RUNS_FOR_A_TERM)
    growth = Growth(
        parameters=parameters,
        runs_for=lambda _: runs,
        time_weights=np.ones(1),
        aims=np.array([_AIM]),
        limits=BasisLimits(most_terms, Ending.RUNS),
    )
    with silence_log():
        growth.run()
    return growth.best[0]  # the best fit of that one output


def _indices_by_jansen(sample: Sample) -> tuple[Array, Array]:
    """Indices (parameter, measure) from new runs, and twice each measure's largest standard error.

    Jansen's estimator is the mean of (f(a') - f(a))^2 / (2 Var f) over pairs of points a and b,
    where a' is a with one parameter taken from b, and Var f is that of the sample. It is capped at
    1. Pairs with a value that is not finite are left out, but the standard error divides by all
    pairs, and is then too small. Where none are left, the indices are NaN and the error infinite.
    """
    dimension = len(sample.parameters)
    work_of_a_pair = (dimension + 1) * sample.evaluator.work
    pairs = affordable_run_count(_WORK_OF_JANSEN, work_of_a_pair, _FEWEST_PAIRS, _MOST_PAIRS)
    # The purpose "measures" and the batch 0 select a random stream of the seed.
    first, second = draw_pairs(sample.parameters, pairs, sample.seed, "measures", 0)
    mixed = [np.where(is_moved, second, first) for is_moved in np.eye(dimension, dtype=bool)]
    points = np.concatenate([first, *mixed])
    values = evaluate_many(sample.evaluator, points, quantities_of(sample.measures)).values
    at_first, *at_mixed = np.ma.masked_invalid(values).reshape(-1, pairs, values.shape[1])

    variances = np.ma.masked_invalid(sample.runs.values).var(axis=0)
    # The summands of that mean, of shape (parameter, pair, measure).
    summands = (np.ma.stack(at_mixed) - at_first) ** 2 / 2 / variances
    errors = 2 * summands.std(axis=1).max(axis=0) / np.sqrt(pairs)
    indices = np.minimum(summands.mean(axis=1).filled(np.nan), 1.0)
    return indices, errors.filled(np.inf)
