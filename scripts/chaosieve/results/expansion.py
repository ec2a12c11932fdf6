"""Result files that hold a whole polynomial chaos expansion, and figures that are read off them.

These files are `galerkin.nc` and `surrogate.nc`. An output's "spread" is its standard deviation as
a root mean square over time, and a "spread error" is a root-mean-square error over that spread.
"""

from collections.abc import Sequence
from pathlib import Path

import numpy as np
import xarray

from chaosieve.chaos.field.surrogate import Factors, FieldSurrogate
from chaosieve.chaos.surrogate import Surrogate
from chaosieve.model.polynomials.basis import Basis
from chaosieve.model.polynomials.statistics import sobol_indices, time_weights, variance
from chaosieve.results.netcdf import read_result
from chaosieve.results.variables import basis_of, labelled_dataset, names_of, with_basis
from chaosieve.support.arrays import Array
from chaosieve.support.errors import InputError

# The variables that hold a field's `Factors`, in their order.
_FACTORS = ("expected_value", "mode_coefficients", "time_modes", "output_modes")


def expansion_dataset(
    basis: Basis, coefficients: Array, times: Array, outputs: Sequence[str]
) -> xarray.Dataset:
    """The dataset of an expansion, with the moments and Sobol indices that follow from it.

    `coefficients` has shape (basis, time, output). The basis is orthonormal and starts with the
    constant, so the first coefficient is the expected value.
    """
    first_order, total = sobol_indices(basis.indices, coefficients)
    variables = {
        "coefficients": coefficients,
        "expected_value": coefficients[0],
        "standard_deviation": np.sqrt(variance(coefficients)),
        "sobol_first": first_order,
        "sobol_total": total,
    }
    return with_basis(labelled_dataset({"time": times, "output": outputs}, variables), basis)


def load_surrogate(path: str | Path) -> Surrogate:
    """The surrogate in a `surrogate.nc`, or in a `galerkin.nc`, which has no estimated error."""
    needed = ["multi_index", "coefficients", "estimated_error", "estimated_spread_error"]
    result = read_result(Path(path), [*needed, *_FACTORS])
    has_coefficients = "coefficients" in result and "basis" in result["coefficients"].dims
    if not has_coefficients and not is_factored(result):
        raise InputError(f"{path} holds no expansion. Give the surrogate.nc of a study.")
    return surrogate_of(result)


def is_factored(result: xarray.Dataset) -> bool:
    """Whether a fit or a surrogate is that of a field, with factors in place of `coefficients`."""
    return "mode_coefficients" in result


def field_surrogate_of(result: xarray.Dataset) -> FieldSurrogate:
    """The surrogate in a dataset that `is_factored`."""
    return FieldSurrogate(
        basis_of(result),
        Factors(*(result[name].values for name in _FACTORS)),
        result["time"].values,
        names_of(result, "output"),
        result["estimated_spread_error"].values,
    )


def surrogate_of(result: xarray.Dataset) -> Surrogate:
    """The surrogate in the dataset of an expansion. Errors that the dataset lacks are NaN."""
    if is_factored(result):
        return field_surrogate_of(result)
    outputs = tuple(names_of(result, "output"))

    def errors_or_nan(name: str) -> Array:
        return np.asarray(result.get(name, np.full(len(outputs), np.nan)))

    return Surrogate(
        basis_of(result),
        result["coefficients"].transpose("basis", "time", "output").values,
        result["time"].values,
        outputs,
        errors_or_nan("estimated_error"),
        errors_or_nan("estimated_spread_error"),
    )


def spread_errors(surrogate: xarray.Dataset, comparison: xarray.Dataset) -> Array:
    """The surrogate's spread error for each output, from `surrogate.nc` and `comparison.nc`.

    It is the error on fresh runs, which no fit has seen, if the study has any. Otherwise it is the
    cross-validated one, which is NaN if the points come from a file and are so arranged that
    cross-validation cannot see the error.
    """
    return comparison.get("surrogate_spread_error", surrogate["estimated_spread_error"]).values


def mean_over_time(values: xarray.DataArray) -> xarray.DataArray:
    """The mean over the dimension `time`, with each time weighted by the span it stands for.

    A NaN counts as 0.
    """
    weights = xarray.DataArray(time_weights(values["time"].values), dims="time")
    return (values * weights).sum("time")


def overall_sobol_shares(result: xarray.Dataset, index: str) -> xarray.DataArray:
    """Each parameter's Sobol index over the whole run, as a share of the time-integrated variance.

    `index` names the variable S(t): "sobol_first" or "sobol_total". With the variance V(t), the
    share is mean(S V) / mean(V), so times of little variance count little. It is 0 if V is all 0.
    """
    variances = result["standard_deviation"] ** 2
    return (mean_over_time(result[index] * variances) / mean_over_time(variances)).fillna(0.0)


def source_of_statistics(statistics: xarray.Dataset) -> str:
    """A phrase that says where the statistics come from, given `statistics.nc` at one output.

    They come from the surrogate; from "true runs", which the study had for fitting and testing; or
    from new quasi-random runs. Only new runs add the variable `sampling_error`, to the whole file:
    if any output has new runs, another output's true runs are called quasi-random too.
    """
    runs = int(statistics["runs"])
    if runs == 0:
        return "the surrogate"
    if "sampling_error" not in statistics:
        return f"{runs} true runs"
    return f"{runs} quasi-random runs of the {statistics.attrs['model_run']} model"
