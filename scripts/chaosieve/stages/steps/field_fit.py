"""The sieve's three results for a field, and the surrogate that comes of them."""

import numpy as np
from xarray import Dataset

from chaosieve.chaos.field.growth import FieldFit, sieve_field
from chaosieve.chaos.field.modes import Modes, find_modes
from chaosieve.chaos.field.readings import Readings
from chaosieve.chaos.sieve.goal import Goal
from chaosieve.model.polynomials.basis import Basis
from chaosieve.model.polynomials.indices import positions_in, sorted_by_degree
from chaosieve.results.expansion import surrogate_of
from chaosieve.results.variables import labelled_dataset, with_basis, with_parameters
from chaosieve.study.settings import Settings


def fit_field(
    to_run: Settings, readings: Readings, goal: Goal, aim: float
) -> tuple[Dataset, Dataset, Dataset]:
    """The content of sieve.nc, basis.nc and samples.nc, which has the points but no outputs.

    `aim` is the spread error that is good enough. The `goal`'s aims leave room in it for the error
    of the model of `to_run`.
    """
    modes = find_modes(readings, goal.parameters, goal.time_weights, aim, to_run.seed)
    fit = sieve_field(goal, readings, modes, to_run.seed, to_run.sampling.design)
    basis = Basis(goal.parameters, sorted_by_degree(fit.basis.indices))
    outputs = to_run.model.outputs
    coordinates = {"time": to_run.grid.times, "output": outputs}

    expansion = labelled_dataset(coordinates, _factors(fit, modes, readings, basis) | {"aim": aim})
    of_rounds = {
        "round_terms": [record.terms for record in fit.rounds],
        "round_runs": [record.runs for record in fit.rounds],
        "round_guide": [record.guide for record in fit.rounds],
        "round_spread_error": [record.errors for record in fit.rounds],
        "ending": [str(ending) for ending in fit.endings],
    }
    rounds = labelled_dataset(
        {"round": 1 + np.arange(len(fit.rounds)), "output": outputs}, of_rounds
    )
    of_runs = {
        "parameters": fit.runs.points,
        "weight": fit.runs.weights,
        "failed_parameters": fit.runs.failed_points,
        "failed_weight": fit.runs.failed_weights,
    }
    samples = with_parameters(labelled_dataset(coordinates, of_runs), goal.parameters)
    return with_basis(expansion, basis), with_basis(rounds, basis), samples


def _factors(fit: FieldFit, modes: Modes, readings: Readings, basis: Basis) -> dict[str, object]:
    """The variables of the fit, with its polynomials in the order of `basis`."""
    coefficients = fit.coefficients[positions_in(fit.basis.indices, basis.indices)]
    output_modes = modes.output_modes
    mean = readings.outputs(modes.centre) + modes.time_modes.T @ (coefficients[0] @ output_modes)
    coefficients[0] = 0.0
    return {
        "expected_value": mean,
        "mode_coefficients": coefficients,
        "time_modes": modes.time_modes,
        "output_modes": output_modes,
        "least_spread": modes.least_spreads,
        "estimated_spread_error": fit.errors,
    }


def field_surrogate(fit: Dataset) -> Dataset:
    """The content of surrogate.nc, from a field's sieve.nc."""
    output_count = fit.sizes["output"]
    variables = {
        "standard_deviation": surrogate_of(fit).standard_deviation(),
        "chosen_method": ["sieve"] * output_count,
        "terms": np.full(output_count, fit.sizes["basis"]),
    }
    return fit.drop_vars("aim").assign(labelled_dataset({}, variables).data_vars)
