"""Studies with `accuracy`, against closed forms."""

import re

import numpy as np
import pytest
from scipy import sparse, stats

import large_models
from chaosieve.api import ChaosieveError, StudyWarning, analyse
from chaosieve.chaos.selection.comparison import ReferenceRuns
from chaosieve.chaos.selection.problem import Problem
from chaosieve.chaos.sieve.induced_law import InducedLaw
from chaosieve.model.laws.distributions import Normal, Uniform
from chaosieve.model.polynomials.basis import Basis, Vandermonde
from chaosieve.runs.sampling.designs import draw_points
from helpers import assert_near, uniform

pytestmark = pytest.mark.filterwarnings("error::chaosieve.api.StudyWarning")
TIME, STEP = {"end": 4, "points": 20}, {"type": "step"}
TIMES = np.arange(1, 21) / 5
LAG = {
    "parameters": {"a": uniform(1, 0.8), "b": stats.lognorm(0.3), "unused": uniform(1)},
    "system": {"A": "-a", "B": "b", "C": 1},
}


def true_error(results):
    points = draw_points(results.surrogate.basis.parameters, 20_000, 123)
    a, b = points[:, :1], points[:, 1:2]
    y = b * (1 - np.exp(-a * TIMES)) / a
    misfit = results.surrogate.predict(points)[..., 0] - y
    return np.sqrt(np.mean(misfit**2) / y.var(axis=0).mean())


@pytest.mark.parametrize("accuracy", [0.05, 1e-3, 1e-5])
def test_the_accuracy_is_met_with_few_terms_to_spare(accuracy):
    results = analyse(LAG, input=STEP, time=TIME, accuracy=accuracy)
    assert results["comparison"]["accuracy_reached"].all()
    assert 0.3 * accuracy < true_error(results) < accuracy
    assert not results.surrogate.basis.indices[:, 2].any()
    assert not {"galerkin", "stability", "norms", "reduced"} & set(results)


def test_an_offset_and_a_unit_change_nothing():
    def study(offset, unit):
        def lag(a, b, unused, t):
            return offset + unit * b * (1 - np.exp(-a * t)) / a

        return analyse({"parameters": LAG["parameters"], "function": lag}, time=TIME, accuracy="1%")

    plain, shifted = study(0, 1).surrogate, study(1e-3, 1e-9).surrogate
    assert_near(1e9 * shifted.coefficients[1:], plain.coefficients[1:], 1e-6)


def test_keys_that_the_user_sets_stand():
    keys = {"input": STEP, "time": TIME, "accuracy": 0.01}
    results = analyse(
        LAG,
        **keys,
        sampling={"count": 200},
        validation={"count": 70},
        selection={"methods": "frequency"},
    )
    assert [results[name].sizes["sample"] for name in ("samples", "holdout")] == [200, 70]
    assert {"sieve", "frequency", "norms"} <= set(results) and true_error(results) < 0.01
    with pytest.warns(StudyWarning, match=r"Raise or remove `basis\.degree`"):
        capped = analyse(LAG, **keys, basis={"degree": 1})
    assert capped.surrogate.basis.degrees.max() == 1
    with pytest.warns(StudyWarning, match=r"selection\.max_terms"):
        assert analyse(LAG, **keys, selection={"max_terms": 3})["surrogate"]["terms"] <= 3


def test_runs_out_of_phase_miss_and_still_give_right_statistics():
    def wave(w, a, t):
        return a * np.cos(w * t)

    model = {"parameters": {"w": stats.uniform(100, 100), "a": stats.uniform(0.5, 1)}}
    with pytest.warns(StudyWarning, match="accuracy of 1% was missed.*out of phase.*from runs"):
        results = analyse(model | {"function": wave}, time=TIME, accuracy=0.01)
    best = results["statistics"].isel(output=0)
    first, second = ((np.sin(200 * t) - np.sin(100 * t)) / (100 * t) for t in (TIMES, 2 * TIMES))
    variances = 13 / 12 * (1 + second) / 2 - first**2
    assert best["source"] == "runs" and best["sampling_error"] < 0.02
    assert (abs(best["expected_value"] - first) < 5 * best["expected_value_error"] + 1e-3).all()
    assert_near(best["standard_deviation"], np.sqrt(variances), 0.03)
    assert abs(best["sobol_total"][1].mean() - np.mean((1 + second) / 24 / variances)) < 0.02


def test_a_hopeless_output_does_not_spoil_another():
    def both(a, b, unused, t):
        return {"lag": b * (1 - np.exp(-a * t)) / a, "jump": t * (b > 1.2) + a}

    with pytest.warns(StudyWarning, match="missed for 'jump' [^,]*\\. "):
        results = analyse(
            {"parameters": LAG["parameters"], "function": both}, time=TIME, accuracy=1e-3
        )
    assert true_error(results) < 1e-3


def test_a_variance_that_lies_far_out_is_fitted():
    model = {
        "parameters": {"a": stats.lognorm(1.5), "b": uniform(1)},
        "function": lambda a, b: a * b,
    }
    deviation = analyse(
        model, accuracy=0.01, validation={"count": 0}
    ).surrogate.standard_deviation()
    assert deviation.item() == pytest.approx(np.sqrt(np.exp(4.5) * 301 / 300 - np.exp(2.25)), 3e-3)


def test_an_output_that_is_zero_by_symmetry_does_not_vary():
    n = 121
    line = large_models.differences(n).T @ large_models.differences(n) + 1e-3 * sparse.eye_array(n)
    sensors = np.array([np.eye(n)[50], np.eye(n)[50] - np.eye(n)[70]])
    system = {"A": large_models.terms(k=-100 * line), "B": np.eye(n)[60], "C": sensors}
    model = {"parameters": {"k": uniform(1)}, "system": system}
    results = analyse(model, input=STEP, time=TIME, accuracy=0.01, validation={"count": 30})
    assert "factor" in results["reduced"] and not results.surrogate.coefficients[..., 1].any()


def test_a_large_model_is_fitted_on_its_reduction_and_checked_on_itself():
    model, inputs, end = large_models.heat(12)
    keys = {"input": inputs, "time": {"end": end, "points": 30}, "validation": {"count": 40}}
    results = analyse(model, **keys, accuracy=0.01, galerkin=True)
    plain = analyse(model, **keys, galerkin=False, sampling={"count": 40})
    assert_near(results["holdout"]["y"], plain["holdout"]["y"].values, 1e-12)
    checked = results["comparison"]
    assert checked["accuracy_reached"].all() and checked["galerkin_spread_error"].max() < 0.01
    states = results["reduced"].sizes["state"]
    assert results["stability"]["galerkin_dimension"] == states * results["basis"].sizes["basis"]
    assert re.search(f"reduced from 156 to {states} states", repr(results))


@pytest.mark.parametrize("accuracy", [0, 1, "5", "150%", "fine", True])
def test_an_accuracy_that_makes_no_sense_is_refused(accuracy):
    with pytest.raises(ChaosieveError, match="accuracy: "):
        analyse(LAG, input=STEP, time=TIME, accuracy=accuracy)


def test_weights_undo_the_bias_of_induced_points():
    basis = Basis.of_degree({"x": Normal(3, 2), "y": Uniform(0, 1)}, 4)
    points = (law := InducedLaw(basis)).draw(30_000, np.random.default_rng(0))
    columns = Vandermonde(basis, points).columns()
    gram = columns / law.density(points) @ columns.T / len(points)
    assert_near(gram, np.eye(len(basis)), 0.06)


def test_the_interval_of_a_few_dozen_runs_holds_the_true_error():
    parameters = {name: Uniform(-1, 1) for name in "abc"}
    basis, hits = Basis.of_degree(parameters, 3), 0
    whole = (0.1**basis.degrees * np.random.default_rng(0).standard_normal(len(basis)))[:, None]
    kept = whole * (basis.degrees < 3)[:, None]
    exact = np.linalg.norm(whole - kept) / np.linalg.norm(whole[1:])
    for seed in range(100):
        vandermonde = Vandermonde(basis, points := draw_points(parameters, 40, seed))
        problem = Problem(
            basis, points, y := vandermonde.multiply(whole), 1, time_weights=np.ones(1)
        )
        lower, upper = ReferenceRuns(problem, vandermonde, y).spread_error_interval(kept)
        hits += lower <= exact <= upper
    assert 88 <= hits < 100
