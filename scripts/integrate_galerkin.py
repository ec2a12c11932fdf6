"""The transient of the Galerkin system, and its statistics."""

from chaosieve.galerkin.transient import galerkin_coefficients
from chaosieve.results.expansion import expansion_dataset
from chaosieve.signals import TimeGrid
from chaosieve.solvers.transient import TimeSolver
from chaosieve.study.signal_schema import signals_of
from chaosieve.workflow.job import Job, run
from chaosieve.workflow.system_inputs import galerkin_problem


def main(job: Job) -> None:
    system, basis, outputs = galerkin_problem(job)
    grid, solver = (
        TimeGrid(**job.settings["time"]),
        TimeSolver.from_settings(job.settings["solver"]),
    )
    coefficients = galerkin_coefficients(system, basis, signals_of(job.settings), grid, solver)
    job.save(expansion_dataset(basis, coefficients, grid.times, outputs))


run(main)
