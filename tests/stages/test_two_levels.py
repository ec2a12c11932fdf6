"""The stated error of a large symmetric model's surrogate, against exact runs of the true model."""

import warnings
from dataclasses import replace

import numpy as np
import pytest

from chaosieve.api import StudyWarning, analyse
from chaosieve.runs.sampling.designs import draw_points
from chaosieve.runs.symmetric import transient
from chaosieve.study.resolution import accuracy
from generated_meshes import as_large, generate, seeds

EXACT_RUNS = 100
# So few exact runs give the true error to about a quarter of itself.
ROUGHNESS = 1.5


@pytest.fixture(autouse=True)
def true_runs_count_as_dear(monkeypatch):
    monkeypatch.setattr(accuracy, "_HOLDOUT_WORK", 0.0)


def studied(seed, **keys):
    mesh = generate(seed)
    time = {"end": 3 / mesh.slowest, "points": 20}
    with as_large(), warnings.catch_warnings(action="ignore", category=StudyWarning):
        return mesh, analyse(mesh.model, input={"type": "step"}, time=time, accuracy=0.01, **keys)


@pytest.mark.parametrize("seed", seeds(quick=[5]))
def test_the_interval_of_the_stated_error_holds_the_true_one(seed):
    mesh, results = studied(seed)
    comparison = results["comparison"].isel(output=0)
    assert results["holdout"].sizes["sample"] <= 32 < 1000 < comparison["fresh_runs"]
    points = draw_points(
        results.surrogate.basis.parameters, EXACT_RUNS, seed, "sobol", "statistics"
    )
    exact = np.array([mesh.response(point, results["holdout"]["time"].values) for point in points])
    misses = (results.surrogate.predict(points) - exact)[:, :, 0]
    error = np.sqrt(np.mean(misses**2) / exact[:, :, 0].var(axis=0).mean())
    lower, upper = (
        comparison[f"surrogate_spread_error_{end}"].item() for end in ("lower", "upper")
    )
    print(seed, mesh.kind, mesh.damping, f"{lower:.2e} {error:.2e} {upper:.2e}")
    assert lower / ROUGHNESS < error < ROUGHNESS * upper


def test_a_wrong_reduced_model_is_caught_by_the_few_true_runs(monkeypatch):
    def off_by_a_tenth(model, _):
        return replace(model, C=model.C.times({(): 1.1}))

    monkeypatch.setattr(transient, "_without_outputs", off_by_a_tenth)
    _, results = studied(5)
    assert not results["comparison"]["accuracy_reached"].any()
    assert (results["comparison"]["surrogate_spread_error"] > 0.05).all()
    assert any("reduced model errs" in text for text in results.warnings)
