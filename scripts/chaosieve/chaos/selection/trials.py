"""Trial fits on the runs at hand, which show what would make a poor surrogate better.

A trial is a cheap fit by orthogonal matching pursuit (OMP) at a few times, perhaps with a higher
degree or more runs than the study used. It is judged by its spread error on runs that it did not
see: the RMS error divided by the output's RMS standard deviation.
"""

from dataclasses import dataclass, replace
from itertools import product

import numpy as np

from chaosieve.chaos.selection import omp
from chaosieve.chaos.selection.forms import q_term_misfits
from chaosieve.chaos.selection.problem import Problem
from chaosieve.chaos.selection.times import time_quadrature
from chaosieve.chaos.selection.validation import assign_folds
from chaosieve.model.polynomials.basis import Basis
from chaosieve.model.polynomials.indices import total_degree_size
from chaosieve.model.polynomials.statistics import spread
from chaosieve.support import limits
from chaosieve.support.arrays import Array
from chaosieve.support.progress import silence_log

# Trials only serve advice, so these limits keep them cheap.
_TIMES = 10  # at which a trial fits, at most
_EXTRA_DEGREES = (0, 1, 2, 3, 5, 7, 9, 13)  # above the study's, in steps that widen
_MAX_ENTRIES = 6.5e6  # of a trial's Vandermonde matrix (52 MB)
_MAX_TERMS = 200  # of a trial's fit
_MAX_WORK = 5e8  # those entries times the terms, which may lower the terms further
_FOLDS = 5  # of cross-validation, where too few runs are spare to test on
_ENOUGH_TESTS = 300  # runs, after which no further fold is fitted
_MAX_TESTS = 3 * _ENOUGH_TESTS  # spare runs that are tested on

# The fewest runs for each term, before any are left out. With fewer, OMP mostly picks polynomials
# that suit the sample by chance.
_RUNS_PER_TERM = 3
# Once so many degrees in a row do worse than a lower one, the runs are too few for a higher one.
_DEGREES_WITHOUT_GAIN = 2
# A trial reports the fewest terms whose error is within this factor of its least.
_NEARLY_AS_GOOD = 1.1


@dataclass(frozen=True)
class Trial:
    """The settings of one trial, and its result.

    Attributes:
        degree: The total degree of its basis.
        samples: The number of runs that it could use for fitting.
        terms: The fewest terms whose error is nearly its least.
        error: The spread error with those terms, on runs that it did not see.
    """

    degree: int
    samples: int
    terms: int
    error: float


def best_trial(
    problem: Problem, groups: Array, fitted: int, lowest: int, target: float
) -> Trial | None:
    """The first trial whose error meets `target`, or else the best; None if none is affordable.

    `problem` holds all runs. `groups` has a number for each run, and cross-validation leaves out
    runs with the same number together. The study has fitted the first `fitted` runs, at the degree
    `lowest`. Degrees rising from `lowest` are tried on the fitted runs first, and then on all runs.
    A degree is skipped if its basis is too large, or once raising the degree has stopped gaining.
    """
    at_few_times = _at_few_times(problem, len(groups))
    laws = problem.basis.parameters
    trials: list[Trial] = []
    for samples, extra_degree in product(sorted({fitted, len(groups)}), _EXTRA_DEGREES):
        degree = lowest + extra_degree
        if degree > limits.DEGREE or samples * total_degree_size(len(laws), degree) > _MAX_ENTRIES:
            continue
        if _has_stopped_gaining([trial.error for trial in trials if trial.samples == samples]):
            continue
        basis = Basis.of_degree(laws, degree)
        trials.append(_run_trial(replace(at_few_times, basis=basis), groups, samples))
        if trials[-1].error <= target:
            break
    return min(trials, key=lambda trial: trial.error, default=None)


def _at_few_times(problem: Problem, samples: int) -> Problem:
    """The problem at a sample of its times, with weights that give squared spread errors."""
    # Times are drawn by importance, with no evenly spread ones besides. The rest get the weight 0.
    weights = time_quadrature(problem, _TIMES, even=np.empty(0, dtype=int))
    scale = spread(problem.y, problem.time_weights)
    reweighted = replace(problem, time_weights=weights / scale**2)
    return reweighted.subset(np.arange(samples), np.flatnonzero(weights))


def _has_stopped_gaining(errors: list[float]) -> bool:
    """Whether, of errors for rising degrees, the latest are all worse than an earlier one."""
    if len(errors) <= _DEGREES_WITHOUT_GAIN:
        return False
    return min(errors[-_DEGREES_WITHOUT_GAIN:]) > min(errors[:-_DEGREES_WITHOUT_GAIN])


def _run_trial(problem: Problem, groups: Array, samples: int) -> Trial:
    """The trial of OMP on the first `samples` runs of a problem from `_at_few_times`."""
    affordable_terms = int(_MAX_WORK / (samples * len(problem.basis)))
    terms = max(1, min(_MAX_TERMS, len(problem.basis), samples // _RUNS_PER_TERM, affordable_terms))
    problem = replace(problem, max_terms=terms)
    all_times = np.arange(problem.y.shape[1])
    squares = np.zeros(terms)
    tested_runs = 0
    for training_runs, test_runs in _splits(groups, samples):
        training = problem.subset(training_runs, all_times)
        test = problem.subset(test_runs, all_times)
        with silence_log():
            fit = omp.fit(training)
        misfits = q_term_misfits(fit, training, test.vandermonde, test.y)  # 2-norms, (time, q)
        squares += problem.time_weights @ misfits**2
        tested_runs += len(test_runs)
        if tested_runs >= _ENOUGH_TESTS:
            break
    errors = np.sqrt(squares / tested_runs)  # for q = 1..terms
    needed_terms = int(np.argmax(errors <= _NEARLY_AS_GOOD * errors.min())) + 1
    degree = int(problem.basis.degrees.max())
    return Trial(degree, samples, needed_terms, float(errors[needed_terms - 1]))


def _splits(groups: Array, samples: int) -> list[tuple[Array, Array]]:
    """Pairs of the runs to fit and the runs to test on, for a trial on the first `samples` runs.

    If enough later runs are spare, they are the one test. Otherwise each fold is one.
    """
    spare_runs = np.arange(samples, len(groups))
    if len(spare_runs) >= _ENOUGH_TESTS:
        return [(np.arange(samples), spare_runs[:_MAX_TESTS])]
    fold_of_run = assign_folds(groups, _FOLDS)[:samples]
    return [
        (np.flatnonzero(fold_of_run != fold), np.flatnonzero(fold_of_run == fold))
        for fold in np.unique(fold_of_run)
    ]
