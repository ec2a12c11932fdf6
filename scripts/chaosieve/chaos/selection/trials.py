"""Trial fits on the runs at hand, which show what would make a poor surrogate better."""

from dataclasses import dataclass, replace
from itertools import product

import numpy as np

from chaosieve.chaos.selection import omp
from chaosieve.chaos.selection.paths import misfits
from chaosieve.chaos.selection.problem import Problem
from chaosieve.chaos.selection.times import time_quadrature
from chaosieve.chaos.selection.validation import fold_of_each
from chaosieve.model.polynomials.basis import Basis
from chaosieve.model.polynomials.indices import total_degree_size
from chaosieve.model.polynomials.statistics import spread
from chaosieve.support import limits
from chaosieve.support.arrays import Array
from chaosieve.support.progress import silence

_TIMES = 10
_MORE_DEGREES = (0, 1, 2, 3, 5, 7, 9, 13)
_MOST_ENTRIES = 6.5e6  # of a trial's Vandermonde matrix
_MOST_TERMS = 200
_MOST_WORK = 5e8  # those entries times the terms
_FOLDS = 5
_ENOUGH_TESTS = 300


@dataclass(frozen=True)
class Trial:
    """OMP with these settings, and its spread error on runs that it did not see."""

    degree: int
    samples: int
    terms: int
    error: float


def best_trial(
    problem: Problem, groups: Array, fitted: int, lowest: int, target: float
) -> Trial | None:
    """The first trial that meets `target`, with fewer runs before lower degrees; else the best.

    `problem` holds all runs; the study has fitted the first `fitted`, at the degree `lowest`.
    """
    weights = time_quadrature(problem, _TIMES, np.empty(0, dtype=int))
    scale, times = spread(problem.y, problem.time_weights), np.flatnonzero(weights)
    few = replace(problem, time_weights=weights / scale**2).subset(np.arange(len(groups)), times)
    laws = problem.basis.parameters
    trials: list[Trial] = []
    for count, more in product(sorted({fitted, len(groups)}), _MORE_DEGREES):
        degree = lowest + more
        if degree > limits.DEGREE or count * total_degree_size(len(laws), degree) > _MOST_ENTRIES:
            continue
        own = [trial.error for trial in trials if trial.samples == count]
        if len(own) >= 3 and min(own[-2:]) > min(own[:-2]):  # the runs bear no higher degree
            continue
        trials.append(_trial(replace(few, basis=Basis.of_degree(laws, degree)), groups, count))
        if trials[-1].error <= target:
            break
    return min(trials, key=lambda trial: trial.error, default=None)


def _trial(problem: Problem, groups: Array, count: int) -> Trial:
    affordable = int(_MOST_WORK / (count * len(problem.basis)))
    terms = max(1, min(_MOST_TERMS, len(problem.basis), count // 3, affordable))
    problem, times = replace(problem, max_terms=terms), np.arange(problem.y.shape[1])
    fold_of, squares, tests = fold_of_each(groups, _FOLDS)[:count], np.zeros(terms), 0
    if len(groups) - count >= _ENOUGH_TESTS:
        splits = [(np.arange(count), np.arange(count, len(groups))[: 3 * _ENOUGH_TESTS])]
    else:
        splits = [
            (np.flatnonzero(fold_of != fold), np.flatnonzero(fold_of == fold))
            for fold in np.unique(fold_of)
        ]
    for seen, unseen in splits:
        train, test = problem.subset(seen, times), problem.subset(unseen, times)
        with silence():
            fit = omp.fit(train)
        squares += problem.time_weights @ misfits(fit, train, test.vandermonde, test.y) ** 2
        if (tests := tests + len(unseen)) >= _ENOUGH_TESTS:
            break
    errors = np.sqrt(squares / tests)
    needed = int(np.argmax(errors <= 1.1 * errors.min())) + 1
    return Trial(int(problem.basis.degrees.max()), count, needed, float(errors[needed - 1]))
