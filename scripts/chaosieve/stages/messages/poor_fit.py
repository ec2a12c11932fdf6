"""The warning of a study without `accuracy` whose surrogate errs much, and what would help.

All errors are *spread errors*: root-mean-square errors over the output's standard deviation. A
*trial* is a cheap fit of the runs at hand by orthogonal matching pursuit (OMP), perhaps with a
higher degree or more runs than the study used. The *sieve* grows a basis by the errors of its fits.
Such a basis gets no trials: its advice rests on how its error fell with the runs. A basis that
grows by Galerkin norms does get trials.
"""

import logging
from collections.abc import Mapping
from dataclasses import replace

import numpy as np
from xarray import Dataset

from chaosieve.chaos.selection import omp
from chaosieve.chaos.selection.problem import Problem
from chaosieve.chaos.selection.registry import METHODS
from chaosieve.chaos.selection.times import time_quadrature
from chaosieve.chaos.selection.trials import Trial, best_trial
from chaosieve.chaos.sieve.given_basis import fit_with_tail_errors
from chaosieve.chaos.surrogate import LARGE_SPREAD_ERROR
from chaosieve.model.polynomials.basis import Basis
from chaosieve.model.polynomials.statistics import time_weights
from chaosieve.results.variables import names_of, parameters_of
from chaosieve.runs.sampling.structure import related_groups
from chaosieve.stages.messages.cures import advice_on_more_runs, advice_on_truncation
from chaosieve.study.sections import RunSet
from chaosieve.study.settings import Settings
from chaosieve.support.arrays import Array
from chaosieve.support.wording import format_percent, names_with_errors, quote_names

logger = logging.getLogger(__name__)

# The error at which advice aims: well below the one that gives this warning.
_ADVISED_ERROR = LARGE_SPREAD_ERROR / 2
# As a rule of thumb, a trial's settings are worth a rerun if it cuts the error to this share.
_WORTH_A_RERUN = 0.7
# A deviation below this share of the output's largest value may be only the solver's rounding.
_SOLVER_NOISE = 1e-7
# At most so many times stand for the whole run, where a trial's error in the tails is estimated.
_TAIL_TEST_TIMES = 10


def warn_of_poor_fits(
    settings: Settings,
    errors: Array,
    *,
    surrogate: Dataset,
    run_sets: Mapping[RunSet, Dataset],
    grown_basis: Dataset | None,
    run_counts: Array,
) -> None:
    """Logs one warning for all outputs whose `errors` are large, with advice for the worst.

    Args:
        errors: The surrogate's spread error for each output. An unknown one (NaN) gives no warning.
        surrogate: surrogate.nc.
        run_sets: The fitted and any held-out runs, under their sections of the study.
        grown_basis: basis.nc, or None if the study has a fixed degree.
        run_counts: For each output, the runs that gave its statistics; 0 if the surrogate did.
    """
    poor = np.flatnonzero(errors > LARGE_SPREAD_ERROR).tolist()
    if not poor:
        return
    poor.sort(key=lambda output: -errors[output])
    worst = poor[0]

    if grown_basis is not None and settings.is_sieved:
        rounds = grown_basis.isel(output=worst)
        advice = f"{advice_on_more_runs(settings, rounds, errors[worst], _ADVISED_ERROR)}."
    else:
        # If the study fixes no degree, the trials start from the highest in the surrogate's basis.
        advice = _advice_from_trials(
            settings,
            _runs_for_trials(settings, run_sets, worst),
            fitted_count=run_sets["sampling"].sizes["sample"],
            degree=settings.basis.degree or int(surrogate["multi_index"].sum("parameter").max()),
            error=errors[worst],
        )
    # No degree and no runs supply the terms that `interactions` cuts, and `hyperbolic` delays them.
    advice = advice_on_truncation(settings) or advice
    outputs = names_of(surrogate, "output")
    if len(poor) > 1:
        advice = f"For {quote_names([outputs[worst]])}: {advice[0].lower()}{advice[1:]}"

    if run_counts[poor].all():
        sequel = f". The mean, deviation and bands come from {run_counts.max()} true runs instead."
    else:
        sequel = ", and so are its mean, deviation and bands."
    logger.warning(
        "The surrogate has a large spread error for %s, so its predictions and Sobol shares are "
        "rough%s %s",
        names_with_errors({outputs[output]: errors[output] for output in poor}),
        sequel,
        advice,
    )


def _runs_for_trials(
    settings: Settings, run_sets: Mapping[RunSet, Dataset], output: int
) -> Problem:
    """One output's fitted runs, followed by the held-out ones if no points come from a file.

    The held-out runs stand for those that a higher `sampling.count` would add. The problem's basis
    and its `max_terms` are placeholders, which each trial replaces.
    """
    samples = run_sets["sampling"]
    has_given_points = any(settings.runs(section).points for section in run_sets)
    pooled = [samples] if has_given_points else list(run_sets.values())
    return Problem(
        Basis.of_degree(parameters_of(samples), 1),
        points=np.concatenate([runs["parameters"].values for runs in pooled]),
        y=np.concatenate([runs["y"].values[:, :, output] for runs in pooled]),
        max_terms=1,
        time_weights=time_weights(samples["time"].values),
    )


def _advice_from_trials(
    settings: Settings, runs: Problem, *, fitted_count: int, degree: int, error: float
) -> str:
    """Sentences with the settings that did clearly better in a trial, or else with likely causes.

    The study fitted the first `fitted_count` of the `runs`, at this `degree` and with this `error`.
    """
    variation = runs.y.std(axis=0).max() / np.abs(runs.y).max()
    if variation < _SOLVER_NOISE:
        return (
            f"It varies by only {variation:.0e} of its size, which may be the rounding of the "
            "runs. Check that the parameters act on it."
        )

    # Runs of one group are left out together, as points from a file may be related.
    groups = related_groups(runs.points) if settings.sampling.points else np.arange(len(runs.y))
    trial = best_trial(runs, groups, fitted=fitted_count, lowest=degree, target=_ADVISED_ERROR)
    worthwhile_error = _WORTH_A_RERUN * error
    has_tails = settings.has_untested_tails(runs.basis.parameters)  # black box or unbounded law
    if trial and has_tails and trial.error <= worthwhile_error:
        trial = _with_tail_error(trial, runs, groups, settings.selection.terms)
    if trial and trial.error <= worthwhile_error:
        keys = _keys_to_set(settings, trial, fitted_count)
        if keys:
            reached = format_percent(trial.error)
            return f"A trial on the same runs reached {reached}: set {', '.join(keys)}."

    more_runs = "add runs" if settings.sampling.points else "raise `sampling.count`"
    easier_study = "narrow the distributions"
    if runs.y.shape[1] > 1:
        easier_study = f"fit a shorter time or {easier_study}"
    return (
        "No higher degree did much better in a trial: the runs are too few, or they drift out of "
        f"phase or jump, which polynomials cannot follow. For a better surrogate, {more_runs}, or "
        f"{easier_study}."
    )


def _with_tail_error(trial: Trial, runs: Problem, groups: Array, max_terms: int) -> Trial:
    """The trial with the error that plain OMP with its settings would state, if that is larger.

    A rerun also counts the error beyond the outermost runs, where a high degree can blow up.
    `max_terms` is the study's limit, which that rerun keeps unless the trial needs more.
    """
    # Zero at all but a few times, which are drawn by importance. No evenly spread times are added.
    weights = time_quadrature(runs, _TAIL_TEST_TIMES, even=np.empty(0, dtype=int))
    basis = Basis.of_degree(runs.basis.parameters, trial.degree)
    terms = min(max(trial.terms, max_terms), len(basis), trial.samples)
    problem = replace(runs, basis=basis, max_terms=terms, time_weights=weights)
    problem = problem.subset(samples=np.arange(trial.samples), times=np.flatnonzero(weights))
    rerun = fit_with_tail_errors(omp.fit, problem, METHODS["omp"].folds, groups[: trial.samples])
    return replace(trial, error=max(trial.error, rerun.least_error))  # over the numbers of terms


def _keys_to_set(settings: Settings, trial: Trial, fitted_count: int) -> list[str]:
    """The keys, with their values, that would give the study the trial's settings."""
    keys = []
    if trial.degree != settings.basis.degree:
        keys.append(f"`basis: {{degree: {trial.degree}}}`")
    if trial.samples > fitted_count:
        keys.append(f"`sampling.count: {trial.samples}`")
    if trial.terms > settings.selection.terms:
        keys.append(f"`selection.max_terms: {trial.terms}`")
    if "omp" not in settings.selection.methods:
        keys.append("`selection.methods: [omp]`")
    return keys
