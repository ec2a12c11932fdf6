"""What a user would do in place of `accuracy`, on the heat model of examples/finite_elements.py.

Each rival must give the mean and the deviation to the same share of the spread. Its runs are timed
on a few, and counted as if they all ran on every core.
"""

import os
import time
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any

import numpy as np
from scipy import linalg
from scipy.sparse.linalg import splu

from chaosieve.api import Surrogate, load_surrogate
from chaosieve.model.signals.time_grid import TimeGrid
from chaosieve.model.systems.linear import LinearSystem
from chaosieve.model.systems.parametric import RandomSystem
from chaosieve.results.netcdf import read_result
from chaosieve.runs.sampling.designs import draw_points
from chaosieve.study.sweep import load_sweep
from chaosieve.support.arrays import Array
from harness import Run, print_table, stepped, timed

TIMED_RUNS = 4
SNAPSHOT_RUNS, SNAPSHOT_STEPS = 12, 40
OF_THE_ACCURACY = 0.6  # what a rival's solver may err by


def lanczos_run(system: LinearSystem, u: Array, grid: TimeGrid, size: int) -> Array:
    """One symmetric factorisation and a few solves: the cheapest run that SciPy allows."""
    pencil = (9 / np.sqrt(grid.step * grid.end) * system.E - system.A).tocsc()
    solve = splu(pencil, "MMD_AT_PLUS_A", 0.0, options={"SymmetricMode": True}).solve
    vectors, load = np.zeros((size, system.states)), system.B[:, 0]
    for k in range(size):
        vector = solve(load)
        for _ in range(2):
            vector -= (vectors[:k] @ vector) @ vectors[:k]
        vectors[k] = vector / np.linalg.norm(vector)
        load = system.E @ vectors[k]
    e, a = (vectors @ (matrix @ vectors.T) for matrix in (system.E, system.A))
    b = linalg.solve(e, vectors @ system.B[:, 0])
    return stepped(linalg.solve(e, a), b, system.C @ vectors.T, u, grid.step)


def runs_needed(surrogate: Surrogate, design: str, accuracy: float) -> int:
    """The fewest whose mean and deviation err by `accuracy`, with the surrogate as the model."""
    mean, deviation = surrogate.mean(), surrogate.standard_deviation()
    if design == "random":
        return round(accuracy**-2)
    for count in 2 ** np.arange(4, 15):
        squares = []
        for seed in range(8):
            y = surrogate.predict(draw_points(surrogate.basis.parameters, count, seed, design))
            squares.append([(y.mean(axis=0) - mean) ** 2, (y.std(axis=0) - deviation) ** 2])
        if (np.mean(squares, axis=(0, 2)) <= accuracy**2 * np.mean(deviation**2, axis=0)).all():
            break
    return int(count)


def pymor_reduction(system: RandomSystem, amplitude: float, grid: TimeGrid) -> tuple[float, Any]:
    """The seconds to a POD basis, and a function from a size to the reduced model."""
    from pymor.algorithms.pod import pod
    from pymor.algorithms.timestepping import ImplicitEulerTimeStepper, ImplicitMidpointTimeStepper
    from pymor.basic import InstationaryModel, InstationaryRBReductor, LincombOperator
    from pymor.basic import NumpyMatrixOperator as Matrix
    from pymor.basic import ProjectionParameterFunctional as Entry
    from pymor.core.logger import set_log_levels

    set_log_levels({"pymor": "ERROR"})
    started, fixed, count = time.perf_counter(), system.nominal, len(system.parameters)
    parts = [Matrix(-term.tocsc()) for term in system.A.terms.values()]
    full = InstationaryModel(
        grid.end,
        parts[0].source.zeros(),
        LincombOperator(parts, [Entry("k", count, i) for i in range(count)]),
        Matrix(amplitude * fixed.B),
        Matrix(fixed.E.tocsc()),
        ImplicitEulerTimeStepper(SNAPSHOT_STEPS),
        output_functional=Matrix(fixed.C),
    )
    snapshots = full.solution_space.empty()
    for point in draw_points(system.parameters, SNAPSHOT_RUNS, 0, "lhs"):
        snapshots.append(full.solve({"k": point}))
    basis = pod(snapshots, modes=150, rtol=1e-7)[0]
    reductor = InstationaryRBReductor(full, basis, check_orthonormality=False)
    reductor.reduce()
    stepper = ImplicitMidpointTimeStepper(grid.points)  # Euler's own error is too large
    return time.perf_counter() - started, lambda size: reductor.reduce(min(size, len(basis))).with_(
        time_stepper=stepper
    )


def compare(study: Path, ours: Run, accuracy: float) -> None:
    settings = load_sweep(study).studies[()].settings
    system, grid, cores = settings.system, settings.grid, os.cpu_count() or 1
    u, surrogate = settings.signals[0](grid.times), load_surrogate(ours.results / "surrogate.nc")
    fresh = read_result(ours.results / "holdout.nc").isel(sample=slice(TIMED_RUNS))
    points, spreads = fresh["parameters"].values, np.mean(surrogate.standard_deviation() ** 2, 0)

    def cheapest(model_of_size: Callable[[int], Any], sizes: Sequence[int]) -> tuple[float, float]:
        """The seconds of a run and its error, at the first size that is accurate enough."""
        for size in sizes:
            run = model_of_size(size)
            seconds, y = timed(lambda run=run: np.array([run(point) for point in points]))
            error = np.sqrt(np.mean((y - fresh["y"].values) ** 2, axis=(0, 1)) / spreads).max()
            if error <= OF_THE_ACCURACY * accuracy:
                break
        return seconds / len(points), error

    def full_model(size: int) -> object:
        return lambda point: lanczos_run(system.at(point), u, grid, size)

    def reduced_model(size: int) -> object:
        model = reduced(size)
        return lambda point: model.output({"k": point}).T[1:]

    training, reduced = pymor_reduction(system, u[0], grid)
    rivals = {
        "full model, SciPy": (0.0, *cheapest(full_model, (6, 8, 10, 12, 16, 24))),
        "pyMOR's reduced basis": (training, *cheapest(reduced_model, (40, 60, 80, 110, 150))),
    }
    rows = [["chaosieve, to its report", "", "", f"{ours.seconds:.0f} s", "1"]]
    for name, (setup, each, error) in rivals.items():
        for design in ("random", "sobol"):
            count = runs_needed(surrogate, design, accuracy)
            seconds = setup + count * each / cores
            runs = f"{count:,} {design}, {each:.2g} s each"
            ratio = f"{seconds / ours.seconds:.1f}"
            rows.append([name, runs, f"{error:.2%}", f"{seconds:.0f} s", ratio])
    print_table(["Method", "Runs", "Solver's error", "Time", "Ratio"], rows)
