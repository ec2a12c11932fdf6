"""The comparison of all methods, and the surrogate that the best of them gives."""

import logging
from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np
import xarray

from chaosieve.arrays import Array
from chaosieve.polynomials.basis import Basis, Vandermonde
from chaosieve.results.expansion import expansion_dataset
from chaosieve.results.fits import estimate_of, fit_of
from chaosieve.results.variables import dataset, names_of
from chaosieve.selection.comparison import holdout_error, measure, overlap
from chaosieve.selection.paths import q_term_form
from chaosieve.selection.problem import Problem
from chaosieve.surrogate import Choice, Surrogate, choose

logger = logging.getLogger(__name__)
_QUANTILES = (0.025, 0.25, 0.5, 0.75, 0.975)
_QUANTILE_SAMPLES = 4000
_NEAR_THE_FLOOR = 2.0
_SOLVER_ACCURACY = 1e-7


def comparison_dataset(
    fits: Mapping[str, xarray.Dataset], problems: Iterable[Problem], holdout: xarray.Dataset | None
) -> xarray.Dataset:
    first = next(iter(fits.values()))
    outputs = names_of(first, "output")
    measured = []
    for output, problem in enumerate(problems):
        fresh = None
        if holdout is not None:
            vandermonde = Vandermonde(problem.basis, holdout["parameters"].values)
            fresh = vandermonde, holdout["y"].values[:, :, output]
        measured.append(_measure_output(fits, output, problem, fresh))
        _warn_of_the_floor(measured[-1], outputs[output])
    variables = {name: np.stack([own[name] for own in measured], axis=-1) for name in measured[0]}
    degrees = np.arange(variables["degree_share"].shape[2])
    coordinates = {
        "method": list(fits),
        "q": first["q"].values,
        "degree": degrees,
        "output": outputs,
    }
    return dataset(coordinates, variables)


def surrogate_dataset(
    fits: Mapping[str, xarray.Dataset], problems: Iterable[Problem]
) -> xarray.Dataset:
    first = next(iter(fits.values()))
    times, outputs = first["time"].values, tuple(names_of(first, "output"))
    choices, expansions = [], []
    for output, problem in enumerate(problems):
        choices.append(choice := _choice(fits, output))
        fit = fit_of(fits[choice.method], output)
        expansions.append(
            fit.expansion if choice.q is None else q_term_form(fit, problem, choice.q)
        )
    coefficients = np.stack([np.asarray(own) for own in expansions], axis=-1)
    used = np.asarray(coefficients.any(axis=(1, 2)))
    used[0] = True
    basis, coefficients = (
        Basis(problem.basis.parameters, problem.basis.indices[used]),
        coefficients[used],
    )
    errors = np.array([choice.estimated_error for choice in choices])
    surrogate = Surrogate(basis, coefficients, times, outputs, errors)
    variables = {
        "chosen_method": [choice.method for choice in choices],
        "terms": np.count_nonzero(coefficients, axis=0).max(axis=0),
        "estimated_error": errors,
        "quantiles": surrogate.quantiles(_QUANTILES, _QUANTILE_SAMPLES),
    }
    described = dataset({"quantile": _QUANTILES}, variables)
    return expansion_dataset(basis, coefficients, times, outputs).assign(described.data_vars)


def _choice(fits: Mapping[str, xarray.Dataset], output: int) -> Choice:
    return choose({method: estimate_of(result, output) for method, result in fits.items()})


def _measure_output(
    results: Mapping[str, xarray.Dataset],
    output: int,
    problem: Problem,
    fresh: tuple[Vandermonde, Array] | None,
) -> dict[str, Any]:
    fits = {method: fit_of(result, output) for method, result in results.items()}
    each = {method: measure(fit, problem, fresh) for method, fit in fits.items()}
    for method, own in each.items():
        own["cv_error"], whole = estimate_of(results[method], output)
        own["cv_error_all_terms"] = np.array(whole)
    measured: dict[str, Any] = {name: [other[name] for other in each.values()] for name in own}
    if "frequency" in fits:
        measured["condition"] = results["frequency"]["condition"].values[:, output]
        if "omp" in fits:
            measured["overlap"] = overlap(fits["frequency"].order, fits["omp"].order)
    if fresh:
        choice = _choice(results, output)
        chosen = each[choice.method]
        measured["surrogate_holdout_error"] = (
            chosen["holdout_error"][choice.q - 1] if choice.q else chosen["holdout_error_all_terms"]
        )
        if problem.galerkin is not None:
            measured["galerkin_holdout_error"] = holdout_error(problem.galerkin, *fresh)
    return measured


def _warn_of_the_floor(measured: Mapping[str, Any], output: str) -> None:
    floor = measured.get("galerkin_holdout_error", 0.0)
    if floor > _SOLVER_ACCURACY and np.min(measured["holdout_error"]) < _NEAR_THE_FLOOR * floor:
        logger.warning(
            "The basis limits the fit of '%s': the Galerkin solution itself is %.2g%% from the "
            "true model. Raise `basis.degree`, or use `basis.adaptive` with a larger `max_size`.",
            output,
            100 * floor,
        )
