"""Studies that leave out unstable or failed runs."""

import warnings

import numpy as np
import pytest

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
    run(tmp_path, "run", write_study(tmp_path, LAG, **keys), "--cores", 1)
    joined = read_result(tmp_path / "results" / "study" / "samples.nc")
    whole = quietly(LAG, **keys)["samples"]
    assert whole.sizes["failed_run"] > 1
    assert joined["failed_parameters"].identical(whole["failed_parameters"])
