"""Comparing a run with a stored reference, variable by variable."""

from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import xarray

from chaosieve.model.polynomials.statistics import spread_of, time_weights
from chaosieve.results.netcdf import read_result

# Relative tolerances. The solvers are far more accurate than these; the room is for other BLAS
# builds. A near-tie that flips in a greedy method changes the rest of that time's path.
TOLERANCES = {
    "expected_value": 1e-7,
    "standard_deviation": 1e-7,
    "spectral_abscissa": 1e-4,
    "norm": 1e-6,
    "condition": 1e-6,
    "galerkin_holdout_error": 1e-5,
    "error": 1e-5,
    "residual": 1e-5,
    "holdout_error": 1e-5,
    "overlap": 1e-2,
    "accuracy_reached": 0.0,
    "gain_db": 1e-2,
    "phase_deg": 0.1,
    "failure_probability": 1e-3,
    "joint_yield": 1e-3,
    "measure_quantiles": 5e-3,
}
TOLERANCE_WITH_TIES = 1e-2
_EXACT_METHOD = "frequency"
_MOMENTS = ("expected_value", "standard_deviation")
_AGAINST_THE_PEAK = (*_MOMENTS, "overlap")
_ERRORS = ("error", "holdout_error", "galerkin_holdout_error")
_SOURCES = ("galerkin.nc", "stability.nc", "norms.nc", "comparison.nc", "sweep.nc")
# A near-tie can give a sieve another basis and other runs, so only its answer is compared.
_ANSWERS = ("gain_db", "phase_deg", "failure_probability", "joint_yield")  # compared absolutely
_WITH_ACCURACY = (*_MOMENTS, "accuracy_reached", "required_accuracy")
_SOURCES_WITH_ACCURACY = ("statistics.nc", "comparison.nc", "sweep.nc")


@dataclass(frozen=True)
class Difference:
    """`size` is infinite where a variable is missing or has another shape."""

    variable: str
    size: float
    tolerance: float
    remark: str = ""

    @property
    def drifted(self) -> bool:
        return not self.size <= self.tolerance


def snapshot(files: list[Path], seeks_accuracy: bool = False) -> xarray.Dataset:
    """The small part of a run's result files that a reference keeps."""
    names = _WITH_ACCURACY if seeks_accuracy else list(TOLERANCES)
    sources = _SOURCES_WITH_ACCURACY if seeks_accuracy else _SOURCES
    parts = [read_result(path, names) for path in files if path.name in sources]
    # In measures.nc and sweep.nc, the usual names are those of measures.
    parts = [own.drop_dims("measure", errors="ignore") for own in parts]
    for path in (own for own in files if own.name in ("response.nc", "measures.nc", "sweep.nc")):
        own = read_result(path, [*_ANSWERS, "quantiles"])
        parts.append(own.rename({"quantiles": "measure_quantiles"}) if "quantiles" in own else own)
    return xarray.Dataset({name: part[name] for part in parts for name in part.data_vars})


def differences(
    run: xarray.Dataset, reference: xarray.Dataset, tolerances: Mapping[str, float]
) -> list[Difference]:
    """`tolerances` replace the usual ones of the variables that they name."""
    rows = []
    for name, usual in TOLERANCES.items():
        tolerance = tolerances.get(name, usual)
        if name not in run and name not in reference:
            continue
        if name not in run or name not in reference:
            remark = f"not in the {'reference' if name in run else 'run'}"
            rows.append(Difference(name, np.inf, tolerance, remark))
        elif not _same_axes(run[name], reference[name]):
            rows.append(Difference(name, np.inf, tolerance, "other shape or labels"))
        elif name in _MOMENTS and "required_accuracy" in reference:
            tolerance = tolerances.get(name, float(reference["required_accuracy"].min()))
            rows.append(Difference(name, _share_of_spread(run[name], reference), tolerance))
        elif "method" not in run[name].dims:
            rows.append(Difference(name, _size(name, run[name], reference[name]), tolerance))
        else:
            for method in run["method"].values:
                own = tolerances.get(
                    name, usual if method == _EXACT_METHOD else TOLERANCE_WITH_TIES
                )
                size = _size(
                    name, run[name].sel({"method": method}), reference[name].sel({"method": method})
                )
                rows.append(Difference(f"{name} ({method})", size, own))
    return rows


def _same_axes(one: xarray.DataArray, other: xarray.DataArray) -> bool:
    return one.sizes == other.sizes and all(
        np.array_equal(one[dimension].values, other[dimension].values) for dimension in one.dims
    )


def _share_of_spread(moment: xarray.DataArray, reference: xarray.Dataset) -> float:
    weights = time_weights(reference["time"].values)
    mean, deviation = (reference[name].values for name in _MOMENTS)
    gaps = np.sqrt(weights @ (moment - reference[moment.name]).values ** 2)
    return float((gaps / spread_of(mean, deviation**2, weights)).max())


def _size(name: str, run: xarray.DataArray, reference: xarray.DataArray) -> float:
    """The largest relative difference, with floors under values that are mere rounding."""
    if (run.isnull() != reference.isnull()).any():
        return np.inf
    size = abs(reference.where(np.isfinite(reference), 0.0))
    peak = size.max([dimension for dimension in size.dims if dimension != "output"])
    if name in _ANSWERS:
        scale = xarray.ones_like(peak)
    elif name == "measure_quantiles":  # over the width of the central 95%
        scale = reference.max("quantile") - reference.min("quantile") + 1e-6 * size.max("quantile")
    elif name in _AGAINST_THE_PEAK:
        scale = peak
    else:
        scale = size.clip(min=1e-3 if name in _ERRORS else 1e-4 * peak)
    gap = abs(run - reference).where((run != reference) & reference.notnull(), 0.0)
    return float((gap / scale.clip(min=1e-290)).fillna(0.0).max())
