"""The time that plain sampling would take in place of a study with `accuracy`; scale.py calls it.

The model is the example `blocks`: heat flow under a step, with A = -sum_i k_i K_i for the random
conductivities k_i. A *rival* is a solver that is run at random or at Sobol points, until the mean
and the standard deviation have the study's accuracy. All errors are shares of an output's *spread*:
the root of its variance, averaged over time.

Only a few of a rival's runs are timed. Its total is projected from those, as if its runs were
shared evenly among all cores.
"""

import os
from collections.abc import Callable, Sequence
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from chaosieve.api import Surrogate, load_surrogate
from chaosieve.model.signals.time_grid import TimeGrid
from chaosieve.model.systems.parametric import RandomSystem
from chaosieve.results.netcdf import read_result
from chaosieve.runs.sampling.designs import draw_points
from chaosieve.study.sweep import load_sweep
from chaosieve.support.arrays import Array
from harness import StudyRun, print_table, time_call
from plain_solvers import symmetric_krylov_transient

# So many of the study's held-out runs are repeated by each solver, for its time and its error.
TIMED_RUNS = 4
# The share of the accuracy by which a rival's solver may err.
SOLVER_SHARE_OF_ACCURACY = 0.6
# The states of the two solvers' models. Each gets the first size that is accurate enough.
KRYLOV_SIZES = (6, 8, 10, 12, 16, 24)  # such a model serves one parameter point
REDUCED_BASIS_SIZES = (40, 60, 80, 110, 150)  # this one serves all points

# pyMOR's basis is a proper orthogonal decomposition (POD) of the states of a few full runs.
SNAPSHOT_RUNS = 12
SNAPSHOT_STEPS = 40  # of the implicit Euler method, in each of those runs
POD_TOLERANCE = 1e-7  # the least singular value that is kept, over the largest

# The numbers of Sobol points that are tried: the powers of two from 16 to 16,384.
SOBOL_COUNTS = [2**power for power in range(4, 15)]
# The sampling error of each count is a root mean square over so many scrambled sequences.
SOBOL_SEEDS = 8

# From one parameter point to the outputs (time, output).
Solver = Callable[[Array], Array]


class ReferenceRuns(NamedTuple):
    """Runs of the full model on which solvers are tested, and the scale of their errors.

    Shapes: points (sample, parameter), y (sample, time, output), squared_spreads (output).
    """

    points: Array
    y: Array
    squared_spreads: Array


class SolverCost(NamedTuple):
    """The seconds of one run of a solver, and the error of its worst output."""

    seconds_per_run: float
    error: float


class Rival(NamedTuple):
    """A solver's name, the seconds of its training before any run, and the cost of its runs."""

    name: str
    training_seconds: float
    cost: SolverCost


def runs_needed(surrogate: Surrogate, design: str, accuracy: float) -> int:
    """How many runs of the `design` give the mean and the deviation to this share of the spread.

    At n "random" points the mean errs by 1 / sqrt(n) of the spread. For "sobol" the count is found
    by trial, with the surrogate in place of the model. It is the largest tried if none will do.
    """
    if design == "random":
        return round(accuracy**-2)
    mean = surrogate.mean()
    deviation = surrogate.standard_deviation()
    allowed_squared_errors = accuracy**2 * np.mean(deviation**2, axis=0)
    for count in SOBOL_COUNTS:
        squared_errors = []  # (seed, mean and deviation, time, output)
        for seed in range(SOBOL_SEEDS):
            y = surrogate.predict(draw_points(surrogate.basis.parameters, count, seed, design))
            squared_errors.append([(y.mean(axis=0) - mean) ** 2, (y.std(axis=0) - deviation) ** 2])
        if (np.mean(squared_errors, axis=(0, 2)) <= allowed_squared_errors).all():
            return count
    return SOBOL_COUNTS[-1]


def cost_at_smallest_size(
    solver_of_size: Callable[[int], Solver],
    sizes: Sequence[int],
    reference: ReferenceRuns,
    allowed_error: float,
) -> SolverCost:
    """A solver's cost at the first of the `sizes` that is accurate enough, or else at the last."""
    for size in sizes:
        seconds, y = time_call(partial(_solve_at_points, solver_of_size(size), reference.points))
        squared_errors = np.mean((y - reference.y) ** 2, axis=(0, 1))
        error = np.sqrt(squared_errors / reference.squared_spreads).max()
        if error <= allowed_error:
            break
    return SolverCost(seconds / len(reference.points), error)


def _solve_at_points(solver: Solver, points: Array) -> Array:
    return np.array([solver(point) for point in points])


def train_reduced_basis(
    system: RandomSystem, amplitude: float, grid: TimeGrid
) -> tuple[float, Callable[[int], Solver]]:
    """The seconds that pyMOR takes to train, and a function from a size to its reduced solver.

    The input is a step of this `amplitude`. The terms of A must be in the order of the parameters,
    each of which multiplies one. pyMOR is imported here so that scale.py's other cases run without.
    """
    from pymor.algorithms.pod import pod
    from pymor.algorithms.timestepping import ImplicitEulerTimeStepper, ImplicitMidpointTimeStepper
    from pymor.basic import (
        InstationaryModel,
        InstationaryRBReductor,
        LincombOperator,
        NumpyMatrixOperator,
        ProjectionParameterFunctional,
    )
    from pymor.core.logger import set_log_levels

    def build_full_model() -> Any:
        """The system in pyMOR's form, mass x' + operator x = rhs, so that its operator is -A."""
        nominal = system.nominal
        count = len(system.parameters)
        terms = [NumpyMatrixOperator(-term.tocsc()) for term in system.A.terms.values()]
        conductivities = [ProjectionParameterFunctional("k", count, i) for i in range(count)]
        return InstationaryModel(
            T=grid.end,
            initial_data=terms[0].source.zeros(),
            operator=LincombOperator(terms, conductivities),
            rhs=NumpyMatrixOperator(amplitude * nominal.B),
            mass=NumpyMatrixOperator(nominal.E.tocsc()),
            time_stepper=ImplicitEulerTimeStepper(SNAPSHOT_STEPS),
            output_functional=NumpyMatrixOperator(nominal.C),
        )

    def train() -> tuple[Any, int]:
        """pyMOR's reductor for the POD basis, and the size of that basis."""
        full_model = build_full_model()
        snapshots = full_model.solution_space.empty()
        for point in draw_points(system.parameters, SNAPSHOT_RUNS, seed=0, design="lhs"):
            snapshots.append(full_model.solve({"k": point}))
        basis = pod(snapshots, modes=max(REDUCED_BASIS_SIZES), rtol=POD_TOLERANCE)[0]
        reductor = InstationaryRBReductor(full_model, basis, check_orthonormality=False)
        reductor.reduce()  # projects on the whole basis; smaller models are cut from that one
        return reductor, len(basis)

    set_log_levels({"pymor": "ERROR"})
    seconds, (reductor, basis_size) = time_call(train)
    stepper = ImplicitMidpointTimeStepper(grid.points)  # implicit Euler would err too much

    def solver_of_size(size: int) -> Solver:
        model = reductor.reduce(min(size, basis_size)).with_(time_stepper=stepper)
        return lambda point: model.output({"k": point}).T[1:]  # without t = 0

    return seconds, solver_of_size


def measure_rivals(study: Path, reference: ReferenceRuns, accuracy: float) -> list[Rival]:
    """The two rivals on the `study`: a Krylov model for each run, and one reduced basis for all."""
    settings = load_sweep(study).studies[()].settings
    system = settings.system
    grid = settings.grid
    u = settings.signals[0](grid.times)

    def krylov_solver(size: int) -> Solver:
        return lambda point: symmetric_krylov_transient(system.at(point), u, grid, size)

    training_seconds, pymor_solver = train_reduced_basis(system, u[0], grid)
    allowed_error = SOLVER_SHARE_OF_ACCURACY * accuracy
    krylov_cost = cost_at_smallest_size(krylov_solver, KRYLOV_SIZES, reference, allowed_error)
    pymor_cost = cost_at_smallest_size(pymor_solver, REDUCED_BASIS_SIZES, reference, allowed_error)
    return [
        Rival("full model, SciPy", 0.0, krylov_cost),
        Rival("pyMOR's reduced basis", training_seconds, pymor_cost),
    ]


def compare_with_sampling(study: Path, our_run: StudyRun, accuracy: float) -> None:
    """Print the rivals' projected times beside that of `our_run` of the `study` file."""
    surrogate = load_surrogate(our_run.results / "surrogate.nc")
    holdout = read_result(our_run.results / "holdout.nc").isel(sample=slice(TIMED_RUNS))
    squared_spreads = np.mean(surrogate.standard_deviation() ** 2, axis=0)
    reference = ReferenceRuns(holdout["parameters"].values, holdout["y"].values, squared_spreads)
    cores = os.cpu_count() or 1

    rows = [["chaosieve, to its report", "", "", f"{our_run.seconds:.0f} s", "1"]]
    for name, training_seconds, cost in measure_rivals(study, reference, accuracy):
        for design in ("random", "sobol"):
            count = runs_needed(surrogate, design, accuracy)
            seconds = training_seconds + count * cost.seconds_per_run / cores
            runs = f"{count:,} {design}, {cost.seconds_per_run:.2g} s each"
            ratio = f"{seconds / our_run.seconds:.1f}"
            rows.append([name, runs, f"{cost.error:.2%}", f"{seconds:.0f} s", ratio])
    print_table(["Method", "Runs", "Solver's error", "Time", "Ratio"], rows)
