"""The comparison of all methods with each other, with fresh runs and with the Galerkin solution."""

import logging
from collections.abc import Mapping
from typing import Any

import numpy as np
import xarray

from chaosieve.polynomials.basis import Vandermonde
from chaosieve.polynomials.statistics import spread
from chaosieve.results.fits import choice_among, estimate_of, fit_of
from chaosieve.results.variables import basis_of, dataset, names_of
from chaosieve.selection.comparison import Runs, measure, overlap
from chaosieve.selection.problem import Problem
from chaosieve.stages.problems import problems_of
from chaosieve.study.settings import Settings
from chaosieve.wording import quoted

logger = logging.getLogger(__name__)
_SOLVER_ACCURACY = 1e-5  # of an output's size
_ABOVE_THE_BEST_FIT = 10.0
_OF_THE_TOP_DEGREE = 0.3
_BEYOND_ANY_TRUNCATION = 4.0  # spreads


def compare_methods(
    settings: Settings,
    samples: xarray.Dataset,
    fits: Mapping[str, xarray.Dataset],
    holdout: xarray.Dataset | None,
    galerkin: xarray.Dataset | None,
    stability: xarray.Dataset | None,
) -> xarray.Dataset:
    """Without `stability` the projection may be unstable, so no solver is blamed for its errors."""
    fits = {name: fits[name] for name in settings.methods}
    first = next(iter(fits.values()))
    problems = problems_of(settings, samples, basis_of(first), galerkin=galerkin)
    outputs = names_of(first, "output")
    measured, doubted = [], []
    for output, problem in enumerate(problems):
        fresh = None
        if holdout is not None:
            vandermonde = Vandermonde(problem.basis, holdout["parameters"].values)
            fresh = Runs(problem, vandermonde, holdout["y"].values[:, :, output])
        measured.append(_measure_output(fits, output, problem, fresh))
        best = min(float(own["cv_spread_error"][:, output].min()) for own in fits.values())
        if stability is not None and witnesses_disagree(problem, best):
            doubted.append(outputs[output])
    if doubted:
        logger.warning(
            "A solver is in doubt: for %s the Galerkin solution and the samples differ by more "
            "than the size of the basis can explain. %s",
            quoted(doubted),
            _cure_for_doubt(settings),
        )
    variables = {name: np.stack([own[name] for own in measured], axis=-1) for name in measured[0]}
    coordinates = {
        "method": list(fits),
        "q": first["q"].values,
        "degree": np.arange(variables["degree_share"].shape[2]),
        "output": outputs,
    }
    return dataset(coordinates, variables)


def witnesses_disagree(problem: Problem, best_fit: float) -> bool:
    """Whether the Galerkin solution misses the samples by more than truncation would.

    Truncation costs it about as much as the best fit, whose spread error is given, and a share of
    what its highest degree holds. At worst it loses the phase, which costs a few spreads.
    """
    if problem.galerkin is None:
        return False
    weights, degrees = problem.time_weights, problem.basis.degrees
    scale = spread(problem.y, weights)
    error = Runs(problem, problem.vandermonde, problem.y).errors_of(problem.galerkin).spread
    top = np.sqrt(np.sum(problem.galerkin[degrees == degrees.max()] ** 2 @ weights)) / scale
    explained = max(_ABOVE_THE_BEST_FIT * best_fit, _OF_THE_TOP_DEGREE * top)
    noise = _SOLVER_ACCURACY * np.abs(problem.y).max() / scale
    return not error <= min(explained, _BEYOND_ANY_TRUNCATION) + noise


def _cure_for_doubt(settings: Settings) -> str:
    if settings.values_file("sampling"):
        return "Check that `sampling.values` holds runs of this very model and input."
    other = "direct" if settings.time_method == "auto" else "auto"
    return (
        f"Run again with `solver.time: {other}`. If nothing changes, the samples miss a rare "
        "event: raise `sampling.count`."
    )


def _measure_output(
    results: Mapping[str, xarray.Dataset], output: int, problem: Problem, fresh: Runs | None
) -> dict[str, Any]:
    fits = {method: fit_of(result, output) for method, result in results.items()}
    each = {method: measure(fit, problem, fresh) for method, fit in fits.items()}
    for method, own in each.items():
        estimate = estimate_of(results[method], output)
        for name, forms in (("cv_error", estimate.relative), ("cv_spread_error", estimate.spread)):
            own[name], own[f"{name}_all_terms"] = forms[:-1], forms[-1]
    measured: dict[str, Any] = {name: [other[name] for other in each.values()] for name in own}
    if "frequency" in fits:
        measured["condition"] = results["frequency"]["condition"].values[:, output]
        if "omp" in fits:
            measured["overlap"] = overlap(fits["frequency"].order, fits["omp"].order)
    if fresh:
        choice = choice_among(results, output)
        chosen = each[choice.method]
        measured["surrogate_holdout_error"], measured["surrogate_spread_error"] = (
            np.append(chosen[name], chosen[f"{name}_all_terms"])[choice.position]
            for name in ("holdout_error", "holdout_spread_error")
        )
        if problem.galerkin is not None:
            errors = fresh.errors_of(problem.galerkin)
            measured["galerkin_holdout_error"] = errors.relative
            measured["galerkin_spread_error"] = errors.spread
    return measured
