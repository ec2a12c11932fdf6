"""The stage `simulate_samples`: runs of the model, either those to fit or those held out.

A *run* is the model's outputs over time at one point of its parameters. The section `sampling` of a
study describes the runs to fit, and `validation` those that no fit sees.
"""

import logging
from collections.abc import Callable

import numpy as np
from xarray import Dataset

from chaosieve.results.variables import labelled_dataset, with_parameters
from chaosieve.runs.sampling.designs import draw_points
from chaosieve.runs.sampling.failures import successful_runs
from chaosieve.stages.shared.source import true_solver
from chaosieve.study.given_samples import load_given
from chaosieve.study.sections import RunSet
from chaosieve.study.settings import Settings
from chaosieve.support.arrays import Array
from chaosieve.support.errors import ModelError

logger = logging.getLogger(__name__)

# The fewest runs of a linear system that must remain once failed runs are dropped, as a single run
# has no standard deviation. Where a set is computed in chunks, this holds for each chunk.
_FEWEST_KEPT_RUNS = 2


def simulate_samples(settings: Settings, section: RunSet, rows: slice = slice(None)) -> Dataset:
    """The content of samples.nc for the section `sampling`, or of holdout.nc for `validation`.

    It holds the points `parameters` and the outputs `y`; and `failed_parameters`, the points of
    any runs that were left out. Points and values that the study's files give are read from them.
    `rows` picks one job's chunk of the points. It must not be given if the files hold the values.
    """
    model = settings.model
    times = settings.grid.times
    outputs = model.outputs
    given = load_given(settings.runs(section), section, model)
    points = (given.points if given else _drawn_points(settings, section))[rows]

    if given and given.values:
        y = given.values.y
        outputs = given.values.outputs
        failed_points = given.failed_points
        # A model with matrices is also solved on the study's grid, so its runs keep that grid.
        if model.system is None and given.values.times is not None:
            times = given.values.times
    else:
        if model.function:
            y, is_kept = _call_function(model.function, settings, section, points)
        else:
            y, is_kept = _solve_system(settings, section, points)
        failed_points = None
        if not is_kept.all():
            failed_points = points[~is_kept]
            points = points[is_kept]
            y = y[is_kept]

    variables = {"parameters": points, "y": y, "failed_parameters": failed_points}
    result = labelled_dataset({"time": times, "output": outputs}, variables)
    return with_parameters(result, model.parameters)


def _drawn_points(settings: Settings, section: RunSet) -> Array:
    """All points of the section's design. Those of the other section are independent of them."""
    runs = settings.runs(section)
    assert runs.count is not None and runs.seed is not None and runs.design is not None
    # The purpose keeps the two sections' points apart even if both have the same seed.
    purpose = "holdout" if section == "validation" else "samples"
    return draw_points(settings.model.parameters, runs.count, runs.seed, runs.design, purpose)


def _call_function(
    function: Callable[..., Array], settings: Settings, section: RunSet, points: Array
) -> tuple[Array, Array]:
    """A Python function's outputs (sample, time, output), and the mask of the runs to keep.

    A run fails if it is not finite. With `failed: drop` it is left out with a warning, and
    otherwise the call itself raises ModelError. If dropping leaves fewer than two runs, that is an
    InputError.
    """
    y = function(points, lenient=settings.runs(section).failed == "drop")
    source = f"function, under `{section}`"
    # Without `failed: drop` the call has already raised for any failed run, so `drop` can be True.
    is_kept = successful_runs(
        points, y, settings.model.parameters, ids=(), source=source, drop=True
    )
    return y, is_kept


def _solve_system(settings: Settings, section: RunSet, points: Array) -> tuple[Array, Array]:
    """A linear system's outputs (sample, time, output), and the mask of the runs to keep.

    A run fails if it is unstable or overflows. The section's key `failed` says what happens then:
    `stop` raises ModelError, `drop` leaves the run out with a warning, and `count` does so with
    only a log line, as the study's measures (numbers such as a peak, read off each run) report such
    runs. `drop` and `count` also raise ModelError if too few runs are left.
    """
    simulator = true_solver(settings, section)
    is_kept = np.ones(len(points), dtype=bool)
    policy = settings.runs(section).failed
    if policy == "stop":
        # A held-out run that is unstable but finite harms no fit, so it is kept, with a warning.
        return simulator(points, tolerate_unstable=section == "validation"), is_kept

    y, faults = simulator.attempt(points)
    if faults:
        is_kept[list(faults)] = False
        first_fault = next(iter(faults.values()))
        if is_kept.sum() < _FEWEST_KEPT_RUNS:
            raise ModelError(f"nearly all runs fail: {first_fault}")
        level = logging.INFO if policy == "count" else logging.WARNING
        logger.log(level, "%d of %d runs are left out: %s", len(faults), len(points), first_fault)
    return y, is_kept
