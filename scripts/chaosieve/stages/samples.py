"""Runs of the true model: those to fit, and those held out."""

import logging

import numpy as np
from xarray import Dataset

from chaosieve.errors import ModelError
from chaosieve.results.variables import dataset, with_parameters
from chaosieve.sampling.designs import draw_points
from chaosieve.sampling.failures import surviving
from chaosieve.sampling.simulation import Simulator
from chaosieve.study.given_samples import Clock, load_given
from chaosieve.study.settings import Settings

logger = logging.getLogger(__name__)


def simulate_samples(settings: Settings, section: str, rows: slice = slice(None)) -> Dataset:
    """`section` is `sampling` or `validation`. Values that a file gives are read, not computed."""
    model, design, held_out = settings.model, settings.design(section), section == "validation"
    times, outputs = settings.grid.times, model.outputs
    if given := load_given(design, model, Clock(**settings.given(f"{section}.clock") or {})):
        points = given.points[rows]
    else:
        stream = "holdout" if held_out else "samples"
        points = draw_points(model.parameters, design.count, design.seed, design.design, stream)[
            rows
        ]
    if given and given.values:
        y, outputs = given.values.y, given.values.outputs
        if model.system is None and given.values.times is not None:
            times = given.values.times
    elif model.function:
        y = model.function(points, lenient=design.failed == "drop")
        kept = surviving(points, y, model.parameters, (), f"function, under `{section}`", True)
        points, y = points[kept], y[kept]
    else:
        run = settings.signals, settings.grid, settings.time_solver
        simulate = Simulator(settings.system, *run)
        if failed := settings.given(f"{section}.failed"):
            y, faults = simulate.attempt(points)
            points, y = (np.delete(own, list(faults), axis=0) for own in (points, y))
            _report_dropped([*faults.values()], len(y), quietly=failed == "count")
        else:
            y = simulate(points, tolerate_unstable=held_out)
    result = dataset({"time": times, "output": outputs}, {"parameters": points, "y": y})
    return with_parameters(result, model.parameters)


def _report_dropped(faults: list[str], kept: int, quietly: bool) -> None:
    if faults and kept < 2:
        raise ModelError(f"nearly all runs fail: {faults[0]}")
    if faults:
        level = logging.INFO if quietly else logging.WARNING
        logger.log(
            level, "%d of %d runs are left out: %s", len(faults), len(faults) + kept, faults[0]
        )
