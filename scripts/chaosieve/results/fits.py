"""The result file of one selection method: its sparse fits, and their cross-validated errors.

At each time and for each output, a method puts the polynomials in an order. The first q of them
make its "q-term form". Some methods also have a whole expansion, with all terms. Errors come in two
kinds: relative to the output's size, and "spread errors", relative to its standard deviation.
In names, `cv` is cross-validation. `variables.py` says what each variable holds.
"""

from collections.abc import Mapping, Sequence

import numpy as np
import xarray

from chaosieve.chaos.selection.problem import Fit, Stop
from chaosieve.chaos.selection.validation import FitErrors
from chaosieve.chaos.surrogate import FormChoice, choose_form
from chaosieve.results.variables import labelled_dataset
from chaosieve.support.arrays import Array

# Where this file departs from the dimensions in `variables.py`: it holds a single method, and its
# coefficients are in the order of selection, not in that of the basis.
_DIMENSIONS = {
    "coefficients": "q time output",
    "residual": "q time output",
    "cv_error": "q output",
    "cv_error_all_terms": "output",
    "cv_spread_error": "q output",
    "cv_spread_error_all_terms": "output",
}


def fit_dataset(
    fits: Sequence[Fit],
    estimates: Sequence[FitErrors],
    estimates_hold: bool,
    times: Array,
    outputs: Sequence[str],
) -> xarray.Dataset:
    """The dataset of a method's `fits` and their cross-validated `estimates`, one for each output.

    `estimates_hold` is false if the design of the points hides the error from cross-validation,
    as can happen with the user's own points, say if a parameter takes too few distinct values.
    """
    # The last of an output's errors is that of the whole expansion, or NaN if there is none.
    variables = {
        "order": _stack_outputs([fit.order for fit in fits]),
        "coefficients": _stack_outputs([fit.coefficients for fit in fits]),
        "residual": _stack_outputs([fit.residual for fit in fits]),
        "refitted": np.int8(fits[0].refitted),
        "expansion": _stack_outputs([fit.expansion for fit in fits], transpose=False),
        "stop_reason": _stack_outputs([fit.stop for fit in fits]),
        "condition": _stack_outputs([fit.condition for fit in fits]),
        "cv_error": np.column_stack([errors.relative[:-1] for errors in estimates]),
        "cv_error_all_terms": [errors.relative[-1] for errors in estimates],
        "cv_spread_error": np.column_stack([errors.spread[:-1] for errors in estimates]),
        "cv_spread_error_all_terms": [errors.spread[-1] for errors in estimates],
        "cv_holds": np.int8(estimates_hold),
    }
    max_terms = fits[0].order.shape[1]
    coordinates = {"q": np.arange(1, max_terms + 1), "time": times, "output": outputs}
    result = labelled_dataset(coordinates, variables, _DIMENSIONS)
    if "stop_reason" in result:
        # The CF conventions' way to say what each code means.
        result["stop_reason"].attrs.update(
            flag_values=[int(reason) for reason in Stop],
            flag_meanings=" ".join(reason.name.lower() for reason in Stop),
        )
    return result


def _stack_outputs(arrays: Sequence[Array | None], transpose: bool = True) -> Array | None:
    """The outputs' arrays, stacked along a new last axis; None if the method gives no such array.

    `transpose` turns a fit's (time, q) into the file's (q, time).
    """
    given = [array for array in arrays if array is not None]
    if not given:
        return None
    return np.stack([array.T if transpose else array for array in given], axis=-1)


def fit_of(result: xarray.Dataset, output: int) -> Fit:
    """The fit of the output at position `output`, without stop reasons and condition numbers."""
    of_output = result.isel(output=output)

    def by_time_and_q(name: str) -> Array:
        return np.ascontiguousarray(of_output[name].transpose("time", "q").values)

    residual = by_time_and_q("residual") if "residual" in of_output else None
    expansion = of_output["expansion"].values if "expansion" in of_output else None
    refitted = bool(of_output["refitted"])
    return Fit(by_time_and_q("order"), by_time_and_q("coefficients"), refitted, residual, expansion)


def cv_errors_of(result: xarray.Dataset, output: int) -> FitErrors:
    """An output's cross-validated errors, for q = 1, 2, ... and last for the whole expansion.

    All are NaN if the design of the points hides the error.
    """
    holds = result["cv_holds"]
    relative = np.where(holds, _errors_of_forms(result, "cv_error", output), np.nan)
    spread = np.where(holds, _errors_of_forms(result, "cv_spread_error", output), np.nan)
    return FitErrors(relative, spread)


def best_form_among(results: Mapping[str, xarray.Dataset], output: int) -> FormChoice:
    """The method and number of terms that `choose_form` picks by cross-validated spread error.

    `results` has each method's dataset under its name. That of the method "sieve" brings an aim:
    an error that is good enough, so that the shortest form to meet it wins. If there is no aim, or
    no form meets it, the shortest that is nearly as good as the best wins. The stored errors are
    used even where `cv_errors_of` gives NaN, since some form must be chosen.
    """
    estimates = {
        method: _errors_of_forms(result, "cv_spread_error", output)
        for method, result in results.items()
    }
    aim = float(results["sieve"]["aim"]) if "sieve" in results else 0.0
    return choose_form(estimates, aim)


def _errors_of_forms(result: xarray.Dataset, name: str, output: int) -> Array:
    """An output's errors `name` for q = 1, 2, ..., followed by that of the whole expansion."""
    of_output = result.isel(output=output)
    return np.append(of_output[name], of_output[f"{name}_all_terms"])
