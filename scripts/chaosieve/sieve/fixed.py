"""The search on a fixed set of runs. Its errors come from folds that each repeat all of it."""

from dataclasses import dataclass, replace

import numpy as np

from chaosieve.arrays import Array
from chaosieve.polynomials.basis import Basis, Vandermonde
from chaosieve.progress import silence, tracked
from chaosieve.selection.validation import fold_of_each
from chaosieve.sieve.endings import MOST_TERMS, Ending
from chaosieve.sieve.growth import Expansion, Growth, Round
from chaosieve.sieve.prior import with_prior, work_with_prior
from chaosieve.sieve.runs import Runs
from chaosieve.sieve.search import Goal

_SLACK_FOR_CHOICE = 0.3  # runs that chose a basis flatter it
_FEWEST_RUNS_FOR_A_TERM = 2
_FOLDS, _FOLDS_OF_A_FEW, _ENOUGH_TESTS = 10, 3, 300
_MOST_WORK_WITH_PRIORS = 40.0
_NEGLIGIBLE = 0.01  # of the squared error


@dataclass(eq=False)
class _Trial:
    """A growth on the runs that are `seen`."""

    goal: Goal
    runs: Runs
    seen: Array

    def __post_init__(self) -> None:
        goal, own = self.goal, Runs.plain(self.runs.points[self.seen], self.runs.y[self.seen])
        most = {Ending.WORK: MOST_TERMS, Ending.RUNS: len(own.y) / _FEWEST_RUNS_FOR_A_TERM}
        aims = _SLACK_FOR_CHOICE * goal.aims
        growth = Growth(goal.parameters, lambda _: own, goal.time_weights, aims, goal.limits(most))
        growth()
        self.growth = replace(growth, supply=lambda _: self.runs)  # which lets the copy go

    def fit(self, output: int, has_prior: bool) -> Expansion:
        goal, best = self.goal, self.growth.best[output]
        if not has_prior:
            return best
        data = self.runs.points[self.seen], self.runs.y[self.seen, :, output]
        return with_prior(
            best, goal.parameters, *data, goal.time_weights, goal.truncation, goal.max_size
        )

    def misses(self, output: int, has_prior: bool) -> Array:
        """On the other runs: shape (sample, time)."""
        fit, unseen = self.fit(output, has_prior), ~self.seen
        values = Vandermonde(Basis(self.goal.parameters, fit.indices), self.runs.points[unseen])
        return values.times(fit.coefficients) - self.runs.y[unseen, :, output]


def on_fixed_runs(goal: Goal, runs: Runs, groups: Array) -> Growth:
    """`groups` are left out together."""
    whole, fold_of = _Trial(goal, runs, np.ones(len(groups), bool)), fold_of_each(groups, _FOLDS)
    growth, folds = whole.growth, fold_of == np.unique(fold_of)[:, None]
    trials, outputs = _trials(goal, runs, ~folds), range(len(goal.aims))
    fits = [_tested(growth.best[i], trials, i, has_prior=False) for i in outputs]
    affordable = int(_MOST_WORK_WITH_PRIORS / (len(trials) + 1) / work_with_prior(len(groups)))
    missed = sorted(
        (i for i in outputs if fits[i].error > goal.aims[i]), key=lambda i: -fits[i].error
    )
    with_priors = set()
    for i in tracked(missed[:affordable], "fits with a prior"):
        if (tested := _tested(fits[i], trials, i, has_prior=True)).error < fits[i].error:
            fit = replace(whole.fit(i, has_prior=True), misfit=tested.misfit, error=tested.error)
            fits[i] = _pruned(fit, goal.time_weights)
            with_priors.add(i)
    growth.best, errors = dict(enumerate(fits)), np.array([own.error for own in fits])
    if with_priors:
        terms = max(len(own.indices) for own in fits)
        growth.rounds.append(Round(terms, len(groups), "a learnt prior", errors))
    for i in outputs:
        if errors[i] <= goal.aims[i]:
            growth.endings[i] = Ending.REACHED
        elif growth.endings[i] == Ending.REACHED:
            growth.endings[i] = Ending.RUNS
    if len(folds) == _FOLDS and (errors > goal.aims).any():
        parts = folds[:-1].reshape(-1, _FOLDS_OF_A_FEW, len(groups)).any(axis=1)
        few = _trials(goal, runs, parts, enough=np.inf)
        before = np.array([_tested(fits[i], few, i, i in with_priors).error for i in outputs])
        gains = np.log(before + 1e-300) - np.log(errors + 1e-300)
        growth.learning_rates = gains / np.log((_FOLDS - 1) / _FOLDS_OF_A_FEW)
    return growth


def _trials(goal: Goal, runs: Runs, seen: Array, enough: float = _ENOUGH_TESTS) -> list[_Trial]:
    """One for each row of `seen`, until `enough` runs have been left out."""
    trials = []
    needed = np.searchsorted(np.cumsum(np.sum(~seen, axis=1)), enough) + 1
    for own in tracked(seen[:needed], "cross-validation"):
        with silence():
            trials.append(_Trial(goal, runs, own))
    return trials


def _tested(fit: Expansion, trials: list[_Trial], output: int, has_prior: bool) -> Expansion:
    """With the errors that the trials show."""
    squares = sum(np.sum(own.misses(output, has_prior) ** 2, axis=0) for own in trials)
    misfit = squares / np.sum([~own.seen for own in trials])
    error = float(np.sqrt(trials[0].goal.time_weights @ misfit)) / fit.spread
    return replace(fit, misfit=misfit, error=error)


def _pruned(fit: Expansion, time_weights: Array) -> Expansion:
    energies = fit.coefficients[1:] ** 2 @ time_weights
    order = np.argsort(energies, kind="stable")
    matters = np.cumsum(energies[order]) > _NEGLIGIBLE * (time_weights @ fit.misfit)
    kept = np.append(0, 1 + order[matters])
    return replace(fit, indices=fit.indices[kept], coefficients=fit.coefficients[kept])
