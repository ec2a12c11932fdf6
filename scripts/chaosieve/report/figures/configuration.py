"""The figure of the model itself: its masses, springs and dampers, or its matrices' pattern."""

from math import ceil

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from chaosieve.model.systems.parametric import RandomSystem
from chaosieve.model.systems.parametric_matrix import ParametricMatrix
from chaosieve.report.figures.layout import FULL_WIDTH
from chaosieve.report.figures.mechanical import draw_masses, links_of
from chaosieve.report.figures.style import GREY, VERMILION
from chaosieve.study.model_file.model import Model
from chaosieve.support.arrays import Array, Sparse

# In points. An entry's square is this wide over the number of states, so that a row of them about
# spans the panel; but at least one point, so that it stays visible.
_ROW_WIDTH = 150
# In points: the width of a square in the legend, whatever the matrix's size.
_LEGEND_SQUARE_WIDTH = 6
# With more states the squares are stored as an image, which keeps the PDF file small.
_MAX_VECTOR_STATES = 100
# Squares along a side, at most. They then overlap, and a mesh's millions would take minutes.
_MAX_CELLS = 600


def draw_configuration(model: Model) -> Figure:
    """A sketch of the model if it is a few point masses, or else the pattern of its matrices."""
    assert model.system is not None
    if model.mechanical:
        links = links_of(model.mechanical)  # its springs and dampers; none if it has no sketch
        if links:
            return draw_masses(model.mechanical, links)
    return _draw_patterns(model.system)


def _draw_patterns(system: RandomSystem) -> Figure:
    """A figure of the nonzero entries of E and A in E(p) x' = A(p) x + B(p) u."""
    figure = Figure(figsize=(FULL_WIDTH, 3.9), layout="tight")
    square_width = max(_ROW_WIDTH / system.states, 1)
    left, right = figure.subplots(1, 2)
    _draw_pattern(left, system.E, "E", square_width)
    _draw_pattern(right, system.A, "A", square_width)
    figure.legend(
        *right.get_legend_handles_labels(),
        loc="lower center",
        ncols=2,
        markerscale=_LEGEND_SQUARE_WIDTH / square_width,
    )
    figure.set_layout_engine("tight", rect=(0, 0.05, 1, 1))  # leaves room for the legend
    return figure


def _draw_pattern(ax: Axes, matrix: ParametricMatrix, name: str, square_width: float) -> None:
    """Draw the fixed entries in grey, and over them those that depend on a parameter.

    The matrix is a sum of constant sparse terms, each times a monomial, which is a tuple of factors
    that depend on the parameters. The fixed term has the empty monomial.
    """
    states = matrix.shape[0]
    fixed_terms = [term for monomial, term in matrix.terms.items() if not monomial]
    random_terms = [term for monomial, term in matrix.terms.items() if monomial]
    layers = [(fixed_terms, GREY, "fixed"), (random_terms, VERMILION, "depends on a parameter")]
    for terms, colour, label in layers:
        rows, columns = _filled_cells(terms, states)
        ax.scatter(
            columns + 1,  # the axes count from 1
            rows + 1,
            s=square_width**2,
            c=colour,
            marker="s",
            linewidths=0,
            label=label,
            rasterized=states > _MAX_VECTOR_STATES,
        )
    ax.set(
        title=f"entries of {name}" if matrix.terms else f"{name} = 0",
        xlabel="state",
        ylabel="equation",
    )
    ax.set(xlim=(0.5, states + 0.5), ylim=(states + 0.5, 0.5))
    ax.locator_params(integer=True)
    ax.spines[:].set_visible(True)


def _filled_cells(terms: list[Sparse], states: int) -> tuple[Array, Array]:
    """The row and the column of the middle of each square cell in which a term has an entry."""
    width = ceil(states / _MAX_CELLS)
    is_filled = np.zeros((_MAX_CELLS, _MAX_CELLS), bool)
    for term in terms:
        rows, columns = term.nonzero()
        is_filled[rows // width, columns // width] = True
    rows, columns = width * np.array(is_filled.nonzero()) + (width - 1) / 2
    return rows, columns
