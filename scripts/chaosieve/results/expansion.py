"""Files that hold a whole expansion: the Galerkin solution and the surrogate."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np
import xarray

from chaosieve.chaos.surrogate import Surrogate
from chaosieve.model.polynomials.basis import Basis
from chaosieve.model.polynomials.statistics import sobol_indices, time_weights, variance
from chaosieve.results.netcdf import read_result
from chaosieve.results.variables import basis_of, dataset, names_of, with_basis
from chaosieve.support.arrays import Array
from chaosieve.support.errors import InputError

_ERRORS = ("estimated_error", "estimated_spread_error")


def expansion_dataset(
    basis: Basis, coefficients: Array, times: Array, outputs: Sequence[str]
) -> xarray.Dataset:
    first, total = sobol_indices(basis.indices, coefficients)
    variables = {
        "coefficients": coefficients,
        "expected_value": coefficients[0],
        "standard_deviation": np.sqrt(variance(coefficients)),
        "sobol_first": first,
        "sobol_total": total,
    }
    return with_basis(dataset({"time": times, "output": outputs}, variables), basis)


def load_surrogate(path: str | Path) -> Surrogate:
    """Open a `surrogate.nc`, or a `galerkin.nc`, which has no estimated error."""
    result = read_result(Path(path), ["multi_index", "coefficients", *_ERRORS])
    if "coefficients" not in result or "basis" not in result["coefficients"].dims:
        raise InputError(f"{path} holds no expansion. Give the surrogate.nc of a study.")
    return surrogate_of(result)


def surrogate_of(result: xarray.Dataset) -> Surrogate:
    outputs = tuple(names_of(result, "output"))
    return Surrogate(
        basis_of(result),
        result["coefficients"].transpose("basis", "time", "output").values,
        result["time"].values,
        outputs,
        *(np.asarray(result.get(name, np.full(len(outputs), np.nan))) for name in _ERRORS),
    )


def spread_errors(surrogate: xarray.Dataset, comparison: xarray.Dataset) -> Array:
    """The surrogate's on fresh runs, or without those by cross-validation, or else NaN."""
    return comparison.get("surrogate_spread_error", surrogate["estimated_spread_error"]).values


def over_time(values: xarray.DataArray) -> xarray.DataArray:
    """The mean over the run, in which each time counts as much as it lasts."""
    return (values * xarray.DataArray(time_weights(values["time"].values), dims="time")).sum("time")


def overall_shares(result: xarray.Dataset, index: str) -> xarray.DataArray:
    """A Sobol index as a share of the variance integrated over time: quiet times count little."""
    variances = result["standard_deviation"] ** 2
    return (over_time(result[index] * variances) / over_time(variances)).fillna(0.0)


def source_of_statistics(statistics: xarray.Dataset) -> str:
    """Of one output."""
    if not (runs := int(statistics["runs"])):
        return "the surrogate"
    if "sampling_error" not in statistics:
        return f"{runs} true runs"
    return f"{runs} quasi-random runs of the {statistics.attrs['model_run']} model"
