"""Figures of what the surrogate says about the model."""

import numpy as np
import xarray
from matplotlib.figure import Figure

from chaosieve.figures.style import COLOURS, panels, plain
from chaosieve.results.expansion import overall_shares

_MOST_BARS, _MOST_CURVES = 10, 4


def sobol_indices(surrogate: xarray.Dataset) -> Figure:
    figure, rows = panels(surrogate, 2)
    for (bars, curves), own in rows:
        first, total = (overall_shares(own, name).values for name in ("sobol_first", "sobol_total"))
        order = np.argsort(-total, kind="stable")[:_MOST_BARS]
        names, places = (
            [plain(name, 14) for name in own["parameter"].values[order]],
            np.arange(len(order)),
        )
        bars.barh(places - 0.2, total[order], 0.4, color=COLOURS[0], label="total")
        bars.barh(places + 0.2, first[order], 0.4, color=COLOURS[5], label="first order")
        bars.set_yticks(places, names)
        bars.invert_yaxis()
        bars.set_xlabel("share of the variance")
        bars.legend(loc="lower right")
        varies = own["standard_deviation"] > 1e-8 * own["standard_deviation"].max()
        lines = [
            curves.plot(
                own["time"], own["sobol_total"][position].where(varies), color=colour, linewidth=0.9
            )[0]
            for position, colour in zip(order[:_MOST_CURVES], COLOURS, strict=False)
        ]
        curves.set(xlabel="time", ylabel="total Sobol index", ylim=(0, 1.02))
        curves.legend(
            lines, names[: len(lines)], loc="upper left", bbox_to_anchor=(1, 1), handlelength=1
        )
    return figure


def quantile_bands(surrogate: xarray.Dataset) -> Figure:
    figure, rows = panels(surrogate, 1, width=7)
    for (axis,), own in rows:
        lowest, lower, median, upper, highest = own["quantiles"].values
        band = {"color": COLOURS[0], "linewidth": 0}
        axis.fill_between(own["time"], lowest, highest, alpha=0.25, label="95%", **band)
        axis.fill_between(own["time"], lower, upper, alpha=0.5, label="50%", **band)
        axis.plot(own["time"], median, color="black", linewidth=0.7, label="median")
        axis.set(xlabel="time", ylabel=plain(own["output"].item(), 32))
        axis.legend(loc="upper left", bbox_to_anchor=(1, 1))
    return figure
