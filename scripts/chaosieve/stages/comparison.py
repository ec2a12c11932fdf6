"""The comparison of all methods with each other, with fresh runs and with the Galerkin solution."""

import logging
from collections.abc import Mapping
from typing import Any

import numpy as np
import xarray

from chaosieve.chaos.selection.comparison import ReferenceRuns, fit_measures, overlap
from chaosieve.chaos.selection.forms import q_term_form
from chaosieve.chaos.selection.problem import Problem, pad_last_axis
from chaosieve.chaos.sieve.extrapolation import FitOnRuns
from chaosieve.model.polynomials.basis import Vandermonde
from chaosieve.model.polynomials.statistics import spread, time_weights
from chaosieve.results.fits import best_form_among, cv_errors_of, fit_of
from chaosieve.results.variables import basis_of, labelled_dataset, names_of
from chaosieve.runs.sampling.source import Source
from chaosieve.stages.reduction import on_reduced, source_of
from chaosieve.stages.shared.problems import problems_of
from chaosieve.study.settings import Settings
from chaosieve.support.arrays import Array
from chaosieve.support.wording import quote_names

logger = logging.getLogger(__name__)
_SOLVER_ACCURACY = 1e-5  # of an output's size
_ABOVE_THE_BEST_FIT = 10.0
_OF_THE_TOP_DEGREE = 0.3
_BEYOND_ANY_TRUNCATION = 4.0  # spreads
_RUNS_OF_THE_REDUCED_MODEL = 100
_ABOVE_CROSS_VALIDATION, _MANY_RUNS = 1.25, 1000
# Fresh runs do not show the error beyond the outermost one.
_RAISED_BY_TAILS = {"surrogate_spread_error", "surrogate_spread_error_upper"}


def compare_methods(
    settings: Settings,
    samples: xarray.Dataset,
    fits: Mapping[str, xarray.Dataset],
    holdout: xarray.Dataset | None,
    galerkin: xarray.Dataset | None,
    stability: xarray.Dataset | None,
    reduced: xarray.Dataset | None = None,
) -> xarray.Dataset:
    """Without `stability` the projection may be unstable, so no solver is blamed for its errors."""
    fits = {name: fits[name] for name in settings.selection.methods}
    first = next(iter(fits.values()))
    problems = problems_of(settings, samples, basis_of(first), galerkin=galerkin)
    outputs = names_of(first, "output")
    measured, doubted = [], []
    for output, problem in enumerate(problems):
        fresh = None
        if holdout is not None:
            vandermonde = Vandermonde(problem.basis, holdout["parameters"].values)
            fresh = ReferenceRuns(problem, vandermonde, holdout["y"].values[:, :, output])
        measured.append(_measure_output(fits, output, problem, fresh))
        if settings.accuracy:
            measured[-1] |= _verdict(settings.accuracy, fits, output, problem, fresh)
        if holdout is not None:
            untested = _untested_error(fits, output, problem, holdout)
            for name in _RAISED_BY_TAILS & measured[-1].keys():
                measured[-1][name] = np.maximum(measured[-1][name], untested)
        best = min(float(own["cv_spread_error"][:, output].min()) for own in fits.values())
        if stability is not None and witnesses_disagree(problem, best):
            doubted.append(outputs[output])
    if doubted:
        logger.warning(
            "A solver is in doubt: for %s the Galerkin solution and the samples differ by more "
            "than the size of the basis can explain. %s",
            quote_names(doubted),
            _cure_for_doubt(settings),
        )
    variables = {name: np.stack([own[name] for own in measured], axis=-1) for name in measured[0]}
    if settings.accuracy:
        variables["required_accuracy"] = np.array(settings.accuracy)
        variables["aim"] = fits["sieve"]["aim"].values
    if holdout is not None and (small := on_reduced(settings, reduced)) is not settings:
        variables["reduced_spread_error"] = _errors_of_model(source_of(settings, small), holdout)
    coordinates = {
        "method": list(fits),
        "q": 1 + np.arange(variables["cv_error"].shape[1]),
        "degree": np.arange(variables["degree_share"].shape[2]),
        "output": outputs,
    }
    return labelled_dataset(coordinates, variables)


def witnesses_disagree(problem: Problem, best_fit: float) -> bool:
    """Whether the Galerkin solution misses the samples by more than truncation would.

    Truncation costs it about as much as the best fit, whose spread error is given, and a share of
    what its highest degree holds. At worst it loses the phase, which costs a few spreads.
    """
    if problem.galerkin is None:
        return False
    weights, degrees = problem.time_weights, problem.basis.degrees
    scale = spread(problem.y, weights)
    error = (
        ReferenceRuns(problem, problem.vandermonde, problem.y).errors_of(problem.galerkin).spread
    )
    top = np.sqrt(np.sum(problem.galerkin[degrees == degrees.max()] ** 2 @ weights)) / scale
    explained = max(_ABOVE_THE_BEST_FIT * best_fit, _OF_THE_TOP_DEGREE * top)
    noise = _SOLVER_ACCURACY * np.abs(problem.y).max() / scale
    return not error <= min(explained, _BEYOND_ANY_TRUNCATION) + noise


def _cure_for_doubt(settings: Settings) -> str:
    if settings.sampling.values:
        return "Check that `sampling.values` holds runs of this very model and input."
    other = "direct" if settings.solver.time == "auto" else "auto"
    return (
        f"Run again with `solver.time: {other}`. If nothing changes, the samples miss a rare "
        "event: raise `sampling.count`."
    )


def _measure_output(
    results: Mapping[str, xarray.Dataset],
    output: int,
    problem: Problem,
    fresh: ReferenceRuns | None,
) -> dict[str, Any]:
    fits = {method: fit_of(result, output) for method, result in results.items()}
    each = {method: fit_measures(fit, problem, fresh) for method, fit in fits.items()}
    for method, own in each.items():
        estimate = cv_errors_of(results[method], output)
        for name, forms in (("cv_error", estimate.relative), ("cv_spread_error", estimate.spread)):
            own[name], own[f"{name}_all_terms"] = forms[:-1], forms[-1]
    length = max(fit.order.shape[1] for fit in fits.values())
    measured: dict[str, Any] = {
        name: [_lengthened(other[name], length) for other in each.values()] for name in own
    }
    if "frequency" in fits:
        condition = results["frequency"]["condition"].values[:, output]
        measured["condition"] = _lengthened(condition, length)
        if "omp" in fits:
            measured["overlap"] = _lengthened(
                overlap(fits["frequency"].order, fits["omp"].order), length
            )
    if fresh:
        choice = best_form_among(results, output)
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


def _untested_error(
    results: Mapping[str, xarray.Dataset], output: int, problem: Problem, holdout: xarray.Dataset
) -> float:
    """The part of the surrogate's tail error that lies beyond the fresh runs too."""
    choice = best_form_among(results, output)
    result = results[choice.method]
    if "tail_error" not in result:
        return 0.0
    estimate = cv_errors_of(result, output).spread[choice.position]
    tail_error = np.minimum(result["tail_error"].values[output], estimate)
    if not tail_error > 0:  # also where the design allows no estimate
        return 0.0
    coefficients = q_term_form(fit_of(result, output), problem, choice.q)
    fit = FitOnRuns.without_zero_terms(problem.basis, coefficients, problem.points, problem.y)
    points, y = holdout["parameters"].values, holdout["y"].values[:, :, output]
    return float(tail_error) * fit.excursion_share_beyond(points, y, problem.time_weights)


def _lengthened(values: Array, length: int) -> Array:
    """Along q, as the sieve has as many forms as it needs. A single number stays as it is."""
    return pad_last_axis(values.T, length, np.nan).T if np.ndim(values) else values


def _verdict(
    accuracy: float,
    results: Mapping[str, xarray.Dataset],
    output: int,
    problem: Problem,
    fresh: ReferenceRuns | None,
) -> dict[str, Any]:
    """Every estimate that there is must meet the accuracy, and there must be one."""
    choice, verdict = best_form_among(results, output), dict[str, Any]()
    verdict["surrogate_terms"] = choice.q or len(problem.basis)
    errors = [cv_errors_of(results[choice.method], output).spread[choice.position]]
    if fresh:
        expansion = q_term_form(fit_of(results[choice.method], output), problem, choice.q)
        errors.append(fresh.errors_of(expansion).spread)
        lower, upper = fresh.spread_error_interval(expansion)
        verdict["surrogate_spread_error_lower"] = lower
        # A few dozen plain runs can all miss the tails, which the sieve's own points reach.
        verdict["surrogate_spread_error_upper"] = np.maximum(
            upper, _ABOVE_CROSS_VALIDATION * np.nan_to_num(errors[0]) * (len(fresh.y) < _MANY_RUNS)
        )
    return verdict | {"accuracy_reached": np.int8(np.fmax.reduce(errors) <= accuracy)}


def _errors_of_model(source: Source | None, holdout: xarray.Dataset) -> Array:
    assert source is not None
    y, weights = holdout["y"].values, time_weights(holdout["time"].values)
    rows = slice(_RUNS_OF_THE_REDUCED_MODEL)
    squares = (source.run(holdout["parameters"].values[rows])[0] - y[rows]) ** 2
    spreads = [spread(own, weights) for own in np.moveaxis(y, 2, 0)]
    finite = np.isfinite(squares).all(axis=(1, 2))
    return np.sqrt(weights @ squares[finite].sum(axis=0) / (finite.sum() or np.nan)) / spreads
