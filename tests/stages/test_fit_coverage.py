"""The stated error and the moments of fits on a fixed number of runs, against the true function.

FIT_CASES=400 runs a long slice of generated studies in place of the quick one; with `-s` it prints
its figures.
"""

import os
import re
import warnings

import numpy as np
import pytest
from scipy import stats

from chaosieve.api import analyse
from chaosieve.runs.sampling.designs import draw_points
from generated_fits import MOST_RUNS, ROUNDING, generate, outcome_of
from helpers import between

CASES = int(os.environ.get("FIT_CASES", "0"))
# The rules for tails were chosen on the seeds below this one.
FIRST_SEED = 2000
QUICK_CASES = 16
QUICK_RUNS = 150
DRIVEN = {"drive": stats.gumbel_r(), "gain": stats.norm(1, 0.1), "bias": stats.uniform(0, 0.2)}


def test_at_most_one_study_in_a_hundred_understates_its_error_threefold():
    seeds = range(FIRST_SEED, FIRST_SEED + (CASES or QUICK_CASES))
    outcomes = {s: outcome_of(generate(s, MOST_RUNS if CASES else QUICK_RUNS)) for s in seeds}
    understated = {seed: outcome for seed, outcome in outcomes.items() if outcome.is_understated}
    errors = [(outcome.stated_error, outcome.true_error) for outcome in outcomes.values()]
    stated, true = np.maximum(errors, ROUNDING).T
    print(
        f"{len(understated)} of {len(seeds)} understate threefold, {np.sum(stated > 3 * true)} "
        f"overstate threefold; median of stated over true {np.median(stated / true):.2f}"
    )
    assert len(understated) <= len(seeds) // 100, understated
    # An error that is merely huge would pass the line above.
    assert np.median(stated / true) < 1.5


def saturating(drive, gain, bias):
    return gain * np.tanh(drive / 2) + bias


def fitted(laws, function, count, seed=0, design="sobol", fresh=0, **keys):
    sampling = {"count": count, "seed": seed, "design": design}
    with warnings.catch_warnings(action="ignore"):
        model = {"parameters": laws, "function": function}
        return analyse(model, sampling=sampling, validation={"count": fresh}, **keys)


def true_error_and_deviation(results, function):
    points = draw_points(results.surrogate.basis.parameters, 2**16, 1, "sobol", "statistics")
    y = function(*points.T)
    misses = results.surrogate.predict(points)[:, -1, 0] - y
    return np.sqrt(np.mean(misses**2)) / y.std(), y.std()


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("keys", [{"basis": {"adaptive": True}}, {"basis": {"degree": 7}}])
def test_a_fit_of_a_saturating_output_does_not_blow_up(keys, seed):
    results = fitted(DRIVEN, saturating, 64, seed, **keys)
    error, deviation = true_error_and_deviation(results, saturating)
    assert error < min(0.3, 3 * results.surrogate.estimated_spread_error.item())
    assert results.surrogate.standard_deviation().item() == pytest.approx(deviation, rel=0.1)


def test_a_curve_that_saturates_is_tamed_at_all_its_times():
    def curve(drive, gain, bias, t):
        return t * saturating(drive, gain, bias)

    results = fitted(DRIVEN, curve, 64, basis={"adaptive": True}, time={"end": 1, "points": 4})
    deviation = true_error_and_deviation(results, saturating)[1]
    deviations = results.surrogate.standard_deviation().ravel()
    assert deviations == pytest.approx(deviation * np.arange(1, 5) / 4, rel=0.05)
    assert "held to their range" in str(results)


@pytest.mark.parametrize("fresh", [0, 20])
@pytest.mark.parametrize("keys", [{"basis": {"adaptive": True}}, {"basis": {"degree": 4}}])
def test_a_polynomial_goes_on_beyond_its_runs_without_error(keys, fresh):
    def cubic(drive, gain, bias):
        return drive**3 + drive * gain + bias

    results = fitted(DRIVEN, cubic, 64, fresh=fresh, **keys)
    assert true_error_and_deviation(results, cubic)[0] < 1e-6
    assert results.surrogate.estimated_spread_error < 1e-6 and not results.warnings


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("cubic_part", [0, 1])
def test_a_sum_of_many_equal_parts_is_found_on_few_runs(cubic_part, seed):
    def total(x):
        return np.sum(np.asarray(x)) + cubic_part * x[0] ** 3

    laws = {f"x{i}": between(0, 1) for i in range(15)}
    results = fitted(laws, total, 100, seed, "random")
    variance = 15 / 12 + cubic_part * (9 / 112 + 2 * 3 / 40)
    assert results["statistics"]["standard_deviation"].item() == pytest.approx(np.sqrt(variance))
    assert results.surrogate.estimated_spread_error < 1e-8 and not results.warnings


@pytest.mark.parametrize("seed", range(4))
def test_a_degree_is_advised_only_if_its_tails_bear_it_out(seed):
    first = fitted(DRIVEN, saturating, 200, seed, basis={"degree": 1})
    if advised := re.search(r"reached ([\d.]+)%.*degree: (\d+)", first.warnings[0]):
        keys = {"basis": {"degree": int(advised[2])}}
        if terms := re.search(r"max_terms: (\d+)", first.warnings[0]):
            keys["selection"] = {"max_terms": int(terms[1])}
        second = fitted(DRIVEN, saturating, 200, seed, **keys)
        assert second.surrogate.estimated_spread_error < 2 * float(advised[1]) / 100
