"""Other units for time, output, equations and states must change no selection."""

from dataclasses import replace

import numpy as np
import pytest
from scipy import sparse

from chaosieve.chaos.galerkin.stability import stable_abscissa
from chaosieve.chaos.galerkin.transient import galerkin_coefficients
from chaosieve.chaos.norms.hardy import HardyNorms, NormRule
from chaosieve.chaos.selection.problem import Problem
from chaosieve.chaos.selection.registry import fit_function
from chaosieve.model.polynomials.basis import Basis
from chaosieve.model.signals.piecewise_linear import PiecewiseLinear
from chaosieve.model.signals.time_grid import TimeGrid
from chaosieve.runs.sampling.designs import draw_points
from chaosieve.runs.sampling.simulation import simulate
from chaosieve.solvers.time.transient import TimeSolver
from helpers import assert_near


def analyse(system, end):
    basis, points = Basis.of_degree(system.parameters, 2), draw_points(system.parameters, 80, 0)
    pulse = PiecewiseLinear(end * np.array([0.1, 0.1, 0.3, 0.3]), [0, 1, 1, 0])
    run = [pulse], TimeGrid(end, 30), TimeSolver()
    norms = HardyNorms(system, ["y"], NormRule(tolerance=1e-2))(basis).values[0]
    galerkin = galerkin_coefficients(system, basis, *run)[..., 0]
    problem = Problem(
        basis, points, simulate(system, points, *run)[..., 0], 20, norms=norms, galerkin=galerkin
    )
    orders = [fit_function(method)(problem).order for method in ("frequency", "omp", "weighted")]
    return orders, norms, galerkin, stable_abscissa(system, basis).value


@pytest.mark.parametrize(("model", "end"), [("chain", 100), ("circuit", 3e-5)])
def test_nanoseconds_and_micrometres(request, model, end):
    system = request.getfixturevalue(model)
    identity = sparse.eye_array(system.states)
    factors = 10.0 ** np.random.default_rng(0).integers(-9, 10, (2, system.states))
    rescaled = replace(
        system,
        E=system.E.two_sided_product(1e-9 * identity, identity),
        C=system.C.two_sided_product(1e6 * sparse.eye_array(1), identity),
    ).rescale(*factors)
    orders, norms, galerkin, abscissa = analyse(system, end)
    other = analyse(rescaled, end * 1e-9)
    np.testing.assert_array_equal(other[0], orders)
    np.testing.assert_allclose(other[1], norms * 1e6 * 1e9**0.5, rtol=1e-7)
    assert_near(other[2], galerkin * 1e6, 1e-8)
    assert other[3] == pytest.approx(abscissa * 1e9, rel=1e-6)
