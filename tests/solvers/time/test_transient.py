import logging
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.integrate import quad

from chaosieve.model.signals.piecewise_linear import PiecewiseLinear
from chaosieve.model.signals.sinusoid import Sinusoid
from chaosieve.model.signals.time_grid import TimeGrid
from chaosieve.solvers.factors.block_inverse import sparse_inverse
from chaosieve.solvers.time.chebyshev import ChebyshevIntegrator
from chaosieve.solvers.time.exponential import Realisation, propagate
from chaosieve.solvers.time.transient import TimeSolver, transient
from chaosieve.support.errors import ModelError
from helpers import assert_near, linear
from solver_paths import by_krylov_model

GRID = TimeGrid(6, 12)
TABLE = [-1, 0.3, 0.31, 2, 4.7, 9], [0, 1, -2, 0.5, 0.5, 3]
SIGNALS = {
    "sine": (Sinusoid(2.3, 1.5, 0.4), lambda t: 1.5 * np.sin(2.3 * t + 0.4)),
    "fast sine": (Sinusoid(40.0), lambda t: np.sin(40 * t)),
    "chirp": (Sinusoid(0.5, sweep=3.0), lambda t: np.sin(0.5 * t + 1.5 * t**2)),
    "step on the grid": (PiecewiseLinear([2, 2], [0, 1]), lambda t: t >= 2),
    "pulse within a step": (
        PiecewiseLinear([1.1, 1.1, 1.2, 1.2], [0, 1, 1, 0]),
        lambda t: 1.1 <= t < 1.2,
    ),
    "table": (PiecewiseLinear(*TABLE), lambda t: np.interp(t, *TABLE)),
}
# Critically damped, so it has no basis of eigenvectors: the impulse response is t exp(-t) / 2.
DEFECTIVE = linear([[1, 0], [0, 2]], [[0, 1], [-2, -4]], [[0], [1]], [[1, 0]], [[0.25]])


def exponential(system, signals, grid):
    e = system.E.toarray() / grid.step
    parts = (
        np.linalg.solve(e, system.A.toarray()),
        np.linalg.solve(e, system.B),
        system.C.toarray(),
        system.D[:, :, None],
    )
    return propagate(Realisation(*(part[None] for part in parts)), 0, signals[0], grid)[0]


SOLVERS = {
    "exponential": exponential,
    "chebyshev": lambda s, u, grid: ChebyshevIntegrator(s, sparse_inverse(s.E)).transient(u, grid),
    "krylov": by_krylov_model,
    "direct": lambda s, u, grid: transient(s, u, grid, TimeSolver("direct")),
    "rk45": lambda s, u, grid: transient(s, u, grid, TimeSolver("rk45", 1e-11, 1e-13)),
}


@pytest.mark.parametrize("solver", SOLVERS)
@pytest.mark.parametrize("name", SIGNALS)
def test_every_solver_matches_the_convolution_integral(solver, name):
    signal, u = SIGNALS[name]

    def response(t):
        knots = [knot for knot in signal.knots if 0 < knot < t] or None
        integral = quad(
            lambda s: (t - s) * np.exp(s - t) / 2 * u(s),
            0,
            t,
            points=knots,
            limit=400,
            epsabs=1e-13,
        )
        return integral[0] + 0.25 * u(t)

    assert_near(
        SOLVERS[solver](DEFECTIVE, [signal], GRID)[:, 0], [*map(response, GRID.times)], 1e-9
    )


@pytest.mark.parametrize("solver", ["exponential", "krylov", "direct"])
def test_stiffness_of_twelve_decades_costs_no_accuracy(solver):
    rates = np.array([0.3, 1e3, 1e6, 3e11])
    system = linear(np.eye(4), -np.diag(rates), rates[:, None], np.eye(4))
    y = SOLVERS[solver](system, [PiecewiseLinear([0, 0], [0, 1])], GRID)
    assert_near(y, -np.expm1(-np.outer(GRID.times, rates)), 1e-9)


@pytest.mark.parametrize("solver", ["krylov", "direct"])
def test_a_dae_of_index_two_differentiates_its_input(solver):
    # x1 = u, x2 = x1', and x3' = x2 - x3, hidden by dense transformations.
    e, a = [[0, 0, 0], [1, 0, 0], [0, 0, 1]], [[-1, 0, 0], [0, 1, 0], [0, 1, -1]]
    left, right = np.linalg.qr(np.random.default_rng(0).standard_normal((2, 3, 3)))[0]
    system = linear(left @ e @ right, left @ a @ right, left[:, :1], right)
    t = GRID.times
    exact = np.column_stack([np.sin(t), np.cos(t), (np.sin(t) + np.cos(t) - np.exp(-t)) / 2])
    assert_near(SOLVERS[solver](system, [Sinusoid(1.0)], GRID), exact, 1e-8)


def random_system(seed, size, damping):
    rng = np.random.default_rng(seed)
    skew = rng.standard_normal((size, size))
    a = skew - skew.T - np.diag(damping * rng.uniform(0.1, 1, size))
    return linear(
        np.diag(rng.uniform(1, 2, size)),
        a,
        rng.standard_normal((size, 1)),
        rng.standard_normal((2, size)),
    )


@given(
    st.integers(0, 1000),
    st.integers(1, 60),
    st.sampled_from([1e-3, 1, 100]),
    st.sampled_from(list(SIGNALS)),
)
def test_the_fast_solvers_agree_on_random_systems(seed, size, damping, name):
    arguments = random_system(seed, size, damping), [SIGNALS[name][0]], TimeGrid(8, 50)
    for solver in ("chebyshev", "krylov"):
        assert_near(SOLVERS[solver](*arguments), exponential(*arguments), 1e-8)


def test_a_diffusive_system_leaves_the_series_to_the_krylov_model(caplog):
    rod = 300 * (np.eye(600, k=1) + np.eye(600, k=-1) - 2 * np.eye(600))
    system = linear(np.eye(600), rod, np.eye(600)[:, :1], np.eye(600)[[0, 30]])
    system = replace(system, mean=system)  # only a Galerkin system tries the series first
    with caplog.at_level(logging.INFO):
        y = transient(system, [Sinusoid(1.0)], GRID, TimeSolver())
    assert caplog.text.count("falling back") == caplog.text.count("Chebyshev") == 1
    assert_near(y, exponential(system, [Sinusoid(1.0)], GRID), 1e-8)


def test_a_krylov_model_that_cannot_converge_falls_back(monkeypatch, caplog):
    monkeypatch.setattr("chaosieve.solvers.time.transient._MAX_KRYLOV_SIZE", 40)
    monkeypatch.setattr("chaosieve.solvers.time.transient.DENSE_IS_BEARABLE_UP_TO", 0)
    monkeypatch.setattr("chaosieve.solvers.time.transient.DENSE_IF_FULL_UP_TO", 0)
    system = random_system(0, 120, 1e-4)
    coupled = linear(np.eye(120) + 0.01, system.A.toarray(), system.B, system.C.toarray())
    with caplog.at_level(logging.INFO):
        y = transient(coupled, [Sinusoid(1.0)], GRID, TimeSolver())
    assert "falling back to the direct solver" in caplog.text
    assert_near(y, exponential(coupled, [Sinusoid(1.0)], GRID), 1e-8)


def test_rk45_refuses_a_dae():
    with pytest.raises(ModelError, match=r"solver\.time: auto"):
        dae = linear([[1, 0], [0, 0]], -np.eye(2), [[1], [1]], [[1, 1]])
        SOLVERS["rk45"](dae, [Sinusoid(1.0)], GRID)
