"""The file of one selection method."""

from collections.abc import Sequence

import numpy as np
import xarray

from chaosieve.arrays import Array
from chaosieve.results.variables import dataset
from chaosieve.selection.problem import Fit, Stop

_DIMENSIONS = {
    "coefficients": "q time output",
    "residual": "q time output",
    "cv_error": "q output",
    "cv_error_all_terms": "output",
}


def fit_dataset(
    fits: Sequence[Fit],
    estimates: Sequence[tuple[Array, float]],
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
        "cv_error": np.column_stack([curve for curve, _ in estimates]),
        "cv_error_all_terms": [whole for _, whole in estimates],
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
        np.ascontiguousarray(own[name].transpose("time", "q").values)
        for name in ("order", "coefficients", "residual")
    )
    expansion = own["expansion"].values if "expansion" in own else None
    return Fit(order, coefficients, bool(own["refitted"]), residual, expansion)


def estimate_of(result: xarray.Dataset, output: int) -> tuple[Array, float]:
    own = result.isel(output=output)
    return own["cv_error"].values, float(own["cv_error_all_terms"])
