"""Studies that leave out unstable or failed runs."""

import warnings

import numpy as np
import pytest
from scipy import sparse, stats

from chaosieve.api import analyse
from chaosieve.results.netcdf import read_result
from helpers import between, run, write_study

# 1 / (s + a) is unstable for a < 0, which is 2.3% of this law.
LAG = {
    "parameters": {"a": {"distribution": "normal", "mean": 1, "std": 0.5}},
    "transfer_function": {"numerator": [1], "denominator": [1, "a"]},
}
STEP = {"input": {"type": "step"}, "time": {"end": 3, "points": 10}}
DROP = {"failed": "drop"}


def quietly(model, **keys):
    with warnings.catch_warnings(action="ignore"):
        return analyse(model, **keys)


def root_or_nan(a):
    return np.sqrt(a) if a > 0 else np.nan


@pytest.mark.parametrize("keys", [{"accuracy": 0.01}, {"galerkin": False}])
@pytest.mark.parametrize("is_function", [False, True])
def test_the_points_of_dropped_runs_are_stored(keys, is_function):
    model = {"parameters": LAG["parameters"], "function": root_or_nan} if is_function else LAG
    results = quietly(model, sampling=DROP, **keys, **({} if is_function else STEP))
    for name in ("samples", "holdout"):
        failed = results[name]["failed_parameters"]
        assert failed.dims == ("failed_run", "parameter")
        assert failed.max() < 0 < results[name]["parameters"].min()


def test_the_points_of_given_runs_that_failed_are_stored(tmp_path):
    x = np.linspace(0.01, 0.99, 20)
    y = np.where(np.isin(np.arange(20), [3, 11]), np.nan, x)
    np.savetxt(tmp_path / "runs.csv", np.c_[x, y], delimiter=",", header="x,y", comments="")
    files = dict.fromkeys(("points", "values"), tmp_path / "runs.csv")
    samples = quietly({"parameters": {"x": between(0, 1)}}, sampling=files | DROP)["samples"]
    assert samples["failed_parameters"].values.ravel() == pytest.approx(x[[3, 11]])


def test_without_dropped_runs_there_are_no_such_points():
    model = LAG | {"parameters": {"a": between(1, 2)}}
    assert "failed_parameters" not in quietly(model, sampling=DROP, **STEP)["samples"]


def test_the_points_of_dropped_runs_survive_the_joining_of_chunks(tmp_path):
    keys = STEP | {"galerkin": False, "sampling": {"count": 120, "chunk_size": 30} | DROP}
    samples = "results/study/samples.nc"
    run(tmp_path, "run", write_study(tmp_path, LAG, **keys), "--cores", 1, "--", samples)
    joined = read_result(tmp_path / samples)
    whole = quietly(LAG, **keys)["samples"]
    assert whole.sizes["failed_run"] > 1
    assert joined["failed_parameters"].identical(whole["failed_parameters"])


def assert_those_of_stable_runs(statistics, y, tolerance):
    """At the end of the run, where `y` holds the values of a fair sample of the stable runs."""
    last = statistics.isel(time=-1, output=0)
    quantiles = np.quantile(y, last["quantile"].values)
    assert last["expected_value"] == pytest.approx(y.mean(), abs=tolerance * y.std())
    assert last["standard_deviation"] == pytest.approx(y.std(), rel=tolerance)
    assert last["quantiles"].values == pytest.approx(quantiles, abs=5 * tolerance * y.std())


def above(law, least):
    return law.isf(law.sf(least) * (np.arange(100_000) + 0.5) / 100_000)


def lag_at_the_end(a):
    return (1 - np.exp(-3 * a)) / a


@pytest.mark.parametrize("fit", [{"accuracy": 0.01}, {"galerkin": False, "basis": {"degree": 6}}])
@pytest.mark.parametrize("policy", [{"sampling": DROP}, {"measures": {"f": {"of": "final"}}}])
def test_statistics_are_those_of_the_stable_runs(fit, policy):
    statistics = quietly(LAG, **STEP, **fit, **policy)["statistics"]
    assert_those_of_stable_runs(statistics, lag_at_the_end(above(stats.norm(1, 0.5), 0)), 0.01)


@pytest.mark.parametrize("keys", [{"accuracy": 0.01}, {"basis": {"degree": 6}}])
def test_statistics_of_a_function_are_those_of_the_runs_that_gave_values(keys):
    def function(a):
        return lag_at_the_end(a) if a > 0 else np.nan

    model = {"parameters": LAG["parameters"], "function": function}
    statistics = quietly(model, sampling=DROP, **keys)["statistics"]
    y = lag_at_the_end(above(stats.norm(1, 0.5), 0))
    sampling_error = statistics.get("sampling_error", statistics["runs"] ** -0.5).item()
    assert sampling_error < 0.025
    assert_those_of_stable_runs(statistics, y, 3 * sampling_error)


def test_unstable_runs_that_are_too_rare_to_matter_leave_the_surrogate_in_charge():
    model = LAG | {"parameters": {"a": {"distribution": "normal", "mean": 1, "std": 0.22}}}
    results = quietly(model, **STEP, accuracy=1e-3, sampling=DROP)
    assert "failed_parameters" in results["samples"]
    assert results["statistics"]["source"] == "surrogate"


@pytest.mark.parametrize("is_excited", [True, False])
def test_a_reduced_model_gives_the_statistics_of_the_stable_runs(is_excited):
    """The output is a lag. Its own pole turns unstable, or that of a state which no input moves."""
    states, least = 120, 0 if is_excited else 0.6
    first, last = np.eye(states)[[0, -1]]
    constant = -np.diag(np.r_[0, np.linspace(2, 3, states - 2), -least])
    varying = -np.diag(first + last)
    if is_excited:
        constant[-1, -1], varying[-1, -1] = -1, 0
    terms = [{"matrix": sparse.csr_array(constant)}, {"matrix": varying, "factor": "a"}]
    model = {"parameters": LAG["parameters"], "system": {"A": terms, "B": first, "C": first}}
    keys = {"accuracy": 0.02, "sampling": DROP, "validation": {"count": 200}}
    results = quietly(model, **STEP, **keys)
    assert "factor" in results["reduced"]
    assert results["statistics"].attrs["model_run"] == ("reduced" if is_excited else "full")
    y = lag_at_the_end(above(stats.norm(1, 0.5), least))
    assert_those_of_stable_runs(results["statistics"], y, 0.025)
