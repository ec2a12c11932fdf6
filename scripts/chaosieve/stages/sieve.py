"""The basis, the runs and the fit of a study with `accuracy`, or that adapts without norms."""

import numpy as np
from xarray import Dataset

from chaosieve.chaos.sieve.added_runs import sieve_with_added_runs
from chaosieve.chaos.sieve.expansion import latest_accurate_time
from chaosieve.chaos.sieve.fixed_runs import sieve_on_fixed_runs
from chaosieve.chaos.sieve.forms import truncated_forms
from chaosieve.chaos.sieve.goal import Goal, aim_for_accuracy
from chaosieve.chaos.sieve.growth import Growth
from chaosieve.chaos.sieve.norm_guide import NormGuide
from chaosieve.chaos.sieve.runs import Runs
from chaosieve.model.polynomials.basis import Basis
from chaosieve.model.polynomials.indices import downward_closure, sorted_by_degree
from chaosieve.model.polynomials.statistics import time_weights
from chaosieve.results.fits import fit_dataset
from chaosieve.results.variables import labelled_dataset, names_of, with_basis, with_parameters
from chaosieve.runs.sampling.simulation import FULL_MATRICES_UP_TO
from chaosieve.stages.reduction import on_reduced, source_of
from chaosieve.stages.samples import simulate_samples
from chaosieve.stages.selection import estimates_hold, groups_of
from chaosieve.study.settings import Settings


def sieve(settings: Settings, reduced: Dataset | None) -> tuple[Dataset, Dataset, Dataset]:
    """The content of sieve.nc, basis.nc and samples.nc."""
    small, fresh_runs = on_reduced(settings, reduced), settings.validation.count
    aim = settings.basis.tolerance or aim_for_accuracy(
        settings.accuracy or 0, 1 if fresh_runs is None else fresh_runs, small.model.parameters
    )
    model_errors = np.zeros(1)
    if reduced is not None and small is not settings:
        model_errors = reduced["reduced_spread_error"].values
    growth, samples = _grown(
        settings, small, np.sqrt(np.maximum(aim**2 - model_errors**2, aim**2 / 4))
    )

    times, outputs = samples["time"].values, names_of(samples, "output")
    expansions, weights = [growth.best[i] for i in range(len(outputs))], growth.time_weights
    # The Galerkin system reaches a polynomial through those of lower degree.
    completed = downward_closure if settings.galerkin else sorted_by_degree
    basis = Basis(growth.parameters, completed(np.concatenate([e.indices for e in expansions])))
    count = max(len(own.indices) for own in expansions)
    count = min(count, settings.selection.max_terms or count)
    fits, estimates = zip(
        *(
            truncated_forms(own, basis, weights, count, error)
            for own, error in zip(expansions, np.resize(model_errors, len(outputs)), strict=True)
        ),
        strict=True,
    )
    fit = fit_dataset(fits, estimates, estimates_hold(settings, samples, 3), times, outputs)
    history = {
        "round_terms": [own.terms for own in growth.rounds],
        "round_runs": [own.runs for own in growth.rounds],
        "round_guide": [own.guide for own in growth.rounds],
        "round_spread_error": [own.errors for own in growth.rounds],
        "ending": [str(growth.endings[i]) for i in range(len(outputs))],
        "learning_rate": growth.learning_rates,
        "holds_until": [latest_accurate_time(own, times, weights, aim) for own in expansions],
    }
    rounds = labelled_dataset(
        {"round": 1 + np.arange(len(growth.rounds)), "output": outputs}, history
    )
    tail_errors = [expansion.tail_error for expansion in expansions]
    fit = fit.assign(labelled_dataset({}, {"aim": aim, "tail_error": tail_errors}).data_vars)
    return with_basis(fit, basis), with_basis(rounds, basis), samples


def _grown(settings: Settings, small: Settings, aims: np.ndarray) -> tuple[Growth, Dataset]:
    parameters = small.model.parameters

    def goal(times: np.ndarray, outputs: int) -> Goal:
        limits = settings.basis.max_size, settings.selection.max_terms
        return Goal(
            parameters,
            time_weights(times),
            np.resize(aims, outputs),
            settings.basis.truncation,
            *limits,
        )

    if settings.sampling.count or settings.sampling.points:
        samples = simulate_samples(small, "sampling")
        runs = Runs.equally_weighted(samples["parameters"].values, samples["y"].values)
        groups = groups_of(settings, runs.points)
        own = goal(samples["time"].values, samples.sizes["output"])
        return sieve_on_fixed_runs(
            own, runs, np.arange(len(runs.y)) if groups is None else groups
        ), samples

    source, system, guide = source_of(settings, small), small.model.system, None
    assert source is not None
    is_small = system and system.states <= FULL_MATRICES_UP_TO
    is_held = any(signal.steady_level for signal in settings.signals)  # which no norm sees
    if system and is_small and not is_held and settings.galerkin is not False:
        guide = NormGuide(system, settings.signals, settings.grid)
    times, design = settings.grid.times, settings.sampling.design
    growth, runs = sieve_with_added_runs(
        goal(times, source.shape[1]), source, settings.seed, design, guide
    )
    variables = {
        "parameters": runs.points,
        "y": runs.y,
        "weight": None if design else runs.weights,
        "failed_parameters": runs.failed_points,
        "failed_weight": None if design else runs.failed_weights,
    }
    samples = labelled_dataset({"time": times, "output": small.model.outputs}, variables)
    return growth, with_parameters(samples, parameters)
