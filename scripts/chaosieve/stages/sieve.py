"""The stage `sieve_basis`: a basis that grows in rounds, until its fit of the runs is accurate.

It does the jobs of `grow_basis`, `simulate_samples` and `select_basis` at once. It serves a study
with `accuracy`, and one with an adaptive basis but no Hardy norms to grow it by.

All errors are *spread errors*: root-mean-square errors over the output's standard deviation. The
*aim* is the cross-validated error at which a fit is good enough. `to_run` is the `settings` with
the model that makes the runs: the reduced one if there is one.
"""

from typing import NamedTuple

import numpy as np
from xarray import Dataset

from chaosieve.chaos.sieve.added_runs import sieve_with_added_runs
from chaosieve.chaos.sieve.expansion import Expansion, latest_accurate_time
from chaosieve.chaos.sieve.fixed_runs import sieve_on_fixed_runs
from chaosieve.chaos.sieve.forms import truncated_forms
from chaosieve.chaos.sieve.goal import Goal, aim_for_accuracy
from chaosieve.chaos.sieve.growth import Growth
from chaosieve.chaos.sieve.norm_guide import NormGuide
from chaosieve.chaos.sieve.runs import Runs
from chaosieve.model.polynomials.basis import Basis, Parameters
from chaosieve.model.polynomials.indices import downward_closure, sorted_by_degree
from chaosieve.model.polynomials.statistics import time_weights
from chaosieve.results.fits import fit_dataset
from chaosieve.results.variables import labelled_dataset, names_of, with_basis, with_parameters
from chaosieve.runs.sampling.simulation import FULL_MATRICES_UP_TO
from chaosieve.stages.samples import simulate_samples
from chaosieve.stages.shared.field_readings import field_readings, fresh_run_count
from chaosieve.stages.shared.given_points import check_cross_validation, validation_groups
from chaosieve.stages.shared.reduced_model import with_reduced_model
from chaosieve.stages.shared.source import source_of_runs
from chaosieve.stages.steps.field_fit import fit_field
from chaosieve.study.settings import Settings
from chaosieve.support.arrays import Array

# However much a reduced model errs, the fit to its runs is left this share of the aim. It is a rule
# of thumb: a closer fit would cost many terms, and hardly lower the sum of the two errors.
_LEAST_SHARE_OF_THE_AIM = 0.5
# A grown basis has no set degree, so as a rule of thumb points from a file are checked for this
# degree. Each parameter then needs six distinct values (fewer among very few points), and the
# points must not lie along the axes. Otherwise the study warns, and distrusts cross-validation.
_DEGREE_TO_VALIDATE = 3


class SieveResults(NamedTuple):
    """The sieve's three results, in the order of its rule's outputs.

    Attributes:
        fit: sieve.nc, in the form of any selection method's result.
        basis: basis.nc, with the record of each round and why growth ended.
        samples: samples.nc, the runs that were fitted.
    """

    fit: Dataset
    basis: Dataset
    samples: Dataset


def sieve_basis(settings: Settings, reduced: Dataset | None) -> SieveResults:
    """The content of sieve.nc, basis.nc and samples.nc.

    `reduced` is reduced.nc, which only a large model has. If it holds a model, that one is run.
    Runs are added as the basis grows, unless the study fixes their number or their points.
    """
    to_run = with_reduced_model(settings, reduced)
    model_errors = np.zeros(1)  # a single value stands for all outputs
    if reduced is not None and to_run is not settings:
        model_errors = reduced["reduced_spread_error"].values

    if settings.basis.of_a_field:
        return _sieve_a_field(settings, to_run, model_errors)

    aim = _aim(settings, to_run.model.parameters)
    fit_aims = _fit_aims(aim, model_errors)
    if settings.sampling.count or settings.sampling.points:
        growth, samples = _grow_on_fixed_runs(to_run, fit_aims)
    else:
        growth, samples = _grow_with_added_runs(settings, to_run, fit_aims)

    basis = _common_basis(settings, growth)
    fit = _fit_dataset(settings, growth, samples, basis, aim=aim, model_errors=model_errors)
    rounds = _rounds_dataset(growth, samples, aim)
    return SieveResults(with_basis(fit, basis), with_basis(rounds, basis), samples)


def _sieve_a_field(settings: Settings, to_run: Settings, model_errors: Array) -> SieveResults:
    """The results for a field, whose fit is tested on more fresh runs than holdout.nc has."""
    assert settings.accuracy is not None
    model = to_run.model
    readings = field_readings(settings, to_run)
    aim = aim_for_accuracy(settings.accuracy, fresh_run_count(readings), model.parameters)
    # No fit can save an output at which the model itself misses the aim.
    model_errors = np.where(model_errors < aim, model_errors, 0.0)
    goal = _goal(to_run, _fit_aims(aim, model_errors), settings.grid.times, len(model.outputs))
    return SieveResults(*fit_field(to_run, readings, goal, aim))


def _fit_aims(aim: float, model_errors: Array) -> Array:
    """What is left of the `aim` for a fit: its error and that of the model add in squares."""
    least_square = aim**2 * _LEAST_SHARE_OF_THE_AIM**2
    return np.sqrt(np.maximum(aim**2 - model_errors**2, least_square))


def _aim(settings: Settings, parameters: Parameters) -> float:
    """An aim far enough below `accuracy` that the held-out runs should confirm the accuracy.

    Exactly one of `accuracy` and `basis.tolerance` is set, so the `or 0` below never applies. A
    tolerance is itself the aim.
    """
    if settings.basis.tolerance:
        return settings.basis.tolerance
    held_out_count = settings.validation.reduced_count or settings.validation.count
    if held_out_count is None:  # they come from a file and may be few, so leave the widest margin
        held_out_count = 1
    return aim_for_accuracy(settings.accuracy or 0, held_out_count, parameters)


def _goal(to_run: Settings, aims: Array, times: Array, output_count: int) -> Goal:
    """The `aims`, repeated if one stands for all outputs, with the study's limits on the basis."""
    return Goal(
        to_run.model.parameters,
        time_weights=time_weights(times),
        aims=np.resize(aims, output_count),
        truncation=to_run.basis.truncation,
        max_size=to_run.basis.max_size,
        max_terms=to_run.selection.max_terms,
    )


def _grow_on_fixed_runs(to_run: Settings, aims: Array) -> tuple[Growth, Dataset]:
    """The finished growth on the runs that `sampling` describes, and those runs as samples.nc."""
    samples = simulate_samples(to_run, "sampling")
    runs = Runs.equally_weighted(samples["parameters"].values, samples["y"].values)
    groups = validation_groups(to_run, runs.points)
    if groups is None:
        groups = np.arange(len(runs.y))  # each run may be left out alone
    goal = _goal(to_run, aims, samples["time"].values, samples.sizes["output"])
    return sieve_on_fixed_runs(goal, runs, groups), samples


def _grow_with_added_runs(
    settings: Settings, to_run: Settings, aims: Array
) -> tuple[Growth, Dataset]:
    """The finished growth with new runs in each round, and all those runs as samples.nc."""
    model = to_run.model
    source = source_of_runs(settings, to_run)
    assert source is not None
    guide = _norm_guide(settings, to_run)
    times = settings.grid.times
    design = settings.sampling.design
    goal = _goal(to_run, aims, times, len(model.outputs))
    growth, runs = sieve_with_added_runs(goal, source, settings.seed, design, guide)

    # A named design follows the laws. Other points suit the basis, and need importance weights.
    variables = {
        "parameters": runs.points,
        "y": runs.y,
        "weight": None if design else runs.weights,
        "failed_parameters": runs.failed_points,
        "failed_weight": None if design else runs.failed_weights,
    }
    samples = labelled_dataset({"time": times, "output": model.outputs}, variables)
    return growth, with_parameters(samples, model.parameters)


def _norm_guide(settings: Settings, to_run: Settings) -> NormGuide | None:
    """What ranks new polynomials by their Hardy norms; None where those cannot or may not serve."""
    system = to_run.model.system
    # As a rule of thumb, the norms are worth their solves only for a small or a reduced model.
    if system is None or system.states > FULL_MATRICES_UP_TO:
        return None
    # No norm sees the response to a level that an input has held since before the start.
    has_held_level = any(signal.steady_level for signal in settings.signals)
    if has_held_level or settings.galerkin is False:  # None, the default, allows the norms
        return None
    return NormGuide(system, settings.signals, settings.grid)


def _best_expansions(growth: Growth) -> list[Expansion]:
    """For each output in order, the fit that the finished growth has settled on."""
    return [growth.best[output] for output in range(len(growth.best))]


def _common_basis(settings: Settings, growth: Growth) -> Basis:
    """All polynomials of any output's best fit; for a Galerkin system, all below them too."""
    indices = np.concatenate([expansion.indices for expansion in _best_expansions(growth)])
    if settings.galerkin:
        # The Galerkin system reaches a polynomial only through those of lower degree.
        return Basis(growth.parameters, downward_closure(indices))
    return Basis(growth.parameters, sorted_by_degree(indices))


def _fit_dataset(
    settings: Settings,
    growth: Growth,
    samples: Dataset,
    basis: Basis,
    *,
    aim: float,
    model_errors: Array,
) -> Dataset:
    """Each output's best fit, cut to q terms for each q, and the errors of those cuts.

    A cut keeps the constant and the largest other terms. Its spread error includes the
    `model_errors` of a reduced model that was run.

    `estimates_hold` is false if points from a file hide the error from cross-validation. An
    output's `tail_error` is its spread error beyond the outermost runs, which is estimated only on
    fixed runs and is 0 otherwise.
    """
    expansions = _best_expansions(growth)
    most_terms = max(len(expansion.indices) for expansion in expansions)
    if settings.selection.max_terms:
        most_terms = min(most_terms, settings.selection.max_terms)

    fits = []
    estimates = []
    model_errors = np.resize(model_errors, len(expansions))
    for expansion, model_error in zip(expansions, model_errors, strict=True):
        fit, errors = truncated_forms(
            expansion, basis, growth.time_weights, count=most_terms, model_error=model_error
        )
        fits.append(fit)
        estimates.append(errors)

    result = fit_dataset(
        fits,
        estimates,
        estimates_hold=check_cross_validation(settings, samples, _DEGREE_TO_VALIDATE),
        times=samples["time"].values,
        outputs=names_of(samples, "output"),
    )
    variables = {"aim": aim, "tail_error": [expansion.tail_error for expansion in expansions]}
    return result.assign(labelled_dataset({}, variables).data_vars)


def _rounds_dataset(growth: Growth, samples: Dataset, aim: float) -> Dataset:
    """The record of each round; and for each output, what the advice after a miss needs to know."""
    times = samples["time"].values
    outputs = names_of(samples, "output")
    variables = {
        "round_terms": [record.terms for record in growth.rounds],
        "round_runs": [record.runs for record in growth.rounds],
        "round_guide": [record.guide for record in growth.rounds],
        "round_spread_error": [record.errors for record in growth.rounds],
        "ending": [str(growth.endings[output]) for output in range(len(outputs))],
        "learning_rate": growth.learning_rates,
        "holds_until": [
            latest_accurate_time(expansion, times, growth.time_weights, aim)
            for expansion in _best_expansions(growth)
        ],
    }
    coordinates = {"round": 1 + np.arange(len(growth.rounds)), "output": outputs}
    return labelled_dataset(coordinates, variables)
