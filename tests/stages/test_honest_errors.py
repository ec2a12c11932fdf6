"""Errors, statistics and advice, held against the true function."""

import itertools
import logging
import re
import tempfile
import warnings
from dataclasses import replace

import numpy as np
import pytest
from scipy.stats import qmc

from chaosieve.api import analyse
from chaosieve.chaos.selection.problem import Problem
from chaosieve.model.laws.distributions import Uniform
from chaosieve.model.polynomials.basis import Basis
from chaosieve.report.summary import summary_text
from chaosieve.results.expansion import overall_sobol_shares, surrogate_of
from chaosieve.results.variables import labelled_dataset
from chaosieve.runs.sampling.designs import draw_points
from chaosieve.stages.steps.galerkin_check import galerkin_contradicts_runs
from helpers import tensor_rule

ANGLES = {f"x{i}": Uniform(-np.pi, np.pi) for i in (1, 2, 3)}
SQUARE = {"a": Uniform(0, 1), "b": Uniform(0, 1)}
ONE_TIME = np.ones(1)


def ishigami(x, _times=None):
    y = np.sin(x[:, 0]) * (1 + 0.1 * x[:, 2] ** 4) + 7 * np.sin(x[:, 1]) ** 2
    return y[:, None]


def study(laws, function, points, degree=3, times=ONE_TIME, fresh=0):
    """The results of a black box whose runs come in files."""
    with tempfile.TemporaryDirectory() as folder, warnings.catch_warnings(action="ignore"):
        keys = {}
        sets = {"sampling": points, "validation": draw_points(laws, fresh, 0, purpose="holdout")}
        for key, at in sets.items():
            if len(at):
                variables = {"parameters": at, "y": function(at, times)[..., None]}
                path = f"{folder}/{key}.nc"
                labelled_dataset({"time": times, "parameter": list(laws)}, variables).to_netcdf(
                    path
                )
                keys[key] = {"points": path, "values": path}
        model = {"parameters": {name: law.describe() for name, law in laws.items()}}
        results = analyse(model, basis={"degree": degree}, **keys)
    for text in results.warnings:
        logging.warning(text)
    return results["surrogate"], results["comparison"], results["statistics"]


def true_error(surrogate, laws, function, times=ONE_TIME):
    points = draw_points(laws, 4096, 99, "sobol")
    y, fit = function(points, times), surrogate_of(surrogate).predict(points)[..., 0]
    weights = np.gradient(times) if len(times) > 1 else ONE_TIME
    return np.sqrt(np.mean((fit - y) ** 2, axis=0) @ weights / (y.var(axis=0) @ weights))


def summary_of(results):
    return summary_text(
        dict(zip(("surrogate", "comparison", "statistics"), results, strict=True)), [], []
    )


def test_an_offset_hides_nothing_and_the_advice_works(caplog):
    points = draw_points(ANGLES, 300, 1)
    plain = study(ANGLES, ishigami, points)[0]
    caplog.clear()
    surrogate, _, statistics = results = study(ANGLES, lambda x, t: ishigami(x) + 1000, points)
    error = surrogate["estimated_spread_error"].item()
    assert error == pytest.approx(plain["estimated_spread_error"].item(), rel=1e-6)
    assert error == pytest.approx(true_error(plain, ANGLES, ishigami), rel=0.15)
    assert statistics["source"].item() == "runs"
    assert statistics["standard_deviation"].item() == pytest.approx(3.7208, rel=0.1)
    summary = summary_of(results)
    assert summary.startswith("y: spread error 7") and "rough" in summary

    degree = int(re.search(r"degree: (\d+)", caplog.text)[1])
    caplog.clear()
    surrogate, _, statistics = study(ANGLES, ishigami, points, degree)
    assert not caplog.text and statistics["source"].item() == "surrogate"
    shares = overall_sobol_shares(surrogate, "sobol_total").squeeze()
    np.testing.assert_allclose(shares, [0.558, 0.442, 0.244], atol=0.01)


def test_the_held_out_spread_error_follows_its_definition():
    surrogate, comparison, _ = study(ANGLES, ishigami, draw_points(ANGLES, 200, 0), 5, fresh=500)
    points = draw_points(ANGLES, 500, 0, purpose="holdout")
    missed = surrogate_of(surrogate).predict(points)[..., 0] - ishigami(points)
    expected = np.sqrt(np.mean(missed**2)) / ishigami(points).std()
    assert comparison["surrogate_spread_error"].item() == pytest.approx(expected, rel=1e-8)


def bump(x, _times):
    return (np.exp(-30 * (x[:, 0] - 0.4) ** 2) + np.abs(x[:, 1] - 0.3) * x[:, 0])[:, None]


def repeated(seed, jitter):
    points = np.repeat(draw_points(SQUARE, 40, seed), 4, axis=0)
    return points * (1 - jitter * np.random.default_rng(seed).random(points.shape))


def saltelli(seed, _jitter):
    a, b = np.split(qmc.Sobol(4, rng=seed).random(32), 2, axis=1)
    return np.vstack([a, b, np.c_[b[:, 0], a[:, 1]], np.c_[a[:, 0], b[:, 1]]])


def morris(seed, _jitter):
    rng, rows = np.random.default_rng(seed), []
    for start in rng.integers(12, size=(30, 2)):
        rows += [start, (start + np.array([6, 0])) % 12, (start + 6) % 12]
    return (np.array(rows) + 0.5) / 12


@pytest.mark.parametrize(
    ("design", "jitter"),
    [(repeated, 0), (repeated, 1e-5), (repeated, 0.02), (saltelli, 0), (morris, 0)],
)
def test_related_points_do_not_flatter_the_estimate(design, jitter, caplog):
    ratios = []
    for seed in range(21):
        surrogate = study(SQUARE, bump, design(seed, jitter), degree=6)[0]
        error = true_error(surrogate, SQUARE, bump)
        ratios.append(surrogate["estimated_spread_error"].item() / error)
    assert 0.7 < np.median(ratios) < 2 and "its distribution" not in caplog.text


@pytest.mark.parametrize(
    ("points", "reason"),
    [
        (tensor_rule(ANGLES, 2)[0], "takes only 2 values"),
        (np.array(list(itertools.product(np.linspace(-3, 3, 4), repeat=3))), "only 4 values"),
        (np.vstack([np.outer(np.linspace(-3, 3, 9), axis) for axis in np.eye(3)]), "the axes"),
    ],
)
def test_a_design_that_hides_the_error_gets_no_estimate(points, reason, caplog):
    surrogate, comparison, statistics = results = study(ANGLES, ishigami, points)
    assert reason in caplog.text and statistics["source"].item() == "surrogate"
    assert surrogate[["estimated_error", "estimated_spread_error"]].to_array().isnull().all()
    assert comparison["cv_error"].isnull().all()
    assert "spread error unknown" in summary_of(results)


def test_a_grid_with_enough_levels_gets_a_fair_estimate(caplog):
    def smooth(x, _times):
        return np.exp(x[:, :1] + x[:, 1:] ** 2)

    surrogate = study(SQUARE, smooth, tensor_rule(SQUARE, 8)[0])[0]
    ratio = surrogate["estimated_spread_error"].item() / true_error(surrogate, SQUARE, smooth)
    assert 0.7 < ratio < 2 and not caplog.text


def test_shares_are_integrals_over_time_on_any_grid():
    def two_eras(x, t):
        return np.outer(x[:, 0], np.exp(-t)) + np.outer(x[:, 1], 1 - np.exp(-t / 10))

    surrogate = study(SQUARE, two_eras, draw_points(SQUARE, 40, 0), 1, np.geomspace(1e-3, 200, 80))[
        0
    ]
    share = overall_sobol_shares(surrogate, "sobol_total").values[0, 0]
    assert share == pytest.approx(0.5 / (0.5 + 185), rel=0.02)


@pytest.mark.parametrize("start", [0.0, 0.337, 0.9])
def test_a_short_transient_counts_in_the_estimate(start):
    def spike(x, t):
        return np.outer(x[:, 1], 0.01 + 0 * t) + bump(x, t) * np.exp(-(((t - start) / 2e-3) ** 2))

    times = np.linspace(1e-3, 1, 1000)
    surrogate = study(SQUARE, spike, draw_points(SQUARE, 300, 0), 4, times)[0]
    error = true_error(surrogate, SQUARE, spike, times)
    assert surrogate["estimated_spread_error"].item() == pytest.approx(error, rel=0.25)


def test_the_band_of_runs_that_drift_out_of_phase_holds_its_share(caplog):
    def ringing(x, t):
        return np.sin(np.outer(1 + x[:, 0], t)) * (1 + x[:, 1:])

    times = np.linspace(1, 60, 60)
    statistics = study(SQUARE, ringing, draw_points(SQUARE, 500, 0), 3, times, fresh=2000)[2]
    y, band = ringing(draw_points(SQUARE, 20_000, 5), times), statistics["quantiles"].values[..., 0]
    inside = np.mean((y >= band[0]) & (y <= band[-1]), axis=0)
    assert inside.min() > 0.92 and inside.max() < 0.98 and statistics["runs"].item() == 2500
    assert "Sobol shares are rough" in caplog.text


def test_an_output_that_does_not_vary_has_no_error_and_no_warning(caplog):
    points = draw_points(SQUARE, 30, 0)
    for value in (0.0, 293.15):
        comparison = study(SQUARE, lambda x, t, y=value: np.full((len(x), 1), y), points, fresh=50)[
            1
        ]
        assert comparison["surrogate_spread_error"].item() < 1e-3 and not caplog.text


@pytest.mark.parametrize(
    ("galerkin", "samples", "disagree"),
    [(1, 1, False), (1.2, 1, True), (1, 1e-19, True), (0, 1, True), (1600, 1, True)],
)
def test_a_solver_is_in_doubt_when_the_witnesses_disagree(galerkin, samples, disagree):
    def decay(x):
        return np.exp(-np.outer(1 + x[:, 0], [1, 2, 3])) * (1 + x[:, 1:])

    basis, points = Basis.of_degree(SQUARE, 3), draw_points(SQUARE, 50, 0)
    nodes, weights = tensor_rule(SQUARE, 8)
    exact = Problem(basis, nodes, decay(nodes), 10)
    projection = exact.vandermonde.columns() * weights @ exact.y
    problem = replace(exact, points=points, y=samples * decay(points))
    problem = replace(problem, galerkin=galerkin * projection)
    assert galerkin_contradicts_runs(problem, 2e-3) == disagree
