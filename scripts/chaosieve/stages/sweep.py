"""The stage `collect_sweep`: the results at all points of a sweep, as one dataset.

A sweep repeats a study for each combination of the values of some keys. Each such key is an *axis*,
and each combination a *point*, which is written as its position along each axis.
"""

import logging
import re
from collections.abc import Mapping, Sequence
from typing import Any, TypeAlias

import numpy as np
from xarray import Dataset, align

from chaosieve.results.variables import VARIABLES

logger = logging.getLogger(__name__)

_Axes: TypeAlias = Mapping[str, Sequence[Any]]
_Point: TypeAlias = tuple[int, ...]

# Dimensions whose labels are names, in the order in which the user listed them. A measure is a
# number that is read off each run, such as its peak.
_LISTED_DIMENSIONS = ("method", "output", "input", "measure")


def collect_sweep(axes: _Axes, results: Mapping[_Point, Dataset]) -> Dataset:
    """The content of sweep.nc: each variable of the `results`, with a new dimension for each axis.

    `axes` has the values of each swept key, and `results` one dataset for each point that did not
    fail. What a point lacks is NaN, or an empty text. `failed` marks the points without results.
    """
    dimensions = [_dimension_name(key) for key in axes]
    shape = tuple(len(values) for values in axes.values())
    aligned = _with_common_labels(results)
    variables = _stack_points(aligned, dimensions, shape)

    failed = np.ones(shape, dtype=np.int8)
    for point in results:
        failed[point] = 0
    variables["failed"] = dimensions, failed, {"long_name": VARIABLES["failed"][1]}
    if failed.any():
        logger.warning("%d of the sweep's points failed; their values are missing.", failed.sum())
    _warn_of_missed_accuracy(axes, results)
    _warn_of_unmet_yield(axes, results)

    common_coordinates = next(iter(aligned.values())).coords
    swept_coordinates = {
        dimension: (dimension, list(values), {"long_name": key})
        for dimension, (key, values) in zip(dimensions, axes.items(), strict=True)
    }
    return Dataset(variables, {**common_coordinates, **swept_coordinates})


def _dimension_name(key: str) -> str:
    """The dimension of a swept key, such as `sampling_count` for `sampling.count`."""
    name = re.sub(r"\W", "_", key)
    # Result files use these two names for dimensions of another meaning.
    return f"{name}_setting" if name in ("time", "basis") else name


def _with_common_labels(results: Mapping[_Point, Dataset]) -> dict[_Point, Dataset]:
    """The results, each padded with NaN to the labels that any of them has along a dimension."""
    aligned = align(*results.values(), join="outer")
    # An outer join sorts the labels, so names are put back in the order of their first appearance.
    listed_labels = {}
    for dimension in _LISTED_DIMENSIONS:
        if dimension in aligned[0].dims:
            labels = [label for result in results.values() for label in result[dimension].values]
            listed_labels[dimension] = list(dict.fromkeys(labels))
    return {
        point: result.sel(listed_labels) for point, result in zip(results, aligned, strict=True)
    }


def _stack_points(
    aligned: Mapping[_Point, Dataset], dimensions: Sequence[str], shape: tuple[int, ...]
) -> dict[str, Any]:
    """Each variable at all points, as the (dimensions, values, attributes) that xarray takes.

    The sweep's `dimensions`, whose lengths are `shape`, come first. Numbers become floats, so that
    they can be NaN.
    """
    stacked: dict[str, Any] = {}
    for point, result in aligned.items():
        for name, variable in result.data_vars.items():
            if name not in stacked:
                is_text = variable.dtype.kind in "OU"
                full_shape = shape + variable.shape
                blank = np.full(full_shape, "", object) if is_text else np.full(full_shape, np.nan)
                stacked[str(name)] = (*dimensions, *variable.dims), blank, variable.attrs
            _, values, _ = stacked[str(name)]
            # A single text must become Python's own, not an array or NumPy's type, to be written.
            values[point] = variable.values.astype(values.dtype)[()]
    return stacked


def _warn_of_missed_accuracy(axes: _Axes, results: Mapping[_Point, Dataset]) -> None:
    """Warns of the points at which some output has missed the study's `accuracy`."""
    points = [
        point
        for point, result in results.items()
        if "accuracy_reached" in result and not result["accuracy_reached"].all()
    ]
    if points:
        logger.warning(
            "The accuracy was missed at %d of the sweep's points, first at %s. Run that point on "
            "its own to learn why; `accuracy_reached` in sweep.nc has them all.",
            len(points),
            _point_label(axes, points[0]),
        )


def _warn_of_unmet_yield(axes: _Axes, results: Mapping[_Point, Dataset]) -> None:
    """Warns of the points at which `min_yield` is missed, and of those at which it is undecided.

    `min_yield` is the share of runs that must meet the study's limits. It is undecided if the
    interval of the estimated yield contains it.
    """
    for verdict in ("missed", "undecided"):
        points = [
            point for point, result in results.items() if result.get("yield_verdict") == verdict
        ]
        if points:
            logger.warning(
                "`min_yield` is %s at %d of the sweep's points, first at %s. Run that point on its "
                "own to learn why; `yield_verdict` in sweep.nc has them all.",
                verdict,
                len(points),
                _point_label(axes, points[0]),
            )


def _point_label(axes: _Axes, point: _Point) -> str:
    """The point's values, as in "sampling.count=50, variation=0.1"."""
    positions = zip(axes.items(), point, strict=True)
    return ", ".join(f"{key}={values[position]}" for (key, values), position in positions)
