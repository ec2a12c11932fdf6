"""Measures of a fit, and its errors on runs of the true model.

A fit has a "form" w with q terms for each q, and perhaps a "whole expansion" with all its terms. V
holds the polynomials at the points of some runs y. The measures of Jakeman and Pulch's paper
(sections 3.5 and 4) are plain means over the times; relative ones skip the times at which their
divisor is negligible. The "spread error" is an addition: the RMS error over runs and time, divided
by the output's RMS standard deviation, with the problem's weights for the times.

A fit's "order" (time, q) lists the positions in the basis of the polynomials chosen at each time.
The first q make the q-term form, and UNUSED fills the places after a method has stopped.
"""

from dataclasses import dataclass

import numpy as np

from chaosieve.chaos.selection.problem import UNUSED, Fit, Problem
from chaosieve.chaos.selection.spans import spans
from chaosieve.chaos.selection.validation import FitErrors, expansion_misfit, mean_relative_error
from chaosieve.model.polynomials.basis import Vandermonde
from chaosieve.model.polynomials.statistics import spread
from chaosieve.support.arrays import Array

# Fewer runs give too rough a standard deviation to divide by, or to resample.
_MIN_RUNS_FOR_A_SPREAD = 10
# Resamples of the bootstrap: 25 of them lie beyond each end of the interval.
_RESAMPLES = 1000
# The quantiles of the pivot that give the lower and the upper end of a 95% interval. The pivot is
# subtracted, so its high quantile gives the lower end.
_PIVOT_LEVELS = (0.975, 0.025)
# Added to a resample's scatter, which is a divisor, and is zero if each run's error is in
# proportion to its deviation from the mean.
_MIN_SCATTER = 1e-12
# An interval ends at this many times the estimate at most, since resamples that lack one outlying
# run could give any bound at all.
_MAX_INTERVAL_FACTOR = 3.0


@dataclass(frozen=True, eq=False)
class ReferenceRuns:
    """Runs of the true model against which fits are tested; usually ones that they have not seen.

    Attributes:
        problem: The problem that was fitted, which gives the weights of the times.
        vandermonde: Its basis at the points of these runs.
        y: Their output, with shape (sample, time).
    """

    problem: Problem
    vandermonde: Vandermonde
    y: Array

    def errors_from_misfits(self, misfits: Array) -> FitErrors:
        """The relative and the spread errors, from |V w - y| with shape (time) or (time, form).

        The norm |.| is the 2-norm over the runs.

        If these runs are very few, the standard deviation is that of the fitted runs.
        """
        weights = self.problem.time_weights
        runs_for_spread = self.y if len(self.y) >= _MIN_RUNS_FOR_A_SPREAD else self.problem.y
        rms_errors = np.sqrt(weights @ misfits**2 / len(self.y))
        return FitErrors(
            relative=mean_relative_error(misfits, np.linalg.norm(self.y, axis=0)),
            spread=rms_errors / spread(runs_for_spread, weights),
        )

    def errors_of(self, expansion: Array | None) -> FitErrors:
        """The relative and the spread error of coefficients (basis, time); NaN for None."""
        if expansion is None:
            return FitErrors(np.array(np.nan), np.array(np.nan))
        return self.errors_from_misfits(expansion_misfit(expansion, self.vandermonde, self.y))

    def spread_error_interval(self, expansion: Array) -> Array:
        """The lower and upper end of a 95% interval for the spread error of these coefficients.

        The squared spread error is mean(a) / mean(b), where a run has the squared error a and the
        squared deviation b from the mean. Its logarithm gets a studentised bootstrap (bootstrap-t).
        By the delta method, its standard error is in proportion to the "scatter": the standard
        deviation of a / mean(a) - b / mean(b). Often a few runs hold most of the squared error, and
        then the upper end lies further out. Both ends are NaN if the runs are too few, or an a or b
        is zero.
        """
        weights = self.problem.time_weights
        squared_errors = (self.vandermonde.multiply(expansion) - self.y) ** 2 @ weights
        squared_deviations = (self.y - self.y.mean(axis=0)) ** 2 @ weights
        run_count = len(self.y)
        has_zeros = not (squared_errors.all() and squared_deviations.all())
        if run_count < _MIN_RUNS_FOR_A_SPREAD or has_zeros:
            return np.full(2, np.nan)

        draws = np.random.default_rng(0).integers(run_count, size=(_RESAMPLES, run_count))
        draws[0] = np.arange(run_count)  # resample 0 is the runs themselves
        mean_errors = squared_errors[draws].mean(axis=1, keepdims=True)
        mean_deviations = squared_deviations[draws].mean(axis=1, keepdims=True)
        scatter = np.std(
            squared_errors[draws] / mean_errors - squared_deviations[draws] / mean_deviations,
            axis=1,
        )
        scatter += _MIN_SCATTER
        log_ratios = np.log(mean_errors / mean_deviations)[:, 0]
        pivots = np.quantile((log_ratios - log_ratios[0]) / scatter, _PIVOT_LEVELS)
        # Halved, as the spread error is the root of the ratio.
        log_factors = np.minimum(-pivots * scatter[0] / 2, np.log(_MAX_INTERVAL_FACTOR))
        return self.errors_of(expansion).spread * np.exp(log_factors)


def fit_measures(fit: Fit, problem: Problem, holdout: ReferenceRuns | None) -> dict[str, Array]:
    """The measures of each q-term form, by the names of their result variables.

    - "residual": |V w - y| on the k fitted runs, equation (25); NaN if the fit does not hold it.
    - "residual_estimate": that over sqrt(k), the rough estimate (29) of the L2 error.
    - "degree_share": see `degree_shares`.
    - "error": |w - w_Galerkin| / |w_Galerkin|, equation (28), if the problem has that solution.
    - "holdout_error" and "holdout_spread_error": |V w - y| / |y| and the spread error on the fresh
      runs `holdout`, if there are any. With "_all_terms", those of the whole expansion, or NaN.
    """
    if fit.residual is None:
        residual = np.full(fit.order.shape[1], np.nan)
    else:
        residual = fit.residual.mean(axis=0)
    measures = {
        "residual": residual,
        "residual_estimate": residual / np.sqrt(len(problem.points)),
        "degree_share": degree_shares(fit.order, problem.basis.degrees),
    }
    # One pass serves both errors, as a span (the forms at a block of times) is dear to rebuild.
    distances = []
    misfits = []
    for span in spans(fit, problem):
        if problem.galerkin is not None:
            distances.append(span.distance(problem.galerkin))
        if holdout is not None:
            misfits.append(span.misfit(holdout.vandermonde, holdout.y))
    if problem.galerkin is not None:
        sizes = np.linalg.norm(problem.galerkin, axis=0)
        measures["error"] = mean_relative_error(np.vstack(distances), sizes)
    if holdout is not None:
        of_forms = holdout.errors_from_misfits(np.vstack(misfits))
        of_expansion = holdout.errors_of(fit.expansion)
        measures |= {
            "holdout_error": of_forms.relative,
            "holdout_error_all_terms": of_expansion.relative,
            "holdout_spread_error": of_forms.spread,
            "holdout_spread_error_all_terms": of_expansion.spread,
        }
    return measures


def overlap(first: Array, second: Array) -> Array:
    """For each q, the number of polynomials in both of two q-term forms, over q.

    This is theta(q) in section 4 of the paper. `first` and `second` are the orders of two fits,
    with shape (time, q). The mean is over the times at which both have any terms.
    """
    terms = first.shape[1]
    both_have_terms = (first[:, 0] != UNUSED) & (second[:, 0] != UNUSED)
    newly_shared = np.zeros(terms)  # for each q, summed over the times
    for order, other_order in zip(first[both_have_terms], second[both_have_terms], strict=True):
        shared, places, other_places = np.intersect1d(order, other_order, return_indices=True)
        shared_from = np.maximum(places, other_places)[shared != UNUSED]
        newly_shared += np.bincount(shared_from, minlength=terms)
    return np.cumsum(newly_shared) / np.arange(1, terms + 1) / max(both_have_terms.sum(), 1)


def degree_shares(order: Array, degrees: Array) -> Array:
    """The share of each total degree among the polynomials of each form, with shape (q, degree).

    These are the ratios q_j / q in section 4 of the paper. `order` (time, q) is a fit's, and
    `degrees` are those of its basis. The mean is over the times that have any terms.
    """
    order = order[order[:, 0] != UNUSED]
    if (order == order[:1]).all():  # then one time stands for all
        order = order[:1]
    chosen_degrees = np.where(order == UNUSED, -1, degrees[order])
    terms_in_use = np.cumsum(order != UNUSED, axis=1)
    shares = [
        np.cumsum(chosen_degrees == degree, axis=1) / terms_in_use
        for degree in range(degrees.max() + 1)
    ]
    return np.sum(shares, axis=1).T / max(len(order), 1)
