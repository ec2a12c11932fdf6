"""Systems on which a plausible solver is wrong in silence, each with its closed form."""

import numpy as np
import pytest
from scipy import linalg, sparse, stats

from chaosieve.chaos.galerkin.transient import galerkin_coefficients
from chaosieve.model.polynomials.basis import Basis
from chaosieve.model.signals.piecewise_linear import PiecewiseLinear
from chaosieve.model.signals.sinusoid import Sinusoid
from chaosieve.model.signals.time_grid import TimeGrid
from chaosieve.model.systems.balancing import balance
from chaosieve.model.systems.linear import LinearSystem
from chaosieve.runs.sampling.simulation import Simulator, simulate
from chaosieve.solvers.modes.diagonaliser import Diagonaliser
from chaosieve.solvers.modes.form import Scales
from chaosieve.solvers.modes.response import Effort, modal_response
from chaosieve.solvers.modes.response_integrals import mean
from chaosieve.solvers.poles.deflation import DenseSystems
from chaosieve.solvers.time.transient import TimeSolver, transient
from chaosieve.support.errors import ModelError
from helpers import as_random, assert_near, linear, uniform
from solver_paths import by_krylov_model

STEP, PULSE = PiecewiseLinear([0, 0], [0, 1]), PiecewiseLinear([1, 1, 2, 2], [0, 1, 1, 0])


@pytest.fixture
def system_of(model_from):
    def build(form="system", a=None, **matrices):
        return model_from({"parameters": {"a": a or uniform(1)}, form: matrices}).system

    return build


def mean_of(system, signal, grid, solver="auto", degree=6):
    basis = Basis.of_degree(system.parameters, degree)
    return galerkin_coefficients(system, basis, [signal], grid, TimeSolver(solver))[0]


def run_of(system, signal, grid, solver="auto", a=1.0):
    return simulate(system, np.array([[a]]), [signal], grid, TimeSolver(solver))[0]


def expected(function):
    return stats.uniform(0.9, 0.2).expect(function)


def step_response(system, grid):
    n, dense = system.states, [m.toarray() for m in (system.E, system.A)]
    joint = np.pad(linalg.solve(dense[0], np.hstack([dense[1], system.B])), [(0, 1), (0, 0)])
    transition, state, outputs = linalg.expm(grid.step * joint), np.eye(n + 1)[n], []
    for _ in range(grid.points):
        state = transition @ state
        outputs.append(system.C @ state[:n])
    return np.array(outputs)


def chain(n):
    return sparse.diags_array([-1.0, 2.0, -1.0], offsets=[-1, 0, 1], shape=(n, n))


@pytest.mark.parametrize("points", [2, 5000])
def test_a_wave_that_arrives_late(points):
    n, grid = 100, TimeGrid(120, points)
    a = sparse.block_array([[None, sparse.eye_array(n)], [-chain(n), -0.01 * sparse.eye_array(n)]])
    system = linear(np.eye(2 * n), a.toarray(), np.eye(2 * n)[:, [n]], np.eye(2 * n)[[n - 1]])
    exact = step_response(system, grid)
    assert np.abs(exact).max() > 0.01
    assert_near(run_of(as_random(system), STEP, grid), exact, 1e-8)
    assert_near(by_krylov_model(system, [STEP], grid), exact, 1e-7)


@pytest.mark.parametrize("peclet", [0.2, 2, 50])
def test_a_front_that_convection_carries(peclet):
    n, grid = 300, TimeGrid(1.5, 30)
    a = n * (np.eye(n, k=-1) - np.eye(n) - chain(n).toarray() / peclet)
    system = linear(np.eye(n), a, n * np.eye(n)[:, :1], np.eye(n)[[n // 2, n - 1]])
    exact = step_response(system, grid)
    assert_near(run_of(as_random(system), STEP, grid), exact, 1e-7)
    assert_near(by_krylov_model(balance(as_random(system)).nominal, [STEP], grid), exact, 1e-6)


def test_the_force_of_a_constraint_of_index_three(system_of):
    system = system_of(
        "mechanical",
        a=uniform(2),
        mass=[["a", 0, 0], [0, 1, 0], [0, 0, 0]],
        damping=[[0, 0, 0], [0, 0.5, 0], [0, 0, 0]],
        stiffness=[[3, -3, -1], [-3, 3, 0], [1, 0, 0]],
        input=[0, 0, 1],
        output=[0, 0, 1],
    )
    grid, sine = TimeGrid(30, 200), Sinusoid(2.0)
    follower = linear(np.eye(2), [[0, 1], [-3, -0.5]], [[0], [3]], [[1, 0]])
    force = -5 * np.sin(2 * grid.times[:, None]) - 3 * transient(
        follower, [sine], grid, TimeSolver("rk45", 1e-11, 1e-13)
    )
    assert_near(mean_of(system, sine, grid, degree=4), force, 1e-8)
    assert_near(mean_of(system, sine, grid, degree=30), force, 1e-7)
    assert_near(run_of(system, sine, grid, a=2.0), force, 1e-8)
    with pytest.raises(ModelError, match="DAE of index 3"):
        run_of(system, sine, TimeGrid(30, 3), "direct", a=2.0)


def test_a_mean_counts_an_impulse_that_coincides_with_a_doublet():
    # The force u'' + 2 u' + u that moves a mass by a step at t = 1 has the area 2 + 3 by t = 4.
    system = linear(np.eye(3, k=-1), np.diag([-1, 1, 1]), [[1], [0], [0]], [[1, 2, 1]])
    forms = Diagonaliser(DenseSystems.of(system), Scales(1, 1)).pilot_forms
    step = PiecewiseLinear([1, 1], [0, 1])
    force = modal_response(forms, 0, [step], np.array([0.0, 1.0]), 3.0, Effort())
    assert mean(force) == pytest.approx([5 / 4])
    assert np.isnan(force.impulses).tolist() == [[False, True]]


@pytest.mark.parametrize("solver", ["auto", "direct"])
@pytest.mark.parametrize("mass", [1e-6, 1e-12, 0])
def test_only_an_algebraic_state_follows_a_jump_at_once(system_of, solver, mass):
    system = system_of(E=[[1, 0], [0, mass]], A=[["-a", 0], [0, -1]], B=[1, 1], C=[1, 1])
    slow = expected(lambda a: -np.expm1(-a) / a)
    exact = [0, 1 + slow] if mass else [1, slow]
    assert_near(mean_of(system, PULSE, TimeGrid(10, 10), solver)[:2, 0], exact, 1e-7)


@pytest.mark.parametrize("mass", [1e-9, 0])
def test_the_same_in_a_large_system(mass):
    n, grid = 1200, TimeGrid(4, 4)
    rod = sparse.eye_array(n, format="csr"), sparse.csr_array(-1e4 * chain(n))
    e, a = (
        sparse.block_diag([m, [[x]]], format="csr") for m, x in zip(rod, (mass, -1), strict=True)
    )
    ends = np.eye(n + 1)[[0]] + np.eye(n + 1)[[n]]
    system = LinearSystem(e, a, ends.T, sparse.csr_array(np.eye(1, n + 1, n)), np.zeros((1, 1)))
    assert_near(by_krylov_model(system, [PULSE], grid)[:, 0], np.eye(4)[int(mass > 0)], 1e-7)


def test_fast_ringing_is_exact_or_refused(system_of):
    system = system_of(A=[[0, 1e7], [-1e7, -1]], B=[0, "1e7 * a"], C=[1, 0])
    grid = TimeGrid(10, 1000)
    assert_near(mean_of(system, STEP, grid, degree=1)[:3, 0], [1.99438, 0.01248, 1.97945], 1e-5)
    with pytest.raises(ModelError, match=r"rings at about 1.*e\+07"):
        mean_of(system, STEP, grid, "direct", degree=1)
    with pytest.raises(ModelError, match="stiff"):
        mean_of(system, STEP, grid, "rk45", degree=1)


def test_each_output_has_its_own_tolerance(system_of):
    system = system_of(
        A=[["-a", 0, 0], [0, 0, 1], [0, -1e4, -0.1]], B=[1, 0, 1e4], C=[[1e15, 0, 0], [0, 1, 0]]
    )
    y = mean_of(system, STEP, TimeGrid(10, 20), "direct", degree=1)
    assert_near(y[:2, 1], [0.05899, 0.17998], 1e-4)


@pytest.mark.parametrize("solver", ["auto", "direct"])
@pytest.mark.parametrize("width", [5.6e-17, 1e-13, 1e-10])
def test_a_steep_edge_is_nearly_a_jump(system_of, solver, width):
    edge = PiecewiseLinear([0, 0.35, 0.35 + width, 1000], [0, 0, 1, 1])
    y = mean_of(system_of(A="-a", B="a", C=1), edge, TimeGrid(20, 20), solver)
    assert y[0, 0] == pytest.approx(expected(lambda a: -np.expm1(-0.65 * a)), rel=1e-8)


@pytest.mark.parametrize("rods", [0, 150])
def test_a_fast_unstable_pole_of_a_dae_sample_is_named(system_of, rods):
    # An amplifier's loop gain passes 1, which no diagonal entry shows.
    e, a = (
        np.diag([1e-6, 0] + [1] * rods),
        linalg.block_diag(
            [[-1, 0], [1, -1]], -chain(rods + 1).toarray()[1:, 1:] if rods else np.empty((0, 0))
        ),
    )
    gain = {"matrix": np.outer(np.eye(rods + 2)[0], np.eye(rods + 2)[1]).tolist(), "factor": "a"}
    ports = {"B": [1] * len(a), "C": [1] * len(a)}
    system = system_of(a=uniform(0.5), E=e.tolist(), A=[{"matrix": a.tolist()}, gain], **ports)
    with pytest.raises(ModelError, match=r"sample is unstable: at a = 2 it has a pole at 1e\+06"):
        run_of(system, STEP, TimeGrid(10, 100), a=2.0)


@pytest.mark.parametrize(("damping", "path"), [(1e-3, "dense solver"), (300, "Krylov model")])
def test_the_cheaper_of_dense_and_krylov_is_chosen(damping, path):
    n = 120
    a = sparse.block_array([[None, sparse.eye_array(n)], [-1e4 * chain(n), -damping * chain(n)]])
    system = linear(np.eye(2 * n), a.toarray(), np.eye(2 * n)[:, [n, n + 1]], np.eye(2 * n)[[5]])
    signals = [STEP, PiecewiseLinear([0, 0], [0, 0])]
    simulator = Simulator(as_random(system), signals, TimeGrid(20, 100), TimeSolver())
    assert simulator.integrator.path == path
