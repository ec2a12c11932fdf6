"""A finely meshed cantilever: rounding in its stiffness matrix is above the solvers' tolerances."""

import logging
import warnings
from pathlib import Path

import numpy as np
import pytest
from scipy import io, sparse

from chaosieve.api import analyse
from chaosieve.chaos.galerkin.assembly import assemble
from chaosieve.model.polynomials.basis import Basis
from chaosieve.model.signals.piecewise_linear import PiecewiseLinear
from chaosieve.model.signals.time_grid import TimeGrid
from chaosieve.model.systems.balancing import balance
from chaosieve.solvers.factors.sparse_lu import Factors
from chaosieve.solvers.frequency.resolvent import Resolvent
from chaosieve.solvers.poles.nominal import stable_spectrum
from chaosieve.solvers.time import krylov
from chaosieve.solvers.time.transient import TimeSolver, transient
from chaosieve.study.model_file.model import build_model
from chaosieve.study.objects import model_keys
from helpers import assert_near, uniform

STIFFNESS = [[12, 6, -12, 6], [6, 4, -6, 2], [-12, -6, 12, -6], [6, 2, -6, 4]]
MASS = [[156, 22, 54, -13], [22, 4, 13, -3], [54, 13, 156, -22], [-13, -3, -22, 4]]


@pytest.fixture
def galerkin(model_from, tmp_path):
    elements = 80  # over a length of 1
    k, m = np.zeros((2, 2 * elements + 2, 2 * elements + 2))
    for nodes in (slice(2 * i, 2 * i + 4) for i in range(elements)):
        k[nodes, nodes] += np.array(STIFFNESS) * elements**3
        m[nodes, nodes] += np.array(MASS) / 420 / elements
    matrices = {"K": sparse.csc_array(k[2:, 2:]), "M": sparse.csc_array(m[2:, 2:])}
    io.savemat(tmp_path / "beam.mat", matrices)
    tip = [0] * (2 * elements - 2) + [1, 0]
    mechanical = {
        "mass": {"file": "beam.mat", "variable": "M", "factor": "rho"},
        "damping": {"file": "beam.mat", "variable": "K", "factor": "0.02 * ei"},
        "stiffness": {"file": "beam.mat", "variable": "K", "factor": "ei"},
        "input": tip,
        "output": tip,
    }
    parameters = {"rho": uniform(1), "ei": uniform(1)}
    system = balance(model_from({"parameters": parameters, "mechanical": mechanical}).system)
    return assemble(system, Basis.of_degree(system.parameters, 3))


def test_gmres_accepts_the_rounding_that_lu_has_too(galerkin, caplog):
    load = galerkin.B[:, 0] + 0j
    with caplog.at_level(logging.INFO):
        states = Resolvent(galerkin).at(1j)(load)
    assert "falling back" not in caplog.text
    assert_near(states, Factors(1j * galerkin.E - galerkin.A)(load), 1e-7)


def test_the_krylov_model_settles_for_less_where_digits_come_slowly(galerkin, caplog, monkeypatch):
    monkeypatch.setattr(krylov, "_TOLERANCE", 1e-30)  # out of reach
    monkeypatch.setattr(krylov, "_STATE_ROUNDING", 1e-40)
    step = PiecewiseLinear([0, 0], [0, 1])
    with caplog.at_level(logging.INFO):
        y = transient(galerkin, [step], TimeGrid(200, 2000), TimeSolver())
    assert "The Krylov model ends at a residual" in caplog.text
    assert y[-1, 0] == pytest.approx(np.log(1.1 / 0.9) / 0.2 / 3, rel=1e-6)  # E[1 / (3 ei)]


def fine_beam(elements, damping):
    rows, columns = np.indices((4, 4)).reshape(2, -1)
    starts = 2 * np.arange(elements)[:, None]
    places = (starts + rows).ravel(), (starts + columns).ravel()
    k, m = (
        sparse.csr_array((np.tile(np.ravel(element), elements) * factor, places))[2:, 2:]
        for element, factor in ((STIFFNESS, elements**3), (MASS, 1 / 420 / elements))
    )
    tip = np.eye(1, 2 * elements, 2 * elements - 2)
    mechanical = {"mass": m, "damping": 3 * m + damping * k, "input": tip, "output": tip}
    mechanical["stiffness"] = {"matrix": k, "factor": "ei"}
    return {"parameters": {"ei": uniform(1)}, "mechanical": mechanical}


def test_a_very_fine_beam_is_not_called_unstable():
    system = build_model(model_keys(fine_beam(2048, 0.0)), Path("beam"), None).system
    assert stable_spectrum(balance(system)).slowest == pytest.approx(1.8751**2, rel=0.02)


@pytest.mark.parametrize(("elements", "warned"), [(100, False), (2048, True)])
def test_a_mesh_too_fine_for_floating_point_is_right_or_warned_of(elements, warned):
    with warnings.catch_warnings(action="ignore"):
        results = analyse(
            fine_beam(elements, 0.01),
            input={"type": "step"},
            time={"end": 20, "points": 4},
            galerkin=False,
            sampling={"count": 6},
            validation={"count": 0},
        )
    samples = results["samples"]
    error = np.abs(3 * samples["parameters"][:, 0] * samples["y"][:, -1, 0] - 1).max()
    assert (error > 1e-5) == warned == any("ill-conditioned" in text for text in results.warnings)
