import numpy as np
import pytest
from scipy import linalg, stats

from chaosieve.chaos.galerkin.transient import galerkin_coefficients
from chaosieve.model.polynomials.basis import Basis
from chaosieve.model.polynomials.statistics import variance
from chaosieve.model.signals.piecewise_linear import PiecewiseLinear
from chaosieve.model.signals.sinusoid import Sinusoid
from chaosieve.model.signals.time_grid import TimeGrid
from chaosieve.solvers.time.transient import TimeSolver
from helpers import assert_near, tensor_rule, uniform

STEP = PiecewiseLinear([0, 0], [0, 1])


def coefficients(system, degree, signals, grid, solver="auto"):
    basis = Basis.of_degree(system.parameters, degree)
    return galerkin_coefficients(system, basis, signals, grid, TimeSolver(solver))


def assert_moments(w, runs, weights, tolerance):
    mean = np.tensordot(weights, runs, 1)
    assert_near(w[0], mean, tolerance)
    assert_near(variance(w), np.tensordot(weights, (runs - mean) ** 2, 1), tolerance)


@pytest.mark.parametrize(
    ("parameter", "peer"),
    [
        ({"distribution": "uniform", "mean": 2, "variation": 0.25}, stats.uniform(1.5, 1)),
        ({"distribution": "normal", "mean": 2, "std": 0.2}, stats.norm(2, 0.2)),
        (
            {"distribution": "beta", "alpha": 2, "beta": 3, "lower": 1, "upper": 2},
            stats.beta(2, 3, 1),
        ),
        ({"distribution": "gamma", "mean": 2, "std": 0.25}, stats.gamma(64, scale=1 / 32)),
        (
            {"distribution": "lognormal", "mean": 2, "std": 0.2},
            stats.lognorm(np.log(1.01) ** 0.5, scale=2 / 1.01**0.5),
        ),
        (
            {"distribution": "Truncated-Normal", "mean": 2, "std": 0.5, "lower": 1.5, "upper": 3},
            stats.truncnorm(-1, 2, 2, 0.5),
        ),
    ],
)
def test_each_distribution_against_integrals_of_the_closed_form(model_from, parameter, peer):
    system = model_from(
        {"parameters": {"a": parameter}, "system": {"A": "-a", "B": "a", "C": 1}}
    ).system
    w = coefficients(system, 9, [STEP], TimeGrid(1.5, 3))[..., 0]
    for column, t in zip(w.T, (0.5, 1, 1.5), strict=True):
        lower, upper = peer.ppf([1e-15, 1 - 1e-15])
        first, second = (
            peer.expect(lambda a, s=s: np.exp(-a * s), lb=lower, ub=upper) for s in (t, 2 * t)
        )
        assert column[0] == pytest.approx(1 - first, rel=1e-9)
        assert variance(column) == pytest.approx(second - first**2, rel=1e-7)


def test_a_non_affine_model_with_two_inputs_and_outputs(model_from):
    parameters = {"r": uniform(2, 0.2), "c": {"distribution": "lognormal", "mean": 1, "std": 0.1}}
    matrices = {
        "A": "-1/(r*c)",
        "B": [["1/(r*c)", "sqrt(r*c)"]],
        "C": [[1], ["log(r)"]],
        "D": [[0, 0], ["c", 0]],
    }
    system, grid = (
        model_from({"parameters": parameters, "system": matrices}).system,
        TimeGrid(5, 10),
    )
    points, weights = tensor_rule(system.parameters, 20)
    r, c = points.T[:, :, None]
    x = (1 + 3 * (r * c) ** 1.5) * (1 - np.exp(-grid.times / (r * c)))
    w = coefficients(system, 8, [STEP, PiecewiseLinear([0], [3])], grid)
    assert_moments(w, np.stack([x, np.log(r) * x + c], axis=-1), weights, 1e-8)


def test_a_dae_in_real_units_against_its_reduced_ode(circuit):
    grid, omega = TimeGrid(8e-6, 8), 9e5
    points, weights = tensor_rule(circuit.parameters, 4)
    runs = []
    for rs, rl, l1, l2, c1, c2 in points:
        joint = np.zeros((6, 6))  # i1, the voltages over c1 and c2, i2, sin, cos
        joint[0, [0, 1, 2, 4]] = np.array([-rs, -1, -1, 1]) / l1
        joint[2, [0, 2, 3]] = np.array([1, -1 / rl, -1]) / c2
        joint[1, 0], joint[3, 2], joint[4, 5], joint[5, 4] = 1 / c1, 1 / l2, omega, -omega
        step = linalg.expm(joint * grid.step)
        runs.append([[np.linalg.matrix_power(step, j)[2, 5]] for j in range(1, 9)])
    assert_moments(coefficients(circuit, 4, [Sinusoid(omega)], grid), np.array(runs), weights, 1e-7)


def test_the_fast_transient_matches_the_papers_solver(chain):
    arguments = chain, 2, [Sinusoid(0.1)], TimeGrid(60, 120)
    assert_near(coefficients(*arguments), coefficients(*arguments, "rk45"), 1e-6)
