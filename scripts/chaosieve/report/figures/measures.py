"""Figures of the measures: the histogram of each, and the parameters that cause its variance.

A measure is one number of a run, such as its overshoot, and may have limits. `measures` is the
dataset of measures.nc, and `measure` its slice for one. Its `readings` are the values in the
quasi-random runs, NaN where a run has none; `lowest` and `highest` are what a search for the worst
cases found.
"""

from typing import NamedTuple

import numpy as np
import xarray
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from chaosieve.report.figures.labels import as_label, unit_suffix
from chaosieve.report.figures.layout import HALF_WIDTH, panel_grid
from chaosieve.report.figures.style import BLUE, SKY_BLUE, VERMILION, add_placeholder, add_remark
from chaosieve.report.verdicts import kind_text
from chaosieve.support.arrays import Array
from chaosieve.support.wording import format_chance

# Six rows of two panels more than fill a page. The result file holds any further measures.
_MAX_MEASURES = 12
# As many parameters as have room for their names in one panel.
_MAX_BARS = 8
# A rule of thumb for the usual thousands of runs: fewer bins hide the shape, and more show noise.
_BINS = 60
# Steps between the ticks of a histogram. With more, labels such as 0.01325 run into each other.
_MAX_TICK_STEPS = 5

# The bulk of the values lies between these quantiles. The few runs outside, as near instability,
# may lie so far out that they would squeeze the rest into one bar.
_BULK_QUANTILES = (0.0005, 0.9995)
# The least width of the bulk, relative to its values: a measure that hardly varies needs one too.
_MIN_RELATIVE_WIDTH = 1e-3
# In widths of the bulk. Values that span less count as one value, and the bins are laid round it.
_CONSTANT_SPAN = 1e-6
# In widths of the bulk beyond the bins. A nominal or extreme value further out is not marked, since
# the axis would stretch to it and squeeze the histogram.
_MAX_DISTANCE_OF_MARK = 2
# The same bound for a measure's limit. It is larger, as the margin to a limit is worth seeing.
_MAX_DISTANCE_OF_LIMIT = 10


class _BinRange(NamedTuple):
    """The ends of a histogram's bins, and the width of the bulk of its values."""

    lower: float
    upper: float
    bulk_width: float

    def is_near(self, value: float, max_distance: float) -> bool:
        """Whether the value lies within `max_distance` widths of the bulk from the bins."""
        margin = max_distance * self.bulk_width
        return self.lower - margin <= value <= self.upper + margin


def draw_histograms(measures: xarray.Dataset) -> Figure:
    """A figure of each measure's histogram, with its limits and its nominal and extreme values."""
    figure, panels = _titled_panels(measures)
    for i, ax in enumerate(panels):
        _draw_histogram(ax, measures.isel(measure=i))
    return figure


def draw_shares(measures: xarray.Dataset) -> Figure:
    """A figure with each measure's largest total Sobol indices as bars; unknown ones have none."""
    figure, panels = _titled_panels(measures)
    for i, ax in enumerate(panels):
        shares = np.nan_to_num(measures["sobol_total"].isel(measure=i).values)
        largest = np.argsort(-shares, kind="stable")[:_MAX_BARS]
        names = [as_label(name, max_length=14) for name in measures["parameter"].values[largest]]
        positions = np.arange(len(largest))
        ax.barh(positions, shares[largest], height=0.7, color=BLUE)
        ax.set_yticks(positions, names)
        ax.invert_yaxis()
        ax.set(xlabel="share of the variance", xlim=(0, None if shares.any() else 1))
    return figure


def _titled_panels(measures: xarray.Dataset) -> tuple[Figure, list[Axes]]:
    """A figure in two columns, and its panels: one for each measure shown, titled by its name."""
    count = min(measures.sizes["measure"], _MAX_MEASURES)
    figure, panels = panel_grid(count, columns=min(count, 2), width=HALF_WIDTH, height=2.1)
    for ax, name in zip(panels, measures["measure"].values, strict=False):
        ax.set_title(as_label(name, max_length=20), loc="left", fontweight="bold")
    return figure, panels


def _draw_histogram(ax: Axes, measure: xarray.Dataset) -> None:
    """Draw the histogram of the finite readings, with those that break a limit in vermilion."""
    ax.set_xlabel(kind_text(measure) + unit_suffix(measure["unit"].item()))
    ax.locator_params(axis="x", nbins=_MAX_TICK_STEPS)
    ax.set_yticks([])
    ax.spines["left"].set_visible(False)
    readings = measure["readings"].values
    values = readings[np.isfinite(readings)]
    if not len(values):
        ax.set_xticks([])
        add_placeholder(ax, "infinite" if np.isinf(readings).any() else "exists in no run")
        return

    lower_limit = float(measure["lower_limit"])  # an absent limit is infinite
    upper_limit = float(measure["upper_limit"])
    fails = (values < lower_limit) | (values > upper_limit)
    bins = _bin_range(values)
    edges = np.linspace(bins.lower, bins.upper, _BINS + 1)
    passing, _ = np.histogram(values[~fails], edges)
    failing, _ = np.histogram(values[fails], edges)
    ax.stairs(passing + failing, edges, fill=True, color=VERMILION)
    ax.stairs(passing, edges, fill=True, color=SKY_BLUE)

    marks = [("lowest", "^", "black"), ("highest", "^", "black"), ("nominal", "o", BLUE)]
    for name, marker, colour in marks:
        value = float(measure[name])
        if bins.is_near(value, _MAX_DISTANCE_OF_MARK):
            ax.plot(value, 0, marker, color=colour, markersize=4, clip_on=False)
    for limit in (lower_limit, upper_limit):
        if bins.is_near(limit, _MAX_DISTANCE_OF_LIMIT):
            ax.axvline(limit, color=VERMILION, linestyle="--", linewidth=1)
    if np.isfinite([lower_limit, upper_limit]).any():
        add_remark(ax, _failures_text(measure))


def _bin_range(values: Array) -> _BinRange:
    """The range of the values, but no more than half the bulk's width beyond the bulk.

    Values that are as good as equal get a range as wide as the bulk, centred on them.
    """
    bulk_lower, bulk_upper = np.quantile(values, _BULK_QUANTILES)
    width = max(bulk_upper - bulk_lower, _MIN_RELATIVE_WIDTH * abs(bulk_upper))
    if width == 0:  # the whole bulk is 0
        width = 1.0
    lower = max(values.min(), bulk_lower - width / 2)
    upper = min(values.max(), bulk_upper + width / 2)
    if upper - lower < _CONSTANT_SPAN * width:
        return _BinRange(lower - width / 2, upper + width / 2, width)
    return _BinRange(lower, upper, width)


def _failures_text(measure: xarray.Dataset) -> str:
    """The chance of breaking the limits, or its 95% upper bound if no run does."""
    estimate = float(measure["failure_probability"])
    if estimate == 0:
        return f"under {format_chance(float(measure['failure_probability_upper']))} fail"
    return f"{format_chance(estimate)} fail"
