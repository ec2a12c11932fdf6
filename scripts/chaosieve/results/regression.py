"""Regression runs: comparing a study's results with a stored reference, variable by variable.

The tolerances are rules of thumb, which leave room for other BLAS builds and thread counts. Their
rounding can flip a near-tie in a greedy selection of polynomials, which changes all later choices
at that time. In a study that grows its basis to reach an `accuracy`, a tie can change the whole
basis and the runs. So of its expansion only the moments are compared, to within that accuracy, and
whether it was reached. A "measure" is a number read off each run, such as a peak.
"""

from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import xarray

from chaosieve.model.polynomials.statistics import spread_from_moments, time_weights
from chaosieve.results.netcdf import read_result

# The variables that are compared, and the largest difference allowed in each. It is relative to the
# reference's value, unless the line says otherwise; `_scale_of` has the details.
TOLERANCES = {
    "expected_value": 1e-7,  # of the peak
    "standard_deviation": 1e-7,  # of the peak
    "spectral_abscissa": 1e-4,
    "norm": 1e-6,
    "condition": 1e-6,
    "galerkin_holdout_error": 1e-5,
    "error": 1e-5,
    "residual": 1e-5,
    "holdout_error": 1e-5,
    "overlap": 1e-2,  # of the peak
    "accuracy_reached": 0.0,  # a flag, which must be equal
    "gain_db": 1e-2,  # absolute, in dB
    "phase_deg": 0.1,  # absolute, in degrees
    "failure_probability": 1e-3,  # absolute
    "joint_yield": 1e-3,  # absolute
    "measure_quantiles": 5e-3,  # of the range of its finite quantiles: as a rule, the central 95%
}
# Of a variable with the dimension `method`, only this selection method is held to the tolerance
# above. It ranks the polynomials by their norms in the Galerkin system, and not by the runs.
_METHOD_WITHOUT_TIES = "frequency"
_TOLERANCE_WITH_TIES = 1e-2  # relative, for the other methods

_MOMENTS = ("expected_value", "standard_deviation")
_COMPARED_WITH_PEAK = (*_MOMENTS, "overlap")
_COMPARED_ABSOLUTELY = ("gain_db", "phase_deg", "failure_probability", "joint_yield")
_RELATIVE_ERRORS = ("error", "holdout_error", "galerkin_holdout_error")

# Floors under the scale of a difference, so that the rounding of a tiny value is not drift:
_ERROR_FLOOR = 1e-3  # for `_RELATIVE_ERRORS`, which are themselves shares of the output
_PEAK_SHARE_FLOOR = 1e-4  # for other variables, as a share of their peak
_QUANTILE_SHARE_FLOOR = 1e-6  # for a measure that hardly varies, as a share of its size
_SMALLEST_SCALE = 1e-290  # for a reference of zero, by which nothing can be divided

# The files from which a reference takes the results of the expansion. A study with an `accuracy`
# has a list of its own, and keeps only the variables named here in place of those in `TOLERANCES`.
_FILES = ("galerkin.nc", "stability.nc", "norms.nc", "comparison.nc", "sweep.nc")
_FILES_WITH_ACCURACY = ("statistics.nc", "comparison.nc", "sweep.nc")
_VARIABLES_WITH_ACCURACY = (*_MOMENTS, "accuracy_reached", "required_accuracy")
# The files from which it takes frequency responses, probabilities and the measures' quantiles:
_FILES_OF_ANSWERS = ("response.nc", "measures.nc", "sweep.nc")


@dataclass(frozen=True)
class Difference:
    """How far one variable of a run is from the reference.

    Attributes:
        variable: Its name, followed by a selection method in brackets if it is of one.
        size: The largest difference, on the scale of `tolerance`; see `_difference_in_spreads` for
            the moments of a study with an `accuracy`. It is infinite or NaN if the variable is
            missing on one side, or has other axes or other NaNs.
        tolerance: The largest `size` that is allowed.
        remark: Says so if the variable is missing on one side or has other axes; otherwise "".
    """

    variable: str
    size: float
    tolerance: float
    remark: str = ""

    @property
    def has_drifted(self) -> bool:
        """Whether the size is above the tolerance, or is NaN."""
        return not self.size <= self.tolerance


def take_snapshot(files: list[Path], seeks_accuracy: bool = False) -> xarray.Dataset:
    """The variables that a reference keeps, gathered from a run's result `files`.

    `seeks_accuracy` says that the study grows its basis to reach an `accuracy`.
    """
    names = _VARIABLES_WITH_ACCURACY if seeks_accuracy else list(TOLERANCES)
    file_names = _FILES_WITH_ACCURACY if seeks_accuracy else _FILES
    parts = []
    for path in files:
        if path.name in file_names:
            # In a sweep, a name such as `standard_deviation` may belong to the measures instead.
            parts.append(read_result(path, names).drop_dims("measure", errors="ignore"))
    for path in files:
        if path.name in _FILES_OF_ANSWERS:
            answers = read_result(path, [*_COMPARED_ABSOLUTELY, "quantiles"])
            if "quantiles" in answers:
                answers = answers.rename({"quantiles": "measure_quantiles"})
            parts.append(answers)
    return xarray.Dataset({name: part[name] for part in parts for name in part.data_vars})


def compare_snapshots(
    run: xarray.Dataset, reference: xarray.Dataset, tolerances: Mapping[str, float]
) -> list[Difference]:
    """The differences between two snapshots, for each variable of `TOLERANCES` that either has.

    `tolerances` are the user's. Each replaces the usual one of the variable that it names.
    """
    return [
        difference
        for name in TOLERANCES
        if name in run or name in reference
        for difference in _compare_variable(name, run, reference, tolerances)
    ]


def _compare_variable(
    name: str, run: xarray.Dataset, reference: xarray.Dataset, overrides: Mapping[str, float]
) -> list[Difference]:
    """The difference in one variable; or one for each selection method, if it has that axis."""
    tolerance = overrides.get(name, TOLERANCES[name])
    if name not in run:
        return [Difference(name, np.inf, tolerance, "not in the run")]
    if name not in reference:
        return [Difference(name, np.inf, tolerance, "not in the reference")]
    if not _have_same_axes(run[name], reference[name]):
        return [Difference(name, np.inf, tolerance, "other shape or labels")]
    if name in _MOMENTS and "required_accuracy" in reference:
        # The moments are only as good as the accuracy that the study asked for.
        accuracy = float(reference["required_accuracy"].min())
        size = _difference_in_spreads(run[name], reference)
        return [Difference(name, size, overrides.get(name, accuracy))]
    if "method" not in run[name].dims:
        return [Difference(name, _largest_difference(name, run[name], reference[name]), tolerance)]

    by_method = []
    for method in run["method"].values:
        usual = TOLERANCES[name] if method == _METHOD_WITHOUT_TIES else _TOLERANCE_WITH_TIES
        chosen = {"method": method}
        size = _largest_difference(name, run[name].sel(chosen), reference[name].sel(chosen))
        by_method.append(Difference(f"{name} ({method})", size, overrides.get(name, usual)))
    return by_method


def _have_same_axes(one: xarray.DataArray, other: xarray.DataArray) -> bool:
    return one.sizes == other.sizes and all(
        np.array_equal(one[dimension].values, other[dimension].values) for dimension in one.dims
    )


def _difference_in_spreads(moment: xarray.DataArray, reference: xarray.Dataset) -> float:
    """A moment's difference from the reference, as a share of the spread, in the worst output.

    The difference is a root mean square over time. The spread is the root mean square over time of
    the reference's standard deviation.
    """
    weights = time_weights(reference["time"].values)
    mean = reference["expected_value"].values
    deviation = reference["standard_deviation"].values
    gaps = np.sqrt(weights @ (moment - reference[moment.name]).values ** 2)
    return float((gaps / spread_from_moments(mean, deviation**2, weights)).max())


def _largest_difference(name: str, run: xarray.DataArray, reference: xarray.DataArray) -> float:
    """The largest of |run - reference| / scale; infinite if their NaNs are in different places."""
    if (run.isnull() != reference.isnull()).any():
        return np.inf
    scale = _scale_of(name, reference).clip(min=_SMALLEST_SCALE)
    differs = (run != reference) & reference.notnull()  # equal infinities do not
    gap = abs(run - reference).where(differs, 0.0)
    return float((gap / scale).fillna(0.0).max())


def _scale_of(name: str, reference: xarray.DataArray) -> xarray.DataArray:
    """What a difference in the variable `name` is divided by.

    The peak is the largest finite magnitude in the reference, for each output.
    """
    magnitude = abs(reference.where(np.isfinite(reference), 0.0))
    peak = magnitude.max([dimension for dimension in magnitude.dims if dimension != "output"])
    if name in _COMPARED_ABSOLUTELY:
        return xarray.ones_like(peak)
    if name == "measure_quantiles":
        # A measure may be infinite in some runs, and an infinite scale would hide any drift.
        finite = reference.where(np.isfinite(reference))
        width = (finite.max("quantile") - finite.min("quantile")).fillna(0.0)
        return width + _QUANTILE_SHARE_FLOOR * magnitude.max("quantile")
    if name in _COMPARED_WITH_PEAK:
        return peak
    if name in _RELATIVE_ERRORS:
        return magnitude.clip(min=_ERROR_FLOOR)
    return magnitude.clip(min=_PEAK_SHARE_FLOOR * peak)
