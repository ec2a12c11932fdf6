"""Full runs and reduced models of generated meshes, against dense exponentials."""

import numpy as np
import pytest

from chaosieve.model.signals.piecewise_linear import UNIT_STEP
from chaosieve.model.signals.time_grid import TimeGrid
from chaosieve.runs.sampling.designs import draw_points
from chaosieve.runs.sampling.simulation import simulate
from chaosieve.runs.symmetric.form import symmetric_form
from chaosieve.runs.symmetric.transient import FullRuns, reduce_symmetric_in_time
from chaosieve.solvers.time.transient import TimeSolver
from chaosieve.study.model_file.model import build_model
from chaosieve.study.objects import model_keys
from chaosieve.study.study_file.signal_schema import INPUTS
from generated_meshes import as_large, generate, seeds


@pytest.mark.parametrize("seed", seeds(quick=[1, 6]))
def test_runs_keep_to_a_small_share_of_the_accuracy(seed, tmp_path):
    mesh = generate(seed)
    rng = np.random.default_rng([seed, 1])
    accuracy = 10 ** rng.uniform(-3, -2)
    grid = TimeGrid(10 ** rng.uniform(-0.5, 1.5) / mesh.slowest, 100)
    omega = mesh.slowest * 10 ** rng.uniform(-1, 1) if rng.random() < 0.3 else None
    signal = INPUTS["sine"](type="sine", omega=omega).signal(grid.end) if omega else UNIT_STEP
    system = build_model(model_keys(mesh.model), tmp_path, None).system
    points = draw_points(system.parameters, 8, seed)
    exact = np.array([mesh.response(point, grid.times, omega) for point in points])
    spreads = np.sqrt(exact.var(axis=0).mean(axis=0))
    # The second output is a difference of positions, which in a rigid motion is only rounding.
    spreads[1] = max(spreads[1], 1e-4 * spreads[0])

    def errors(y):
        return np.sqrt(np.mean((y - exact[: len(y)]) ** 2, axis=(0, 1))) / spreads

    with as_large():
        form = symmetric_form(system)
        full, faults = FullRuns(form, [signal], grid, accuracy).attempt(points[:2])
        reduction = reduce_symmetric_in_time(form, [signal], grid, accuracy)
    reduced = simulate(reduction.system, points, [signal], grid, TimeSolver())
    assert not faults
    assert errors(full).max() < 0.05 * accuracy
    assert errors(reduced).max() < 0.4 * accuracy
    # Eight points give an error roughly, so it may be three times the stated one.
    assert (errors(reduced) < 3 * reduction.errors + 0.02 * accuracy).all()
