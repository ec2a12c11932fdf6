"""The sieve on a fixed set of runs, to which none can be added.

The *sieve* grows a basis in rounds, adding promising terms and dropping those that hold only noise.
Errors are root mean squares over runs and time, divided by the output's *spread*, which is the root
of the time mean of its variance.

A basis is grown on all runs, and again in each fold of a cross-validation, which gives its error.
An output that misses its *aim*, the error that it is to reach, also gets a Bayesian fit with a
learnt prior if that can be afforded, and keeps the better of the two. If one still misses, and the
runs fill all ten folds, fits on fewer runs show how fast more runs would help. A fit that blows up
beyond the runs may give way to a polynomial that follows it *clipped* to their range, which result
files call "taming".
"""

from collections.abc import Sequence

import numpy as np

from chaosieve.chaos.selection.validation import assign_folds
from chaosieve.chaos.sieve.cross_validation import (
    TrainedSieve,
    ValidatedExpansion,
    left_out_squared_error,
    train_folds,
    validate_fit,
)
from chaosieve.chaos.sieve.endings import Ending
from chaosieve.chaos.sieve.goal import Goal
from chaosieve.chaos.sieve.growth import Growth, Round
from chaosieve.chaos.sieve.prior import work_of_prior_fit
from chaosieve.chaos.sieve.runs import Runs
from chaosieve.support.arrays import Array
from chaosieve.support.progress import with_progress

# Each fold trains on nine tenths of the runs, so it errs little more than the fit of all.
_FOLDS = 10
# So many left-out runs give an error well enough. Further folds, each a whole growth, are skipped.
_ENOUGH_LEFT_OUT = 300
# For a learning rate, a sieve trains on the runs of only so many folds. It must divide _FOLDS - 1.
_FOLDS_IN_A_SMALL_SET = 3
# The budget for the Bayesian fits of all outputs and folds, in seconds as counted from their flops.
_MOST_WORK_WITH_PRIORS = 40.0
# Keeps the logarithm of an exact fit's error finite.
_TINY_ERROR = 1e-300


def sieve_on_fixed_runs(goal: Goal, runs: Runs, groups: Array) -> Growth:
    """The finished growth of a basis on these `runs`, with cross-validated fits as its `best`.

    A `Growth` records the `rounds`, and for each output its `best` fit and its *ending*, the reason
    why its growth stopped. `groups` has a number for each run. Runs with the same number are left
    out together.
    """
    whole = TrainedSieve(goal, runs, is_training=np.ones(len(groups), bool))
    fold_numbers = assign_folds(groups, _FOLDS)
    is_in_fold = fold_numbers == np.unique(fold_numbers)[:, None]  # (fold, sample)
    left_out_so_far = np.cumsum(np.sum(is_in_fold, axis=1))
    folds_needed = np.searchsorted(left_out_so_far, _ENOUGH_LEFT_OUT) + 1
    folds = train_folds(goal, runs, ~is_in_fold[:folds_needed])
    results = _best_fits(whole, folds)

    growth = whole.growth
    errors = np.array([result.fit.error for result in results])
    _record_fits(growth, results, errors, len(groups))
    _revise_endings(growth, errors, goal.aims)
    if len(is_in_fold) == _FOLDS and (errors > goal.aims).any():
        growth.learning_rates = _learning_rates(goal, runs, is_in_fold, results)
    return growth


def _best_fits(whole: TrainedSieve, folds: Sequence[TrainedSieve]) -> list[ValidatedExpansion]:
    """Each output's least-squares fit, or its Bayesian one if that was tried and errs less.

    `whole` is the sieve on all runs. The Bayesian fit is tried for the outputs that miss their
    aims, the worst first, as far as `_MOST_WORK_WITH_PRIORS` allows.
    """
    aims = whole.goal.aims
    outputs = range(len(aims))
    results = [validate_fit(whole, folds, output, has_prior=False) for output in outputs]

    missed = [output for output in outputs if results[output].fit.error > aims[output]]
    missed.sort(key=lambda output: -results[output].fit.error)
    fits_for_an_output = len(folds) + 1
    work_of_a_fit = work_of_prior_fit(len(whole.runs.y))
    affordable_outputs = int(_MOST_WORK_WITH_PRIORS / fits_for_an_output / work_of_a_fit)
    for output in with_progress(missed[:affordable_outputs], "fits with a prior"):
        bayesian = validate_fit(whole, folds, output, has_prior=True)
        if bayesian.fit.error < results[output].fit.error:
            results[output] = bayesian
    return results


def _record_fits(
    growth: Growth, results: Sequence[ValidatedExpansion], errors: Array, run_count: int
) -> None:
    """Stores the final fits as the growth's `best`.

    One round is added to its record if any of them has a prior, and one if any is clipped.
    """
    fits = [result.fit for result in results]
    growth.best = dict(enumerate(fits))
    terms = max(len(fit.indices) for fit in fits)
    if any(result.has_prior for result in results):
        growth.rounds.append(Round(terms, run_count, "a learnt prior", errors))
    if any(fit.is_clipped for fit in fits):
        growth.rounds.append(Round(terms, run_count, "taming", errors))


def _revise_endings(growth: Growth, errors: Array, aims: Array) -> None:
    """Lets the cross-validated `errors`, and not the growth's, decide which aims were reached.

    If only the growth's own error met an aim, the miss is put down to too few runs.
    """
    for output, aim in enumerate(aims):
        if errors[output] <= aim:
            growth.endings[output] = Ending.REACHED
        elif growth.endings[output] == Ending.REACHED:
            growth.endings[output] = Ending.RUNS


def _learning_rates(
    goal: Goal, runs: Runs, is_in_fold: Array, results: Sequence[ValidatedExpansion]
) -> Array:
    """For each output, the rate r at which its error falls with the number of runs, as runs^-r.

    It compares the cross-validation, whose sieves train on all folds but one, with sieves that
    each train on a third as many. These split all folds but the last among them. Both errors are
    those on left-out runs alone, whereas `fit.error` also allows for the error beyond the runs.
    """
    folds_by_set = is_in_fold[:-1].reshape(-1, _FOLDS_IN_A_SMALL_SET, len(runs.y))
    is_in_small_set = np.asarray(folds_by_set.any(axis=1))
    sieves = train_folds(goal, runs, is_in_small_set)
    squared_errors = []
    for output, result in enumerate(results):
        fits = [sieve.fit(output, result.has_prior) for sieve in sieves]
        squared_errors.append(left_out_squared_error(sieves, fits, output))
    spreads = [result.fit.spread for result in results]
    errors_on_few = np.sqrt(np.dot(squared_errors, goal.time_weights)) / spreads
    errors_on_many = np.array([result.left_out_error for result in results])
    log_gains = np.log(errors_on_few + _TINY_ERROR) - np.log(errors_on_many + _TINY_ERROR)
    return log_gains / np.log((_FOLDS - 1) / _FOLDS_IN_A_SMALL_SET)
