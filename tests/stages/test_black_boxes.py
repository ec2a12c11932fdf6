"""Given runs of Ishigami's function, whose Sobol indices have closed forms."""

import re
import warnings
from itertools import product

import numpy as np
import pytest

from chaosieve.api import analyse
from chaosieve.cli.main import main
from chaosieve.model.polynomials.indices import Truncation
from chaosieve.support.errors import InputError
from helpers import assert_near, write_yaml

LAW = {"distribution": "uniform", "lower": -np.pi, "upper": np.pi}
MODEL = {"parameters": dict.fromkeys(("x1", "x2", "x3"), LAW)}
ALONE, PAIR = np.array([(1 + np.pi**4 / 50) ** 2 / 2, 49 / 8, 0]), 8 * np.pi**8 / 22500
VARIANCE = ALONE.sum() + PAIR
TOTAL = (ALONE + PAIR * np.array([1, 0, 1])) / VARIANCE


def ishigami(x):
    return np.sin(x[:, 0]) * (1 + 0.1 * x[:, 2] ** 4) + 7 * np.sin(x[:, 1]) ** 2


def drawn(count, seed=0):
    return np.random.default_rng(seed).uniform(-np.pi, np.pi, (count, 3))


def fitted(folder, x, y, sampling=None, **keys):
    table = np.column_stack([x, y])
    np.savetxt(folder / "runs.csv", table, delimiter=",", header="x1,x2,x3,y", comments="")
    files = dict.fromkeys(("points", "values"), folder / "runs.csv")
    with warnings.catch_warnings(action="ignore"):
        return analyse(MODEL, sampling=files | (sampling or {}), **keys)


def true_error(results, function):
    x = drawn(4000, 99)
    misses = results.surrogate.predict(x)[:, 0, 0] - function(x)
    return np.sqrt(np.mean(misses**2)) / function(x).std()


@pytest.mark.parametrize(("offset", "scale"), [(0, 1), (1e-6, 1e-9)])
def test_an_adaptive_basis_finds_the_indices(tmp_path, offset, scale):
    x = drawn(120)
    results = fitted(tmp_path, x, offset + scale * ishigami(x), basis={"adaptive": True})
    surrogate = results["surrogate"].isel(output=0, time=0)
    assert true_error(results, lambda x: offset + scale * ishigami(x)) < 1e-4
    assert_near(surrogate["sobol_total"].values, TOTAL, 1e-4)
    assert float(surrogate["sobol_second"].loc["x1 x3"]) == pytest.approx(PAIR / VARIANCE, rel=1e-4)
    assert not results.warnings and "x1 with x3 (24%)" in str(results)


def test_the_intervals_hold_the_true_indices_of_noisy_runs(tmp_path):
    held, widths = [], []
    for seed in range(8):
        x, noise = drawn(150, seed), np.random.default_rng(100 + seed).normal(0, 0.4, 150)
        surrogate = fitted(tmp_path, x, ishigami(x) + noise, basis={"degree": 8})["surrogate"]
        for kind, right in (("first", ALONE / VARIANCE), ("total", TOTAL)):
            lower, upper = (
                surrogate[f"sobol_{kind}_{end}"].values[:, 0] for end in ("lower", "upper")
            )
            held += [*((lower - 1e-3 <= right) & (right <= upper))]
            widths += [*(upper - lower)]
    assert np.mean(held) >= 0.9 and np.mean(widths) < 0.1


def test_the_runs_that_a_miss_asks_for_reach_the_accuracy(tmp_path):
    def peak(x):
        return 1 / (12 + (x - 1) ** 2 @ [1, 0.5, 0.2])

    x = drawn(3000)
    first = fitted(tmp_path, x[:50], peak(x[:50]), accuracy=0.005)
    count = 50 + int(re.search(r"about (\d+) more runs would do", first.warnings[0])[1])
    second = fitted(tmp_path, x[:count], peak(x[:count]), accuracy=0.005)
    assert count < 600 and not second.warnings and true_error(second, peak) < 0.005


def test_noise_gets_no_promise(tmp_path):
    x, noise = drawn(200), np.random.default_rng(1).normal(size=200)
    results = fitted(tmp_path, x, x[:, 0] + noise, accuracy=0.01)
    assert "hardly falls" in results.warnings[0]


def test_failed_runs_are_named_and_a_cluster_is_warned_of(tmp_path):
    x, keys = drawn(200), {"basis": {"degree": 10}, "sampling": {"failed": "drop"}}
    y = np.where(np.isin(np.arange(200), [7, 40, 99]), np.nan, ishigami(x))
    with pytest.raises(InputError, match=r"3 of 200 runs failed.*8, 41, 100.*failed: drop"):
        fitted(tmp_path, x, y)
    results = fitted(tmp_path, x, y, **keys)
    assert "cluster" not in results.warnings[0]
    assert_near(results["statistics"]["sobol_total"].values.ravel(), TOTAL, 0.01)
    y = np.where(x[:, 1] > 2.8, np.nan, ishigami(x))
    assert "cluster at high values of x2" in fitted(tmp_path, x, y, **keys).warnings[0]


@pytest.mark.parametrize(("power", "most"), [(1, 4), (1, 2), (0.5, 4), (0.75, 1)])
def test_a_truncation_is_what_its_definition_says(power, most):
    right = {
        index
        for index in product(range(7), repeat=4)
        if sum(n**power for n in index) <= 6**power + 1e-9 and np.count_nonzero(index) <= most
    }
    truncation = Truncation(6, power, most)
    assert set(map(tuple, truncation.indices(4))) == right and truncation.size(4) == len(right)


@pytest.mark.parametrize("basis", [{"degree": 9}, {"adaptive": True}])
def test_without_interactions_the_fit_misses_just_the_pair(tmp_path, basis):
    x = drawn(400)
    results = fitted(tmp_path, x, ishigami(x), basis=basis | {"interactions": 1})
    assert np.count_nonzero(results["surrogate"]["multi_index"], axis=1).max() == 1
    assert true_error(results, ishigami) == pytest.approx(np.sqrt(PAIR / VARIANCE), rel=0.1)


def test_sample_writes_the_points_of_a_run_and_replaces_nothing(tmp_path, capsys):
    system = {"A": [[-1]], "B": [["x1"]], "C": [[1]]}
    model = write_yaml(tmp_path / "model.yaml", MODEL | {"system": system})
    keys = {"input": {"type": "step"}, "time": {"end": 1, "points": 2}, "basis": {"degree": 1}}
    keys["sampling"] = {"count": 9, "seed": 3, "design": "lhs"}
    study = write_yaml(tmp_path / "study.yaml", keys | {"model": "model.yaml"})
    command = ["sample", str(study), "--out", str(tmp_path / "p.csv")]
    assert main(command) == 0
    assert main([*command, "--count", "20"]) == 2
    assert "cannot be extended" in capsys.readouterr().err
    right = analyse(model, **keys)["samples"]["parameters"].values
    assert np.loadtxt(tmp_path / "p.csv", delimiter=",", skiprows=1).tolist() == right.tolist()
