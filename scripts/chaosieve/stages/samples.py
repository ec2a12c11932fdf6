"""Runs of the true model: those to fit, and those held out."""

import logging
from collections.abc import Sequence

import numpy as np
from xarray import Dataset, concat

from chaosieve.results.variables import labelled_dataset, with_parameters
from chaosieve.runs.sampling.designs import draw_points
from chaosieve.runs.sampling.failures import successful_runs
from chaosieve.runs.sampling.simulation import Simulator
from chaosieve.study.given_samples import load_given
from chaosieve.study.sections import RunSet
from chaosieve.study.settings import Settings
from chaosieve.support.arrays import Array
from chaosieve.support.errors import ModelError

logger = logging.getLogger(__name__)


def simulate_samples(settings: Settings, section: RunSet, rows: slice = slice(None)) -> Dataset:
    """The runs of `sampling` or `validation`. Values that a file gives are read, not computed."""
    model, design = settings.model, settings.runs(section)
    times, outputs = settings.grid.times, model.outputs
    given = load_given(design, section, model)
    if given:
        points = given.points[rows]
    else:
        assert design.count is not None and design.seed is not None and design.design is not None
        stream = "holdout" if section == "validation" else "samples"
        points = draw_points(model.parameters, design.count, design.seed, design.design, stream)
        points = points[rows]
    if given and given.values:
        y, outputs, failed_points = given.values.y, given.values.outputs, given.failed_points
        if model.system is None and given.values.times is not None:
            times = given.values.times
    else:
        y, kept = _run(settings, section, points)
        failed_points = None if kept.all() else points[~kept]
        if failed_points is not None:
            points, y = points[kept], y[kept]
    variables = {"parameters": points, "y": y, "failed_parameters": failed_points}
    result = labelled_dataset({"time": times, "output": outputs}, variables)
    return with_parameters(result, model.parameters)


def join_chunks(chunks: Sequence[Dataset]) -> Dataset:
    """One set of runs from its chunks, of which only some may have failed runs."""
    kept = [chunk.drop_vars("failed_parameters", errors="ignore") for chunk in chunks]
    joined = concat(kept, "sample", data_vars="all", coords="minimal", join="exact")
    failed = [chunk["failed_parameters"] for chunk in chunks if "failed_parameters" in chunk]
    return joined.assign(failed_parameters=concat(failed, "failed_run")) if failed else joined


def _run(settings: Settings, section: RunSet, points: Array) -> tuple[Array, Array]:
    """The outputs at all points, and which of those runs are kept."""
    model = settings.model
    if model.function:
        y = model.function(points, lenient=settings.runs(section).failed == "drop")
        return y, successful_runs(
            points, y, model.parameters, (), f"function, under `{section}`", True
        )
    simulate = Simulator(settings.system, settings.signals, settings.grid, settings.time_solver)
    kept = np.ones(len(points), dtype=bool)
    policy = settings.runs(section).failed
    if policy == "stop":
        return simulate(points, tolerate_unstable=section == "validation"), kept
    y, faults = simulate.attempt(points)
    kept[list(faults)] = False
    _report_dropped([*faults.values()], int(kept.sum()), quietly=policy == "count")
    return y, kept


def _report_dropped(faults: list[str], kept: int, quietly: bool) -> None:
    if faults and kept < 2:
        raise ModelError(f"nearly all runs fail: {faults[0]}")
    if faults:
        level = logging.INFO if quietly else logging.WARNING
        logger.log(
            level, "%d of %d runs are left out: %s", len(faults), len(faults) + kept, faults[0]
        )
