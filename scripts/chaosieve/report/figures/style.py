"""The look that all figures share: colours, line styles, scales, legends and remarks."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import FuncFormatter, LogLocator, MaxNLocator, NullLocator

from chaosieve.chaos.selection.registry import METHODS

# Okabe and Ito's palette, with grey for its yellow: readers of any colour vision tell these apart.
BLUE = "#0072B2"
VERMILION = "#D55E00"
_GREEN = "#009E73"
_PURPLE = "#CC79A7"
_ORANGE = "#E69F00"
SKY_BLUE = "#56B4E9"
_BLACK = "#000000"
GREY = "#999999"
COLOURS = (BLUE, VERMILION, _GREEN, _PURPLE, _ORANGE, SKY_BLUE, _BLACK, GREY)
_DARK_GREY = "#555555"

# Line styles that tell five methods apart in black and white; the last two as (offset, dashes).
_DASHES = ("-", "--", "-.", (0, (4, 1, 1, 1, 1, 1)), (0, (6, 2)))

# Matplotlib's settings for the saved figures. A user's own axes keep the user's.
RC_PARAMS: dict[Any, Any] = {
    "font.size": 8.5,
    "axes.titlesize": 9,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.formatter.limits": (-3, 4),
    "axes.formatter.useoffset": False,
    "lines.linewidth": 1.2,
    "legend.frameon": False,
    "legend.fontsize": 7.5,
    "pdf.fonttype": 42,  # TrueType, in place of Type 3
    "savefig.dpi": 200,
}

TERMS_LABEL = "number of polynomials q"  # that a fit keeps
# The limits of an axis of fractions, with room for a line that runs at 1.
FRACTION_LIMITS = (0, 1.02)
# The `gid` of a line that only marks a place, and whose heights are no data.
GUIDE_LINE = "guide"

# An axis whose limits differ by at most this factor stays linear: it would have too few log ticks.
_MAX_LINEAR_RATIO = 3
# Up to this factor a logarithmic axis has ticks at 1, 2 and 5 in each decade; above it, at 1 only.
_MAX_RATIO_WITH_FINE_TICKS = 200

_SUPERSCRIPTS = str.maketrans("-0123456789", "⁻⁰¹²³⁴⁵⁶⁷⁸⁹")


def method_style(method: str) -> dict[str, Any]:
    """The colour, dashes and legend label of a selection method, as keywords for `plot`."""
    position = list(METHODS).index(method)
    return {
        "color": COLOURS[position % len(COLOURS)],
        "linestyle": _DASHES[position % len(_DASHES)],
        "label": METHODS[method].title,
    }


def add_grid(ax: Axes) -> None:
    """Draw faint grid lines."""
    ax.grid(alpha=0.25, linewidth=0.5)


def add_legend_beside(ax: Axes) -> None:
    """Put the legend to the right of the panel, where it hides no curve."""
    ax.legend(loc="upper left", bbox_to_anchor=(1, 1))


def add_remark(ax: Axes, text: str, colour: str = _DARK_GREY) -> None:
    """Write a small remark above the panel's right corner."""
    ax.set_title(text, loc="right", color=colour, fontsize=8)


def add_placeholder(ax: Axes, text: str) -> None:
    """Say in the middle of a panel why it is empty."""
    ax.text(0.5, 0.5, text, ha="center", transform=ax.transAxes)


def label_over_terms(ax: Axes, ylabel: str) -> None:
    """Label a panel that shows `ylabel` against the number of polynomials, with whole ticks."""
    ax.set(xlabel=TERMS_LABEL, ylabel=ylabel)
    ax.xaxis.set_major_locator(MaxNLocator(nbins=6, integer=True, steps=[1, 2, 5, 10]))


def use_log_scale(ax: Axes) -> None:
    """Make the vertical axis logarithmic, with a grid. Call this after the curves are drawn.

    The axis stays linear if its range is narrow, and untouched if no curve has a positive value.
    """
    curves = (line for line in ax.lines if line.get_gid() != GUIDE_LINE)
    if not any((np.asarray(curve.get_ydata(), dtype=float) > 0).any() for curve in curves):
        return
    ax.set_yscale("log", nonpositive="mask")
    add_grid(ax)
    # Matplotlib's own labels and minor ticks take longer to typeset than all the rest.
    low, high = ax.get_ylim()
    if high > _MAX_LINEAR_RATIO * low:
        is_wide = high > _MAX_RATIO_WITH_FINE_TICKS * low
        ax.yaxis.set_major_locator(LogLocator(subs=(1,) if is_wide else (1, 2, 5)))
        ax.yaxis.set_major_formatter(FuncFormatter(_power_of_ten))
    else:
        ax.set_yscale("linear")
    ax.yaxis.set_minor_locator(NullLocator())


def _power_of_ten(value: float, _position: object) -> str:
    """A tick's label in plain Unicode, such as "10⁻³" or "2·10⁻³"."""
    digit, exponent = f"{value:.0e}".split("e")
    power = "10" + str(int(exponent)).translate(_SUPERSCRIPTS)
    return power if digit == "1" else f"{digit}·{power}"
