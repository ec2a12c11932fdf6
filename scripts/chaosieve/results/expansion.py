"""Files that hold a whole expansion: the Galerkin solution and the surrogate."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np
import xarray

from chaosieve.arrays import Array
from chaosieve.errors import InputError
from chaosieve.polynomials.basis import Basis
from chaosieve.polynomials.statistics import sobol_indices, variance
from chaosieve.results.netcdf import read_result
from chaosieve.results.variables import basis_of, dataset, names_of, with_basis
from chaosieve.surrogate import Surrogate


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
    result = read_result(Path(path), ["multi_index", "coefficients", "estimated_error"])
    if "coefficients" not in result or "basis" not in result["coefficients"].dims:
        raise InputError(f"{path} holds no expansion. Give the surrogate.nc of a study.")
    outputs = tuple(names_of(result, "output"))
    return Surrogate(
        basis_of(result),
        result["coefficients"].transpose("basis", "time", "output").values,
        result["time"].values,
        outputs,
        np.asarray(result.get("estimated_error", np.full(len(outputs), np.nan))),
    )


def overall_shares(result: xarray.Dataset, index: str) -> xarray.DataArray:
    """A Sobol index as a share of the variance summed over time: quiet times count little."""
    variances = result["standard_deviation"] ** 2
    return ((result[index] * variances).sum("time") / variances.sum("time")).fillna(0.0)
