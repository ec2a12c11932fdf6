"""Bars of finite elements as models, and their responses by plain dense solves."""

from pathlib import Path

import numpy as np
from scipy import sparse

from chaosieve.model.signals.time_grid import TimeGrid
from chaosieve.runs.frequency.transfer import Transfer
from chaosieve.runs.sampling.simulation import simulate
from chaosieve.solvers.time.transient import TimeSolver
from chaosieve.study.model_file.model import build_model
from chaosieve.study.objects import model_keys
from chaosieve.study.study_file.signal_schema import Step
from helpers import uniform

PARAMETERS = {"e": uniform(1), "rho": uniform(1)}
POINTS = np.array([[0.93, 1.08], [1.07, 0.95]])


def bar(nodes):
    """The consistent mass and the stiffness of a free bar, whose elements have unit length."""
    ends = np.r_[1, np.full(nodes - 2, 2), 1].astype(float)
    beside = np.ones(nodes - 1)
    mass = sparse.diags_array([beside, 2 * ends, beside], offsets=[-1, 0, 1]) / 6
    return mass.tocsr(), sparse.diags_array([-beside, ends, -beside], offsets=[-1, 0, 1]).tocsr()


def with_diagonal(matrix, unknowns, value):
    matrix = sparse.lil_array(matrix)
    matrix[unknowns, unknowns] = value
    return matrix.tocsr()


def times(factor, matrix):
    return {"matrix": matrix, "factor": factor}


def model_of(parameters=PARAMETERS, **keys):
    return build_model(model_keys({"parameters": parameters} | keys), Path("model.yaml"), None)


def step_responses(system, end, points=POINTS, count=10):
    signal = Step(type="step").signal(end)
    signals = [signal] * system.B.shape[1]
    return simulate(system, points, signals, TimeGrid(end, count), TimeSolver())


def frequency_responses(system, omegas, points=POINTS):
    """With shape (sample, frequency, output), from the first input."""
    batches = Transfer(system, [0], np.asarray(omegas)).batches(points)
    return np.concatenate([batch.values for batch in batches])[..., 0]
