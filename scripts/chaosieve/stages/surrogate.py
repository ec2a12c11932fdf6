"""The surrogate: the best of all fits by cross-validation."""

from collections.abc import Mapping

import numpy as np
import xarray

from chaosieve.chaos.selection.forms import q_term_form
from chaosieve.chaos.selection.sobol_shares import leading_pairs, sobol_intervals
from chaosieve.model.polynomials.basis import Basis
from chaosieve.model.polynomials.statistics import QUANTILES, time_weights
from chaosieve.results.expansion import expansion_dataset, surrogate_of
from chaosieve.results.fits import best_form_among, cv_errors_of, fit_of
from chaosieve.results.variables import basis_of, labelled_dataset, names_of
from chaosieve.stages.shared.problems import problems_of
from chaosieve.study.settings import Settings

_MOST_PAIRS = 20


def build_surrogate(
    settings: Settings, samples: xarray.Dataset, fits: Mapping[str, xarray.Dataset]
) -> xarray.Dataset:
    result = best_fit(settings, samples, fits)
    # The sampling error of 4000 random points would pass a usual accuracy.
    count, design = (8192, "sobol") if settings.accuracy else (4000, "random")
    quantiles = surrogate_of(result).quantiles(QUANTILES, count, design=design)
    result = result.assign(
        labelled_dataset({"quantile": QUANTILES}, {"quantiles": quantiles}).data_vars
    )
    return result.assign(_shares(result, samples).data_vars)


def _shares(surrogate: xarray.Dataset, samples: xarray.Dataset) -> xarray.Dataset:
    basis, names = basis_of(surrogate), names_of(surrogate, "parameter")
    roots, points = np.sqrt(time_weights(surrogate["time"].values)), samples["parameters"].values
    coefficients = np.moveaxis(surrogate["coefficients"].values, 2, 0) * roots
    weights = samples["weight"].values if "weight" in samples else np.ones(len(points))
    bounds = np.stack(
        [
            sobol_intervals(
                basis, coefficients[i], points, samples["y"].values[..., i] * roots, weights, error
            )
            for i, error in enumerate(surrogate["estimated_spread_error"].values)
        ],
        axis=-1,
    )
    variables = {
        f"sobol_{kind}_{end}": bounds[i, j]
        for i, kind in enumerate(("first", "total"))
        for j, end in enumerate(("lower", "upper"))
    }
    pairs, shares = leading_pairs(basis.indices, np.sum(coefficients**2, axis=2).T, _MOST_PAIRS)
    if not len(pairs):
        return labelled_dataset({}, variables)
    labels = [f"{names[i]} {names[j]}" for i, j in pairs]
    return labelled_dataset({"pair": labels}, variables | {"sobol_second": shares})


def best_fit(
    settings: Settings, samples: xarray.Dataset, fits: Mapping[str, xarray.Dataset]
) -> xarray.Dataset:
    fits = {name: fits[name] for name in settings.selection.methods}  # the first wins a tie
    first = next(iter(fits.values()))
    problems = problems_of(settings, samples, basis_of(first))
    methods, expansions, relative, spread = [], [], [], []
    for output, problem in enumerate(problems):
        choice = best_form_among(fits, output)
        fit, errors = fit_of(fits[choice.method], output), cv_errors_of(fits[choice.method], output)
        methods.append(choice.method)
        expansions.append(q_term_form(fit, problem, choice.q))
        relative.append(errors.relative[choice.position])
        spread.append(errors.spread[choice.position])
    coefficients = np.stack(expansions, axis=-1)
    used = np.asarray(coefficients.any(axis=(1, 2)))
    used[0] = True
    basis = Basis(problem.basis.parameters, problem.basis.indices[used])
    result = expansion_dataset(
        basis, coefficients[used], first["time"].values, names_of(first, "output")
    )
    variables = {
        "chosen_method": methods,
        "terms": np.count_nonzero(coefficients, axis=0).max(axis=0),
        "estimated_error": relative,
        "estimated_spread_error": spread,
    }
    return result.assign(labelled_dataset({}, variables).data_vars)
