"""The surrogate: the best of all fits by cross-validation."""

from collections.abc import Mapping

import numpy as np
import xarray

from chaosieve.polynomials.basis import Basis
from chaosieve.polynomials.statistics import QUANTILES
from chaosieve.results.expansion import expansion_dataset, surrogate_of
from chaosieve.results.fits import choice_among, estimate_of, fit_of
from chaosieve.results.variables import basis_of, dataset, names_of
from chaosieve.selection.paths import q_term_form
from chaosieve.stages.problems import problems_of
from chaosieve.study.settings import Settings


def build_surrogate(
    settings: Settings, samples: xarray.Dataset, fits: Mapping[str, xarray.Dataset]
) -> xarray.Dataset:
    result = best_fit(settings, samples, fits)
    # The sampling error of 4000 random points would pass a usual accuracy.
    count, design = (8192, "sobol") if settings.accuracy else (4000, "random")
    quantiles = surrogate_of(result).quantiles(QUANTILES, count, design=design)
    return result.assign(dataset({"quantile": QUANTILES}, {"quantiles": quantiles}).data_vars)


def best_fit(
    settings: Settings, samples: xarray.Dataset, fits: Mapping[str, xarray.Dataset]
) -> xarray.Dataset:
    fits = {name: fits[name] for name in settings.methods}  # the first wins a tie
    first = next(iter(fits.values()))
    problems = problems_of(settings, samples, basis_of(first))
    methods, expansions, relative, spread = [], [], [], []
    for output, problem in enumerate(problems):
        choice = choice_among(fits, output)
        fit, errors = fit_of(fits[choice.method], output), estimate_of(fits[choice.method], output)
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
    return result.assign(dataset({}, variables).data_vars)
