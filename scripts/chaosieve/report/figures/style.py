"""The look that all figures share."""

import json
from collections.abc import Callable, Iterator
from contextvars import ContextVar
from typing import Any

import numpy as np
import xarray
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter, LogLocator, MaxNLocator, NullLocator

from chaosieve.chaos.selection.registry import METHODS
from chaosieve.report.figures.catalogue import MOST_OUTPUTS

# Okabe and Ito's palette, which readers with any colour vision can tell apart.
COLOURS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#000000", "#999999")
_DASHES = ("-", "--", "-.", (0, (4, 1, 1, 1, 1, 1)), (0, (6, 2)))
RC: dict[Any, Any] = {
    "font.size": 8.5,
    "axes.titlesize": 9,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.formatter.limits": (-3, 4),
    "axes.formatter.useoffset": False,
    "lines.linewidth": 1.2,
    "legend.frameon": False,
    "legend.fontsize": 7.5,
    "pdf.fonttype": 42,
    "savefig.dpi": 200,
}
TERMS = "number of polynomials q"
own_axes: ContextVar[Callable[[int, float], list[Any]] | None] = ContextVar("axes", default=None)
"""While a user's axes are drawn on, this gives them for a number of columns and their width."""


def plain(text: object, length: int = 48) -> str:
    """A user's name as text: Matplotlib would read what stands between dollar signs as maths."""
    words = " ".join(str(text).split())
    return (words if len(words) <= length else words[: length - 1] + "…").replace("$", r"\$")


def labelled(text: object, result: xarray.Dataset, of: object = None) -> str:
    """With the unit of the output or axis `of`, which by default is `text` itself."""
    unit = json.loads(result.attrs.get("axis_units", "{}")).get(text if of is None else of)
    return plain(text, 32) + (f" [{plain(unit, 12)}]" if unit else "")


def method_style(method: str) -> dict[str, Any]:
    position = list(METHODS).index(method)
    return {
        "color": COLOURS[position % len(COLOURS)],
        "linestyle": _DASHES[position % len(_DASHES)],
        "label": METHODS[method].title,
    }


def panels(
    result: xarray.Dataset, columns: int, width: float = 3.5
) -> tuple[Figure, Iterator[tuple[Any, xarray.Dataset]]]:
    """A figure with a row of axes for each output, and each row with that output's data."""
    if provide := own_axes.get():
        axes = provide(columns, width)
        return axes[0].figure, iter([(axes, result.isel(output=0))])
    rows = min(result.sizes["output"], MOST_OUTPUTS)
    figure = Figure((width * columns, 2.7 * rows), layout="tight")
    grid = figure.subplots(rows, columns, squeeze=False)
    if result.sizes["output"] > 1:
        for axes, name in zip(grid, result["output"].values, strict=False):
            axes[0].set_title(plain(name, 24), loc="left", fontweight="bold", pad=14)
    return figure, ((axes, result.isel(output=row)) for row, axes in enumerate(grid))


def over_terms(axis: Any, label: str) -> None:
    axis.set(xlabel=TERMS, ylabel=label)
    axis.xaxis.set_major_locator(MaxNLocator(6, integer=True, steps=[1, 2, 5, 10]))


def logarithmic(axis: Any) -> None:
    """A logarithmic vertical axis, unless there is nothing positive to show."""
    values = (
        np.asarray(line.get_ydata(), dtype=float)
        for line in axis.lines
        if line.get_gid() != "guide"
    )
    if any((own > 0).any() for own in values):
        axis.set_yscale("log", nonpositive="mask")
        axis.grid(alpha=0.25, linewidth=0.5)
        # Matplotlib's own labels and minor ticks take longer to typeset than all the rest.
        low, high = axis.get_ylim()
        if high > 3 * low:
            axis.yaxis.set_major_locator(LogLocator(subs=(1,) if high > 200 * low else (1, 2, 5)))
            axis.yaxis.set_major_formatter(FuncFormatter(_power_of_ten))
        else:
            axis.set_yscale("linear")
        axis.yaxis.set_minor_locator(NullLocator())


def _power_of_ten(value: float, _position: object) -> str:
    digit, exponent = f"{value:.0e}".split("e")
    power = "10" + str(int(exponent)).translate(str.maketrans("-0123456789", "⁻⁰¹²³⁴⁵⁶⁷⁸⁹"))
    return power if digit == "1" else f"{digit}·{power}"
