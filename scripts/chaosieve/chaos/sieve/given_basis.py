"""Fits on a given basis that have only their runs to go by, with their tails in their errors."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from chaosieve.chaos.selection.paths import q_term_form, with_residual
from chaosieve.chaos.selection.problem import Fit, Problem
from chaosieve.chaos.selection.validation import (
    Errors,
    FoldFit,
    errors_of_folds,
    fold_fits,
    form_misfits,
    validation_times,
)
from chaosieve.chaos.sieve.extrapolation import FitOnRuns, Fold, tails_of
from chaosieve.chaos.surrogate import choose
from chaosieve.model.polynomials.basis import Basis, Vandermonde
from chaosieve.model.polynomials.statistics import spread
from chaosieve.support.arrays import Array


@dataclass(frozen=True, eq=False)
class TestedFit:
    """`tail_error` is the spread error beyond the runs of the form that cross-validates best."""

    fit: Fit
    errors: Errors
    tail_error: float

    @property
    def least_error(self) -> float:
        return float(np.nanmin(self.errors.spread))


class _WeightedVandermonde(Vandermonde):
    """With each point's row times the root of its weight."""

    def __init__(self, basis: Basis, points: Array, weights: Array) -> None:
        super().__init__(basis, points)
        self.roots = np.sqrt(weights)

    def columns(self, which: Array | slice = slice(None)) -> Array:
        return super().columns(which) * self.roots


def fit_with_tails(
    method: Callable[[Problem], Fit], problem: Problem, folds: int, groups: Array | None
) -> TestedFit:
    """The method's fit, with the errors of all its forms: by cross-validation, or in the tails.

    If the best form errs more in its tails, its values less their doubted excursion are the best
    guess at the truth, and no form is taken to err by less than its distance from that guess.
    """
    fit, rule = with_residual(method(problem), problem), validation_times(problem)
    parts = list(fold_fits(method, problem, rule, folds, groups))
    errors, scale = errors_of_folds(parts, problem, rule), spread(problem.y, problem.time_weights)

    # A greedy method can lose its way on all runs, though it found it in each fold.
    assert fit.residual is not None
    residuals = np.sqrt(problem.time_weights @ fit.residual**2 / len(problem.y)) / scale
    errors = _at_least(errors, np.append(residuals, np.nan))

    best, weights = choose({"": errors.spread}), rule.weights[rule.times]
    fit_at_times = fit.at(rule.times)
    problem_at_times = problem.subset(np.arange(len(problem.y)), rule.times)
    whole = _form(fit_at_times, problem_at_times, best.q)
    tails = tails_of(whole, [_fold(part, best.q) for part in parts], weights)
    tail_error = float(np.sqrt(weights @ tails.misfit)) / scale
    if tail_error > errors.spread[best.position]:
        points, point_weights = whole.quadrature(weights)
        free = whole.free(points)
        guess = free + tails.share_in_doubt * (whole.held(points) - free)
        vandermonde = _WeightedVandermonde(problem.basis, points, point_weights)
        weighted_guess = vandermonde.roots[:, None] * guess
        distances = form_misfits(fit_at_times, problem_at_times, vandermonde, weighted_guess)
        errors = _at_least(errors, np.sqrt(weights @ distances**2) / scale)
    return TestedFit(fit, errors, tail_error)


def _form(fit: Fit, problem: Problem, q: int | None) -> FitOnRuns:
    coefficients = q_term_form(fit, problem, q)
    return FitOnRuns.of_used_terms(problem.basis, coefficients, problem.points, problem.y)


def _fold(part: FoldFit, q: int | None) -> Fold:
    return Fold(_form(part.fit, part.seen, q), part.unseen.points, part.unseen.y)


def _at_least(errors: Errors, least: Array) -> Errors:
    """The spread errors raised to `least`, and the relative ones in proportion."""
    is_raised = least > errors.spread
    factors = np.ones(len(least))
    np.divide(least, errors.spread, out=factors, where=is_raised & (errors.spread > 0))
    return Errors(factors * errors.relative, np.where(is_raised, least, errors.spread))
