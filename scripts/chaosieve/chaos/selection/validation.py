"""The errors of a fit on runs that it has not seen, and their estimate by cross-validation.

This is an addition to Jakeman and Pulch's paper. A fit's "forms" are its approximations with
1 to `max_terms` terms, and last its "whole expansion" with all the terms that it fitted, if it has
one. A form's "misfit" at one time is |V w - y| over some runs y, where V holds the polynomials at
their points and w the form's coefficients. A `Problem` holds the runs y (sample, time) of one
output, their points, and the basis in which to fit them.
"""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass

import numpy as np

from chaosieve.chaos.selection.forms import q_term_misfits
from chaosieve.chaos.selection.problem import Fit, Problem
from chaosieve.chaos.selection.times import stratified_times, time_quadrature
from chaosieve.model.polynomials.basis import Vandermonde
from chaosieve.model.polynomials.statistics import spread
from chaosieve.support.arrays import Array
from chaosieve.support.progress import silence_log, with_progress

# Folds fit only a sample of the times, to save work: so many evenly spread ones,
_EVEN_TIMES = 64
# and up to so many more where the output's variance gathers between those.
_EXTRA_TIMES = 40
# Where the output is below this share of its peak, it is solver noise and has no relative error.
_NEGLIGIBLE = 1e-8


@dataclass(frozen=True, eq=False)
class FitErrors:
    """Two measures of error: of one form, or of all forms, with NaN for a missing whole expansion.

    Attributes:
        relative: The plain mean of |V w - y| / |y| over times at which y is more than noise.
        spread: The RMS error over runs and time, divided by the output's RMS standard deviation.
            A fit that gives only the mean scores 1.
    """

    relative: Array
    spread: Array


@dataclass(frozen=True, eq=False)
class ValidationTimes:
    """The sample of a problem's times at which cross-validation fits.

    Attributes:
        positions: The positions of all times that are fitted: `even` ones, and those with a weight.
        even: The positions of the evenly spread times, over which relative errors are averaged.
        weights: For every time of the problem its weight in the spread error; zero if it is not
            fitted.
    """

    positions: Array
    even: Array
    weights: Array


@dataclass(frozen=True, eq=False)
class FoldFit:
    """One fold: the `fit` of the runs that are `seen`, and the `unseen` ones that test it."""

    fit: Fit
    seen: Problem
    unseen: Problem


def mean_relative_error(errors: Array, sizes: Array) -> Array:
    """The plain mean of `errors` (time, ...) / `sizes` (time), over times with a size above noise.

    It is zero for an output that is always zero. Errors that are NaN at the first time, as those of
    a missing form are, give NaN, even for such an output.
    """
    is_counted = _is_above_noise(sizes)
    # The transpose puts time last, where `sizes` broadcasts.
    mean = (errors[is_counted].T / sizes[is_counted]).sum(axis=-1) / max(is_counted.sum(), 1)
    return np.where(np.isnan(errors[0]), np.nan, mean)


def expansion_misfit(expansion: Array, vandermonde: Vandermonde, y: Array) -> Array:
    """|V w - y| at each time, for coefficients w (basis, time) and runs y (sample, time)."""
    return np.linalg.norm(vandermonde.multiply(expansion) - y, axis=0)


def form_misfits(fit: Fit, problem: Problem, vandermonde: Vandermonde, y: Array) -> Array:
    """|V w - y| with shape (time, form), for a fit of `problem` and any runs y (sample, time).

    The last column is the whole expansion's, or NaN if the fit has none.
    """
    if fit.expansion is None:
        of_expansion = np.full(y.shape[1], np.nan)
    else:
        of_expansion = expansion_misfit(fit.expansion, vandermonde, y)
    return np.column_stack([q_term_misfits(fit, problem, vandermonde, y), of_expansion])


def cross_validate(
    method: Callable[[Problem], Fit], problem: Problem, folds: int, groups: Array | None = None
) -> FitErrors:
    """The errors of all of a method's forms, by cross-validation in `folds` folds.

    Samples with the same number in `groups` are left out together; with None, each is a group by
    itself. Each fold repeats the selection. Leaving samples out of the last least-squares fit alone
    would reward the method for having picked columns that suit those very samples.
    """
    rule = validation_times(problem)
    return errors_of_folds(fold_fits(method, problem, rule, folds, groups), problem, rule)


def validation_times(problem: Problem) -> ValidationTimes:
    """The times at which to cross-validate. The even ones avoid times that hold only noise."""
    sizes = np.linalg.norm(problem.y, axis=0)
    eligible = np.flatnonzero(_is_above_noise(sizes)) if sizes.any() else np.arange(len(sizes))
    even = stratified_times(eligible, _EVEN_TIMES)
    weights = time_quadrature(problem, _EXTRA_TIMES, even)
    return ValidationTimes(np.union1d(even, np.flatnonzero(weights)), even, weights)


def assign_folds(groups: Array, folds: int) -> Array:
    """The number of each sample's fold, given that of its group; the same at every call.

    The groups are shuffled, as every tenth point of a Sobol sequence or a grid is no fair sample.
    With fewer groups than `folds`, some folds are empty.
    """
    fold_of_group = np.random.default_rng(0).permutation(groups.max() + 1) % folds
    return fold_of_group[groups]


def fold_fits(
    method: Callable[[Problem], Fit],
    problem: Problem,
    rule: ValidationTimes,
    folds: int,
    groups: Array | None,
) -> Iterator[FoldFit]:
    """The method's fit without each fold in turn, at the times of `rule`, with its logs silenced.

    `groups` numbers the samples that leave together; with None, each is a group by itself.
    """
    if groups is None:
        groups = np.arange(len(problem.points))
    fold_of_sample = assign_folds(groups, folds)
    for fold in with_progress(np.unique(fold_of_sample), "cross-validation"):
        seen = problem.subset(np.flatnonzero(fold_of_sample != fold), rule.positions)
        unseen = problem.subset(np.flatnonzero(fold_of_sample == fold), rule.positions)
        with silence_log():
            fit = method(seen)
        yield FoldFit(fit, seen, unseen)


def errors_of_folds(folds: Iterable[FoldFit], problem: Problem, rule: ValidationTimes) -> FitErrors:
    """The errors of all forms, pooled over folds that leave out each run of `problem` once."""
    sizes = np.linalg.norm(problem.y, axis=0)
    squares = np.zeros((len(sizes), problem.max_terms + 1))  # (time, form)
    for fold in folds:
        misfits = form_misfits(fold.fit, fold.seen, fold.unseen.vandermonde, fold.unseen.y)
        squares[rule.positions] += misfits**2
    rms_errors = np.sqrt(rule.weights @ squares / len(problem.points))
    return FitErrors(
        relative=mean_relative_error(np.sqrt(squares[rule.even]), sizes[rule.even]),
        spread=rms_errors / spread(problem.y, problem.time_weights),
    )


def _is_above_noise(sizes: Array) -> Array:
    """For each time, whether the output's size there is more than solver noise."""
    return sizes > _NEGLIGIBLE * sizes.max()
