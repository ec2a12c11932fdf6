"""The reduced model, and how the later stages come to run on it."""

import logging
from pathlib import Path

import numpy as np
from xarray import Dataset

from chaosieve.results.reduced import reduced_dataset, reduced_system_of
from chaosieve.results.variables import names_of
from chaosieve.runs.reduction.training import reduce_in_time
from chaosieve.runs.sampling.simulation import Simulator
from chaosieve.runs.sampling.source import Source, reduced_source
from chaosieve.runs.sampling.work import FUNCTION_CALL
from chaosieve.solvers.time.transient import TimeSolver
from chaosieve.study.model_file.model import Model
from chaosieve.study.settings import Settings
from chaosieve.support.arrays import Array

logger = logging.getLogger(__name__)


def reduce_model(settings: Settings) -> Dataset:
    assert settings.accuracy is not None
    reduction = reduce_in_time(settings.system, settings.signals, settings.grid, settings.accuracy)
    if reduction.failure:
        logger.info("The model cannot be reduced: %s.", reduction.failure)
    return reduced_dataset(reduction, settings.system, settings.model.outputs)


def on_reduced(settings: Settings, reduced: Dataset | None) -> Settings:
    """With the reduced model in place of the study's, if there is one. The full one is not read."""
    if reduced is None or (system := reduced_system_of(reduced)) is None:
        return settings
    files = (Path(settings.model_file),)
    model = Model(system.parameters, tuple(names_of(reduced, "output")), files, system)
    return settings.with_model(model)


def source_of(settings: Settings, small: Settings) -> Source | None:
    """`small` is `on_reduced` of `settings`. None for a black box that cannot be run."""
    model, grid = small.model, settings.grid
    shape = grid.points, len(model.outputs)
    if function := model.function:
        lenient = settings.sampling.failed == "drop"

        def call(points: Array) -> tuple[Array, dict[int, str]]:
            failed = np.isnan(y := function(points, lenient))[:, 0, 0]
            return y, dict.fromkeys(np.flatnonzero(failed).tolist(), "the function returns NaN.")

        return Source(call, FUNCTION_CALL, shape, lenient)
    if model.system is None:
        return None

    def full() -> Simulator:
        return Simulator(settings.system, settings.signals, grid, settings.time_solver)

    if small is not settings:
        reduced = Simulator(model.system, settings.signals, grid, TimeSolver())
        source = reduced_source(reduced, full, shape)
    else:
        source = Source((simulator := full()).attempt, simulator.work, shape)
    return source.with_faults_dropped() if settings.sampling.goes_on_after_failures else source
