"""Static studies, modes, groups and formulas, as a user asks for them."""

import numpy as np
import pytest
from scipy import linalg, sparse

from answers.studies import STEP, circuit, ratio, study, subject_of
from chaosieve.api import ChaosieveError, analyse
from chaosieve.runs.evaluators.interface import Status
from chaosieve.runs.evaluators.large_system import LargeEvaluator
from chaosieve.runs.evaluators.reduced import Reducer
from chaosieve.runs.evaluators.system import DenseEvaluator
from chaosieve.runs.sampling.designs import draw_points
from helpers import between, uniform

STATIC = {"of": "static"}
MODE = {"of": "natural_frequency"}


def springs(stiffness, **keys):
    """A static model whose loads are all 1, and whose outputs T1, T2, ... are its positions."""
    size = len(stiffness)
    a = [[f"-({entry})" for entry in row] for row in stiffness]
    system = {"E": [[0] * size] * size, "A": a, "B": [[1]] * size, "C": np.eye(size)}
    outputs = [f"T{i + 1}" for i in range(size)]
    return {"parameters": {"k": uniform(2)}, "system": system, "outputs": outputs} | keys


def structure(mass, damping, stiffness, **keys):
    size = len(mass)
    ports = {"input": [[1]] * size, "output": [[1] * size]}
    matrices = {"mass": mass, "damping": damping, "stiffness": stiffness}
    return {"parameters": {"k": uniform(4)}, "mechanical": matrices | ports | keys}


def at_nominal(model, *measures, **keys):
    subject = subject_of(model, measures=dict(zip("abcdefg", measures, strict=False)), **keys)
    point = subject.system.nominal_point[None]
    return DenseEvaluator(subject).evaluate(point, subject.quantities).values[0]


def test_a_static_study_names_its_worst_outputs():
    model = springs(np.diag([2, 1, 4, 8, 5, 3, 9]).astype(str).astype(object))
    model["system"]["A"][0][0] = "-k / 2"
    model["units"] = dict.fromkeys(model["outputs"], "mm")
    measures = {
        "hot": {"of": "static", "output": "T*", "upper": 1.05},
        "cold": {"of": "static", "output": ["T[3-5]", "T6"], "lower": 0.1},
        "span": {"formula": "hot - cold"},
    }
    results = analyse(model, measures=measures, accuracy="1%", measure_runs=256)
    assert list(results) == ["measures"]
    found = results["measures"]
    hot = found.sel(measure="hot")
    assert hot["failure_probability"] == pytest.approx((2 / 1.05 - 1.8) / 0.4, abs=0.005)
    assert hot["ranked_outputs"].values.tolist() == ["T1", "T2", "T6", "T3", "T5"]
    assert (hot["highest_output"], hot["failing_outputs"]) == ("T1", 1)
    assert found["highest"].values == pytest.approx([2 / 1.8, 1 / 8, 2 / 1.8 - 1 / 8])
    assert found["unit"].values.tolist() == ["mm"] * 3
    assert found["sobol_total"].sel(measure="span") == pytest.approx(1, abs=0.01)
    assert "static, worst of 7 outputs" in repr(results) and "T1 (1.11 mm), T2" in repr(results)


def test_a_group_between_limits_fails_on_the_side_that_its_runs_hide():
    parameters = {name: between(0, 1) for name in "pqrstu"}
    model = springs([["1", 0], [0, "1"]], parameters=parameters)
    model["system"]["B"] = [["0.9 - 0.01 * p"], ["-1.1 * p * q * r * s * t * u"]]
    measures = {"m": {"of": "static", "output": "T?", "lower": -1, "upper": 1}}
    found, _ = study(model, measures, min_yield=1)
    assert found["readings"].min() > 0 and found["yield_verdict"] == "missed"
    assert found["lowest"] == pytest.approx(-1.1) and found["lowest_output"] == "T2"


def test_the_levels_of_a_static_value():
    model = ratio([3], [1, "k"], k=uniform(2))
    table = {"type": "table", "times": [0, 1], "values": [0, 4], "amplitude": 0.5, "offset": 1}
    assert at_nominal(model, STATIC) == pytest.approx(1.5)
    assert at_nominal(model, STATIC, input=table) == pytest.approx(4.5)
    started = structure([[1]], [[1]], [["k"]], input=[[1, 5]], initial_position=[7])
    assert at_nominal(started, STATIC | {"input": "u2"}) == pytest.approx(1.25)
    assert at_nominal(started, STATIC, input=[STEP, STEP | {"amplitude": -1}]) == pytest.approx(-1)


@pytest.mark.parametrize("analysis", ["", ".tran 1m startup", ".tran 1m uic"])
def test_the_static_value_of_a_netlist_is_its_operating_point(tmp_path, analysis):
    lines = ["V1 a 0 6", "V2 b 0 SIN(3 1 1k)", "R1 a out {mc(1k, 0.1)}", "R2 b out 2k"]
    path = circuit(tmp_path, *lines, "C1 out 0 1u ic=1", analysis)
    assert at_nominal(path, STATIC | {"output": "v(out)"}) == pytest.approx(5)


@pytest.mark.parametrize("evaluator", [DenseEvaluator, LargeEvaluator])
def test_a_free_body_has_no_static_value_even_under_balanced_loads(evaluator):
    links = np.diff(np.eye(30), axis=0)
    stiffness = links.T @ np.diag(np.sqrt(np.arange(2, 31))) @ links
    model = structure(
        np.eye(30), np.eye(30), [{"matrix": stiffness, "factor": "k"}], input=links[:1].T
    )
    subject = subject_of(model, measures={"m": STATIC})
    found = evaluator(subject).evaluate(subject.system.typical_points(20), subject.quantities)
    assert (found.status == Status.MISSING).all()


def test_a_static_model_that_buckles_fails():
    model = springs([["k - 1.9", 0], [0, 1]])
    found, text = study(model, {"m": {"of": "static", "output": "T1", "upper": 1e9}})
    assert found["failure_probability"] == pytest.approx(0.25, abs=0.02) and "unstable" in text


def test_modes_that_repeat_lack_mass_or_do_not_swing():
    ratios = [{"of": "damping_ratio", "mode": mode} for mode in (1, 2, 3)]
    twins = structure(
        np.diag([1, 1, 0]), np.diag([6, 0.4, 0]), [["k", 0, 0], [0, "k", 0], [0, 0, 1]]
    )
    found = at_nominal(twins, MODE, MODE | {"mode": 2}, MODE | {"mode": 3}, *ratios)
    np.testing.assert_allclose(found, [1 / np.pi, 1 / np.pi, np.nan, 0.1, 1.5, np.nan])
    held = structure(np.eye(2), np.zeros((2, 2)), [[1e36, -1], [-1, "k"]])
    np.testing.assert_allclose(at_nominal(held, MODE, ratios[0]), [1 / np.pi, 0])


@pytest.mark.parametrize("evaluator", [DenseEvaluator, LargeEvaluator])
def test_modal_and_structural_damping_add_to_a_ratio(evaluator):
    stiffness = [["k + 1", -1], [-1, 1]]
    model = structure(np.eye(2), 0.1 * np.eye(2), stiffness, modal_damping=0.02)
    model["mechanical"]["structural_damping"] = 0.06
    subject = subject_of(model, measures={"m": {"of": "damping_ratio", "mode": 2}})
    found = evaluator(subject).evaluate(np.array([[4.0]]), subject.quantities)
    assert found.values == pytest.approx(0.05 / np.sqrt(3 + np.sqrt(5)) + 0.02 + 0.03)


def test_a_field_under_structural_damping_follows_its_integral():
    sensors = np.linspace(-1, 2, 40)[:, None]
    model = structure([[1]], [[0]], [["k"]], structural_damping="0.01 * k", output=sensors)
    worst = {"output": "*", "upper": 1}
    found = at_nominal(model, {"of": "random_rms", "psd": 1} | worst, {"of": "peak_gain"} | worst)
    # The integral of 1 / |c - w^2|^2 over w > 0, for c = k (1 + i eta).
    integral = np.pi / (2 * 0.04) * (1 / np.sqrt(4 + 0.04j)).real
    np.testing.assert_allclose(found, [2 * np.sqrt(integral / 2 / np.pi), 20 * np.log10(50)], 1e-6)


def test_the_modes_of_other_models_are_their_complex_poles():
    denominator = np.polymul(np.poly([-0.1] * 3 + [0, 0]), np.polymul([1, 1.2, 9], [1, 0.2, 4]))
    model = ratio(["k"], denominator.tolist(), k=uniform(1))
    found = at_nominal(model, MODE, {"of": "damping_ratio", "mode": 2}, MODE | {"mode": 3})
    np.testing.assert_allclose(found, [1 / np.pi, 0.2, np.nan], rtol=1e-6)


@pytest.mark.parametrize("damping", [1e-7, 0.7, 1])
def test_random_vibration_follows_miles_at_any_sharpness(damping):
    model = structure([[1]], [[4 * damping]], [["k"]])
    found = at_nominal(model, {"of": "random_rms", "psd": 3})
    assert found == pytest.approx(np.sqrt(3 / (4 * 4 * damping * 4)), rel=1e-6)


def test_random_vibration_is_infinite_only_where_the_band_holds_an_undamped_mode():
    bands = [{"of": "random_rms", "psd": 1, "between": [0, end]} for end in (0.33, 0.5 / np.pi)]
    found = at_nominal(structure([[1]], [[0]], [["k"]]), *bands)
    below = (1 / 24 + np.log(3) / 32) / (2 * np.pi)  # the integral of 1 / (4 - w^2)^2 up to 1
    np.testing.assert_allclose(found, [np.inf, np.sqrt(below)], rtol=1e-8)


def test_a_reduced_model_without_symmetry_gives_modes_and_static_values():
    size = 60
    line = sparse.diags_array([-1.05, 2, -0.95], offsets=[-1, 0, 1], shape=(size, size)).toarray()
    halves = [
        {"matrix": line, "factor": 4},
        {"matrix": np.diag(np.arange(size) < 20) / 99, "factor": "k"},
    ]
    model = structure(np.eye(size), 0.01 * np.eye(size), halves)
    measures = {"f": MODE | {"mode": 2}, "z": {"of": "damping_ratio"}, "sag": STATIC}
    subject = subject_of(model, measures=measures)
    reducer = Reducer(subject)
    reducer.learn(draw_points(subject.system.parameters, 3, 0))
    found = list(reducer.candidates())[-1].evaluate(np.array([[4.2]]), subject.quantities)
    stiffness = 4 * line + 4.2 * halves[1]["matrix"]
    omegas = np.sqrt(np.sort(linalg.eigvals(stiffness).real))
    sag = np.linalg.solve(stiffness, np.ones(size)).sum()
    np.testing.assert_allclose(
        found.values[0], [omegas[1] / 2 / np.pi, 0.005 / omegas[0], sag], 1e-5
    )


def test_a_function_has_static_values_groups_and_formulas():
    model = {"parameters": {"k": uniform(2)}, "function": lambda k: {"a1": k, "a2": k * k}}
    measures = {"top": STATIC | {"output": "a*"}, "less": {"formula": "top - k"}}
    found, _ = study(model, measures, accuracy="1%")
    assert found["highest"].values == pytest.approx([4.84, 2.64])
    assert found["nominal_output"].values.tolist() == ["a2", ""]


@pytest.mark.parametrize(
    ("measures", "message"),
    [
        ({"m": {"upper": 1}}, "measures.m: add `of`"),
        ({"m": MODE | {"mode": 3}}, r"measures.m.mode: .* 2 vibrating mode\(s\) at most"),
        ({"m": MODE | {"output": "y"}}, "remove `output`"),
        ({"m": STATIC | {"mode": 1}}, "take a `mode`"),
        ({"m": STATIC}, "measures.m.input: the model has several"),
        ({"m": STATIC | {"output": "x*"}}, r"no output matches 'x\*'"),
        ({"m": {"of": "random_rms"}}, "add `psd`"),
        ({"m": {"of": "random_rms", "psd": [[1, 0], [2, 1]]}}, "m.psd: give a positive number"),
        ({"m": {"of": "random_rms", "psd": [[2, 1], [1, 1]]}}, "frequencies must rise"),
        ({"m": MODE | {"formula": "1"}}, "takes no `of`"),
        ({"mode": MODE, "f": {"formula": "mod + 1"}}, "f.formula: .* did you mean 'mode'"),
        ({"k": MODE, "f": {"formula": "k"}}, "both a measure and a parameter"),
        ({"m": MODE, "a": {"formula": "b"}, "b": {"formula": "a + m"}}, "depends on itself"),
        ({"f": {"formula": "k"}}, "all are formulas"),
    ],
)
def test_a_question_that_cannot_be_answered_is_refused(measures, message):
    model = structure(np.eye(2), np.eye(2), [["k", 0], [0, 1]], input=np.eye(2))
    with pytest.raises(ChaosieveError, match=message):
        analyse(model, measures=measures)


@pytest.mark.parametrize(
    "keys", [{"type": "sine", "omega": 1}, {"type": "pulse", "width": 1, "period": 2}]
)
def test_a_static_value_needs_an_input_that_ends(keys):
    with pytest.raises(ChaosieveError, match="ends at a constant"):
        analyse(springs([["k"]]), measures={"m": STATIC}, input=keys)
