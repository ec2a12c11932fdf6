"""Figures of a sweep, with the median and the spread over seeds."""

import warnings
from typing import Any

import numpy as np
import xarray
from matplotlib.figure import Figure

from chaosieve.report.figures.catalogue import YIELD_AXIS, axis_figure, is_seed
from chaosieve.report.figures.style import (
    COLOURS,
    logarithmic,
    method_style,
    over_terms,
    panels,
    plain,
)

_LABELS = {
    "error": "distance from the Galerkin solution",
    "holdout_error": "held-out error",
    "cv_error": "cross-validated error",
}


def errors(sweep: xarray.Dataset) -> Figure:
    shown = [name for name in ("error", _truest(sweep)) if name in sweep]
    figure, rows = panels(_held_fixed(sweep), len(shown))
    for axes, own in rows:
        for axis, name in zip(axes, shown, strict=True):
            for method in own["method"].values:
                _band(
                    axis,
                    own["q"].values,
                    own[name].sel({"method": method}),
                    "q",
                    method_style(method),
                )
            over_terms(axis, _LABELS[name])
            logarithmic(axis)
        axes[0].legend(loc="upper right")
    return figure


def against_key(sweep: xarray.Dataset, name: str) -> Figure:
    swept = next(d for d in map(str, sweep["failed"].dims) if axis_figure(_key(sweep, d)) == name)
    values, measure = sweep[swept].values, _truest(sweep)
    numeric = values.dtype.kind in "iuf"
    figure, rows = panels(_held_fixed(sweep.sortby(swept) if numeric else sweep, swept), 1, width=7)
    for (axis,), own in rows:
        x = own[swept].values if numeric else np.arange(len(values))
        least = xarray.ufuncs.fmin(own[measure].min("q"), own[f"{measure}_all_terms"])
        for method in own["method"].values:
            _band(
                axis,
                x,
                least.sel({"method": method}),
                swept,
                method_style(method) | {"marker": "."},
            )
        if "galerkin_holdout_error" in own:
            style = {"color": "black", "linestyle": ":", "label": "Galerkin solution, no samples"}
            _band(axis, x, own["galerkin_holdout_error"], swept, style)
        if numeric and x.min() > 0 and x.max() >= 10 * x.min():
            axis.set_xscale("log")
            axis.tick_params(axis="x", which="minor", bottom=False, labelbottom=False)
        if not numeric or len(x) <= 12:
            axis.set_xticks(x, [f"{v:g}" if numeric else plain(v, 18) for v in own[swept].values])
        axis.set(xlabel=plain(_key(sweep, swept)), ylabel=f"least {_LABELS[measure]}")
        logarithmic(axis)
        axis.legend(loc="upper left", bbox_to_anchor=(1, 1))
    return figure


def yield_against_key(sweep: xarray.Dataset, name: str) -> Figure:
    dimensions = [*map(str, sweep["failed"].dims)]
    swept = next(d for d in dimensions if axis_figure(_key(sweep, d), YIELD_AXIS) == name)
    numeric, own = sweep[swept].dtype.kind in "iuf", _held_fixed(sweep, swept)
    own = own.isel({d: 0 for d in dimensions if d != swept and d in own.dims})
    own = own.sortby(swept) if numeric else own
    x = own[swept].values if numeric else [plain(value, 18) for value in own[swept].values]
    figure = Figure((7, 2.7), layout="tight")
    whole, each = figure.subplots(1, 2)
    curves = [(whole, own, "joint_yield", "")]
    for i in range(min(own.sizes["measure"], len(COLOURS))):
        curves.append((each, own.isel(measure=i), "failure_probability", own["measure"].values[i]))
    for axis, part, variable, label in curves:
        lower, value, upper = (100 * part[variable + end] for end in ("_lower", "", "_upper"))
        colour = COLOURS[len(axis.lines)]
        axis.plot(x, value, ".-", color=colour, label=plain(label, 16))
        axis.fill_between(x, lower, upper, color=colour, alpha=0.2, linewidth=0)
        axis.set_xlabel(plain(_key(sweep, swept)))
    whole.set_ylabel("joint yield [%]")
    each.set_ylabel("runs that fail [%]")
    each.legend()
    return figure


def _key(sweep: xarray.Dataset, dimension: str) -> str:
    return str(sweep[dimension].attrs["long_name"])


def _truest(sweep: xarray.Dataset) -> str:
    return "holdout_error" if "holdout_error" in sweep else "cv_error"


def _held_fixed(sweep: xarray.Dataset, free: str = "") -> xarray.Dataset:
    """The sweep at its main point, but for the seeds and the `free` dimension."""
    main = zip(
        map(str, sweep["failed"].dims), np.atleast_1d(sweep.attrs["main_point"]), strict=True
    )
    return sweep.isel({d: i for d, i in main if d != free and not is_seed(_key(sweep, d))})


def _band(axis: Any, x: Any, values: xarray.DataArray, along: str, style: dict[str, Any]) -> None:
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", RuntimeWarning)  # a failed point is a gap
        table = values.transpose(along, ...).values.reshape(len(x), -1)
        least, median, greatest = np.nanquantile(table, [0, 0.5, 1], axis=1)
    axis.plot(x, median, **style)
    axis.fill_between(x, least, greatest, color=style["color"], alpha=0.2, linewidth=0)
