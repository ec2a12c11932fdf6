"""A selection method's fit on a given basis, with errors that also cover the tails of the laws.

Cross-validation cannot see a polynomial blow up beyond its outermost runs. This matters for the
methods that have nothing but the runs to go by, so their errors are raised to allow for it.

A method's fit is a sequence of *forms*: those with q = 1, 2, ... terms, and last its whole
expansion, whose errors are NaN if the method has none. A *spread error* is a root-mean-square error
over the output's standard deviation, with both squares averaged over time. The *clipped fit* is a
form with its parameters and its value clipped to the range of the runs. `extrapolation.py`
estimates what share of the distance between the two is error. That share times the distance is the
*tail error*.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from chaosieve.chaos.selection.forms import q_term_form, with_residual
from chaosieve.chaos.selection.problem import Fit, Problem
from chaosieve.chaos.selection.validation import (
    FitErrors,
    FoldFit,
    errors_of_folds,
    fold_fits,
    form_misfits,
    validation_times,
)
from chaosieve.chaos.sieve.extrapolation import FitOnRuns, Fold, estimate_tails
from chaosieve.chaos.surrogate import choose_form
from chaosieve.model.polynomials.basis import Basis, Vandermonde
from chaosieve.model.polynomials.statistics import spread
from chaosieve.support.arrays import Array


@dataclass(frozen=True, eq=False)
class FitWithErrors:
    """A method's `fit`, and the estimated `errors` of each of its forms.

    `tail_error` is that of the form that `choose_form` picks, as a spread error. That form is the
    shortest whose error, before the tails are allowed for, is near the least.
    """

    fit: Fit
    errors: FitErrors
    tail_error: float

    @property
    def least_error(self) -> float:
        """The smallest spread error of any form."""
        return float(np.nanmin(self.errors.spread))


class _WeightedVandermonde(Vandermonde):
    """The basis at the points of a quadrature, with each value times the root of its weight.

    A sum of squares over the points is then a mean square under the parameters' laws.
    """

    def __init__(self, basis: Basis, points: Array, weights: Array) -> None:
        super().__init__(basis, points)
        self.root_weights = np.sqrt(weights)

    def columns(self, which: Array | slice = slice(None)) -> Array:
        """The weighted columns, one in each row: (polynomial, point). `multiply` uses them too."""
        return super().columns(which) * self.root_weights


def fit_with_tail_errors(
    method: Callable[[Problem], Fit], problem: Problem, folds: int, groups: Array | None
) -> FitWithErrors:
    """The `method`'s fit of the `problem`, with an error for each form.

    Runs with the same number in `groups` are left out together; with None, each is its own group. A
    form's error is the largest of:

    - its error by cross-validation in so many `folds`;
    - its residual on the runs, since a greedy method can go wrong on all runs and in no fold (this
      does not apply to the whole expansion);
    - its distance from a guess at the truth. `choose_form` picks a form by the first two errors,
      and the guess is that form, moved towards its clipped fit by a distance of its tail error.
      This counts only if that tail error exceeds the picked form's error.
    """
    fit = with_residual(method(problem), problem)
    time_rule = validation_times(problem)  # a sample of the times, with weights for a time mean
    fits_of_folds = list(fold_fits(method, problem, time_rule, folds, groups))
    errors = errors_of_folds(fits_of_folds, problem, time_rule)
    output_spread = spread(problem.y, problem.time_weights)

    assert fit.residual is not None  # (time, q): the length of each form's residual over the runs
    residuals = np.sqrt(problem.time_weights @ fit.residual**2 / len(problem.y)) / output_spread
    errors = _raise_errors(errors, np.append(residuals, np.nan))  # none for the whole expansion

    # The folds were fitted at some of the times only, so the tails are judged at those.
    time_weights = time_rule.weights[time_rule.positions]
    fit_at_times = fit.at_times(time_rule.positions)
    problem_at_times = problem.subset(np.arange(len(problem.y)), time_rule.positions)
    chosen = choose_form({"": errors.spread})  # among the forms of one method, which needs no name
    chosen_form = _form_on_runs(fit_at_times, problem_at_times, chosen.q)
    chosen_in_folds = [_form_in_fold(fold_fit, chosen.q) for fold_fit in fits_of_folds]
    tails = estimate_tails(chosen_form, chosen_in_folds, time_weights)
    tail_error = float(np.sqrt(time_weights @ tails.squared_error)) / output_spread
    if tail_error > errors.spread[chosen.position]:
        distances = _distances_from_guess(
            fit_at_times, problem_at_times, chosen_form, tails.excursion_share, time_weights
        )
        errors = _raise_errors(errors, distances / output_spread)
    return FitWithErrors(fit, errors, tail_error)


def _distances_from_guess(
    fit: Fit, problem: Problem, chosen_form: FitOnRuns, share: float, time_weights: Array
) -> Array:
    """Each form's L2 distance from a guess, as a root mean square over time.

    The guess is `chosen_form`, moved this `share` of the way to its clipped fit. The quadrature is
    over the parameters alone, and needs `time_weights` only to find the terms that it must resolve.
    """
    points, point_weights = chosen_form.quadrature(time_weights)
    values = chosen_form.predict(points)
    guess = values + share * (chosen_form.predict_clipped(points) - values)
    vandermonde = _WeightedVandermonde(problem.basis, points, point_weights)
    weighted_guess = vandermonde.root_weights[:, None] * guess
    distances = form_misfits(fit, problem, vandermonde, weighted_guess)
    return np.sqrt(time_weights @ distances**2)


def _form_on_runs(fit: Fit, problem: Problem, q: int | None) -> FitOnRuns:
    """The form with `q` terms, or for None the whole expansion, with the problem's runs."""
    coefficients = q_term_form(fit, problem, q)
    return FitOnRuns.without_zero_terms(problem.basis, coefficients, problem.points, problem.y)


def _form_in_fold(fold_fit: FoldFit, q: int | None) -> Fold:
    """A fold's form with `q` terms, or for None its whole expansion, and the runs it left out."""
    form = _form_on_runs(fold_fit.fit, fold_fit.seen, q)
    return Fold(form, fold_fit.unseen.points, fold_fit.unseen.y)


def _raise_errors(errors: FitErrors, floors: Array) -> FitErrors:
    """The errors with each spread error at least its floor, and the relative one in proportion.

    The relative error is the mean over time of |fit - y| / |y|, with norms over the runs. A floor
    of NaN changes nothing. Where the spread error was 0, the relative one stays as it is.
    """
    is_raised = floors > errors.spread
    factors = np.ones(len(floors))
    np.divide(floors, errors.spread, out=factors, where=is_raised & (errors.spread > 0))
    return FitErrors(factors * errors.relative, np.where(is_raised, floors, errors.spread))
