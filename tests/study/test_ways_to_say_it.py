"""Initial states, steady starts, rates as outputs and free modes: samples and Galerkin alike."""

import numpy as np
import pytest
from scipy import linalg, sparse

import large_models
from chaosieve.api import ChaosieveError, StudyWarning, analyse
from helpers import assert_near, uniform

KEYS = {"time": {"end": 4, "points": 20}, "sampling": {"count": 40}, "validation": {"count": 20}}
STEP, T = {"type": "step"}, np.arange(1, 21) / 5


def check(model, exact, **keys):
    """`exact` maps a point to outputs (time, output)."""
    results = analyse(model, **KEYS | keys)
    points = results["holdout"]["parameters"].values
    y = np.array([np.reshape(exact(*point), (20, -1)) for point in points])
    assert_near(results["holdout"]["y"], y, 1e-7)
    assert results["comparison"]["surrogate_spread_error"].max() < 0.01
    assert results["comparison"].get("galerkin_spread_error", np.zeros(1)).max() < 0.01
    return results


def test_an_uncertain_initial_state_needs_no_input_and_is_ranked():
    model = {
        "parameters": {"a": uniform(1), "d": "0.1 * sqrt(k)", "k": uniform(9, 0.3)},
        "system": {"A": [["-a", 0], [1, -2]], "C": [[1, 0]], "initial_state": ["d", 0]},
    }
    results = check(model, lambda a, k: 0.1 * np.sqrt(k) * np.exp(-a * T))
    assert results["norms"].attrs["kind"] == "h2" and (results["norms"]["norm"][:3] > 1e-3).all()


@pytest.mark.parametrize("solver", ["auto", "direct"])
def test_a_steady_start_under_a_step_and_a_sine(solver):
    model = {"parameters": {"a": uniform(2)}, "system": {"A": "-a", "B": [[1, 1]], "C": 1}}
    inputs = [STEP | {"offset": 3}, {"type": "sine", "omega": 2, "phase": np.pi / 2, "offset": 1}]

    def exact(a):
        waves = (a * np.cos(2 * T) + 2 * np.sin(2 * T) - a * np.exp(-a * T)) / (a**2 + 4)
        return 5 / a + waves

    check(model, exact, input=inputs, start="steady", solver={"time": solver})


@pytest.mark.parametrize("mass", ["m", "m + 1"])
def test_position_velocity_and_acceleration(mass):
    rows = {"output": 1, "output_velocity": 1, "output_acceleration": 1}
    mechanical = {"mass": mass, "damping": 1, "stiffness": 3, "input": 1, "initial_velocity": 2}
    model = {"parameters": {"m": uniform(2)}, "mechanical": mechanical | rows}

    def exact(m):
        m += mass != "m"
        a = np.array([[0, 1, 0], [-3 / m, -1 / m, 1 / m], [0, 0, 0]])
        return [np.vstack([np.eye(3)[:2], a[1]]) @ linalg.expm(a * t) @ [0, 2, 1] for t in T]

    check(model | {"outputs": ["x", "v", "a"]}, exact, input=STEP)
    with pytest.warns(StudyWarning, match="are summed"):
        check(model, lambda m: np.sum(exact(m), axis=1), input=STEP)


@pytest.mark.parametrize(
    ("bottom", "exact"),
    [
        ([1, 0, "a"], lambda a: (1 - np.cos(np.sqrt(a) * T)) / a),
        (["a", 0], lambda a: T / a),
        (["a", 0, 0], lambda a: T**2 / a / 2),
    ],
)
def test_integrators_and_undamped_modes_run_without_norms(bottom, exact):
    ratio = {"numerator": 1, "denominator": bottom}
    model = {"parameters": {"a": uniform(2)}, "transfer_function": ratio}
    assert "norms" not in check(model, exact, input=STEP)
    with pytest.raises(ChaosieveError, match="It has no norms"):
        analyse(model, input=STEP, **KEYS, selection={"methods": "frequency"})


@pytest.mark.parametrize("n", [120, 1100])
def test_a_large_insulated_rod_starts_hot_at_one_end(n):
    x = (np.arange(n) + 0.5) / n
    line = n**2 * large_models.differences(n).T @ large_models.differences(n)
    system = {"A": large_models.terms(k=-line), "C": sparse.eye_array(1, n)}
    model = {
        "parameters": {"k": uniform(0.05)},
        "system": system | {"initial_state": 300 + np.cos(np.pi * x)},
    }
    rate = (2 * n * np.sin(np.pi / 2 / n)) ** 2
    results = check(
        model, lambda k: 300 + np.cos(np.pi * x[0]) * np.exp(-k * rate * T), accuracy=0.005
    )
    assert results["reduced"].sizes["state"] < 10


def test_a_reduced_model_starts_steady():
    model, _, end = large_models.heat(12)
    keys = KEYS | {"time": {"end": end, "points": 20}, "sampling": {}, "accuracy": 0.01}
    results = analyse(model, input=STEP | {"offset": 1, "start": 600}, start="steady", **keys)
    assert "factor" in results["reduced"] and results["comparison"]["accuracy_reached"].all()
    system, points = model["system"], results["holdout"]["parameters"].values
    pencils = [
        sum(k * term["matrix"] for k, term in zip(p, system["A"], strict=True)) for p in points
    ]
    static = np.array(
        [-system["C"] @ linalg.solve(a.toarray(), system["B"].toarray()) for a in pencils]
    )
    misfit = results.surrogate.predict(points)[:, 0] - static[..., 0]
    assert (misfit.std(axis=0) < 0.02 * static[..., 0].std(axis=0)).all()
    assert_near(results["holdout"]["y"][:, 0], static[..., 0], 1e-8)
