"""The file of one selection method."""

from collections.abc import Mapping, Sequence

import numpy as np
import xarray

from chaosieve.chaos.selection.problem import Fit, Stop
from chaosieve.chaos.selection.validation import Errors
from chaosieve.chaos.surrogate import Choice, choose
from chaosieve.results.variables import dataset
from chaosieve.support.arrays import Array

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
    estimates: Sequence[Errors],
    estimates_hold: bool,
    times: Array,
    outputs: Sequence[str],
) -> xarray.Dataset:
    """`fits` and their cross-validated `estimates` have one entry for each output."""

    def stacked(field: str, transpose: bool = True) -> Array | None:
        parts = [getattr(fit, field) for fit in fits]
        return None if parts[0] is None else np.stack([p.T if transpose else p for p in parts], -1)

    variables = {
        "order": stacked("order"),
        "coefficients": stacked("coefficients"),
        "residual": stacked("residual"),
        "refitted": np.int8(fits[0].refitted),
        "expansion": stacked("expansion", transpose=False),
        "stop_reason": stacked("stop"),
        "condition": stacked("condition"),
        "cv_error": np.column_stack([own.relative[:-1] for own in estimates]),
        "cv_error_all_terms": [own.relative[-1] for own in estimates],
        "cv_spread_error": np.column_stack([own.spread[:-1] for own in estimates]),
        "cv_spread_error_all_terms": [own.spread[-1] for own in estimates],
        "cv_holds": np.int8(estimates_hold),
    }
    q = np.arange(1, fits[0].order.shape[1] + 1)
    result = dataset({"q": q, "time": times, "output": outputs}, variables, _DIMENSIONS)
    if "stop_reason" in result:
        result["stop_reason"].attrs.update(
            flag_values=[int(reason) for reason in Stop],
            flag_meanings=" ".join(reason.name.lower() for reason in Stop),
        )
    return result


def fit_of(result: xarray.Dataset, output: int) -> Fit:
    own = result.isel(output=output)
    order, coefficients, residual = (
        np.ascontiguousarray(own[name].transpose("time", "q").values) if name in own else None
        for name in ("order", "coefficients", "residual")
    )
    expansion = own["expansion"].values if "expansion" in own else None
    assert order is not None and coefficients is not None
    return Fit(order, coefficients, bool(own["refitted"]), residual, expansion)


def estimate_of(result: xarray.Dataset, output: int) -> Errors:
    """The cross-validated errors, which are NaN where the design does not let them hold."""
    names = ("cv_error", "cv_spread_error")
    return Errors(*(np.where(result["cv_holds"], _forms(result, n, output), np.nan) for n in names))


def choice_among(results: Mapping[str, xarray.Dataset], output: int) -> Choice:
    estimates = {name: _forms(own, "cv_spread_error", output) for name, own in results.items()}
    return choose(estimates, float(results["sieve"]["aim"]) if "sieve" in results else 0.0)


def _forms(result: xarray.Dataset, name: str, output: int) -> Array:
    own = result.isel(output=output)
    return np.append(own[name], own[f"{name}_all_terms"])
