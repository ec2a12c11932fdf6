"""The results of a field: its surrogate in factors, and its worst outputs.

A field has too many outputs to show, and often too many for quantiles and Sobol indices at every
time. Then statistics.nc has those of the worst outputs, under names that start with `worst_`.
An output's *spread* is the root of the time mean of its variance.
"""

import json
from collections.abc import Mapping, Sequence

import numpy as np
import xarray

from chaosieve.chaos.field.thresholds import MOST_SINGLE_OUTPUTS
from chaosieve.chaos.surrogate import Surrogate
from chaosieve.model.polynomials.statistics import QUANTILES, time_weights
from chaosieve.results.expansion import (
    is_factored,
    overall_sobol_shares,
    spread_errors,
    surrogate_of,
)
from chaosieve.results.variables import labelled_dataset, names_of
from chaosieve.support.arrays import Array

# The variables of statistics.nc that a large field has only for its worst outputs.
DETAILS = ("quantiles", "sobol_first", "sobol_total", "sobol_error")

# Sizes can be compared only within a unit. So many units, the commonest, get their worst outputs.
_MOST_UNITS = 2
# Quasi-random points whose values give the quantiles, as for any surrogate under `accuracy`.
_QUANTILE_POINTS = 8192


def is_field(results: Mapping[str, xarray.Dataset]) -> bool:
    """Whether a study's `results`, by the stems of their files, have a field in time."""
    return "statistics" in results and results["statistics"].sizes["output"] > MOST_SINGLE_OUTPUTS


def total_shares(statistics: xarray.Dataset) -> Array:
    """The total Sobol indices of the whole run, of shape (parameter, output)."""
    if "sobol_total_share" in statistics:
        return statistics["sobol_total_share"].values
    return overall_sobol_shares(statistics, "sobol_total").values


def peaks_and_spreads(statistics: xarray.Dataset) -> tuple[Array, Array]:
    """For each output, the largest size of its expected value over time, and its spread."""
    weights = time_weights(statistics["time"].values)
    peaks = np.abs(statistics["expected_value"].values).max(axis=0)
    return peaks, np.sqrt(weights @ statistics["standard_deviation"].values ** 2)


def output_units(statistics: xarray.Dataset) -> Array:
    """Each output's unit, as the model states it; empty where it states none."""
    units = json.loads(statistics.attrs.get("axis_units", "{}"))
    return np.array([units.get(name, "") for name in names_of(statistics, "output")])


def share_of_largest_spread(statistics: xarray.Dataset) -> Array:
    """Each output's spread over the largest in its unit; 0 where that is 0."""
    _, spreads = peaks_and_spreads(statistics)
    distinct, unit_of_output = np.unique(output_units(statistics), return_inverse=True)
    largest = np.full(len(distinct), np.finfo(float).tiny)
    np.maximum.at(largest, unit_of_output, spreads)
    return spreads / largest[unit_of_output]


def worst_outputs(statistics: xarray.Dataset, errors: Array) -> dict[int, list[str]]:
    """The positions of the few worst outputs, each with what it has the largest of.

    That is "peak", "spread" or "error". `errors` are the surrogate's spread errors.
    """
    peaks, spreads = peaks_and_spreads(statistics)
    units = output_units(statistics)
    distinct, counts = np.unique(units, return_counts=True)
    worst: dict[int, list[str]] = {}
    for unit in distinct[np.argsort(-counts, kind="stable")[:_MOST_UNITS]]:
        for reason, sizes in (("peak", peaks), ("spread", spreads)):
            position = int(np.where(units == unit, sizes, -np.inf).argmax())
            worst.setdefault(position, []).append(reason)
    if np.isfinite(errors).any():
        worst.setdefault(int(np.nanargmax(errors)), []).append("error")
    return worst


def details_of(surrogate: Surrogate) -> dict[str, Array]:
    """The quantiles and the Sobol indices of a `surrogate`, by their names in statistics.nc."""
    first_order, total = surrogate.sobol_indices()
    return {
        "quantiles": surrogate.quantiles(QUANTILES, _QUANTILE_POINTS, design="sobol"),
        "sobol_first": first_order,
        "sobol_total": total,
    }


def of_worst_outputs(results: Mapping[str, xarray.Dataset]) -> dict[str, xarray.Dataset]:
    """The `results` of a field at its worst outputs, by `of_outputs`; any others as they are."""
    if not is_field(results):
        return dict(results)
    statistics = results["statistics"]
    worst = worst_outputs(statistics, spread_errors(results["surrogate"], results["comparison"]))
    names = names_of(statistics, "output")
    return of_outputs(results, [names[position] for position in worst])


def of_outputs(
    results: Mapping[str, xarray.Dataset], names: Sequence[str]
) -> dict[str, xarray.Dataset]:
    """The `results` at some outputs, in the form that a study of those few would have.

    Details that statistics.nc lacks are the surrogate's.
    """
    cut = {
        stem: result.sel(output=list(names)) if "output" in result.dims else result
        for stem, result in results.items()
    }
    if "surrogate" not in cut or not is_factored(cut["surrogate"]):
        return cut
    surrogate = surrogate_of(cut["surrogate"]).select(names)
    cut["surrogate"] = cut["surrogate"].assign(
        labelled_dataset({}, {"coefficients": surrogate.coefficients}).data_vars
    )
    statistics = cut["statistics"]
    if "quantiles" not in statistics:
        if set(names) <= set(names_of(statistics, "worst_output")):
            stored = statistics.sel(worst_output=list(names))
            details = {name: stored.get(f"worst_{name}") for name in DETAILS}
        else:
            details = dict(details_of(surrogate))  # type: ignore[arg-type]
        cut["statistics"] = statistics.assign(labelled_dataset({}, details).data_vars)
    return cut
