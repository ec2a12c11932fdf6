"""Jakeman and Pulch's figures 3 and 4: the Galerkin system's Hardy norms, and the error bounds.

The stochastic Galerkin system has an output component for each polynomial of the basis. The Hardy
norm of that component's transfer function ranks the polynomial. `norms` is the dataset of norms.nc.
"""

from typing import Any

import numpy as np
import xarray
from matplotlib.figure import Figure

from chaosieve.report.figures.labels import as_label
from chaosieve.report.figures.layout import rows_by_output
from chaosieve.report.figures.style import BLUE, GUIDE_LINE, label_over_terms, use_log_scale

_NORM_NAMES = {"h2": "H₂ norm", "hinf": "H∞ norm"}
# So many names of the leading polynomials fit in the corner above the falling curve.
_MAX_NAMED = 8
# More dots than this are drawn smaller, so that they stay apart.
_MAX_LARGE_DOTS = 100
# More dots than this are stored as an image, which keeps the PDF file small.
_MAX_VECTOR_DOTS = 5000


def draw_norms(norms: xarray.Dataset) -> Figure:
    """A figure of each polynomial's norm: in the order of the basis, and in descending order."""
    figure, rows = rows_by_output(norms, columns=2)
    degrees = norms["multi_index"].sum("parameter").values
    positions = np.arange(1, len(degrees) + 1)
    # The basis is sorted by total degree. The constant gets no line to part it from degree 1.
    starts_a_degree = (np.diff(degrees) > 0) & (degrees[1:] > 1)
    degree_borders = positions[1:][starts_a_degree] - 0.5
    dots: dict[str, Any] = {
        "marker": ".",
        "linestyle": "",
        "markersize": 2.5 if len(degrees) > _MAX_LARGE_DOTS else 5,
        "color": BLUE,
        "rasterized": len(degrees) > _MAX_VECTOR_DOTS,
    }
    for (basis_ax, ranked_ax), output in rows:
        ranking = output["ranking"].values  # positions in the basis, by descending norm
        basis_ax.plot(positions, output["norm"], **dots)
        ranked_ax.plot(positions, output["norm"][ranking], **dots)
        for border in degree_borders:
            basis_ax.axvline(border, color="black", linestyle="--", linewidth=0.7, gid=GUIDE_LINE)
        leading = output["polynomial"].values[ranking[:_MAX_NAMED]]
        names = "\n".join(["largest:", *(as_label(name, max_length=20) for name in leading)])
        ranked_ax.text(1, 1, names, transform=ranked_ax.transAxes, ha="right", va="top", fontsize=7)
        for ax, xlabel in ((basis_ax, "polynomial"), (ranked_ax, "rank")):
            ax.set(xlabel=xlabel, ylabel=_NORM_NAMES[norms.attrs["kind"]])
            ax.locator_params(axis="x", integer=True)
            use_log_scale(ax)
    return figure


def draw_error_bounds(norms: xarray.Dataset) -> Figure:
    """A figure of the bound on the error of keeping the q polynomials with the largest norms."""
    figure, rows = rows_by_output(norms, columns=1)
    for (ax,), output in rows:
        # The last bound, with all polynomials kept, is 0.
        ax.plot(output["q"][:-1], output["bound"][:-1], color=BLUE)
        label_over_terms(ax, "error bound")
        use_log_scale(ax)
    return figure
