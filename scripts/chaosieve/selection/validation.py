"""Errors at points that a fit has not seen: fresh runs, or cross-validation."""

import logging
from collections.abc import Callable, Iterator
from contextlib import contextmanager

import numpy as np

from chaosieve.arrays import Array
from chaosieve.polynomials.basis import Vandermonde
from chaosieve.progress import tracked
from chaosieve.selection.paths import misfits
from chaosieve.selection.problem import Fit, Problem

_MOST_TIMES = 64
_NEGLIGIBLE = 1e-8


def significant(sizes: Array) -> Array:
    """The times that count in a relative error: not those where the output is solver noise."""
    return sizes > _NEGLIGIBLE * sizes.max()


def mean_relative(errors: Array, sizes: Array) -> Array:
    """The time mean of errors (time, ...) over sizes (time); zero for an output that is zero."""
    counted = significant(sizes)
    return (errors[counted].T / sizes[counted]).sum(axis=-1) / max(counted.sum(), 1)


def expansion_misfit(expansion: Array, vandermonde: Vandermonde, y: Array) -> Array:
    return np.linalg.norm(vandermonde.times(expansion) - y, axis=0)


def cross_validate(
    method: Callable[[Problem], Fit], problem: Problem, folds: int
) -> tuple[Array, float]:
    """The estimated relative error of each q-term form, and of the whole expansion or NaN.

    Each fold repeats the selection. Leaving samples out of the last least-squares fit alone
    would reward the method for having picked columns that suit those very samples.
    """
    samples = len(problem.points)
    sizes = np.linalg.norm(problem.y, axis=0)
    times = _spread(np.flatnonzero(significant(sizes)) if sizes.any() else np.zeros(1, dtype=int))
    # Shuffled, because every tenth point of a Sobol sequence or a grid is no fair sample.
    fold_of = np.random.default_rng(0).permutation(samples) % folds
    squares, whole = np.zeros((len(times), problem.max_terms)), np.zeros(len(times))
    for fold in tracked(range(min(folds, samples)), "cross-validation"):
        train = problem.subset(np.flatnonzero(fold_of != fold), times)
        test = problem.subset(np.flatnonzero(fold_of == fold), times)
        with _silence():
            fit = method(train)
        squares += misfits(fit, train, test.vandermonde, test.y) ** 2
        if fit.expansion is None:
            whole += np.nan
        else:
            whole += expansion_misfit(fit.expansion, test.vandermonde, test.y) ** 2
    estimate = np.nan if np.isnan(whole[0]) else float(mean_relative(np.sqrt(whole), sizes[times]))
    return mean_relative(np.sqrt(squares), sizes[times]), estimate


def _spread(times: Array) -> Array:
    """One time from each of equal strata, at offsets that no oscillation can follow."""
    if len(times) <= _MOST_TIMES:
        return times
    strata = np.arange(_MOST_TIMES)
    offsets = (0.5 + strata * (np.sqrt(5) - 1) / 2) % 1
    return np.unique(times[((strata + offsets) * len(times) / _MOST_TIMES).astype(int)])


@contextmanager
def _silence() -> Iterator[None]:
    """What a method says about a fold is not about the user's fit."""
    logging.disable(logging.WARNING)
    try:
        yield
    finally:
        logging.disable(logging.NOTSET)
