"""The choice of the surrogate among the fits of all selection methods, by cross-validation.

Each method offers *forms* of its fit: one with q terms for each q, and perhaps one with all terms.
`best_form_among` judges them by their *spread error*, the RMS error over the output's RMS standard
deviation. The *best* is the shortest form that meets the aim of the method "sieve", if there is
such a form, and else the shortest whose error is nearly the least.
"""

from collections.abc import Mapping

import numpy as np
from xarray import Dataset

from chaosieve.chaos.selection.forms import q_term_form
from chaosieve.model.polynomials.basis import Basis
from chaosieve.results.expansion import expansion_dataset
from chaosieve.results.fits import best_form_among, cv_errors_of, fit_of
from chaosieve.results.variables import basis_of, labelled_dataset, names_of
from chaosieve.stages.shared.problems import regression_problems
from chaosieve.study.settings import Settings


def best_fit(settings: Settings, samples: Dataset, fits: Mapping[str, Dataset]) -> Dataset:
    """One expansion made of each output's best form, with its method and its estimated errors.

    `samples` are the fitted runs, and `fits` has each method's result under its name. The basis of
    the expansion holds only the constant and the polynomials that some output uses at some time.
    The errors are NaN if the design of the sample points hides them from cross-validation.
    """
    fits = {method: fits[method] for method in settings.selection.methods}  # order breaks a tie
    first_fit = next(iter(fits.values()))  # all have the same basis, times and outputs
    basis = basis_of(first_fit)

    methods = []
    expansions = []
    relative_errors = []
    spread_errors = []
    for output, problem in enumerate(regression_problems(settings, samples, basis)):
        choice = best_form_among(fits, output)
        errors = cv_errors_of(fits[choice.method], output)
        methods.append(choice.method)
        expansions.append(q_term_form(fit_of(fits[choice.method], output), problem, choice.q))
        relative_errors.append(errors.relative[choice.position])
        spread_errors.append(errors.spread[choice.position])

    coefficients = np.stack(expansions, axis=-1)  # (basis, time, output)
    is_used = np.asarray(coefficients.any(axis=(1, 2)))
    is_used[0] = True  # every basis starts with the constant
    result = expansion_dataset(
        Basis(basis.parameters, basis.indices[is_used]),
        coefficients[is_used],
        times=first_fit["time"].values,
        outputs=names_of(first_fit, "output"),
    )
    variables = {
        "chosen_method": methods,
        "terms": np.count_nonzero(coefficients, axis=0).max(axis=0),
        "estimated_error": relative_errors,
        "estimated_spread_error": spread_errors,
    }
    return result.assign(labelled_dataset({}, variables).data_vars)
