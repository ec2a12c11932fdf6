"""The variables of comparison.nc for one output: the errors of each method and of the surrogate.

A method's fit has *forms*: one with q terms for each q, and perhaps one with all terms. The
*surrogate* is the form that cross-validation chooses among those of all methods. *Fresh* runs are
the held-out ones, which no fit has seen. A *spread error* is a root-mean-square error over the
output's standard deviation, and a fit's *tail error* is its spread error beyond its outermost runs.
A *relative* error is |fit - y| / |y| over the runs, averaged over time.

An array over a method's forms lists q = 1, 2, ... and last the form with all terms.
`FormChoice.position` is an index into such an array.
"""

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np
from xarray import Dataset

from chaosieve.chaos.selection.comparison import ReferenceRuns, fit_measures, overlap
from chaosieve.chaos.selection.forms import q_term_form
from chaosieve.chaos.selection.problem import Fit, Problem, pad_last_axis
from chaosieve.chaos.sieve.extrapolation import FitOnRuns
from chaosieve.chaos.surrogate import FormChoice
from chaosieve.model.polynomials.basis import Vandermonde
from chaosieve.results.fits import best_form_among, cv_errors_of, fit_of
from chaosieve.support.arrays import Array

# Two rules of thumb. Fewer fresh runs than this can all miss the tails of the laws, where a fit
# errs most, and so understate its error.
_MANY_FRESH_RUNS = 1000
# With so few, the interval of the error on fresh runs reaches at least to this multiple of the
# cross-validated error.
_TIMES_THE_CV_ERROR = 1.25


class _SurrogateForm(NamedTuple):
    """The surrogate of one output.

    Attributes:
        choice: Its method, and its number of terms `q`, which is None for all terms.
        fit: That method's fit.
        cv_error: Its cross-validated spread error; NaN if the design of the points allows none.
    """

    choice: FormChoice
    fit: Fit
    cv_error: float

    def coefficients(self, problem: Problem) -> Array:
        """Its coefficients (basis, time), for which the `problem` may have to be refitted."""
        return q_term_form(self.fit, problem, self.choice.q)


def errors_of_output(
    output: int,
    problem: Problem,
    *,
    results: Mapping[str, Dataset],
    holdout: Dataset | None,
    accuracy: float | None,
) -> dict[str, Any]:
    """The variables by name, each without its last dimension, that of the output.

    The surrogate's spread error on fresh runs, and the upper end of its interval, are raised to any
    tail error that those runs cannot show.

    Args:
        output: The output's position.
        problem: Its fitted runs, and the Galerkin solution if there is one.
        results: Each method's result file, by its name.
        holdout: The fresh runs, if any.
        accuracy: The spread error that the study asks for, if any.
    """
    fresh = None
    if holdout is not None:
        vandermonde = Vandermonde(problem.basis, holdout["parameters"].values)
        fresh = ReferenceRuns(problem, vandermonde, holdout["y"].values[:, :, output])
    fits = {method: fit_of(result, output) for method, result in results.items()}
    # For each method, the residuals and errors of its forms, by their names in comparison.nc.
    by_method = {
        method: fit_measures(fit, problem, fresh) | _cv_errors(results[method], output)
        for method, fit in fits.items()
    }
    variables = _side_by_side(by_method, fits, results, output)
    if holdout is None and not accuracy:  # there is nothing to test the surrogate against
        return variables

    choice = best_form_among(results, output)
    chosen_result = results[choice.method]
    cv_error = cv_errors_of(chosen_result, output).spread[choice.position]
    surrogate = _SurrogateForm(choice, fits[choice.method], cv_error)
    if fresh is not None:
        variables |= _errors_on_fresh_runs(by_method[choice.method], choice, problem, fresh)
    if accuracy:
        variables |= _accuracy_verdict(accuracy, surrogate, problem, fresh)
    if holdout is not None:
        untested = _untested_tail_error(surrogate, chosen_result, output, problem, holdout)
        for name in ("surrogate_spread_error", "surrogate_spread_error_upper"):
            if name in variables:
                variables[name] = np.maximum(variables[name], untested)
    return variables


def _cv_errors(result: Dataset, output: int) -> dict[str, Array]:
    """A method's cross-validated errors, for each q and with all terms; NaN without that form."""
    errors = cv_errors_of(result, output)
    return {
        "cv_error": errors.relative[:-1],
        "cv_error_all_terms": errors.relative[-1],
        "cv_spread_error": errors.spread[:-1],
        "cv_spread_error_all_terms": errors.spread[-1],
    }


def _side_by_side(
    by_method: Mapping[str, Mapping[str, Array]],
    fits: Mapping[str, Fit],
    results: Mapping[str, Dataset],
    output: int,
) -> dict[str, Any]:
    """Each variable of `by_method` as a list over the methods, and two that only some methods give.

    These two are the `condition` number of the least squares in the method `frequency`, and the
    `overlap` of its polynomials with those of `omp`. The methods may differ in their largest q, as
    `sieve`, which grows its basis until the fit is accurate, has as many forms as it needs. So all
    are padded with NaN to the largest.
    """
    most_terms = max(fit.order.shape[1] for fit in fits.values())  # `order` is (time, q)
    names = list(next(iter(by_method.values())))  # the same for all methods
    variables: dict[str, Any] = {
        name: [_pad_along_q(of_method[name], most_terms) for of_method in by_method.values()]
        for name in names
    }
    if "frequency" in fits:
        condition = results["frequency"]["condition"].values[:, output]
        variables["condition"] = _pad_along_q(condition, most_terms)
        if "omp" in fits:
            shared = overlap(fits["frequency"].order, fits["omp"].order)
            variables["overlap"] = _pad_along_q(shared, most_terms)
    return variables


def _pad_along_q(values: Array, length: int) -> Array:
    """The values (q, ...), extended with NaN to this `length`. A single number stays as it is."""
    if np.ndim(values) == 0:
        return values
    return pad_last_axis(values.T, length, np.nan).T


def _errors_on_fresh_runs(
    of_chosen_method: Mapping[str, Array],
    choice: FormChoice,
    problem: Problem,
    fresh: ReferenceRuns,
) -> dict[str, Any]:
    """The surrogate's errors, picked from its method's; and the Galerkin solution's, if known."""

    def of_surrogate(name: str) -> Array:
        of_all_forms = np.append(of_chosen_method[name], of_chosen_method[f"{name}_all_terms"])
        return of_all_forms[choice.position]

    variables = {
        "surrogate_holdout_error": of_surrogate("holdout_error"),
        "surrogate_spread_error": of_surrogate("holdout_spread_error"),
    }
    if problem.galerkin is not None:
        errors = fresh.errors_of(problem.galerkin)
        variables["galerkin_holdout_error"] = errors.relative
        variables["galerkin_spread_error"] = errors.spread
    return variables


def _accuracy_verdict(
    accuracy: float, surrogate: _SurrogateForm, problem: Problem, fresh: ReferenceRuns | None
) -> dict[str, Any]:
    """Whether the surrogate has the `accuracy`, and its number of terms.

    Its error may be known by cross-validation, on fresh runs, or both. Each known one must meet the
    accuracy, and at least one must be known. With fresh runs, the ends of the 95% interval of the
    error on those runs come back too. The ends are NaN if the runs are too few for an interval.
    """
    variables: dict[str, Any] = {"surrogate_terms": surrogate.choice.q or len(problem.basis)}
    errors: list[Any] = [surrogate.cv_error]
    if fresh is not None:
        coefficients = surrogate.coefficients(problem)
        errors.append(fresh.errors_of(coefficients).spread)
        lower, upper = fresh.spread_error_interval(coefficients)
        if len(fresh.y) < _MANY_FRESH_RUNS:
            upper = np.maximum(upper, _TIMES_THE_CV_ERROR * np.nan_to_num(surrogate.cv_error))
        variables["surrogate_spread_error_lower"] = lower
        variables["surrogate_spread_error_upper"] = upper
    largest_known_error = np.fmax.reduce(errors)  # NaN only if all are
    variables["accuracy_reached"] = np.int8(largest_known_error <= accuracy)
    return variables


def _untested_tail_error(
    surrogate: _SurrogateForm, result: Dataset, output: int, problem: Problem, holdout: Dataset
) -> float:
    """The part of the surrogate's tail error that lies beyond the fresh runs too.

    `result` is the file of its method. The part is 0 if that method estimated no tail error, or if
    the cross-validated error is unknown.
    """
    if "tail_error" not in result:
        return 0.0
    # The stored tail error may be that of another form. The surrogate's `cv_error` already covers
    # its tail error, and so bounds it.
    tail_error = np.minimum(result["tail_error"].values[output], surrogate.cv_error)
    if np.isnan(tail_error) or tail_error <= 0:
        return 0.0
    fit = FitOnRuns.without_zero_terms(
        problem.basis, surrogate.coefficients(problem), problem.points, problem.y
    )
    # The excursion is the fit's distance from a copy that is clipped to the range of the runs. This
    # is the share of it that remains once the fresh runs widen that range.
    share_beyond = fit.excursion_share_beyond(
        holdout["parameters"].values, holdout["y"].values[:, :, output], problem.time_weights
    )
    return float(tail_error) * share_beyond
