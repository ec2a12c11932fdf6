"""The study as one call, on Python's own objects."""

import json
import sys
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest
from matplotlib.figure import Figure
from scipy import signal, sparse, stats

from chaosieve.api import ChaosieveError, StudyWarning, analyse, load_surrogate
from chaosieve.workflow.one_call import messages
from helpers import OSCILLATOR, ROOT, STUDY, assert_near, run, uniform

KEYS = {key: value for key, value in STUDY.items() if key != "model"}
TIMES = np.arange(1, 21) / 5
RATE = {"a": stats.uniform(1, 1)}
ONE, ZERO = np.ones((1, 1)), np.zeros((1, 1))
FIXED, DECAY = (ZERO, ONE, ONE, ZERO), (-ONE, ZERO, ZERO, ZERO)


def lag(a, t):
    return (1 - np.exp(-a * t)) / a


def like_python_control(*matrices, dt=0):
    return SimpleNamespace(**dict(zip("ABCD", matrices, strict=True)), dt=dt)


@pytest.mark.parametrize(
    "model",
    [
        {"system": {"A": {"matrix": -ONE, "factor": "a"}, "B": np.ones(1), "C": np.int64(1)}},
        {"system": {"A": [ZERO, {"matrix": -sparse.eye(1), "factor": "a"}], "B": ONE, "C": ONE}},
        {"system": {"A": np.array([["-a"]]), "B": [np.ones(1)], "C": ((1,),)}},
        {"system": [signal.StateSpace(*FIXED), {"matrix": signal.lti(*DECAY), "factor": "a"}]},
        {"system": {"A": {"matrix": like_python_control(*DECAY), "factor": "a"}, "B": 1, "C": 1}},
        {"function": lag},
        {"function": lambda **p: lag(p["a"], TIMES)},
        {"function": lambda p: {"y": lag(p["a"], TIMES)}},
        {"function": lambda t, x: lag(x[0], t)[:, None]},
    ],
)
def test_each_form_of_a_model_gives_the_closed_form(model):
    results = analyse({"parameters": RATE, **model}, **KEYS | {"basis": {"degree": 6}})
    a = 1 + (np.arange(4000)[:, None] + 0.5) / 4000
    statistics = results["statistics"].squeeze("output")
    assert_near(statistics["expected_value"], lag(a, TIMES).mean(axis=0), 1e-5)
    assert_near(statistics["standard_deviation"], lag(a, TIMES).std(axis=0), 1e-4)
    assert_near(results.surrogate.predict({"a": 1.2})[0, :, 0], lag(1.2, TIMES), 1e-4)


@pytest.mark.parametrize(
    "law",
    [
        stats.uniform(loc=2, scale=3),
        stats.norm(5, 0.1),
        stats.truncnorm(-1, np.inf, 5, 2),
        stats.beta(2, b=5, loc=1, scale=4),
        stats.lognorm(0.2, scale=30),
        stats.gamma(3, 0, 2),
        stats.expon(scale=4),
    ],
    ids=lambda law: law.dist.name,
)
def test_a_frozen_distribution_keeps_its_moments(law):
    model = {"parameters": {"x": law}, "function": lambda x: x}
    statistics = analyse(model, basis={"degree": 6}, validation={"count": 0})["statistics"]
    assert statistics["expected_value"].item() == pytest.approx(law.mean(), rel=1e-6)
    assert statistics["standard_deviation"].item() == pytest.approx(law.std(), rel=1e-5)


@pytest.mark.parametrize(
    ("model", "keys", "message"),
    [
        (OSCILLATOR, {"samplng": {}}, "analyse: unknown key 'samplng'. Did you mean 'sampling'"),
        (OSCILLATOR, {"sweep": {"basis.degree": [1]}}, "in a loop"),
        ("nowhere.yaml", {}, "cannot find the file nowhere.yaml"),
        ({"parameters": {"a": stats.cauchy()}}, {}, "parameters.a: .*scipy.stats.cauchy"),
        ({"system": signal.dlti(*DECAY)}, {}, "discrete time"),
        ({"system": signal.lti([1], [1, 1])}, {}, "state-space form"),
        ({"system": {"A": np.nan * ONE, "B": 1, "C": 1}}, {}, "system.A.*NaN"),
        ({"system": {"A": 1j * ONE, "B": 1, "C": 1}}, {}, "system.A.*real numbers"),
        ({"system": {"A": "a", "B": 1, "C": 1}}, {}, "unstable"),
        ({"function": lambda a, b: a}, {}, "it takes a, b"),
        ({"function": lambda a: np.ones(7)}, {}, r"\(7, 1\), but .* 20 times"),
        ({"parameters": RATE | {"b": stats.norm()}, "function": lambda a: a}, {}, "all of a, b"),
        ({"parameters": {"a": stats.norm}}, {}, "frozen"),
        ({"system": [signal.lti(*DECAY), {"matrix": ONE}]}, {}, "each term"),
        ({"function": lambda a, t: t * (np.nan if a > 1.8 else 1)}, {}, "at a = 1.[89].*NaN"),
    ],
)
def test_bad_input_gets_one_message(model, keys, message):
    with pytest.raises(ChaosieveError, match=message):
        analyse({"parameters": RATE} | model if isinstance(model, dict) else model, **KEYS | keys)


@pytest.mark.parametrize(
    "function",
    [
        lambda a, c=7: {"u": a, "v": c},
        lambda **p: pd.Series({"u": p["a"], "v": p.get("c", 7)}),
        lambda p: pd.DataFrame({"u": [p["a"]], "v": [p["c"] if "c" in p else 7]}),  # noqa: SIM401
        lambda p: [dict(p.items())["c"], p[0]],
    ],
)
def test_constants_and_outputs_go_by_name(function):
    model = {"parameters": RATE | {"c": 3}, "function": function, "outputs": ["v", "u"]}
    results = analyse(model, sampling={"count": 20}, validation={"count": 0})
    np.testing.assert_allclose(results["statistics"]["expected_value"], [[3, 1.5]])


def test_a_failed_optional_stage_and_a_poor_fit_are_warnings():
    law = {"distribution": "normal", "mean": 1, "std": 0.28}
    model = {"parameters": {"a": law}, "system": {"A": "-a", "B": 1, "C": 1}}
    with pytest.warns(StudyWarning, match="no stability.nc.*projection is unstable"):
        results = analyse(model, **KEYS | {"basis": {"degree": 6}})
    assert "stability" not in results and "warning: There is no stability.nc" in repr(results)
    with pytest.warns(StudyWarning, match="large spread error"):
        analyse({"parameters": RATE, "function": lambda a: np.sin(40 * a)})


def test_plots_go_on_the_users_axes_and_save_writes_a_report(tmp_path):
    model = {
        "parameters": {"a": uniform(1), "b": uniform(2)},
        "system": {"A": "-a", "B": "b", "C": [[1], [5]]},
        "outputs": ["<one>", "five"],
    }
    results = analyse(model, **KEYS)
    for name in results.figures:
        axes = Figure().subplots(1, 2)
        results.plot(name, axes)
        assert axes[0].has_data()
    axis = Figure().subplots()
    assert results.plot(ax=axis, output="five") is axis
    median = results["statistics"]["quantiles"].sel(quantile=0.5, output="five")
    np.testing.assert_array_equal(axis.lines[-1].get_ydata(), median)
    assert "&lt;one&gt;: spread error" in results._repr_html_()

    assert results.save(tmp_path / "out").read_text().count("<img") == len(results.figures) + 1
    stored = load_surrogate(tmp_path / "out" / "surrogate.nc")
    np.testing.assert_array_equal(stored.coefficients, results.surrogate.coefficients)
    assert (tmp_path / "out" / "summary.txt").read_text().rstrip() == repr(results)
    analyse(model, galerkin=False, **KEYS).save(tmp_path / "out")
    assert not [*(tmp_path / "out").rglob("*norms*"), *(tmp_path / "out").glob("galerkin.nc")]


def test_long_work_shows_a_bar_and_short_work_none(monkeypatch, capsys):
    for delay, shown in ((1e9, False), (0, True)):
        monkeypatch.setattr(messages, "_SECONDS_BEFORE_A_BAR", delay)
        analyse(OSCILLATOR, **KEYS)
        assert ("%|" in capsys.readouterr().err) == shown


def test_the_example_notebook_runs_without_snakemake(tmp_path):
    cells = json.loads((ROOT / "examples" / "rod.ipynb").read_text())["cells"]
    code = ["".join(cell["source"]) for cell in cells if cell["cell_type"] == "code"]
    checks = "assert axes[0].has_data() and 'snakemake' not in sys.modules and not results.warnings"
    (tmp_path / "cells.py").write_text("\n".join(["import sys", *code, checks]))
    run(tmp_path, "cells.py", command=[sys.executable])
    assert (tmp_path / "results" / "rod" / "report.html").exists()
