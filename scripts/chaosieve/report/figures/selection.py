"""Figures that compare the selection methods."""

from typing import Any

import xarray
from matplotlib.figure import Figure
from matplotlib.ticker import NullLocator

from chaosieve.chaos.selection.registry import METHODS
from chaosieve.report.figures.style import (
    COLOURS,
    TERMS,
    logarithmic,
    method_style,
    over_terms,
    panels,
)
from chaosieve.results.variables import names_of

_HIGHEST_DEGREE_SHOWN = len(COLOURS) - 1


def condition(comparison: xarray.Dataset) -> Figure:
    figure, rows = panels(comparison, 1)
    for (axis,), own in rows:
        axis.plot(own["q"], own["condition"], color=COLOURS[0])
        over_terms(axis, "condition number")
        if own["condition"].max() > 100:
            logarithmic(axis)
    return figure


def errors(comparison: xarray.Dataset) -> Figure:
    labels = {"error": "relative L² error", "residual": "residual"}
    shown = [name for name in labels if name in comparison]
    figure, rows = panels(comparison, len(shown))
    for axes, own in rows:
        for axis, name in zip(axes, shown, strict=True):
            _curves(axis, own[name])
            over_terms(axis, labels[name])
            logarithmic(axis)
        axes[0].legend(loc="upper right")
    return figure


def overlap(comparison: xarray.Dataset) -> Figure:
    figure, rows = panels(comparison, 1)
    for (axis,), own in rows:
        axis.plot(own["q"], own["overlap"], color=COLOURS[0])
        over_terms(axis, "share in both selections θ")
        axis.set_ylim(0, 1.02)
        axis.grid(alpha=0.25, linewidth=0.5)
    return figure


def degree_shares(comparison: xarray.Dataset) -> Figure:
    methods = names_of(comparison, "method")
    figure, rows = panels(comparison, len(methods), width=3.5 if len(methods) < 3 else 2.6)
    for axes, own in rows:
        for axis, method in zip(axes, methods, strict=True):
            shares = own["degree_share"].sel({"method": method})
            for degree in shares["degree"].values[: _HIGHEST_DEGREE_SHOWN + 1]:
                pooled = degree == _HIGHEST_DEGREE_SHOWN < shares["degree"].max()
                share = shares.sel(degree=slice(degree, None if pooled else degree)).sum("degree")
                label = f"degree {degree}{'+' * bool(pooled)}"
                axis.plot(own["q"], share, color=COLOURS[degree], label=label)
            over_terms(axis, "share of the polynomials")
            axis.set(title=METHODS[method].title, ylim=(0, 1.02))
        axes[-1].legend(loc="upper right", ncols=2, columnspacing=1, handlelength=1.2)
    return figure


def holdout_error(comparison: xarray.Dataset) -> Figure:
    figure, rows = panels(comparison, 1, width=7)
    measured = "holdout_error" if "holdout_error" in comparison else "cv_error"
    for (axis,), own in rows:
        if measured == "holdout_error":
            _curves(axis, own["holdout_error"], linestyle="-")
            _curves(axis, own["cv_error"], linestyle=":", label=None)
            axis.plot([], [], ":", color="grey", label="cross-validated estimate")
        else:
            _curves(axis, own["cv_error"], linestyle=":")
        whole = own[f"{measured}_all_terms"].dropna("method")
        for method in whole["method"].values:
            colour = method_style(method)["color"]
            axis.plot(
                1.04 * own["q"].max(),
                whole.sel({"method": method}),
                "*",
                color=colour,
                markersize=8,
            )
        if whole.size:
            axis.plot([], [], "*", color="grey", markersize=8, label="all terms kept")
        if "galerkin_holdout_error" in own:
            floor = [float(own["galerkin_holdout_error"])] * own.sizes["q"]
            axis.plot(own["q"], floor, "k--", linewidth=0.8, label="Galerkin solution, no samples")
        over_terms(
            axis, "held-out error" if measured == "holdout_error" else "cross-validated error"
        )
        if own[measured].isnull().all():
            axis.text(
                0.5, 0.5, "no estimate on these points", ha="center", transform=axis.transAxes
            )
            axis.set(xticks=[], yticks=[])
        logarithmic(axis)
        axis.legend(loc="upper left", bbox_to_anchor=(1, 1))
    return figure


def accuracy(comparison: xarray.Dataset, basis: xarray.Dataset) -> Figure:
    figure, rows = panels(comparison, 1, width=7)
    for (axis,), own in rows:
        rounds, forms = basis.sel(output=own["output"]), own.sel({"method": "sieve"})
        axis.plot(
            rounds["round_terms"],
            rounds["round_spread_error"],
            ".",
            color=COLOURS[7],
            label="rounds",
        )
        axis.plot(
            own["q"], forms["cv_spread_error"], ":", color=COLOURS[0], label="cross-validated"
        )
        if "holdout_spread_error" in own:
            axis.plot(own["q"], forms["holdout_spread_error"], color=COLOURS[0], label="fresh runs")
        if "surrogate_spread_error_lower" in own:
            ends = [own[f"surrogate_spread_error{end}"] for end in ("_lower", "", "_upper")]
            style = {"color": COLOURS[1], "marker": "o", "markevery": [1], "markersize": 4}
            axis.plot([own["surrogate_terms"]] * 3, ends, label="surrogate", **style)
        if "required_accuracy" in own:
            line = {"color": "black", "linestyle": "--", "linewidth": 0.8}
            axis.axhline(own["required_accuracy"].item(), label="accuracy", **line)
        axis.set(xscale="log", xlabel=TERMS, ylabel="spread error")
        axis.xaxis.set(major_formatter="{x:g}", minor_locator=NullLocator())
        logarithmic(axis)
        axis.legend(loc="upper left", bbox_to_anchor=(1, 1))
    return figure


def _curves(axis: Any, values: xarray.DataArray, **style: Any) -> None:
    marker = "." if values.sizes["q"] <= 12 else None
    for method in values["method"].values:
        axis.plot(
            values["q"],
            values.sel({"method": method}),
            marker=marker,
            **method_style(method) | style,
        )
