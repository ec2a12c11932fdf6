"""The Bode plot, and the figures of the measures."""

from collections.abc import Iterator
from itertools import islice, product
from typing import Any

import numpy as np
import xarray
from matplotlib.figure import Figure
from matplotlib.ticker import NullLocator

from chaosieve.report.figures.catalogue import MOST_MEASURES, MOST_OUTPUTS
from chaosieve.report.figures.style import COLOURS, labelled, own_axes, plain
from chaosieve.support.wording import chance

_GAIN_RANGE, _NO_GAIN = 140.0, -2000.0  # dB
_MOST_BARS, _BINS = 8, 60


def bode(response: xarray.Dataset) -> Figure:
    ports = product(range(response.sizes["output"]), range(response.sizes["input"]))
    pairs = [response.isel(output=i, input=j) for i, j in islice(ports, MOST_OUTPUTS)]
    figure, axes = _grid(3 * (1 if own_axes.get() else len(pairs)), 3, 2.8, 2.6)
    for own, gain, phase, gap in zip(pairs, axes[::3], axes[1::3], axes[2::3], strict=False):
        frequencies, heard = own["frequency"].values, own["gain_db"][-1] > _NO_GAIN
        known = own["nominal_gain_db"] > _NO_GAIN
        nominal = own["nominal_gain_db"].where(known)
        panels = [
            (gain, own["gain_db"], nominal, "gain [dB]"),
            (phase, own["phase_deg"], own["nominal_phase_deg"].where(known), "phase [°]"),
            (gap, own["gain_db"] - nominal, 0 * nominal, "gain less nominal [dB]"),
        ]
        for axis, quantiles, curve, label in panels:
            lowest, lower, _, upper, highest = quantiles.where(heard).values
            band = {"color": COLOURS[0], "linewidth": 0}
            axis.fill_between(frequencies, lowest, highest, alpha=0.3, label="95%", **band)
            axis.fill_between(frequencies, lower, upper, alpha=0.55, label="50%", **band)
            axis.plot(frequencies, curve, "k-", linewidth=0.6, label="nominal")
            title = labelled("frequency", own)
            axis.set(xscale="log", xlim=frequencies[[0, -1]], ylabel=label)
            axis.set_xlabel(title if "[" in title else "frequency, in cycles")
            if frequencies[-1] > 100 * frequencies[0]:  # minor ticks are slow to draw
                axis.xaxis.set_minor_locator(NullLocator())
            axis.grid(alpha=0.25, linewidth=0.5)
        bottom, top = gain.get_ylim()
        gain.set_ylim(max(bottom, top - _GAIN_RANGE), top)
        gain.legend(loc="best")
        title = plain(own["output"].item(), 24)
        title += f" from {plain(own['input'].item(), 12)}" * (response.sizes["input"] > 1)
        gain.set_title(title + ": no response" * (not heard.any()), loc="left", fontweight="bold")
    return figure


def histograms(measures: xarray.Dataset) -> Figure:
    figure, cells = _for_each(measures)
    for axis, own in cells:
        values = own["readings"].values[np.isfinite(own["readings"].values)]
        unit = own["unit"].item()
        axis.set_xlabel(own["kind"].item().replace("_", " ") + f" [{plain(unit, 12)}]" * bool(unit))
        axis.set_yticks([])
        axis.spines["left"].set_visible(False)
        if not len(values):
            text = "infinite" if np.isinf(own["readings"]).any() else "exists in no run"
            axis.set_xticks([])
            axis.text(0.5, 0.5, text, ha="center", transform=axis.transAxes)
            continue
        lower, upper = float(own["lower_limit"]), float(own["upper_limit"])
        # A few runs far out, as near instability, would squeeze the rest into one bar.
        first, last = np.quantile(values, [0.0005, 0.9995])
        reach = max(last - first, 1e-3 * abs(last)) or 1.0
        ends = max(values.min(), first - reach / 2), min(values.max(), last + reach / 2)
        if ends[1] - ends[0] < 1e-6 * reach:
            ends = ends[0] - reach / 2, ends[1] + reach / 2
        edges, broken = np.linspace(*ends, _BINS + 1), (values < lower) | (values > upper)
        within, beyond = (np.histogram(own, edges)[0] for own in (values[~broken], values[broken]))
        axis.stairs(within + beyond, edges, fill=True, color=COLOURS[1])
        axis.stairs(within, edges, fill=True, color=COLOURS[5])
        marks = [
            (own["lowest"], "^", "black"),
            (own["highest"], "^", "black"),
            (own["nominal"], "o", COLOURS[0]),
        ]
        for value, marker, colour in marks:
            if ends[0] - 2 * reach <= value <= ends[1] + 2 * reach:
                axis.plot(value, 0, marker, color=colour, markersize=4, clip_on=False)
        for limit in (lower, upper):
            if ends[0] - 10 * reach <= limit <= ends[1] + 10 * reach:
                axis.axvline(limit, color=COLOURS[1], linestyle="--", linewidth=1)
        if np.isfinite([lower, upper]).any():
            seen, bound = float(own["failure_probability"]), float(own["failure_probability_upper"])
            text = f"{chance(seen)} fail" if seen else f"under {chance(bound)} fail"
            axis.set_title(text, loc="right", color="#555555", fontsize=8)
    return figure


def shares(measures: xarray.Dataset) -> Figure:
    figure, cells = _for_each(measures)
    for axis, own in cells:
        total = np.nan_to_num(own["sobol_total"].values)
        order = np.argsort(-total, kind="stable")[:_MOST_BARS]
        axis.barh(np.arange(len(order)), total[order], 0.7, color=COLOURS[0])
        axis.set_yticks(
            np.arange(len(order)), [plain(x, 14) for x in own["parameter"].values[order]]
        )
        axis.invert_yaxis()
        axis.set(xlabel="share of the variance", xlim=(0, None if total.any() else 1))
    return figure


def _for_each(measures: xarray.Dataset) -> tuple[Figure, Iterator[tuple[Any, xarray.Dataset]]]:
    count = min(measures.sizes["measure"], MOST_MEASURES)
    figure, axes = _grid(count, min(count, 2), 3.5, 2.1)
    for axis, name in zip(axes, measures["measure"].values, strict=False):
        axis.set_title(plain(name, 20), loc="left", fontweight="bold")
    return figure, ((axis, measures.isel(measure=i)) for i, axis in enumerate(axes))


def _grid(count: int, columns: int, width: float, height: float) -> tuple[Figure, list[Any]]:
    if provide := own_axes.get():
        axes = provide(count, width)
        return axes[0].figure, axes
    rows = -(-count // columns)
    figure = Figure((width * columns, height * rows), layout="tight")
    return figure, [figure.add_subplot(rows, columns, i + 1) for i in range(count)]
