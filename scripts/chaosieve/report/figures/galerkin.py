"""Figures of the Galerkin system: its norms and error bounds."""

import numpy as np
import xarray
from matplotlib.figure import Figure

from chaosieve.report.figures.style import COLOURS, logarithmic, over_terms, panels, plain

_NORM_NAMES = {"h2": "H₂ norm", "hinf": "H∞ norm"}
_NAMED = 8


def norms(result: xarray.Dataset) -> Figure:
    figure, rows = panels(result, 2)
    degrees = result["multi_index"].sum("parameter").values
    positions = np.arange(1, len(degrees) + 1)
    dots = {
        "marker": ".",
        "linestyle": "",
        "markersize": 2.5 if len(degrees) > 100 else 5,
        "color": COLOURS[0],
    }
    for (by_basis, by_size), own in rows:
        order = own["ranking"].values
        by_basis.plot(positions, own["norm"], rasterized=len(degrees) > 5000, **dots)
        by_size.plot(positions, own["norm"][order], rasterized=len(degrees) > 5000, **dots)
        for edge in positions[1:][(np.diff(degrees) > 0) & (degrees[1:] > 1)]:
            by_basis.axvline(edge - 0.5, color="black", linestyle="--", linewidth=0.7, gid="guide")
        leading = [plain(name, 20) for name in own["polynomial"].values[order[:_NAMED]]]
        listing = "\n".join(["largest:", *leading])
        by_size.text(1, 1, listing, transform=by_size.transAxes, ha="right", va="top", fontsize=7)
        for axis, label in ((by_basis, "polynomial"), (by_size, "rank")):
            axis.set(xlabel=label, ylabel=_NORM_NAMES[result.attrs["kind"]])
            axis.locator_params(axis="x", integer=True)
            logarithmic(axis)
    return figure


def error_bounds(result: xarray.Dataset) -> Figure:
    figure, rows = panels(result, 1)
    for (axis,), own in rows:
        axis.plot(own["q"][:-1], own["bound"][:-1], color=COLOURS[0])
        over_terms(axis, "error bound")
        logarithmic(axis)
    return figure
