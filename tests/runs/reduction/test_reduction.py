"""Reduced models of each kind, against unseen runs of the full model."""

from pathlib import Path

import numpy as np
import pytest
from scipy import linalg, sparse

import large_models
from chaosieve.chaos.galerkin.assembly import assemble
from chaosieve.chaos.galerkin.factored import FactoredGalerkin
from chaosieve.model.polynomials.basis import Basis
from chaosieve.model.signals.time_grid import TimeGrid
from chaosieve.model.systems.symmetry import is_symmetric, symmetrising_factors
from chaosieve.results.reduced import reduced_dataset, reduced_system_of
from chaosieve.runs.reduction.training import reduce_in_time
from chaosieve.runs.sampling.designs import draw_points
from chaosieve.runs.sampling.simulation import simulate
from chaosieve.solvers.time.transient import TimeSolver
from chaosieve.study.model_file.model import build_model
from chaosieve.study.objects import model_keys
from chaosieve.study.study_file.signal_schema import INPUTS
from helpers import assert_near, uniform

CASES = {
    "heat": large_models.heat,
    "beam": large_models.beam,
    "convection": large_models.convection,
    "circuit": lambda: large_models.ladder(40),
    "heat in other units and order": lambda: large_models.in_other_units(large_models.heat(12)),
}


def system_and_run(case):
    model, inputs, end = case
    system = build_model(model_keys(model), Path("model"), None).system
    signals = [INPUTS[keys["type"]](**keys).signal(end) for keys in inputs]
    return system, signals, TimeGrid(end, 100)


@pytest.mark.parametrize("kind", CASES)
def test_a_stored_reduced_model_is_small_stable_and_faithful(kind):
    full, *run = system_and_run(CASES[kind]())
    outputs = [f"y{i}" for i in range(full.C.shape[0])]
    small = reduced_system_of(reduced_dataset(reduce_in_time(full, *run, 0.01), full, outputs))
    points = draw_points(full.parameters, 12, 7)
    exact, y = (simulate(system, points, *run, TimeSolver()) for system in (full, small))
    errors = np.sqrt(np.mean((y - exact) ** 2, axis=(0, 1)) / exact.var(axis=0).mean(axis=0))
    assert errors.max() < 0.004 and small.states < full.states / 2
    for fixed in map(small.at, points):
        assert linalg.eigvals(fixed.A.toarray(), fixed.E.toarray()).real.max() < 0
    if kind == "beam":
        n = small.states // 2
        assert fixed.is_second_order
        assert all(map(is_symmetric, (fixed.E[n:, n:], fixed.A[n:, :n], fixed.A[n:, n:])))


def test_a_model_whose_every_mode_counts_is_not_reduced():
    n = 60
    mechanical = {
        "mass": sparse.eye_array(n),
        "damping": 1e-3 * sparse.eye_array(n),
        "stiffness": large_models.terms(k=sparse.diags_array(np.arange(1.0, n + 1) ** 2)),
        "input": np.arange(1.0, n + 1) ** 2,
        "output": np.ones(n),
    }
    model = {"parameters": {"k": uniform(1, 0.01)}, "mechanical": mechanical}
    reduction = reduce_in_time(*system_and_run((model, [large_models.STEP], 11)), 0.01)
    assert reduction.system is None and "still errs" in reduction.failure


def test_symmetry_is_found_behind_scaled_equations():
    rng = np.random.default_rng(0)
    line = large_models.differences(30).T @ large_models.differences(30)
    scaled = sparse.diags_array(10 ** rng.uniform(-6, 6, 30)) @ line.tocsr()
    assert is_symmetric(sparse.diags_array(symmetrising_factors([scaled])) @ scaled)
    assert symmetrising_factors([sparse.csr_array(rng.uniform(1, 2, (4, 4)))]) is None


def test_the_factored_galerkin_system_is_the_assembled_one(chain):
    basis, s = Basis.of_degree(chain.parameters, 2), 0.01 + 0.3j
    whole = assemble(chain, basis)
    exact = whole.C @ np.linalg.solve((s * whole.E - whole.A).toarray(), whole.B[:, 0])
    assert_near(FactoredGalerkin(chain, basis).response(s, 0, 1e-11)[:, 0], exact, 1e-9)
