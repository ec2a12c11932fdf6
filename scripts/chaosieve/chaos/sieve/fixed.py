"""The search on a fixed set of runs. Its errors come from folds that each repeat all of it."""

from dataclasses import dataclass, replace

import numpy as np

from chaosieve.chaos.selection.validation import fold_of_each
from chaosieve.chaos.sieve.endings import MOST_TERMS, Ending
from chaosieve.chaos.sieve.extrapolation import FitOnRuns, Fold
from chaosieve.chaos.sieve.growth import Expansion, Growth, Round
from chaosieve.chaos.sieve.prior import with_prior, work_with_prior
from chaosieve.chaos.sieve.runs import Runs
from chaosieve.chaos.sieve.search import Goal
from chaosieve.chaos.sieve.taming import with_tails
from chaosieve.model.polynomials.basis import Basis, Vandermonde
from chaosieve.model.polynomials.indices import positions_in, sorted_by_degree
from chaosieve.support.arrays import Array
from chaosieve.support.progress import silence, tracked

_SLACK_FOR_CHOICE = 0.3  # runs that chose a basis flatter it
_FEWEST_RUNS_FOR_A_TERM = 2
_FOLDS, _FOLDS_OF_A_FEW, _ENOUGH_TESTS = 10, 3, 300
_MOST_WORK_WITH_PRIORS = 40.0
_STRAY = 1.5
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

    def misses(self, fit: Expansion, output: int) -> Array:
        """On the other runs: shape (sample, time)."""
        points, y = self.runs.points[~self.seen], self.runs.y[~self.seen, :, output]
        return (
            Vandermonde(Basis(self.goal.parameters, fit.indices), points).times(fit.coefficients)
            - y
        )

    def fold(self, fit: Expansion, output: int) -> Fold:
        points, y, seen = self.runs.points, self.runs.y[:, :, output], self.seen
        basis = Basis(self.goal.parameters, fit.indices)
        on_runs = FitOnRuns(basis, fit.coefficients, points[seen], y[seen])
        return Fold(on_runs, points[~seen], y[~seen])


@dataclass(frozen=True, eq=False)
class _Tested:
    """`error_on_runs` is the error by cross-validation alone, of the fit before any taming."""

    fit: Expansion
    has_prior: bool
    error_on_runs: float


def on_fixed_runs(goal: Goal, runs: Runs, groups: Array) -> Growth:
    """`groups` are left out together."""
    whole, fold_of = _Trial(goal, runs, np.ones(len(groups), bool)), fold_of_each(groups, _FOLDS)
    growth, folds = whole.growth, fold_of == np.unique(fold_of)[:, None]
    trials, outputs = _trials(goal, runs, ~folds), range(len(goal.aims))
    tested = [_tested(whole, trials, i, has_prior=False) for i in outputs]
    affordable = int(_MOST_WORK_WITH_PRIORS / (len(trials) + 1) / work_with_prior(len(groups)))
    missed = [i for i in outputs if tested[i].fit.error > goal.aims[i]]
    missed.sort(key=lambda i: -tested[i].fit.error)
    for i in tracked(missed[:affordable], "fits with a prior"):
        rival = _tested(whole, trials, i, has_prior=True)
        if rival.fit.error < tested[i].fit.error:
            tested[i] = rival
    fits = [test.fit for test in tested]
    growth.best, errors = dict(enumerate(fits)), np.array([fit.error for fit in fits])
    terms = max(len(fit.indices) for fit in fits)
    if any(test.has_prior for test in tested):
        growth.rounds.append(Round(terms, len(groups), "a learnt prior", errors))
    if any(fit.is_tamed for fit in fits):
        growth.rounds.append(Round(terms, len(groups), "taming", errors))
    for i in outputs:
        if errors[i] <= goal.aims[i]:
            growth.endings[i] = Ending.REACHED
        elif growth.endings[i] == Ending.REACHED:
            growth.endings[i] = Ending.RUNS
    if len(folds) == _FOLDS and (errors > goal.aims).any():
        parts = folds[:-1].reshape(-1, _FOLDS_OF_A_FEW, len(groups)).any(axis=1)
        few = _trials(goal, runs, parts, enough=np.inf)
        misfits = [
            _misfit(few, [trial.fit(i, tested[i].has_prior) for trial in few], i) for i in outputs
        ]
        before = np.sqrt(np.dot(misfits, goal.time_weights)) / [fit.spread for fit in fits]
        after = np.array([test.error_on_runs for test in tested])
        gains = np.log(before + 1e-300) - np.log(after + 1e-300)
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


def _tested(whole: _Trial, trials: list[_Trial], output: int, has_prior: bool) -> _Tested:
    """The fit of all runs, with the errors that the trials show, on the runs and beyond.

    With few runs, one search can lose its way where the others do not. If the whole fit lies
    further from the trials' than their error explains, their mean takes its place: that errs no
    more than they do.
    """
    fits, weights = [own.fit(output, has_prior) for own in trials], whole.goal.time_weights
    misfit, fit = _misfit(trials, fits, output), whole.fit(output, has_prior)
    indices = sorted_by_degree(np.concatenate([own.indices for own in (fit, *fits)]))
    mean, distance = np.zeros((len(indices), len(weights))), 0.0
    for own in fits:
        difference = np.zeros_like(mean)
        difference[positions_in(indices, own.indices)] = own.coefficients
        mean += difference / len(fits)
        difference[positions_in(indices, fit.indices)] -= fit.coefficients
        distance += np.sum(difference**2 @ weights) / len(fits)
    if distance > _STRAY**2 * (weights @ misfit):
        fit = replace(fit, indices=indices, coefficients=mean)
    fit = replace(fit, misfit=misfit, error=float(np.sqrt(weights @ misfit)) / fit.spread)
    if has_prior or fit.indices is indices:
        fit = _pruned(fit, weights)
    folds = [trial.fold(trial_fit, output) for trial, trial_fit in zip(trials, fits, strict=True)]
    goal, points, y = whole.goal, whole.runs.points, whole.runs.y[:, :, output]
    return _Tested(with_tails(fit, points, y, folds, goal, goal.aims[output]), has_prior, fit.error)


def _misfit(trials: list[_Trial], fits: list[Expansion], output: int) -> Array:
    misses = [trial.misses(fit, output) for trial, fit in zip(trials, fits, strict=True)]
    return np.mean(np.concatenate(misses) ** 2, axis=0)


def _pruned(fit: Expansion, time_weights: Array) -> Expansion:
    energies = fit.coefficients[1:] ** 2 @ time_weights
    order = np.argsort(energies, kind="stable")
    matters = np.cumsum(energies[order]) > _NEGLIGIBLE * (time_weights @ fit.misfit)
    kept = np.append(0, 1 + order[matters])
    return replace(fit, indices=fit.indices[kept], coefficients=fit.coefficients[kept])
