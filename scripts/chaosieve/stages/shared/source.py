"""A study's model as a `Source`: something that gives its outputs over time at any new points.

A source also gives the *fault* of each run that is of no use: a message that says why.
"""

from collections.abc import Callable

import numpy as np

from chaosieve.runs.sampling.simulation import SampleSolver, Simulator
from chaosieve.runs.sampling.source import Source, reduced_source
from chaosieve.runs.sampling.work import FUNCTION_CALL
from chaosieve.runs.symmetric.form import symmetric_form
from chaosieve.runs.symmetric.transient import FullRuns
from chaosieve.solvers.time.transient import TimeSolver
from chaosieve.study.sections import RunSet
from chaosieve.study.settings import Settings
from chaosieve.support.arrays import Array


def source_of_runs(settings: Settings, to_run: Settings) -> Source | None:
    """The source that runs the model of `to_run`; None for a model known only by stored runs.

    `to_run` is either the object `settings` itself, or its copy from `with_reduced_model`. With the
    copy, a rare few runs in which the reduced model fails stay NaN and count as unstable. If more
    fail in a batch, the full model, which `settings` holds, repeats them all.

    A system's faulty runs are NaN if `sampling.failed` is `drop` or `count`. A function's are NaN
    only under `drop`, as `count` applies only to a model with matrices.
    """
    model = to_run.model
    grid = settings.grid
    shape = grid.points, len(model.outputs)
    if model.function:
        return _function_source(model.function, shape, lenient=settings.sampling.failed == "drop")
    if model.system is None:
        return None

    if to_run is settings:
        solver = true_solver(settings, "sampling")
        source = Source(solver.attempt, solver.work, shape)
    else:
        # The study's solver is meant for the full model. Only the default one solves in batches.
        simulator = Simulator(model.system, settings.signals, grid, TimeSolver())
        # The full model is loaded and prepared only on demand, as that is dear.
        source = reduced_source(simulator, lambda: true_solver(settings, "sampling"), shape)
    return source.with_faults_dropped() if settings.sampling.goes_on_after_failures else source


def true_solver(settings: Settings, section: RunSet) -> SampleSolver:
    """The solver for the runs of that section: to its accuracy if it has one, and else exact."""
    accuracy = settings.runs(section).accuracy
    form = symmetric_form(settings.system) if accuracy else None
    if accuracy and form:
        return FullRuns(form, settings.signals, settings.grid, accuracy)
    return Simulator(settings.system, settings.signals, settings.grid, settings.time_solver)


def _function_source(
    function: Callable[..., Array], shape: tuple[int, int], lenient: bool
) -> Source:
    """The source of a Python function, whose runs have this `shape` (time, output).

    `function` is `Model.function`, which wraps the user's function and takes a batch of points. If
    `lenient`, the wrapper gives NaN for a whole run whose values are not all finite, and raises no
    ModelError. An exception from the user's function is never caught.
    """

    def run(points: Array) -> tuple[Array, dict[int, str]]:
        y = function(points, lenient)
        failed_rows = np.flatnonzero(np.isnan(y)[:, 0, 0])
        return y, dict.fromkeys(failed_rows.tolist(), "the function returns NaN.")

    return Source(run, FUNCTION_CALL, shape, lenient)
