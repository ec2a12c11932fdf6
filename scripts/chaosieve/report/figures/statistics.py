"""Figures of what the surrogate and the runs say about the model."""

from typing import Any

import numpy as np
import xarray
from matplotlib.figure import Figure
from scipy.ndimage import gaussian_filter1d

from chaosieve.chaos.surrogate import LARGE_ERROR
from chaosieve.report.figures.style import COLOURS, labelled, panels, plain
from chaosieve.results.expansion import overall_shares, source_of_statistics, spread_errors
from chaosieve.support.arrays import Array
from chaosieve.support.wording import percent

_MOST_BARS, _MOST_CURVES = 10, 4
_READABLE_SWINGS = 8


def statistics(result: xarray.Dataset) -> Figure:
    figure, rows = panels(result, 2)
    for axes, own in rows:
        for axis, name in zip(axes, ("expected_value", "standard_deviation"), strict=True):
            axis.plot(own["time"], own[name], color=COLOURS[0], linewidth=1.0, marker=_dot(own))
            label = labelled(name.replace("_", " "), own, own["output"].item())
            axis.set(xlabel=labelled("time", own), ylabel=label)
        _name_source(axes[-1], own)
    return figure


def sobol_indices(
    result: xarray.Dataset, surrogate: xarray.Dataset, comparison: xarray.Dataset, smooth: bool
) -> Figure:
    figure, rows = panels(result, 1, width=5) if _dot(result) else panels(result, 2)
    for (axes, own), error in zip(rows, spread_errors(surrogate, comparison), strict=False):
        bars, curves = axes[0], axes[-1]
        doubts = np.asarray(own.get("sobol_error", np.nan * own["sobol_total"][:, 0]))
        if by_runs := np.isfinite(doubts).all():
            curves.set_title("from quasi-random runs", loc="right", color="#555555", fontsize=8)
        elif error > LARGE_ERROR:
            text = f"rough: the spread error is {percent(error)}"
            curves.set_title(text, loc="right", color=COLOURS[1], fontsize=8)
        first, total = (overall_shares(own, name).values for name in ("sobol_first", "sobol_total"))
        order = np.argsort(-total, kind="stable")[:_MOST_BARS]
        names, places = (
            [plain(name, 14) for name in own["parameter"].values[order]],
            np.arange(len(order)),
        )
        bars.barh(places - 0.2, total[order], 0.4, color=COLOURS[0], label="total")
        bars.barh(places + 0.2, first[order], 0.4, color=COLOURS[5], label="first order")
        if by_runs:
            bars.errorbar(
                total[order],
                places - 0.2,
                xerr=2 * doubts[order],
                fmt="none",
                ecolor="black",
                elinewidth=0.8,
            )
        elif smooth and "sobol_total_lower" in surrogate:
            ends = (
                surrogate[f"sobol_total_{end}"].sel(output=own["output"])
                for end in ("lower", "upper")
            )
            bars.hlines(places - 0.2, *(end.values[order] for end in ends), "black", linewidth=0.8)
        bars.set_yticks(places, names)
        bars.invert_yaxis()
        bars.set_xlabel("share of the variance")
        bars.legend(loc="lower right")
        if _dot(own):
            continue
        varies = own["standard_deviation"] > 1e-8 * own["standard_deviation"].max()
        indices = own["sobol_total"].values[order[:_MOST_CURVES]]
        label = "total Sobol index"
        if smooth and (width := _swing(indices)):
            weights = own["standard_deviation"].values ** 2
            indices = gaussian_filter1d(indices * weights, width) / (
                gaussian_filter1d(weights, width) + 1e-300
            )
            label = "total index, smoothed"
        lines = [
            curves.plot(own["time"], np.where(varies, values, np.nan), color=colour, linewidth=0.9)[
                0
            ]
            for values, colour in zip(indices, COLOURS, strict=False)
        ]
        curves.set(xlabel=labelled("time", own), ylabel=label, ylim=(0, 1.02))
        curves.legend(
            lines, names[: len(lines)], loc="upper left", bbox_to_anchor=(1, 1), handlelength=1
        )
    return figure


def _swing(indices: Array) -> float:
    """The usual time steps between the dips of indices that swing too often to read; else 0."""
    from scipy.signal import find_peaks  # slow to import, and the paper's figures do without

    dips = max((find_peaks(-own, prominence=0.05)[0] for own in indices), key=len)
    return float(np.quantile(np.diff(dips), 0.75)) if len(dips) > _READABLE_SWINGS else 0.0


def quantile_bands(result: xarray.Dataset) -> Figure:
    figure, rows = panels(result, 1, width=7)
    for (axis,), own in rows:
        lowest, lower, median, upper, highest = own["quantiles"].values
        band = {"color": COLOURS[0], "linewidth": 0}
        axis.fill_between(own["time"], lowest, highest, alpha=0.25, label="95%", **band)
        axis.fill_between(own["time"], lower, upper, alpha=0.5, label="50%", **band)
        if _dot(own):  # a band over one time has no width
            for ends, alpha in (((lowest, highest), 0.25), ((lower, upper), 0.5)):
                axis.vlines(own["time"], *ends, color=COLOURS[0], alpha=alpha, linewidth=20)
        axis.plot(own["time"], median, "k-", linewidth=0.7, marker=_dot(own), label="median")
        _name_source(axis, own)
        axis.set(xlabel=labelled("time", own), ylabel=labelled(own["output"].item(), own))
        if _dot(own):
            axis.set(xlabel="", xticks=[])
        axis.legend(loc="upper left", bbox_to_anchor=(1, 1))
    return figure


def _dot(own: xarray.Dataset) -> str:
    return "o" if own.sizes["time"] == 1 else ""


def _name_source(axis: Any, own: xarray.Dataset) -> None:
    if "runs" in own:
        source = source_of_statistics(own)
        axis.set_title(f"from {source}", loc="right", color="#555555", fontsize=8)
