"""Studies of a field, against SciPy's matrix exponential and Gauss quadrature.

FIELD_CASES=300 runs that many generated models in place of three, from FIELD_FIRST_CASE on.
"""

import os
import warnings
from itertools import product

import numpy as np
import pytest
from scipy import linalg

from chaosieve.api import ChaosieveError, analyse, load_surrogate
from chaosieve.cli.main import main
from chaosieve.model.systems.readings import split_outputs, with_fitted_readings
from chaosieve.results.netcdf import read_result
from chaosieve.stages.shared import field_readings
from chaosieve.study.model_file.model import build_model
from chaosieve.study.objects import model_keys
from helpers import between, jobs_of

CASES = int(os.environ.get("FIELD_CASES", "3"))
FIRST_CASE = int(os.environ.get("FIELD_FIRST_CASE", "0"))
STEP = {"type": "step"}
OUTPUTS = 120
ZERO = 0  # the position of an output that is always zero,
CONSTANT = 1  # and of one that is the input itself


def quietly(model, **keys):
    with warnings.catch_warnings(action="ignore"):
        return analyse(model, **keys)


class Rod:
    """x' = (a A_a + b A_b) x + B u, y = (C + b C_b) x + D u: heat in a rod of two halves.

    The outputs mix neighbouring nodes, in units from 1e-9 to 1e9.
    """

    def __init__(self, states, seed=0, variation=0.3, gain_varies=False):
        generator = np.random.default_rng(seed)
        slopes = (np.eye(states) - np.eye(states, k=-1)) * states
        half = states // 2
        self.a = -slopes[:half].T @ slopes[:half]
        self.b = -slopes[half:].T @ slopes[half:]
        self.input = np.eye(states)[:, -1:] * states
        places = generator.uniform(0, states - 1, (OUTPUTS, 1))
        units = 10.0 ** generator.uniform(-9, 9, (OUTPUTS, 1))
        self.c = units * np.maximum(1 - np.abs(np.arange(states) - places), 0)
        self.c[[ZERO, CONSTANT]] = 0
        self.c_b = self.c * generator.random((OUTPUTS, 1)) * gain_varies
        self.d = units * np.eye(OUTPUTS)[:, [CONSTANT]]
        self.variation = variation

    @property
    def model(self):
        law = between(1 - self.variation, 1 + self.variation)
        return {
            "parameters": {"a": law, "b": law},
            "system": {
                "A": [{"matrix": self.a, "factor": "a"}, {"matrix": self.b, "factor": "b"}],
                "B": self.input,
                "C": [{"matrix": self.c}, {"matrix": self.c_b, "factor": "b"}],
                "D": self.d,
            },
        }

    def exact(self, points, times):
        runs = []
        for a, b in points:
            rates, shapes = linalg.eigh(a * self.a + b * self.b)
            x = (np.expm1(np.outer(times, rates)) / rates * (self.input.T @ shapes)) @ shapes.T
            runs.append(x @ (self.c + b * self.c_b).T + self.d.T)
        return np.array(runs)

    def rule(self, count=9):
        nodes, weights = np.polynomial.legendre.leggauss(count)
        points = 1 + self.variation * np.array(list(product(nodes, nodes)))
        return points, np.outer(weights, weights).ravel() / 4


def rms(values):
    return np.sqrt(np.mean(values**2, axis=0))


def assert_right(rod, results, accuracy):
    """Returns the share of the outputs whose true error lies in its interval."""
    statistics = results["statistics"]
    comparison = results["comparison"]
    points, weights = rod.rule()
    y = rod.exact(points, statistics["time"].values)
    mean = np.tensordot(weights, y, 1)
    deviation = np.sqrt(np.tensordot(weights, (y - mean) ** 2, 1))
    spreads = rms(deviation)[2:]
    assert (rms(statistics["expected_value"].values - mean)[2:] < accuracy * spreads).all()
    assert (rms(statistics["standard_deviation"].values - deviation)[2:] < accuracy * spreads).all()
    assert not statistics["expected_value"][:, ZERO].any()
    assert statistics["expected_value"][:, CONSTANT].values == pytest.approx(rod.d[CONSTANT, 0])
    assert statistics["standard_deviation"][:, :2].max() <= 1e-12 * rod.d[CONSTANT, 0]

    misfits = results.surrogate.predict(points) - y
    errors = rms(np.sqrt(np.tensordot(weights, misfits**2, 1)))[2:] / spreads
    assert comparison["accuracy_reached"].all() and not results.warnings
    assert errors.max() < accuracy
    stated = comparison["surrogate_spread_error"].values[2:]
    assert stated.max() > errors.max() / 2
    lower, upper = (comparison[f"surrogate_spread_error_{end}"][2:] for end in ("lower", "upper"))
    return float(np.mean((lower <= errors) & (errors <= upper)))


def test_generated_fields_are_right_to_their_accuracy(monkeypatch):
    # A large model affords only the fewest fresh runs, on which the intervals are least sure.
    monkeypatch.setattr(field_readings, "_WORK_OF_FRESH_RUNS", 0.0)
    coverage = []
    for case in range(FIRST_CASE, FIRST_CASE + CASES):
        generator = np.random.default_rng(case)
        # In turn: read through its states; reduced; and with more readings than outputs.
        states = generator.integers(*[(6, 30), (101, 120), (61, 70)][case % 3])
        rod = Rod(states, case, generator.uniform(0.05, 0.5), gain_varies=case % 3 == 2 or case % 2)
        accuracy = 10 ** generator.uniform(-3.3, -1.7)
        time = {"end": generator.uniform(0.3, 3), "points": int(generator.choice([1, 7, 30]))}
        runs = {"sampling": {"seed": case}, "validation": {"count": 6}}
        results = quietly(rod.model, input=STEP, time=time, accuracy=accuracy, **runs)
        assert "y" not in results["samples"]
        coverage.append(assert_right(rod, results, accuracy))
    print(f"The intervals cover {np.mean(coverage):.1%} of the errors.")
    assert np.mean(coverage) > 0.9


@pytest.fixture(scope="module")
def large():
    """A field with too many values for all outputs to get quantiles."""
    rod = Rod(8)
    return rod, analyse(rod.model, input=STEP, time={"end": 2, "points": 400}, accuracy=0.01)


def test_the_worst_outputs_get_details_and_the_summary(large):
    rod, results = large
    statistics = results["statistics"]
    points, weights = rod.rule()
    y = rod.exact(points, statistics["time"].values)
    mean = np.tensordot(weights, y, 1)
    highest = int(np.abs(mean).max(axis=0).argmax())
    name = f"y{highest + 1}"
    assert "quantiles" not in statistics and name in statistics["worst_output"]
    assert f", at {name}\n" in repr(results) and len(repr(results).splitlines()) < 30
    assert "constant or zero but for rounding: 2 of the outputs" in repr(results)

    # The first-order share of `a` is the variance of the mean over `b`.
    given_a = np.tensordot(
        weights.reshape(9, 9)[0] / weights[:9].sum(), y.reshape(9, 9, 400, -1), (0, 1)
    )
    of_a = np.tensordot(weights.reshape(9, 9).sum(axis=1), (given_a - mean) ** 2, 1).sum(axis=0)
    total = np.tensordot(weights, (y - mean) ** 2, 1).sum(axis=0)
    shares = statistics["sobol_first_share"].values[0]
    assert shares[2:] == pytest.approx(of_a[2:] / total[2:], abs=0.01) and not shares[:2].any()

    grid = 0.7 + 0.6 * (np.array(list(product(range(60), repeat=2))) + 0.5) / 60
    last = rod.exact(grid, [2.0])[:, 0, highest]
    quantiles = statistics["worst_quantiles"].sel(worst_output=name).values[:, -1]
    expected = np.quantile(last, statistics["quantile"].values)
    assert quantiles == pytest.approx(expected, abs=0.03 * last.std())


def test_a_saved_field_predicts_as_its_parts_do(large, tmp_path):
    rod, results = large
    page = results.save(tmp_path).read_text()
    assert "figures/field.pdf" in page and page.count("<section") <= 4
    surrogate = load_surrogate(tmp_path / "surrogate.nc")
    (tmp_path / "points.csv").write_text("a,b\n1.1,0.8\n")
    files = [str(tmp_path / name) for name in ("surrogate.nc", "points.csv", "y.nc")]
    assert main(["predict", *files[:2], "--out", files[2]]) == 0
    y = read_result(tmp_path / "y.nc")["y"].values
    misfit = rms((y - rod.exact([(1.1, 0.8)], surrogate.times))[0])
    assert (misfit[2:] < 0.03 * rms(surrogate.standard_deviation())[2:]).all()

    part = surrogate.select(["y50", "y7"])
    assert part.outputs == ("y50", "y7")
    np.testing.assert_allclose(part.predict([1.1, 0.8]), y[..., [49, 6]], 1e-9)
    np.testing.assert_allclose(part.coefficients, surrogate.coefficients[..., [49, 6]], 1e-6, 1e-30)
    np.testing.assert_allclose(part.sobol_indices()[1], surrogate.sobol_indices()[1][..., [49, 6]])
    with pytest.raises(ValueError, match="no output 'y0'"):
        surrogate.select(["y0"])


def test_outputs_that_miss_come_from_runs_and_spare_the_others():
    smooth = np.linspace(0.5, 2, OUTPUTS - 10)

    def field(a, b):
        return np.append(np.exp(smooth * a * b), np.arange(1, 11) * (a > 0.3))

    model = {
        "parameters": {"a": between(0, 1), "b": between(0, 1)},
        "outputs": [f"y{i}" for i in range(OUTPUTS)],
        "function": field,
    }
    results = quietly(model, accuracy=0.01, basis={"max_size": 60})
    statistics = results["statistics"].isel(time=0)
    assert results["comparison"]["accuracy_reached"].values.tolist() == [1] * 110 + [0] * 10
    assert statistics["source"].values.tolist() == ["surrogate"] * 110 + ["runs"] * 10
    assert statistics["expected_value"][-1] == pytest.approx(7, abs=0.03)
    assert statistics["standard_deviation"][-1] == pytest.approx(10 * 0.21**0.5, abs=0.03)
    assert statistics["quantiles"][:, -1].values.tolist() == [0, 0, 10, 10, 10]
    (warning,) = results.warnings
    assert "and 4 more" in warning and "missed for 10 of them" in repr(results)


def test_statistics_are_those_of_the_runs_that_do_not_fail():
    gains = np.linspace(1, 2, OUTPUTS)
    model = {
        "parameters": {"a": between(-0.03, 1)},
        "outputs": [f"y{i}" for i in range(OUTPUTS)],
        "function": lambda a: gains * (-np.expm1(-2 * a) / a if a > 0 else np.nan),
    }
    statistics = quietly(model, accuracy=0.02, sampling={"failed": "drop"})["statistics"]
    a = (np.arange(1000) + 0.5) / 1000
    y = -np.expm1(-2 * a) / a
    assert statistics["expected_value"][-1].values == pytest.approx(gains * y.mean(), 2e-3)
    assert statistics["standard_deviation"][-1].values == pytest.approx(gains * y.std(), 5e-3)


def test_the_users_own_runs_can_refute_a_field(tmp_path):
    (tmp_path / "corners.csv").write_text("a,b\n0.7,0.7\n0.7,1.3\n")
    rod = Rod(4)
    keys = {"time": {"end": 2, "points": 1}, "basis": {"degree": 2}, "input": STEP}
    results = quietly(
        rod.model, accuracy=0.05, validation={"points": tmp_path / "corners.csv"}, **keys
    )
    corners = [(0.7, 0.7), (0.7, 1.3)]
    misfits = results.surrogate.predict(corners) - rod.exact(corners, [2.0])
    errors = rms(misfits[:, 0, 2:]) / results.surrogate.standard_deviation()[0, 2:]
    assert results["comparison"]["surrogate_spread_error"][2:].values == pytest.approx(errors, 0.1)


def test_a_full_model_can_give_the_readings_of_a_reduced_one(tmp_path):
    system = build_model(model_keys(Rod(6).model), tmp_path, None).system
    inner, readout = split_outputs(system)
    fitted = with_fitted_readings(system, readout)
    np.testing.assert_allclose(fitted.nominal.C.toarray(), inner.nominal.C.toarray(), atol=1e-9)
    np.testing.assert_allclose(fitted.nominal.D, inner.nominal.D, atol=1e-9)


WIDE = {
    "parameters": {"a": between(1, 2)},
    "system": {"A": [["-a"]], "B": [[1]], "C": [[gain] for gain in range(1, 601)]},
}
LONG = {"input": STEP, "time": {"end": 1, "points": 1000}}


@pytest.mark.parametrize(
    ("keys", "cure"),
    [
        ({}, "set `accuracy: 1%`"),
        ({"accuracy": 0.01, "sampling": {"count": 50}}, "leave out `sampling.count`"),
        ({"accuracy": 0.01, "galerkin": True}, "and `galerkin`"),
        ({"accuracy": 0.01, "validation": {"count": 1000}}, "Hold out fewer"),
        ({"accuracy": 0.01, "time": {"end": 1, "points": 50_000}}, "Lower it to 33,333"),
        ({"accuracy": 0.01, "frequency_response": {"points": 10_000}}, "Lower its `points`"),
    ],
)
def test_too_large_a_field_is_refused_before_any_job(keys, cure):
    with pytest.raises(ChaosieveError, match=cure):
        analyse(WIDE, **LONG | keys)


def test_a_measure_in_frequency_brings_no_bands_of_a_field(tmp_path):
    measures = {"gain": {"of": "peak_gain", "output": "y3"}}

    def results_of(**keys):
        jobs = jobs_of(tmp_path, WIDE, measures=measures, sampling={}, validation={}, **keys)
        return {job.name for job in jobs}

    assert "response" not in results_of(accuracy=0.01, **LONG)
    assert "response" in results_of(accuracy=0.01, frequency_response={"points": 20}, **LONG)
