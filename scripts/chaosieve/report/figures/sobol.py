"""The figure of each output's Sobol indices: over the whole run as bars, and against time.

A parameter's first-order index is the fraction of the output's variance that it causes alone. Its
total index includes its interactions. A share is such an index over the whole run: a fraction of
the variance integrated over time.
"""

import numpy as np
import xarray
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from scipy.ndimage import gaussian_filter1d

from chaosieve.chaos.surrogate import LARGE_SPREAD_ERROR
from chaosieve.report.figures.labels import as_label, axis_label, unit_of
from chaosieve.report.figures.layout import rows_by_output
from chaosieve.report.figures.style import (
    BLUE,
    COLOURS,
    FRACTION_LIMITS,
    SKY_BLUE,
    VERMILION,
    add_remark,
)
from chaosieve.results.expansion import overall_sobol_shares, spread_errors
from chaosieve.support.arrays import Array
from chaosieve.support.wording import format_percent

# As many parameters as have room for their names in one panel.
_MAX_BARS = 10
# More curves than this would hide each other.
_MAX_CURVES = 4
# In rows. A parameter has two bars of this height, which leaves a gap to the next one's.
_BAR_HEIGHT = 0.4

# Relative to the largest standard deviation. Where the output varies less, as at the start of a
# run, an index is a ratio of rounding errors and is left out.
_MIN_DEVIATION = 1e-8
# The indices of an oscillating output dip in each period. More dips than this hide their trend.
_MAX_READABLE_DIPS = 8
# How far an index must fall below its surroundings for a dip; less is a ripple.
_MIN_DIP_DEPTH = 0.05
# The filter's width is this quantile of the gaps between dips, so that it evens out most of them.
_GAP_QUANTILE = 0.75
# Avoids 0 / 0 where the output has no variance within the filter's reach.
_TINY = 1e-300


def draw_sobol_indices(
    statistics: xarray.Dataset,
    surrogate: xarray.Dataset,
    comparison: xarray.Dataset,
    is_the_papers: bool,
) -> Figure:
    """A figure with the largest shares of each output, and beside them the leading total indices.

    The indices are those of `statistics`. They come from the `surrogate` (the polynomial fit) or
    from quasi-random runs. The surrogate's indices are called rough if its spread error is large:
    its root-mean-square error divided by the output's standard deviation. `comparison` holds that
    error on fresh runs, if the study has any; otherwise the cross-validated error is used.

    `is_the_papers` marks the study of Jakeman and Pulch's paper, whose figure has no intervals of
    the surrogate, and no smoothing. A single time gives only the bars.
    """
    has_curves = statistics.sizes["time"] > 1
    if has_curves:
        figure, rows = rows_by_output(statistics, columns=2)
    else:
        figure, rows = rows_by_output(statistics, columns=1, width=5)
    show_intervals = not is_the_papers and "sobol_total_lower" in surrogate

    errors = spread_errors(surrogate, comparison)
    # Only the first few outputs get a row, so there may be more errors than rows.
    for (row, output), spread_error in zip(rows, errors, strict=False):
        total_shares = overall_sobol_shares(output, "sobol_total").values
        first_shares = overall_sobol_shares(output, "sobol_first").values
        ranking = np.argsort(-total_shares, kind="stable")[:_MAX_BARS]
        names = [as_label(name, max_length=14) for name in output["parameter"].values[ranking]]
        bar_y = _draw_bars(row[0], names, total_shares[ranking], first_shares[ranking])

        from_runs = "sobol_error" in output and np.isfinite(output["sobol_error"].values).all()
        if from_runs:
            add_remark(row[-1], "from quasi-random runs")
            sampling_errors = output["sobol_error"].values[ranking]
            _draw_sampling_errors(row[0], bar_y, total_shares[ranking], sampling_errors)
        else:
            if spread_error > LARGE_SPREAD_ERROR:
                remark = f"rough: the spread error is {format_percent(spread_error)}"
                add_remark(row[-1], remark, VERMILION)
            if show_intervals:
                _draw_intervals(row[0], bar_y, surrogate.sel(output=output["output"]), ranking)

        if has_curves:
            leading = ranking[:_MAX_CURVES]
            _draw_curves(row[1], output, leading, names[:_MAX_CURVES], may_smooth=not is_the_papers)
    return figure


def _draw_bars(ax: Axes, names: list[str], total_shares: Array, first_shares: Array) -> Array:
    """Draw two bars for each name, from the top down; return the y of each total share's bar."""
    positions = np.arange(len(names))
    total_y = positions - _BAR_HEIGHT / 2
    first_y = positions + _BAR_HEIGHT / 2
    ax.barh(total_y, total_shares, height=_BAR_HEIGHT, color=BLUE, label="total")
    ax.barh(first_y, first_shares, height=_BAR_HEIGHT, color=SKY_BLUE, label="first order")
    ax.set_yticks(positions, names)
    ax.invert_yaxis()
    ax.set_xlabel("share of the variance")
    ax.legend(loc="lower right")
    return total_y


def _draw_sampling_errors(ax: Axes, bar_y: Array, shares: Array, errors: Array) -> None:
    """Draw error bars of twice the sampling errors, which is about a 95% interval."""
    ax.errorbar(shares, bar_y, xerr=2 * errors, fmt="none", ecolor="black", elinewidth=0.8)


def _draw_intervals(ax: Axes, bar_y: Array, surrogate: xarray.Dataset, ranking: Array) -> None:
    """Draw the surrogate's 95% intervals of the total shares of the parameters in `ranking`."""
    lower = surrogate["sobol_total_lower"].values[ranking]
    upper = surrogate["sobol_total_upper"].values[ranking]
    ax.hlines(bar_y, lower, upper, colors="black", linewidth=0.8)


def _draw_curves(
    ax: Axes, output: xarray.Dataset, positions: Array, names: list[str], may_smooth: bool
) -> None:
    """Plot the total indices of the parameters at these `positions` against time.

    If `may_smooth`, indices that dip too often to read are averaged by a Gaussian filter. Each time
    is weighted by its variance, so the result is a share of the variance within the filter's reach.
    """
    deviation = output["standard_deviation"]
    varies = deviation > _MIN_DEVIATION * deviation.max()
    indices = output["sobol_total"].values[positions]
    ylabel = "total Sobol index"
    width = _smoothing_width(indices) if may_smooth else 0.0
    if width:
        variance = deviation.values**2
        smooth_variance = gaussian_filter1d(variance, width)
        indices = gaussian_filter1d(indices * variance, width) / (smooth_variance + _TINY)
        ylabel = "total index, smoothed"
    lines = []
    for index, colour in zip(indices, COLOURS, strict=False):
        lines += ax.plot(
            output["time"], np.where(varies, index, np.nan), color=colour, linewidth=0.9
        )
    ax.set(xlabel=axis_label("time", unit_of("time", output)), ylabel=ylabel, ylim=FRACTION_LIMITS)
    ax.legend(lines, names, loc="upper left", bbox_to_anchor=(1, 1), handlelength=1)


def _smoothing_width(indices: Array) -> float:
    """The filter's standard deviation in time steps; 0 if `indices` (parameter, time) need none.

    It is the `_GAP_QUANTILE` of the gaps between the dips of the index that has the most.
    """
    from scipy.signal import find_peaks  # slow to import, and the paper's figures do without

    dips = max((find_peaks(-index, prominence=_MIN_DIP_DEPTH)[0] for index in indices), key=len)
    if len(dips) <= _MAX_READABLE_DIPS:
        return 0.0
    return float(np.quantile(np.diff(dips), _GAP_QUANTILE))
