"""The Bode plot of a random system: its nominal gain and phase, within bands of their quantiles.

The dataset is that of response.nc. Its quantiles are those of 2.5%, 25%, 50%, 75% and 97.5% over
the parameters, at each frequency on its own. The nominal curves are at the nominal parameters. All
are NaN where a reduced model gave the response, and the gain is too low for it to have been tested.
"""

from collections.abc import Sequence
from itertools import islice, product

import numpy as np
import xarray
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import NullLocator

from chaosieve.report.figures.catalogue import MAX_OUTPUTS
from chaosieve.report.figures.labels import as_label, axis_label, unit_of
from chaosieve.report.figures.layout import axes_provider, panel_grid
from chaosieve.report.figures.style import BLUE, add_grid

# The gain, the phase, and the gain less the nominal one, which shows a band too narrow to see.
_COLUMNS = 3
# In dB. A gain of exactly zero is stored as a finite number below this, and is left out.
_ZERO_GAIN = -2000.0
# In dB. The gain's axis reaches no further down, so that a deep notch does not flatten the rest.
_MAX_GAIN_RANGE = 140.0
# Minor ticks are slow to draw, so frequencies that span a larger factor get none.
_MAX_RATIO_WITH_MINOR_TICKS = 100


def draw_bode(response: xarray.Dataset) -> Figure:
    """A figure with a row of three panels for each channel, which is an output and an input.

    A figure for a file shows the first few channels. One that the user plots from Python, for which
    `drawing.draw_on_axes` sets the `axes_provider`, shows only the first.
    """
    max_channels = 1 if axes_provider.get() else MAX_OUTPUTS
    all_channels = product(range(response.sizes["output"]), range(response.sizes["input"]))
    channels = [response.isel(output=i, input=j) for i, j in islice(all_channels, max_channels)]
    figure, panels = panel_grid(_COLUMNS * len(channels), _COLUMNS, width=2.8, height=2.6)
    for i, channel in enumerate(channels):
        row = panels[_COLUMNS * i : _COLUMNS * (i + 1)]
        _draw_channel(row, channel, name_input=response.sizes["input"] > 1)
    return figure


def _draw_channel(row: Sequence[Axes], channel: xarray.Dataset, name_input: bool) -> None:
    """Fill one row of panels, and title it by the output and, if `name_input`, by the input."""
    gain_ax, phase_ax, difference_ax = row
    # Masks over frequency. Where even the gain's top quantile is zero or NaN, no band is drawn.
    has_gain = channel["gain_db"][-1] > _ZERO_GAIN
    has_nominal_gain = channel["nominal_gain_db"] > _ZERO_GAIN
    gain = channel["gain_db"].where(has_gain)
    phase = channel["phase_deg"].where(has_gain)
    nominal_gain = channel["nominal_gain_db"].where(has_nominal_gain)
    nominal_phase = channel["nominal_phase_deg"].where(has_nominal_gain)
    zero_line = xarray.zeros_like(nominal_gain).where(np.isfinite(nominal_gain))

    unit = unit_of("frequency", channel)
    xlabel = axis_label("frequency", unit) if unit else "frequency, in cycles"
    _draw_bands(gain_ax, gain, nominal_gain, xlabel, "gain [dB]")
    _draw_bands(phase_ax, phase, nominal_phase, xlabel, "phase [°]")
    _draw_bands(difference_ax, gain - nominal_gain, zero_line, xlabel, "gain less nominal [dB]")

    bottom, top = gain_ax.get_ylim()
    gain_ax.set_ylim(max(bottom, top - _MAX_GAIN_RANGE), top)
    gain_ax.legend(loc="best")
    title = as_label(channel["output"].item(), max_length=24)
    if name_input:
        title += f" from {as_label(channel['input'].item(), max_length=12)}"
    if not has_gain.any():
        title += ": no response"
    gain_ax.set_title(title, loc="left", fontweight="bold")


def _draw_bands(
    ax: Axes, quantiles: xarray.DataArray, nominal: xarray.DataArray, xlabel: str, ylabel: str
) -> None:
    """Draw the central 95% and 50% of `quantiles` (quantile, frequency), and the nominal curve."""
    frequencies = quantiles["frequency"].values
    lowest, lower, _, upper, highest = quantiles.values
    ax.fill_between(frequencies, lowest, highest, alpha=0.3, label="95%", color=BLUE, linewidth=0)
    ax.fill_between(frequencies, lower, upper, alpha=0.55, label="50%", color=BLUE, linewidth=0)
    ax.plot(frequencies, nominal, "k-", linewidth=0.6, label="nominal")
    ax.set(xscale="log", xlim=frequencies[[0, -1]], xlabel=xlabel, ylabel=ylabel)
    if frequencies[-1] > _MAX_RATIO_WITH_MINOR_TICKS * frequencies[0]:
        ax.xaxis.set_minor_locator(NullLocator())
    add_grid(ax)
