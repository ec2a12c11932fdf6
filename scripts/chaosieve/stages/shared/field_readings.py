"""A study's model as the `Readings` of a field, and the number of fresh runs that test its fit."""

from dataclasses import replace

import numpy as np

from chaosieve.chaos.field.readings import Readings
from chaosieve.model.systems.readings import split_outputs, with_fitted_readings
from chaosieve.runs.sampling.simulation import Simulator
from chaosieve.runs.sampling.source import reduced_source
from chaosieve.solvers.time.transient import TimeSolver
from chaosieve.stages.shared.source import source_of_runs
from chaosieve.study.settings import Settings

# Nominal seconds for the fresh runs. More would show the error better, and allow a higher aim.
_WORK_OF_FRESH_RUNS = 2.5
# However dear they are. The sieve makes more than that, and fewer would miss the laws' corners.
_FEWEST_FRESH_RUNS = 256
# However cheap they are.
_MOST_FRESH_RUNS = 2000


def field_readings(settings: Settings, to_run: Settings) -> Readings:
    """The readings of the model of `to_run`, with the arguments of `source_of_runs`."""
    model = to_run.model
    system, readout = split_outputs(model.system) if model.system else (None, None)
    if system is None or readout is None:
        source = source_of_runs(settings, to_run)
        assert source is not None
        return Readings(source)

    signals = settings.signals
    grid = settings.grid
    if to_run is settings:
        names = tuple(map(str, range(len(readout))))
        of_readings = settings.with_model(replace(model, system=system, outputs=names))
        source = source_of_runs(of_readings, of_readings)
        assert source is not None
        # These outputs hold only rounding, and are exactly zero in any other run of the model.
        is_silent = Simulator(settings.system, signals, grid, settings.time_solver).silent
        return Readings(source, np.where(is_silent, 0.0, readout))

    def full_simulator() -> Simulator:
        full = with_fitted_readings(settings.system, readout)
        return Simulator(full, signals, grid, settings.time_solver)

    simulator = Simulator(system, signals, grid, TimeSolver())
    source = reduced_source(simulator, full_simulator, (grid.points, len(readout)))
    if settings.sampling.goes_on_after_failures:
        source = source.with_faults_dropped()
    return Readings(source, readout)


def fresh_run_count(readings: Readings) -> int:
    """How many fresh runs test the field's surrogate."""
    affordable = _WORK_OF_FRESH_RUNS / readings.source.work
    return int(np.clip(affordable, _FEWEST_FRESH_RUNS, _MOST_FRESH_RUNS))
