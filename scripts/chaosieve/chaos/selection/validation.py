"""Errors at points that a fit has not seen: fresh runs, or cross-validation."""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass

import numpy as np

from chaosieve.chaos.selection.paths import misfits
from chaosieve.chaos.selection.problem import Fit, Problem
from chaosieve.chaos.selection.times import evenly, time_quadrature
from chaosieve.model.polynomials.basis import Vandermonde
from chaosieve.model.polynomials.statistics import spread
from chaosieve.support.arrays import Array
from chaosieve.support.progress import silence, tracked

_EVEN_TIMES = 64
_WEIGHTY_TIMES = 40
_NEGLIGIBLE = 1e-8


@dataclass(frozen=True, eq=False)
class Errors:
    """Of the forms with q = 1..max_terms terms, and then of the whole expansion or NaN."""

    relative: Array
    spread: Array


@dataclass(frozen=True, eq=False)
class ValidationTimes:
    """The `times` that folds fit: `even` ones for relative errors, and those with `weights`."""

    times: Array
    even: Array
    weights: Array


@dataclass(frozen=True, eq=False)
class FoldFit:
    """A fit of the runs that are `seen`."""

    fit: Fit
    seen: Problem
    unseen: Problem


def significant(sizes: Array) -> Array:
    """The times that count in a relative error: not those where the output is solver noise."""
    return sizes > _NEGLIGIBLE * sizes.max()


def mean_relative(errors: Array, sizes: Array) -> Array:
    """The time mean of errors (time, ...) over sizes (time); zero for an output that is zero."""
    counted = significant(sizes)
    mean = (errors[counted].T / sizes[counted]).sum(axis=-1) / max(counted.sum(), 1)
    return np.where(np.isnan(errors[0]), np.nan, mean)


def expansion_misfit(expansion: Array, vandermonde: Vandermonde, y: Array) -> Array:
    return np.linalg.norm(vandermonde.times(expansion) - y, axis=0)


def form_misfits(fit: Fit, problem: Problem, vandermonde: Vandermonde, y: Array) -> Array:
    """|V w - y| with shape (time, form), for the forms of `Errors`."""
    whole = np.full(y.shape[1], np.nan)
    if fit.expansion is not None:
        whole = expansion_misfit(fit.expansion, vandermonde, y)
    return np.column_stack([misfits(fit, problem, vandermonde, y), whole])


def fold_of_each(groups: Array, folds: int) -> Array:
    """Shuffled, because every tenth point of a Sobol sequence or a grid is no fair sample."""
    return (np.random.default_rng(0).permutation(groups.max() + 1) % folds)[groups]


def cross_validate(
    method: Callable[[Problem], Fit], problem: Problem, folds: int, groups: Array | None = None
) -> Errors:
    """Samples with the same number in `groups` are left out together.

    Each fold repeats the selection. Leaving samples out of the last least-squares fit alone
    would reward the method for having picked columns that suit those very samples.
    """
    rule = validation_times(problem)
    return errors_of_folds(fold_fits(method, problem, rule, folds, groups), problem, rule)


def validation_times(problem: Problem) -> ValidationTimes:
    sizes = np.linalg.norm(problem.y, axis=0)
    even = evenly(np.flatnonzero(significant(sizes) | (not sizes.any())), _EVEN_TIMES)
    weights = time_quadrature(problem, _WEIGHTY_TIMES, even)
    return ValidationTimes(np.union1d(even, np.flatnonzero(weights)), even, weights)


def fold_fits(
    method: Callable[[Problem], Fit],
    problem: Problem,
    rule: ValidationTimes,
    folds: int,
    groups: Array | None,
) -> Iterator[FoldFit]:
    fold_of = fold_of_each(np.arange(len(problem.points)) if groups is None else groups, folds)
    for fold in tracked(np.unique(fold_of), "cross-validation"):
        seen = problem.subset(np.flatnonzero(fold_of != fold), rule.times)
        unseen = problem.subset(np.flatnonzero(fold_of == fold), rule.times)
        with silence():
            fit = method(seen)
        yield FoldFit(fit, seen, unseen)


def errors_of_folds(folds: Iterable[FoldFit], problem: Problem, rule: ValidationTimes) -> Errors:
    sizes = np.linalg.norm(problem.y, axis=0)
    squares = np.zeros((len(sizes), problem.max_terms + 1))
    for fold in folds:
        misses = form_misfits(fold.fit, fold.seen, fold.unseen.vandermonde, fold.unseen.y)
        squares[rule.times] += misses**2
    scale = spread(problem.y, problem.time_weights)
    errors = np.sqrt(rule.weights @ squares / len(problem.points)) / scale
    return Errors(mean_relative(np.sqrt(squares[rule.even]), sizes[rule.even]), errors)
