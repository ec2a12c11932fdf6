"""Measures against python-control and closed forms."""

import control
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import optimize, stats

import large_models
from chaosieve.api import ChaosieveError, StudyWarning, analyse
from chaosieve.runs.evaluators.sampled_curves import Curves
from helpers import between, quick, uniform

pytestmark = pytest.mark.filterwarnings("error::chaosieve.api.StudyWarning")
STEP = {"type": "step"}
SECOND_ORDER = {
    "parameters": {"z": between(0.2, 0.5), "w": between(1.8, 2.2)},
    "transfer_function": {"numerator": ["w^2"], "denominator": [1, "2*z*w", "w^2"]},
}


def measured(model, measures, **keys):
    return analyse(model, measures=measures, **quick(**keys))["measures"]


def overshoot(z):
    return 100 * np.exp(-np.pi * z / np.sqrt(1 - z**2))


def half_power(z):
    return np.sqrt(1 - 2 * z**2 + np.sqrt((1 - 2 * z**2) ** 2 + 1))


@pytest.mark.parametrize("top", [[3], [-2, -3], [-1, 3], [0.5, 1, 1, 3]])
def test_a_coarse_grid_gives_the_step_info_of_python_control(top):
    model = {
        "parameters": {"a": uniform(2)},
        "transfer_function": {"numerator": top, "denominator": [1, "a", 4, 3]},
    }
    kinds = ["overshoot", "rise_time", "settling_time", "peak", "max", "min", "rms", "final"]
    measures = {kind: {"of": kind} for kind in kinds} | {"value": {"of": "value", "at": 1.23}}
    found = measured(model, measures, input=STEP, time={"end": 20, "points": 100}, measure_runs=64)
    system, t = control.tf(top, [1, 2, 4, 3]), np.linspace(0, 20, 20_001)
    info, y = control.step_info(system, t), control.step_response(system, t).outputs
    expected = [info[key] for key in ("Overshoot", "RiseTime", "SettlingTime", "Peak")]
    expected += [y.max(), y.min(), np.sqrt(np.trapezoid(y**2, t) / 20), y[-1], y[1230]]
    np.testing.assert_allclose(found["nominal"], expected, rtol=1e-3, atol=1e-3)


def test_chances_shares_and_extremes_of_a_second_order_system():
    measures = {
        "over": {"of": "overshoot", "upper": f"{overshoot(0.2036)}%"},
        "corner": {"of": "bandwidth", "lower": 0.39},
        "top": {"of": "peak_gain"},
        "tone": {"of": "peak_frequency"},
        "gain": {"of": "gain", "at": 0.3, "upper": 20},
    }
    found = measured(SECOND_ORDER, measures, input=STEP, time={"end": 5, "points": 40})
    z, w = np.meshgrid(
        *(a + (b - a) * (np.arange(2000) + 0.5) / 2000 for a, b in ((0.2, 0.5), (1.8, 2.2)))
    )
    corner = w * half_power(z) / (2 * np.pi)
    chances = [0.012, np.mean(corner < 0.39)]
    np.testing.assert_allclose(found["failure_probability"][:2], chances, rtol=0.03)
    assert (found["failure_probability_lower"][:2] < chances).all()
    assert (found["failure_probability_upper"][:2] > chances).all()
    assert found["joint_yield"] == pytest.approx(np.mean((z > 0.2036) & (corner >= 0.39)), abs=5e-4)
    assert found["failure_probability"][4] == 0 < found["failure_probability_upper"][4] < 3e-4
    totals = [corner.var(axis=axis).mean() / corner.var() for axis in (1, 0)]
    np.testing.assert_allclose(found["sobol_total"][:, :2].T, [[1, 0], totals], atol=3e-3)
    peaks = [-20 * np.log10(2 * zeta * np.sqrt(1 - zeta**2)) for zeta in (0.5, 0.2)]
    lowest = overshoot(0.5), 1.8 * half_power(0.5), peaks[0], 1.8 * np.sqrt(0.5)
    highest = overshoot(0.2), 2.2 * half_power(0.2), peaks[1], 2.2 * np.sqrt(0.92)
    for name, values in (("lowest", lowest), ("highest", highest)):
        np.testing.assert_allclose(
            found[name][:4] * [1, 2 * np.pi, 1, 2 * np.pi], values, rtol=5e-4
        )

    # At a fixed frequency the gain is highest where the resonance meets it: inside the box.
    ratio = 0.6 * np.pi / np.linspace(1.8, 2.2, 4001)
    gains = -10 * np.log10((1 - ratio**2) ** 2 + (0.4 * ratio) ** 2)
    assert found["highest"][4] == pytest.approx(gains.max(), abs=1e-4)
    assert found["highest_at"][1, 4] == pytest.approx(0.6 * np.pi / np.sqrt(0.92), rel=2e-3)


@pytest.mark.parametrize(
    ("top", "width"), [(["2*z*w", 0], 2e-3 * 50), ([1, 0, 0], 50 / half_power(1e-3))]
)
def test_a_band_pass_and_a_high_pass_far_sharper_than_the_grid(top, width):
    model = {
        "parameters": {"w": uniform(50), "z": 1e-3},
        "transfer_function": {"numerator": top, "denominator": [1, "2*z*w", "w^2"]},
    }
    band = {"omega_min": 1, "omega_max": 1e4, "points": 30, "count": 16}
    measures = {"width": {"of": "bandwidth"}, "tone": {"of": "peak_frequency"}}
    found = analyse(model, frequency_response=band, measures=measures, measure_runs=64)["measures"]
    np.testing.assert_allclose(2 * np.pi * found["nominal"], [width, 50], rtol=1e-4)


def test_unstable_runs_are_counted_and_slow_ones_followed():
    model = {
        "parameters": {"a": between(-0.1, 1.9)},
        "transfer_function": {"numerator": "a", "denominator": [1, "a"]},
    }
    keys = {"input": STEP, "time": {"end": 10, "points": 50}, "measure_runs": 2048}
    with pytest.warns(StudyWarning, match="are unstable|surrogate|left out"):
        found = measured(model, {"calm": {"of": "settling_time", "upper": 5}}, **keys)
    assert found["unstable_probability"] == pytest.approx(0.05, abs=1e-3)
    assert found["missing_runs"][0] == 0 and found["readings"].max() > 1000
    assert found["failure_probability"][0] == pytest.approx(0.05 + np.log(50) / 10, abs=1e-3)


def test_a_black_box_takes_its_surrogate_and_an_open_law_a_stated_range():
    model = {"parameters": {"a": stats.norm(1, 0.1)}, "function": lambda a, t: t * np.exp(-a * t)}
    measures = {"top": {"of": "max", "upper": np.exp(-1) / 0.85}}
    results = analyse(model, time={"end": 4, "points": 40}, accuracy=1e-3, measures=measures)
    found = results["measures"].isel(measure=0)
    assert found["source"] == "surrogate" and 0 < found["source_error"] < 1e-3
    assert found["failure_probability"] == pytest.approx(stats.norm.cdf(-1.5), rel=0.02)
    assert found["highest"] == pytest.approx(np.exp(-1) / 0.7, rel=1e-4) and found["confirmed"]
    assert "yield: 93." in repr(results)


def test_a_large_model_is_measured_on_its_reductions():
    n = 150
    rates = 1 + np.arange(n) ** 2.0
    system = {"A": large_models.terms(k=-np.diag(rates)), "B": np.ones(n), "C": np.ones(n)}
    model = {"parameters": {"k": uniform(1)}, "system": system}
    measures = {"end": {"of": "final"}, "corner": {"of": "bandwidth"}}
    keys = {"input": STEP, "time": {"end": 2, "points": 20}, "measure_runs": 64}
    found = measured(model, measures, **keys, frequency_response={"count": 16})
    assert "full" not in found["source"] and found["confirmed"].all()

    def fall(omega):
        return abs(np.sum(1 / (1j * omega + 1.1 * rates))) - np.sum(1 / (1.1 * rates)) / np.sqrt(2)

    expected = np.sum(-np.expm1(-1.8 * rates) / (0.9 * rates)), optimize.brentq(fall, 0.1, 99)
    np.testing.assert_allclose(found["highest"] * [1, 2 * np.pi], expected, rtol=1e-6)


@given(st.floats(0.2, 0.8), st.floats(-1e6, 1e6), st.integers(3, 17))
def test_a_smooth_peak_is_found_between_points_and_none_is_invented_at_a_kink(centre, offset, node):
    t = np.linspace(0, 1, 21) ** 1.2
    y = offset + np.array([np.cos(3 * (t - centre)), 1 - abs(t - t[node]), 1.0 * (t > centre)])
    np.testing.assert_allclose(Curves(t, y).maximum() - offset, 1, atol=1e-4)


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"of": "overshot"}, "Did you mean 'overshoot'"),
        ({"of": "value"}, "add `at`"),
        ({"of": "value", "at": 9}, r"measures.m.at: give a time from 0 to 5"),
        ({"of": "max", "output": "x"}, "measures.m.output: there is no 'x'"),
        ({"of": "max", "lower": 2, "upper": 1}, "below `upper`"),
        ({"of": "max", "between": [1, 6]}, "measures.m.between: give times from 0 to 5"),
        ({"of": "max", "between": [2, 1]}, "from a lower to a higher"),
        ({"of": "max", "between": 2}, "give its two ends"),
        ({"of": "final", "between": [1, 2]}, "remove `between`"),
        ({"of": "rise_time"}, "ends at a constant"),
    ],
)
def test_a_measure_that_makes_no_sense_is_refused(keys, message):
    with pytest.raises(ChaosieveError, match=message):
        measured(SECOND_ORDER, {"m": keys}, input={"type": "sine", "omega": 1}, time={"end": 5})


def test_a_run_that_passes_through_its_band_at_the_end_settles_later():
    model = SECOND_ORDER | {"parameters": {"z": uniform(0.7, 1e-3), "w": 1}}
    measures = {"calm": {"of": "settling_time"}, "over": {"of": "overshoot"}}
    found = measured(model, measures, input=STEP, time={"end": 3.4, "points": 50}, measure_runs=32)
    info = control.step_info(control.tf(1, [1, 1.4, 1]), np.linspace(0, 10, 20_001))
    np.testing.assert_allclose(found["nominal"], [info["SettlingTime"], overshoot(0.7)], rtol=2e-4)


@pytest.mark.parametrize(
    ("form", "measure", "expected"),
    [
        (
            {
                "system": {
                    "E": [[1, 0], [0, 0]],
                    "A": [["-k", "k"], [1, -2]],
                    "C": [0, 1],
                    "initial_state": [2, 0],
                }
            },
            {"of": "rise_time"},
            2 * np.log(9),
        ),
        (
            {"mechanical": {"mass": 9, "damping": "k", "input": 1, "output_velocity": 1}},
            {"of": "rise_time"},
            9 * np.log(9),
        ),
        (
            {"mechanical": {"mass": 1, "damping": "k", "input": 1, "output_velocity": 1}},
            {"of": "bandwidth"},
            0.5 / np.pi,
        ),
        (
            {"transfer_function": {"numerator": [1, 0], "denominator": [1, "k"]}},
            {"of": "value", "at": 1},
            1,
        ),
        (
            {
                "transfer_function": {
                    "numerator": [1, 0, "k"],
                    "denominator": [1e-3, 1.00001, "0.01 + 1e-3 * k", "k"],
                }
            },
            {"of": "bandwidth"},
            (np.hypot(0.005, 1) - 0.005) / 2 / np.pi,
        ),
    ],
)
def test_constraints_free_bodies_jumps_and_notches(form, measure, expected):
    keys = {"input": STEP | {"start": 1}, "time": {"end": 30, "points": 100}, "measure_runs": 32}
    if measure["of"] == "bandwidth":
        keys = {"frequency_response": {"omega_min": 0.011, "omega_max": 1e5, "count": 16}}
    model = {"parameters": {"k": uniform(1)}} | form
    found = measured(model, {"m": measure}, **{"measure_runs": 32} | keys)
    assert found["nominal"].item() == pytest.approx(expected, rel=1e-3)


def test_a_black_box_on_too_coarse_a_grid_says_so():
    times = np.linspace(0.3, 30, 100)
    model = {"parameters": {"a": uniform(1.5)}, "function": lambda a: np.exp(-a * times)}
    with pytest.warns(StudyWarning, match="'top' are rough"):
        found = measured(
            model, {"top": {"of": "max", "upper": 0.995}}, time={"end": 30, "points": 100}
        )
    assert found["failure_probability_upper"] == 1
