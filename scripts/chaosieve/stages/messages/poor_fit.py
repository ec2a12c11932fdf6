"""What to tell a user whose surrogate misses much of the spread."""

from dataclasses import replace

import numpy as np

from chaosieve.chaos.selection import omp
from chaosieve.chaos.selection.problem import Problem
from chaosieve.chaos.selection.registry import METHODS
from chaosieve.chaos.selection.times import time_quadrature
from chaosieve.chaos.selection.trials import Trial, best_trial
from chaosieve.chaos.sieve.given_basis import fit_with_tail_errors
from chaosieve.chaos.surrogate import LARGE_SPREAD_ERROR
from chaosieve.model.polynomials.basis import Basis
from chaosieve.runs.sampling.structure import related_groups
from chaosieve.study.settings import Settings
from chaosieve.support.arrays import Array
from chaosieve.support.wording import format_percent

_WORTH_A_RERUN = 0.7
_SOLVER_NOISE = 1e-7
# Times that stand for the whole run where a trial's tails are tested.
_TIMES = 10


def advice(runs: Problem, fitted: int, degree: int, error: float, settings: Settings) -> str:
    """Only settings that have done better in a trial are advised.

    `runs` holds one output in the `fitted` samples, and then in any runs that could join them.
    """
    variation = runs.y.std(axis=0).max() / np.abs(runs.y).max()
    if variation < _SOLVER_NOISE:
        return (
            f"It varies by only {variation:.0e} of its size, which may be the rounding of the "
            "runs. Check that the parameters act on it."
        )
    given = settings.sampling.points
    groups = related_groups(runs.points) if given else np.arange(len(runs.y))
    trial = best_trial(runs, groups, fitted, degree, LARGE_SPREAD_ERROR / 2)
    has_tails = settings.has_untested_tails(runs.basis.parameters)
    if trial and has_tails and trial.error <= _WORTH_A_RERUN * error:
        trial = _with_tail_error(trial, runs, groups, settings.selection.terms)
    if trial and trial.error <= _WORTH_A_RERUN * error and (keys := _keys(trial, fitted, settings)):
        reached = format_percent(trial.error)
        return f"A trial on the same runs reached {reached}: set {', '.join(keys)}."
    more = "add runs" if given else "raise `sampling.count`"
    shorter = "narrow the distributions"
    if runs.y.shape[1] > 1:
        shorter = f"fit a shorter time or {shorter}"
    return (
        "No higher degree did much better in a trial: the runs are too few, or they drift out of "
        f"phase or jump, which polynomials cannot follow. For a better surrogate, {more}, or "
        f"{shorter}."
    )


def _with_tail_error(trial: Trial, runs: Problem, groups: Array, max_terms: int) -> Trial:
    """The trial with the error that a rerun would state, tails included, if that is larger."""
    weights = time_quadrature(runs, _TIMES, np.empty(0, dtype=int))
    basis = Basis.of_degree(runs.basis.parameters, trial.degree)
    terms = min(max(trial.terms, max_terms), len(basis), trial.samples)
    problem = replace(runs, basis=basis, max_terms=terms, time_weights=weights)
    problem = problem.subset(np.arange(trial.samples), np.flatnonzero(weights))
    tested = fit_with_tail_errors(omp.fit, problem, METHODS["omp"].folds, groups[: trial.samples])
    return replace(trial, error=max(trial.error, tested.least_error))


def _keys(trial: Trial, fitted: int, settings: Settings) -> list[str]:
    changes = {
        f"basis: {{degree: {trial.degree}}}": trial.degree != settings.basis.degree,
        f"sampling.count: {trial.samples}": trial.samples > fitted,
        f"selection.max_terms: {trial.terms}": trial.terms > settings.selection.terms,
        "selection.methods: [omp]": "omp" not in settings.selection.methods,
    }
    return [f"`{key}`" for key, changed in changes.items() if changed]
