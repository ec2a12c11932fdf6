"""The panels (Matplotlib's `Axes`) on which a figure is drawn. Sizes are in inches.

They are usually those of a new figure. While `axes_provider` is set they come from that instead:
the user's, or a new pyplot figure's. So the same drawing functions serve both the saved files and
`Results.plot`. The functions then return the figure that holds the first panel.
"""

from collections.abc import Callable, Iterator, Sequence
from contextvars import ContextVar
from math import ceil
from typing import TypeAlias

import xarray
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from chaosieve.report.figures.catalogue import MAX_OUTPUTS
from chaosieve.report.figures.labels import as_label

# Takes a number of panels and the width of each, and gives that many. The width matters only if it
# makes a new figure.
AxesProvider: TypeAlias = Callable[[int, float], list[Axes]]
axes_provider: ContextVar[AxesProvider | None] = ContextVar("axes", default=None)

FULL_WIDTH = 7.0  # of a printed page's text
HALF_WIDTH = FULL_WIDTH / 2  # two such panels fit side by side
ROW_HEIGHT = 2.7  # about three quarters of HALF_WIDTH


def rows_by_output(
    result: xarray.Dataset, columns: int, width: float = HALF_WIDTH
) -> tuple[Figure, Iterator[tuple[Sequence[Axes], xarray.Dataset]]]:
    """A figure with a row of panels for each output, and each row with its slice of `result`.

    `width` is that of one panel. A new figure shows the first few outputs, and the user's axes
    only the first.
    """
    provide_axes = axes_provider.get()
    if provide_axes:
        row = provide_axes(columns, width)
        return _figure_of(row[0]), iter([(row, result.isel(output=0))])
    rows = min(result.sizes["output"], MAX_OUTPUTS)
    figure = Figure(figsize=(width * columns, ROW_HEIGHT * rows), layout="tight")
    grid = figure.subplots(rows, columns, squeeze=False)
    if result.sizes["output"] > 1:
        for row, name in zip(grid, result["output"].values, strict=False):
            row[0].set_title(as_label(name, max_length=24), loc="left", fontweight="bold", pad=14)
    return figure, ((row, result.isel(output=i)) for i, row in enumerate(grid))


def panel_grid(count: int, columns: int, width: float, height: float) -> tuple[Figure, list[Axes]]:
    """A figure and its `count` panels, row by row. `width` and `height` are those of one panel."""
    provide_axes = axes_provider.get()
    if provide_axes:
        panels = provide_axes(count, width)
        return _figure_of(panels[0]), panels
    rows = ceil(count / columns)
    figure = Figure(figsize=(width * columns, height * rows), layout="tight")
    return figure, [figure.add_subplot(rows, columns, i + 1) for i in range(count)]


def _figure_of(ax: Axes) -> Figure:
    return ax.figure  # type: ignore[return-value]  # a user's panel may lie in a SubFigure
