"""The results of a sweep's points, as one dataset."""

import logging
import re
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import xarray

from chaosieve.results.variables import VARIABLES

logger = logging.getLogger(__name__)


def dimension_name(key: str) -> str:
    # `time` and `basis` would otherwise clash with the usual meaning of those dimensions.
    name = re.sub(r"\W", "_", key)
    return f"{name}_setting" if name in ("time", "basis") else name


def of_one_point(parts: Sequence[xarray.Dataset]) -> xarray.Dataset:
    """Its comparison, response and measures as one, without the runs."""
    kept = (own.drop_vars(["readings", "kind", "unit", "source"], errors="ignore") for own in parts)
    return xarray.merge(kept, join="outer", compat="no_conflicts", combine_attrs="drop_conflicts")


def collect_sweep(
    axes: Mapping[str, Sequence[Any]], results: Mapping[tuple[int, ...], xarray.Dataset]
) -> xarray.Dataset:
    """`results` is keyed by positions along `axes`. What a point lacks is NaN."""
    aligned = xarray.align(*results.values(), join="outer")
    # An outer join sorts labels; keep those of methods and outputs as the user listed them.
    listed = {
        name: list(dict.fromkeys(x for own in results.values() for x in own[name].values))
        for name in ("method", "output", "input", "measure")
        if name in aligned[0].dims
    }
    swept = [dimension_name(key) for key in axes]
    shape = tuple(len(values) for values in axes.values())
    variables: dict[str, Any] = {}
    failed = np.ones(shape, dtype=np.int8)
    for point, result in zip(results, aligned, strict=True):
        failed[point] = 0
        for name, variable in result.sel(listed).data_vars.items():
            if name not in variables:
                is_text = variable.dtype.kind in "OU"
                size = shape + variable.shape
                blank = np.full(size, "", object) if is_text else np.full(size, np.nan)
                variables[str(name)] = (*swept, *variable.dims), blank, variable.attrs
            variables[str(name)][1][point] = variable.values[()]
    if failed.any():
        logger.warning("%d of the sweep's points failed; their values are missing.", failed.sum())
    missed = [point for point, own in results.items() if not np.all(own.get("accuracy_reached", 1))]
    if missed:
        logger.warning(
            "The accuracy was missed at %d of the sweep's points, first at %s. Run that point on "
            "its own to learn why; `accuracy_reached` in sweep.nc has them all.",
            len(missed),
            _label(axes, missed[0]),
        )
    for verdict in ("missed", "undecided"):
        points = [at for at, result in results.items() if result.get("yield_verdict") == verdict]
        if points:
            logger.warning(
                "`min_yield` is %s at %d of the sweep's points, first at %s. Run that point on its "
                "own to learn why; `yield_verdict` in sweep.nc has them all.",
                verdict,
                len(points),
                _label(axes, points[0]),
            )
    variables["failed"] = swept, failed, {"long_name": VARIABLES["failed"][1]}
    coordinates = {
        name: (name, list(values), {"long_name": key})
        for name, (key, values) in zip(swept, axes.items(), strict=True)
    }
    return xarray.Dataset(variables, {**aligned[0].sel(listed).coords, **coordinates})


def _label(axes: Mapping[str, Sequence[Any]], point: tuple[int, ...]) -> str:
    places = zip(axes.items(), point, strict=True)
    return ", ".join(f"{key}={values[place]}" for (key, values), place in places)
