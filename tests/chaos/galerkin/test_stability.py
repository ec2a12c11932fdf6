import logging

import numpy as np
import pytest
from scipy import linalg

from chaosieve.chaos.galerkin import abscissa
from chaosieve.chaos.galerkin.assembly import assemble
from chaosieve.chaos.galerkin.stability import stable_abscissa
from chaosieve.model.polynomials.basis import Basis
from chaosieve.solvers.factors.arnoldi import Arnoldi
from chaosieve.study.model_file.model import load_model
from chaosieve.support.errors import ModelError
from helpers import EXAMPLES, uniform


def assert_matches_dense_eigenvalues(system, degree):
    basis = Basis.of_degree(system.parameters, degree)
    galerkin = assemble(system, basis)
    exact = linalg.eigvals(linalg.inv(galerkin.E.toarray()) @ galerkin.A.toarray()).real.max()
    assert stable_abscissa(system, basis).value == pytest.approx(exact, rel=1e-6)


@pytest.mark.parametrize(
    ("model", "variation", "degree"),
    [("mass_spring_damper", 0.02, 2), ("mass_spring_damper", 0.3, 2), ("heat_model", None, 1)],
)
def test_the_search_matches_dense_eigenvalues(model, variation, degree, caplog):
    with caplog.at_level(logging.INFO):
        assert_matches_dense_eigenvalues(
            load_model(EXAMPLES / f"{model}.yaml", variation).system, degree
        )
    assert "falling back" not in caplog.text


def test_the_rightmost_pole_may_belong_to_another_mean_pole(model_from):
    parameters = {"a": uniform(1, 0.01), "b": uniform(1.5, 0.6), "k": uniform(400), "m": uniform(1)}
    matrices = {
        "mass": [[1, 0], [0, "m"]],
        "damping": [["a", 0], [0, "b"]],
        "stiffness": [[4, 0], [0, "k"]],
    }
    matrices["stiffness"][1][1], matrices["mass"][1][1] = "400 + k / 1000", "1 + m / 1000"
    model = model_from(
        {"parameters": parameters, "mechanical": matrices | {"input": [1, 1], "output": [1, 1]}}
    )
    assert_matches_dense_eigenvalues(model.system, 6)


def test_an_unconverged_search_falls_back(monkeypatch, caplog):
    monkeypatch.setattr(abscissa, "_MAX_VECTORS", 12)
    with caplog.at_level(logging.INFO):
        assert_matches_dense_eigenvalues(
            load_model(EXAMPLES / "mass_spring_damper.yaml", 0.3).system, 2
        )
    assert "falling back to the direct solver" in caplog.text


def test_an_unstable_projection_is_named(model_from):
    # The poles are -a at the seven Gauss-Hermite nodes, of which the lowest is -3.75.
    parameters = {"a": {"distribution": "normal", "mean": 1, "std": 0.4}}
    system = model_from({"parameters": parameters, "system": {"A": "-a", "B": 1, "C": 1}}).system
    with pytest.raises(ModelError, match=r"Galerkin projection is unstable.* pole at 0\.5002"):
        stable_abscissa(system, Basis.of_degree(system.parameters, 6))


def test_an_unconverged_ritz_value_does_not_count_as_an_unstable_pole(
    monkeypatch, model_from, caplog
):
    # A damped chain is passive, and so is its Galerkin projection.
    monkeypatch.setattr(abscissa, "_MAX_VECTORS", 24)
    monkeypatch.setattr(abscissa, "DENSE_IS_AFFORDABLE_UP_TO", 0)
    springs = 2 * np.eye(40) - np.eye(40, k=1) - np.eye(40, k=-1)
    mechanical = {
        "mass": {"identity": 40, "factor": "m"},
        "damping": {"identity": 40, "factor": "d"},
        "stiffness": {"matrix": springs.tolist(), "factor": "k"},
        "input": [1] * 40,
        "output": [1] * 40,
    }
    parameters = {"m": uniform(1), "d": uniform(1e-3), "k": uniform(1)}
    system = model_from({"parameters": parameters, "mechanical": mechanical}).system
    result = stable_abscissa(system, Basis.of_degree(system.parameters, 3))
    assert -1e-3 < result.value < 0 and result.uncertainty == np.inf
    assert "stability of the Galerkin system is not confirmed" in caplog.text


def test_a_long_arnoldi_run_stays_orthonormal():
    # Each step cancels a little, too little for a second pass on its own. The skew that built up
    # gave converged Ritz values outside the spectrum, and so "unstable" stable systems.
    rng = np.random.default_rng(0)
    values = 1 + 0.7 * np.exp(2j * np.pi * rng.random(3000)) * rng.random(3000) ** 0.25
    arnoldi = Arnoldi(lambda x: values * x, np.ones(3000, dtype=complex), 400)
    arnoldi.grow(400)
    assert np.abs(arnoldi.vectors.conj() @ arnoldi.vectors.T - np.eye(401)).max() < 1e-10
    assert np.abs(arnoldi.ritz_values()[0] - 1).max() <= 0.7
