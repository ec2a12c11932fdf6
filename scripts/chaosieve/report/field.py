"""What the report says of a field as a whole, which has too many outputs to describe each.

An output's *peak* is the largest size of its expected value, and its *spread* is the root of the
time mean of its variance. A *spread error* is the surrogate's root-mean-square error over that.
"""

from collections.abc import Mapping

import numpy as np
import xarray

from chaosieve.chaos.field.thresholds import LEAST_RELATIVE_SPREAD
from chaosieve.report.shares import largest_shares, shares_text
from chaosieve.results.expansion import spread_errors
from chaosieve.results.field import (
    is_field,
    output_units,
    peaks_and_spreads,
    share_of_largest_spread,
    total_shares,
    worst_outputs,
)
from chaosieve.results.variables import names_of
from chaosieve.support.arrays import Array
from chaosieve.support.wording import format_percent

# Outputs that miss the accuracy are called tiny if their spreads are below this share of the
# largest. Such an output, as one that the input hardly reaches, may not be worth its warning.
_TINY_SHARE = 1e-3


def field_lines(results: Mapping[str, xarray.Dataset]) -> list[str]:
    """The summary of a field, a statement to a line; none for any other study.

    `results` holds the study's datasets by the stems of their files.
    """
    if not is_field(results):
        return []
    statistics = results["statistics"]
    comparison = results["comparison"]
    errors = spread_errors(results["surrogate"], comparison)
    lines = [f"field of {len(errors):,} outputs: {_error_text(errors, comparison)}"]
    if "accuracy_reached" in comparison:
        lines.append(_verdict(comparison, statistics))
    lines += _size_lines(statistics, errors)

    shares = total_shares(statistics)
    shares = shares[:, shares.any(axis=0)]
    if shares.size:
        leading = largest_shares(statistics["parameter"].values, shares.mean(axis=1))
        lines.append(f"parameters that matter, as a mean over the outputs: {shares_text(leading)}")
    from_runs = np.count_nonzero(statistics["runs"].values)
    if from_runs:
        lines.append(f"mean and deviation: from runs for {from_runs:,} outputs")
    if "least_spread" in results["surrogate"]:
        lines += _floor_lines(statistics, results["surrogate"]["least_spread"].values)
    return lines


def _error_text(errors: Array, comparison: xarray.Dataset) -> str:
    if np.isnan(errors).all():
        return "spread error unknown"
    how = "on fresh runs" if "surrogate_spread_error" in comparison else "by cross-validation"
    largest = format_percent(np.nanmax(errors))
    return f"spread error at most {largest} {how}, median {format_percent(np.nanmedian(errors))}"


def _verdict(comparison: xarray.Dataset, statistics: xarray.Dataset) -> str:
    """Whether all outputs reach the accuracy; else how many do not, and whether those are tiny."""
    accuracy = f"the accuracy of {format_percent(float(comparison['required_accuracy']))}"
    is_missed = comparison["accuracy_reached"].values == 0
    if not is_missed.any():
        return f"{accuracy} is reached for every output"
    text = f"{accuracy} is missed for {is_missed.sum():,} of them"
    share = share_of_largest_spread(statistics)[is_missed].max()
    if share < _TINY_SHARE:
        text += f", whose spreads are at most {share:.0e} of the largest"
    return text


def _size_lines(statistics: xarray.Dataset, errors: Array) -> list[str]:
    """A line for each of the worst outputs' largest values, with the output's name."""
    peaks, spreads = peaks_and_spreads(statistics)
    names = names_of(statistics, "output")
    units = output_units(statistics)
    lines = []
    for position, reasons in worst_outputs(statistics, errors).items():
        texts = {
            "peak": f"{peaks[position]:.4g} {units[position]}".rstrip(),
            "spread": f"{spreads[position]:.3g} {units[position]}".rstrip(),
            "error": format_percent(errors[position]),
        }
        lines += [f"largest {reason}: {texts[reason]}, at {names[position]}" for reason in reasons]
    return lines


def _floor_lines(statistics: xarray.Dataset, least_spreads: Array) -> list[str]:
    """A line on the outputs whose errors are relative to the floor of a spread, if any."""
    count = np.count_nonzero(peaks_and_spreads(statistics)[1] < least_spreads)
    if not count:
        return []
    return [
        f"constant or zero but for rounding: {count:,} of the outputs; for their errors, the "
        f"spread counts as {LEAST_RELATIVE_SPREAD:.0e} of their size"
    ]
