"""Errors at points that a fit has not seen: fresh runs, or cross-validation."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from chaosieve.arrays import Array
from chaosieve.polynomials.basis import Vandermonde
from chaosieve.polynomials.statistics import spread
from chaosieve.progress import silence, tracked
from chaosieve.selection.paths import misfits
from chaosieve.selection.problem import Fit, Problem
from chaosieve.selection.times import evenly, time_quadrature

_EVEN_TIMES = 64
_WEIGHTY_TIMES = 40
_NEGLIGIBLE = 1e-8


@dataclass(frozen=True, eq=False)
class Errors:
    """Of the forms with q = 1..max_terms terms, and then of the whole expansion or NaN."""

    relative: Array
    spread: Array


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
    samples = len(problem.points)
    sizes = np.linalg.norm(problem.y, axis=0)
    even = evenly(np.flatnonzero(significant(sizes) | (not sizes.any())), _EVEN_TIMES)
    weights = time_quadrature(problem, _WEIGHTY_TIMES, even)
    times = np.union1d(even, np.flatnonzero(weights))
    fold_of = fold_of_each(np.arange(samples) if groups is None else groups, folds)
    squares = np.zeros((len(sizes), problem.max_terms + 1))
    for fold in tracked(np.unique(fold_of), "cross-validation"):
        train = problem.subset(np.flatnonzero(fold_of != fold), times)
        test = problem.subset(np.flatnonzero(fold_of == fold), times)
        with silence():
            fit = method(train)
        squares[times] += form_misfits(fit, train, test.vandermonde, test.y) ** 2
    errors = np.sqrt(weights @ squares / samples) / spread(problem.y, problem.time_weights)
    return Errors(mean_relative(np.sqrt(squares[even]), sizes[even]), errors)
