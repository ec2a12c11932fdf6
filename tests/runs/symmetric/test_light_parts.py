"""A light, ringing part on a damped rod: nothing in the states' norm, and all in the output."""

import numpy as np
import pytest
from scipy import linalg

from chaosieve.model.signals.piecewise_linear import UNIT_STEP
from chaosieve.model.signals.time_grid import TimeGrid
from chaosieve.runs.evaluators.quantity import Quantity
from chaosieve.runs.evaluators.subject import Subject
from chaosieve.runs.evaluators.symmetric import symmetric_evaluator
from chaosieve.runs.sampling.designs import draw_points
from chaosieve.runs.symmetric.form import symmetric_form
from chaosieve.runs.symmetric.transient import FullRuns
from chaosieve.study.model_file.model import build_model
from chaosieve.study.objects import model_keys
from generated_meshes import as_large
from helpers import uniform
from rods import rod, unit

NODES = 120
PART_NODES = 4
SIZE = NODES + PART_NODES
OMEGA = 25.0  # of the part's lowest mode
PART_MASS = 1e-10  # of each of its nodes
ROD = linalg.block_diag(rod(NODES).toarray(), np.zeros((PART_NODES,) * 2))
STRETCHES = np.diff(np.eye(SIZE)[NODES - 1 :], axis=0)
SPRING = PART_MASS * (OMEGA / 2 / np.sin(np.pi / (4 * PART_NODES + 2))) ** 2
MOUNT = SPRING * STRETCHES.T @ STRETCHES
MASS = np.diag([*np.full(NODES, 1 / NODES), *np.full(PART_NODES, PART_MASS)])
DAMPING = 0.2 * ROD + 2e-3 / OMEGA * MOUNT
LOAD = unit(SIZE, NODES - 1)
ALONE_AND_IN_A_FIELD = pytest.mark.parametrize("output", [unit(SIZE, -1), np.eye(SIZE)])


def system_with(output, folder):
    mechanical = {
        "mass": MASS,
        "damping": DAMPING,
        "stiffness": [{"matrix": ROD, "factor": "e"}, {"matrix": MOUNT, "factor": "k"}],
        "input": LOAD,
        "output": output,
    }
    parameters = {"e": uniform(1, 0.05), "k": uniform(1, 0.05)}
    model = {"parameters": parameters, "mechanical": mechanical}
    return build_model(model_keys(model), folder, None).system


def step_response(point, grid):
    """The part's motion, by the exponential of the whole system."""
    stiffness = point[0] * ROD + point[1] * MOUNT
    rates = np.vstack(
        [np.eye(SIZE, 2 * SIZE, SIZE), -np.hstack([stiffness, DAMPING]) / MASS.diagonal()[:, None]]
    )
    one_step = linalg.expm(grid.step * rates)
    at_rest = np.linalg.solve(stiffness, LOAD)
    state = np.append(-at_rest, np.zeros(SIZE))
    motion = []
    for _ in range(grid.points):
        state = one_step @ state
        motion.append(at_rest[-1] + state[SIZE - 1])
    return np.array(motion)


@ALONE_AND_IN_A_FIELD
def test_its_resonance_is_the_peak_gain(output, tmp_path):
    system = system_with(output, tmp_path)
    quantities = [Quantity("peak_gain", output=system.C.shape[0] - 1, between=(0.1, 10.0))]
    with as_large():
        evaluator = symmetric_evaluator(Subject(system, [], None, quantities))
        found = evaluator.evaluate(system.nominal_point[None], quantities).values.item()
    gains = [
        abs(np.linalg.solve(ROD + MOUNT + 1j * omega * DAMPING - omega**2 * MASS, LOAD)[-1])
        for omega in OMEGA * np.linspace(0.9999, 1.0001, 21)
    ]
    assert found == pytest.approx(20 * np.log10(max(gains)), abs=1e-3)


@ALONE_AND_IN_A_FIELD
def test_a_full_run_has_its_ringing(output, tmp_path):
    system = system_with(output, tmp_path)
    grid = TimeGrid(10.0, 200)
    points = draw_points(system.parameters, 3, 0)
    with as_large():
        y = FullRuns(symmetric_form(system), [UNIT_STEP], grid, 0.01)(points)[:, :, -1]
    exact = np.array([step_response(point, grid) for point in points])
    assert np.std(y - exact) < 1e-3 * np.sqrt(exact.var(axis=0).mean())
