"""Figures of each output's distribution over time: its mean, deviation and quantile bands.

`statistics` is the dataset of statistics.nc. An output's values in it come from the surrogate (the
polynomial chaos fit), or from runs of the model where that fit is not good enough.
"""

import xarray
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from chaosieve.report.figures.labels import axis_label, unit_of
from chaosieve.report.figures.layout import FULL_WIDTH, rows_by_output
from chaosieve.report.figures.style import BLUE, add_legend_beside, add_remark
from chaosieve.results.expansion import source_of_statistics


def draw_moments(statistics: xarray.Dataset) -> Figure:
    """Jakeman and Pulch's figure 2: the expected value and the standard deviation against time.

    The dataset may also be that of the Galerkin solution, which has the same two variables.
    """
    figure, rows = rows_by_output(statistics, columns=2)
    for row, output in rows:
        xlabel = axis_label("time", unit_of("time", output))
        unit = unit_of(output["output"].item(), output)
        for ax, name in zip(row, ("expected_value", "standard_deviation"), strict=True):
            ax.plot(output["time"], output[name], color=BLUE, linewidth=1.0, marker=_marker(output))
            ax.set(xlabel=xlabel, ylabel=axis_label(name.replace("_", " "), unit))
        _name_source(row[-1], output)
    return figure


def draw_quantile_bands(statistics: xarray.Dataset) -> Figure:
    """A figure of each output's median against time, in the central 50% and 95% of its values."""
    figure, rows = rows_by_output(statistics, columns=1, width=FULL_WIDTH)
    for (ax,), output in rows:
        times = output["time"]
        # The levels are 2.5%, 25%, 50%, 75% and 97.5%.
        lowest, lower, median, upper, highest = output["quantiles"].values
        ax.fill_between(times, lowest, highest, alpha=0.25, label="95%", color=BLUE, linewidth=0)
        ax.fill_between(times, lower, upper, alpha=0.5, label="50%", color=BLUE, linewidth=0)
        if len(times) == 1:  # those bands have no width, so thick lines stand for them
            ax.vlines(times, lowest, highest, color=BLUE, alpha=0.25, linewidth=20)
            ax.vlines(times, lower, upper, color=BLUE, alpha=0.5, linewidth=20)
            ax.set_xticks([])
            xlabel = ""
        else:
            xlabel = axis_label("time", unit_of("time", output))
        ax.plot(times, median, "k-", linewidth=0.7, marker=_marker(output), label="median")
        name = output["output"].item()
        ax.set(xlabel=xlabel, ylabel=axis_label(name, unit_of(name, output)))
        _name_source(ax, output)
        add_legend_beside(ax)
    return figure


def _marker(output: xarray.Dataset) -> str:
    """A dot if there is a single time, where a line would not show; else no marker."""
    return "o" if output.sizes["time"] == 1 else ""


def _name_source(ax: Axes, output: xarray.Dataset) -> None:
    """Remark whether the values come from the surrogate or from runs."""
    if "runs" in output:  # a Galerkin solution has no such variable
        add_remark(ax, f"from {source_of_statistics(output)}")
