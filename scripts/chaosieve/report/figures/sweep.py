"""Figures of a sweep, which repeats a study at every combination of the values of some keys.

`sweep` is the dataset of sweep.nc. Its variables have a dimension for each swept key. A point is
one combination; at one that failed, the variable `failed` is 1 and the results are NaN. The main
point is the one that the rest of the report describes. Keys that a figure does not show are fixed
at the main point, except seeds: errors are drawn as the median over the seeds, in a band from the
least to the greatest. A method is a way to select the q polynomials of a fit. A measure is a number
that is read off each run, and may have limits. A figure's `name` says which swept key it shows.
"""

import warnings
from collections.abc import Sequence
from typing import Any

import numpy as np
import xarray
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from chaosieve.report.figures.catalogue import ERROR_BY_KEY, YIELD_BY_KEY, is_seed, name_against_key
from chaosieve.report.figures.labels import as_label
from chaosieve.report.figures.layout import FULL_WIDTH, ROW_HEIGHT, rows_by_output
from chaosieve.report.figures.style import (
    BLUE,
    COLOURS,
    add_legend_beside,
    label_over_terms,
    method_style,
    use_log_scale,
)
from chaosieve.support.arrays import Array

_ERROR_LABELS = {
    "error": "distance from the Galerkin solution",
    "holdout_error": "held-out error",
    "cv_error": "cross-validated error",
    "surrogate_spread_error": "spread error of the worst output",
}
# Positive values of a key that span this factor, a decade, get a logarithmic axis.
_MIN_LOG_RATIO = 10
# Up to this many values of a key have room for a tick each.
_MAX_TICKS = 12
# Characters of a key's value that is no number, as the label of a tick.
_MAX_TICK_LENGTH = 18


def draw_errors(sweep: xarray.Dataset) -> Figure:
    """A figure of each method's errors against the number of polynomials q, at the main point."""
    variables = [name for name in ("error", _error_against_model(sweep)) if name in sweep]
    figure, rows = rows_by_output(_at_main_point(sweep), columns=len(variables))
    for row, output in rows:
        q = output["q"].values
        for ax, name in zip(row, variables, strict=True):
            for method in output["method"].values:
                errors = output[name].sel({"method": method})
                _plot_over_seeds(ax, q, errors, "q", method_style(method))
            label_over_terms(ax, _ERROR_LABELS[name])
            use_log_scale(ax)
        row[0].legend(loc="upper right")
    return figure


def draw_error_against_key(sweep: xarray.Dataset, name: str) -> Figure:
    """A figure of each method's least error of any fit against the swept key in `name`."""
    dimension = _dimension_in_name(sweep, ERROR_BY_KEY, name)
    error = _error_against_model(sweep)
    is_numeric = _is_numeric(sweep[dimension])
    if is_numeric:
        sweep = sweep.sortby(dimension)
    key_values = sweep[dimension].values
    x = key_values if is_numeric else np.arange(len(key_values))

    along_key = _at_main_point(sweep, free=dimension)
    is_field = "method" not in sweep.dims  # which has a single fit
    if is_field:
        along_key = along_key[[error]].max("output").expand_dims(output=["field"])
    figure, rows = rows_by_output(along_key, columns=1, width=FULL_WIDTH)
    for (ax,), output in rows:
        for method, least in _least_errors(output, error).items():
            _plot_over_seeds(ax, x, least, dimension, method_style(method) | {"marker": "."})
        if "galerkin_holdout_error" in output:
            style = {"color": "black", "linestyle": ":", "label": "Galerkin solution, no samples"}
            _plot_over_seeds(ax, x, output["galerkin_holdout_error"], dimension, style)
        if is_numeric:
            _scale_numeric_axis(ax, x)
        else:
            ax.set_xticks(x, [as_label(value, _MAX_TICK_LENGTH) for value in key_values])
        ylabel = _ERROR_LABELS[error] if is_field else f"least {_ERROR_LABELS[error]}"
        ax.set(xlabel=as_label(_key(sweep, dimension)), ylabel=ylabel)
        use_log_scale(ax)
        add_legend_beside(ax)
    return figure


def _least_errors(output: xarray.Dataset, error: str) -> dict[str, xarray.DataArray]:
    """For each method, the least `error` of any of its fits."""
    if "method" not in output.dims:
        return {"sieve": output[error]}
    # The fit with all terms competes too. fmin skips its NaN where a method has no such fit.
    least = xarray.ufuncs.fmin(output[error].min("q"), output[f"{error}_all_terms"])
    return {method: least.sel({"method": method}) for method in output["method"].values}


def _scale_numeric_axis(ax: Axes, values: Array) -> None:
    """Choose the scale of the horizontal axis, and put a tick at each value if they are few."""
    if values.min() > 0 and values.max() >= _MIN_LOG_RATIO * values.min():
        ax.set_xscale("log")
        ax.tick_params(axis="x", which="minor", bottom=False, labelbottom=False)
    if len(values) <= _MAX_TICKS:
        ax.set_xticks(values, [f"{value:g}" for value in values])


def _plot_over_seeds(
    ax: Axes, x: Array, values: xarray.DataArray, along: str, style: dict[str, Any]
) -> None:
    """Plot the median and the range of `values` over the seeds: all dimensions but `along`."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", RuntimeWarning)  # where all seeds failed, leave a gap
        by_seed = values.transpose(along, ...).values.reshape(len(x), -1)
        least, median, greatest = np.nanquantile(by_seed, [0, 0.5, 1], axis=1)
    ax.plot(x, median, **style)
    ax.fill_between(x, least, greatest, color=style["color"], alpha=0.2, linewidth=0)


def draw_yield_against_key(sweep: xarray.Dataset, name: str) -> Figure:
    """A figure of the yield and of each measure's failures against the swept key in `name`.

    The yield is the chance that a run keeps the limits of all measures. The curves and their 95%
    intervals are those of the first seed. At most as many measures are shown as there are colours.
    """
    dimension = _dimension_in_name(sweep, YIELD_BY_KEY, name)
    along_key = _at_main_point(sweep, free=dimension)
    first_seeds = {
        other: 0
        for other in _swept_dimensions(sweep)
        if other != dimension and other in along_key.dims
    }
    along_key = along_key.isel(first_seeds)
    x: Array | Sequence[str]
    if _is_numeric(sweep[dimension]):
        along_key = along_key.sortby(dimension)
        x = along_key[dimension].values
    else:
        x = [as_label(value, _MAX_TICK_LENGTH) for value in along_key[dimension].values]

    figure = Figure(figsize=(FULL_WIDTH, ROW_HEIGHT), layout="tight")
    yield_ax, failure_ax = figure.subplots(1, 2)
    _plot_chance(yield_ax, x, along_key, "joint_yield", BLUE)
    for i, colour in enumerate(COLOURS[: along_key.sizes["measure"]]):
        measure = along_key.isel(measure=i)
        label = as_label(measure["measure"].item(), max_length=16)
        _plot_chance(failure_ax, x, measure, "failure_probability", colour, label)
    xlabel = as_label(_key(sweep, dimension))
    yield_ax.set(xlabel=xlabel, ylabel="joint yield [%]")
    failure_ax.set(xlabel=xlabel, ylabel="runs that fail [%]")
    failure_ax.legend()
    return figure


def _plot_chance(
    ax: Axes,
    x: Array | Sequence[str],
    results: xarray.Dataset,
    variable: str,
    colour: str,
    label: str = "",
) -> None:
    """Plot a probability in percent, within the band of its 95% interval."""
    lower = 100 * results[f"{variable}_lower"]
    upper = 100 * results[f"{variable}_upper"]
    ax.plot(x, 100 * results[variable], ".-", color=colour, label=label)
    ax.fill_between(x, lower, upper, color=colour, alpha=0.2, linewidth=0)


def _swept_dimensions(sweep: xarray.Dataset) -> list[str]:
    """The dimensions of the swept keys, which are just those of the variable `failed`."""
    return [str(dimension) for dimension in sweep["failed"].dims]


def _key(sweep: xarray.Dataset, dimension: str) -> str:
    """The dotted study key that is swept along a dimension."""
    return str(sweep[dimension].attrs["long_name"])


def _dimension_in_name(sweep: xarray.Dataset, prefix: str, name: str) -> str:
    """The dimension of the swept key from which, with `prefix`, a figure's name was made."""
    return next(
        dimension
        for dimension in _swept_dimensions(sweep)
        if name_against_key(prefix, _key(sweep, dimension)) == name
    )


def _is_numeric(key_values: xarray.DataArray) -> bool:
    return key_values.dtype.kind in "iuf"


def _error_against_model(sweep: xarray.Dataset) -> str:
    """The name of the error on held-out runs if there are any, else of the cross-validated one."""
    if "method" not in sweep.dims:  # a field has only spread errors
        return "surrogate_spread_error"
    return "holdout_error" if "holdout_error" in sweep else "cv_error"


def _at_main_point(sweep: xarray.Dataset, free: str = "") -> xarray.Dataset:
    """The sweep with each key fixed at the main point, but for seeds and the dimension `free`."""
    main_point = np.atleast_1d(sweep.attrs["main_point"])  # its position along each dimension
    fixed = {
        dimension: position
        for dimension, position in zip(_swept_dimensions(sweep), main_point, strict=True)
        if dimension != free and not is_seed(_key(sweep, dimension))
    }
    return sweep.isel(fixed)
