"""The figure of a whole field: each output's size, error and causes, in the order of their spreads.

An output's *peak* is the largest size of its expected value, and its *spread* is the root of the
time mean of its variance. A *spread error* is the surrogate's root-mean-square error over that.
"""

from typing import Any

import numpy as np
import xarray
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from chaosieve.report.figures.labels import as_label, axis_label
from chaosieve.report.figures.layout import FULL_WIDTH, panel_grid
from chaosieve.report.figures.style import BLUE, COLOURS, VERMILION, use_log_scale
from chaosieve.results.expansion import spread_errors
from chaosieve.results.field import output_units, peaks_and_spreads, total_shares
from chaosieve.support.arrays import Array

_PANEL_HEIGHT = 2.0  # inches
# The steps of the stacked shares. Those of single outputs would be too ragged to read.
_BINS = 50
# With errors above this multiple of the accuracy, their axis is logarithmic from the accuracy on.
_MAX_LINEAR_EXCESS = 5
# A factor on the top of that axis, which keeps the accuracy's line clear of the frame.
_HEADROOM = 1.05
# Thousands of dots would make a PDF file slow to open, unless they are drawn as an image.
_DOTS: dict[str, Any] = {"linestyle": "", "marker": ".", "markersize": 2, "rasterized": True}


def draw_field(
    statistics: xarray.Dataset, surrogate: xarray.Dataset, comparison: xarray.Dataset
) -> Figure:
    """A figure of three panels, over the outputs by their rank."""
    figure, panels = panel_grid(3, columns=1, width=FULL_WIDTH, height=_PANEL_HEIGHT)
    size_ax, error_ax, share_ax = panels
    peaks, spreads = peaks_and_spreads(statistics)
    order = np.argsort(-spreads, kind="stable")
    ranks = 1 + np.arange(len(order))

    size_ax.plot(ranks, peaks[order], color=BLUE, label="peak of the mean", **_DOTS)
    varying = np.where(spreads >= np.asarray(surrogate.get("least_spread", 0.0)), spreads, np.nan)
    size_ax.plot(ranks, varying[order], color=VERMILION, label="spread", **_DOTS)
    units = set(output_units(statistics))
    size_ax.set_ylabel(axis_label("size", units.pop() if len(units) == 1 else "own unit"))
    use_log_scale(size_ax)

    _draw_errors(error_ax, ranks, spread_errors(surrogate, comparison)[order], comparison)

    _draw_shares(
        share_ax, ranks, total_shares(statistics)[:, order], statistics["parameter"].values
    )
    share_ax.set_xlabel("outputs, from the largest spread to the least")

    for ax in panels:
        ax.set_xlim(0, len(ranks) + 1)
        ax.legend(loc="upper left", bbox_to_anchor=(1, 1), markerscale=4, labelspacing=0.3)
    return figure


def _draw_errors(ax: Axes, ranks: Array, errors: Array, comparison: xarray.Dataset) -> None:
    """Draw the spread errors in percent, and the study's accuracy if it has one."""
    label = "on fresh runs" if "surrogate_spread_error" in comparison else "cross-validated"
    ax.plot(ranks, 100 * errors, color=BLUE, label=label, **_DOTS)
    if "required_accuracy" in comparison:
        accuracy = 100 * float(comparison["required_accuracy"])
        ax.axhline(accuracy, color="black", linestyle="--", linewidth=0.8, label="accuracy")
        if 100 * np.nan_to_num(errors).max() > _MAX_LINEAR_EXCESS * accuracy:
            ax.set_yscale("symlog", linthresh=accuracy)
            ax.yaxis.set_major_formatter("{x:g}")
    ax.set_ylabel("spread error [%]")
    ax.set_ylim(0, _HEADROOM * ax.get_ylim()[1])


def _draw_shares(ax: Axes, ranks: Array, shares: Array, names: Array) -> None:
    """Stack the total `shares` (parameter, output), as means over runs of neighbouring ranks."""
    bins = np.array_split(np.arange(len(ranks)), _BINS)
    means = np.column_stack([shares[:, outputs].mean(axis=1) for outputs in bins])
    ranking = np.argsort(-means.sum(axis=1), kind="stable")
    named = len(COLOURS) if len(names) <= len(COLOURS) else len(COLOURS) - 1
    layers = list(means[ranking[:named]])
    labels = [as_label(name, max_length=14) for name in names[ranking[:named]]]
    if named < len(names):
        layers.append(means[ranking[named:]].sum(axis=0))
        labels.append("others")
    edges = [*(ranks[outputs[0]] for outputs in bins), ranks[-1]]
    layers = [np.append(layer, layer[-1]) for layer in layers]
    ax.stackplot(edges, layers, labels=labels, colors=COLOURS, step="post", linewidth=0)
    ax.set_ylabel("total Sobol shares")
