"""Warnings whose figure is infinite, huge or unknown must still say something true."""

import warnings

import numpy as np

from chaosieve.api import analyse
from helpers import between

FEW_RUNS = {"sampling": {"count": 12}, "validation": {"count": 8}, "measure_runs": 32}


def quietly(laws, function, **keys):
    with warnings.catch_warnings(action="ignore"):
        return analyse({"parameters": laws, "function": function}, **keys)


def warning_with(words, results):
    (text,) = (text for text in results.warnings if words in text)
    return text


def test_an_error_without_a_bound_is_given_no_size():
    """Where the output stays at 0 it has no rise time, but a polynomial in `a` gives it one."""
    step = 1 - np.exp(-np.arange(1, 11))
    results = quietly(
        {"a": between(-1, 1)},
        lambda a: step * (a > 0),
        time={"end": 10, "points": 10},
        accuracy=0.5,
        measures={"rise": {"of": "rise_time"}},
        **FEW_RUNS,
    )
    assert results["measures"]["source_error"] == np.inf
    assert "no bound on their error is known" in warning_with("'rise' are rough", results)


def test_a_huge_error_is_not_understated():
    """The peak is 1 in all runs, at t = 0, but the first time is well after that."""
    times = np.linspace(1, 10, 10)
    results = quietly(
        {"a": between(1.49, 1.51)},
        lambda a: np.exp(-a * times),
        time={"end": 10, "points": 10},
        basis={"degree": 1},
        measures={"top": {"of": "max"}},
        **FEW_RUNS,
    )
    peaks = results["measures"]["readings"].values
    assert np.abs(peaks - 1).min() > 20 * peaks.std()
    assert "by over 1000% of its deviation" in warning_with("'top' are rough", results)


def test_two_fresh_runs_prove_no_jump():
    """The function is smooth and its fit accurate, but these two runs show a far larger error."""

    def smooth(a, b):
        return np.exp(a + b) / (1.5 + a * b)

    laws = dict.fromkeys("ab", between(-1, 1))
    results = quietly(laws, smooth, accuracy=0.05, validation={"count": 2, "seed": 20})
    points = np.random.default_rng(0).uniform(-1, 1, (1000, 2))
    y = smooth(*points.T)
    misses = results.surrogate.predict(points)[:, 0, 0] - y
    assert np.sqrt(np.mean(misses**2)) < 0.05 * y.std()
    assert "may be chance" in warning_with("was missed", results)
