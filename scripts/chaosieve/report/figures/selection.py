"""Figures that compare the methods that select q polynomials and fit them to runs of the model.

They have a row of panels for each output. `comparison` is the dataset of comparison.nc.
A held-out error is measured on fresh runs, which no fit has seen; a cross-validated one ("cv") is
estimated from the fitted runs. A spread error is relative to the output's standard deviation, and
any other error to the output's size. The Galerkin solution is the expansion that the stochastic
Galerkin system gives, without runs. The paper is Jakeman and Pulch's. Its two methods are least
squares on the polynomials with the largest norms of their transfer functions ("frequency"), and
orthogonal matching pursuit ("omp").
"""

from typing import Any

import xarray
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import NullLocator

from chaosieve.chaos.selection.registry import METHODS
from chaosieve.report.figures.layout import FULL_WIDTH, HALF_WIDTH, rows_by_output
from chaosieve.report.figures.style import (
    BLUE,
    COLOURS,
    FRACTION_LIMITS,
    GREY,
    TERMS_LABEL,
    VERMILION,
    add_grid,
    add_legend_beside,
    add_placeholder,
    label_over_terms,
    method_style,
    use_log_scale,
)
from chaosieve.results.variables import names_of

# A condition number starts at 1, so above this it spans enough decades for a logarithmic axis.
_MAX_LINEAR_CONDITION = 100
# Each degree has a colour. The last colour stands for this degree and all higher ones.
_LAST_DEGREE = len(COLOURS) - 1
# In inches, for three panels or more in a row.
_NARROW_WIDTH = 2.6
# As a multiple of the largest q. The stars of the fits with all terms stand just past the curves.
_STAR_POSITION = 1.04
# A curve with at most this many points has them marked; one of a single point would not show.
_MAX_MARKED_POINTS = 12


def draw_condition(comparison: xarray.Dataset) -> Figure:
    """The paper's figure 5: the condition number of the matrix of "frequency", against q."""
    figure, rows = rows_by_output(comparison, columns=1)
    for (ax,), output in rows:
        ax.plot(output["q"], output["condition"], color=BLUE)
        label_over_terms(ax, "condition number")
        if output["condition"].max() > _MAX_LINEAR_CONDITION:
            use_log_scale(ax)
    return figure


def draw_errors(comparison: xarray.Dataset) -> Figure:
    """The paper's figure 6: each method's distance from the Galerkin solution, and its residual.

    The residual is the Euclidean norm of the misfit at the fitted runs. A study without a Galerkin
    solution has only that panel.
    """
    labels = {"error": "relative L² error", "residual": "residual"}
    variables = [name for name in labels if name in comparison]
    figure, rows = rows_by_output(comparison, columns=len(variables))
    for row, output in rows:
        for ax, name in zip(row, variables, strict=True):
            _plot_methods(ax, output[name])
            label_over_terms(ax, labels[name])
            use_log_scale(ax)
        row[0].legend(loc="upper right")
    return figure


def draw_overlap(comparison: xarray.Dataset) -> Figure:
    """The paper's figure 7: the share of the q polynomials that both of its methods select."""
    figure, rows = rows_by_output(comparison, columns=1)
    for (ax,), output in rows:
        ax.plot(output["q"], output["overlap"], color=BLUE)
        label_over_terms(ax, "share in both selections θ")
        ax.set_ylim(*FRACTION_LIMITS)
        add_grid(ax)
    return figure


def draw_degree_shares(comparison: xarray.Dataset) -> Figure:
    """The paper's figure 8: the share of each total degree among the q polynomials, by method."""
    methods = names_of(comparison, "method")
    width = HALF_WIDTH if len(methods) <= 2 else _NARROW_WIDTH
    figure, rows = rows_by_output(comparison, columns=len(methods), width=width)
    for row, output in rows:
        for ax, method in zip(row, methods, strict=True):
            _plot_degrees(ax, output["degree_share"].sel({"method": method}))
            label_over_terms(ax, "share of the polynomials")
            ax.set(title=METHODS[method].title, ylim=FRACTION_LIMITS)
        row[-1].legend(loc="upper right", ncols=2, columnspacing=1, handlelength=1.2)
    return figure


def _plot_degrees(ax: Axes, shares: xarray.DataArray) -> None:
    """Plot `shares` (q, degree) for each degree, with those from `_LAST_DEGREE` on summed."""
    degrees = shares["degree"].values
    for degree in degrees[: _LAST_DEGREE + 1]:
        is_pooled = degree == _LAST_DEGREE and degrees.max() > _LAST_DEGREE
        covered = slice(degree, None if is_pooled else degree)  # slices of labels include both ends
        share = shares.sel(degree=covered).sum("degree")
        label = f"degree {degree}+" if is_pooled else f"degree {degree}"
        ax.plot(shares["q"], share, color=COLOURS[degree], label=label)


def draw_holdout_error(comparison: xarray.Dataset) -> Figure:
    """A figure of each method's held-out (solid) and cross-validated (dotted) error against q.

    A study without fresh runs shows only the latter.
    """
    figure, rows = rows_by_output(comparison, columns=1, width=FULL_WIDTH)
    has_holdout = "holdout_error" in comparison
    main_error = "holdout_error" if has_holdout else "cv_error"
    for (ax,), output in rows:
        if has_holdout:
            _plot_methods(ax, output["holdout_error"], linestyle="-")
            _plot_methods(ax, output["cv_error"], linestyle=":", label=None)
            ax.plot([], [], ":", color="grey", label="cross-validated estimate")  # for the legend
        else:
            _plot_methods(ax, output["cv_error"], linestyle=":")
        _plot_stars(ax, output[f"{main_error}_all_terms"], x=_STAR_POSITION * output["q"].max())
        if "galerkin_holdout_error" in output:
            level = [float(output["galerkin_holdout_error"])] * output.sizes["q"]
            ax.plot(output["q"], level, "k--", linewidth=0.8, label="Galerkin solution, no samples")
        label_over_terms(ax, "held-out error" if has_holdout else "cross-validated error")
        if output[main_error].isnull().all():
            add_placeholder(ax, "no estimate on these points")
            ax.set(xticks=[], yticks=[])
        use_log_scale(ax)
        add_legend_beside(ax)
    return figure


def _plot_stars(ax: Axes, errors: xarray.DataArray, x: xarray.DataArray) -> None:
    """Mark each method's error with all terms kept by a star at `x`. NaN means it has none."""
    known = errors.dropna("method")
    for method in known["method"].values:
        colour = method_style(method)["color"]
        ax.plot(x, known.sel({"method": method}), "*", color=colour, markersize=8)
    if known.size:
        ax.plot([], [], "*", color="grey", markersize=8, label="all terms kept")  # for the legend


def draw_accuracy(comparison: xarray.Dataset, basis: xarray.Dataset) -> Figure:
    """A figure of the spread error of the method "sieve", which grows its basis in rounds.

    Dots show each round's fit, from `basis`. The curves show the best round's fit when cut to its
    q largest terms. The surrogate is the fit that the study chose, of whichever method. If there
    are fresh runs, it is marked with the 95% interval of its error on them.
    """
    figure, rows = rows_by_output(comparison, columns=1, width=FULL_WIDTH)
    for (ax,), output in rows:
        rounds = basis.sel(output=output["output"])
        sieve = output.sel({"method": "sieve"})
        ax.plot(
            rounds["round_terms"], rounds["round_spread_error"], ".", color=GREY, label="rounds"
        )
        ax.plot(sieve["q"], sieve["cv_spread_error"], ":", color=BLUE, label="cross-validated")
        if "holdout_spread_error" in sieve:
            ax.plot(sieve["q"], sieve["holdout_spread_error"], color=BLUE, label="fresh runs")
        if "surrogate_spread_error_lower" in output:
            _plot_surrogate_error(ax, output)
        if "required_accuracy" in output:
            accuracy = output["required_accuracy"].item()
            ax.axhline(accuracy, label="accuracy", color="black", linestyle="--", linewidth=0.8)
        ax.set(xscale="log", xlabel=TERMS_LABEL, ylabel="spread error")
        ax.xaxis.set(major_formatter="{x:g}", minor_locator=NullLocator())
        use_log_scale(ax)
        add_legend_beside(ax)
    return figure


def _plot_surrogate_error(ax: Axes, output: xarray.Dataset) -> None:
    """Plot the surrogate's spread error as a dot on an upright line, which spans its interval."""
    errors = [
        output["surrogate_spread_error_lower"],
        output["surrogate_spread_error"],
        output["surrogate_spread_error_upper"],
    ]
    terms = [output["surrogate_terms"]] * len(errors)
    ax.plot(
        terms, errors, label="surrogate", color=VERMILION, marker="o", markevery=[1], markersize=4
    )


def _plot_methods(ax: Axes, values: xarray.DataArray, **style: Any) -> None:
    """Plot `values` (method, q) in each method's style, with the overrides in `style`."""
    marker = "." if values.sizes["q"] <= _MAX_MARKED_POINTS else None
    for method in values["method"].values:
        keywords = method_style(method) | style
        ax.plot(values["q"], values.sel({"method": method}), marker=marker, **keywords)
