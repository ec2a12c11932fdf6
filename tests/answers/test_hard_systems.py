"""Systems whose modes, zeros or inputs are out of the ordinary, against closed forms."""

import numpy as np
import pytest
from scipy import linalg, sparse, stats

from answers.studies import STEP, circuit, nominal, ratio, study
from helpers import between, uniform
from large_models import differences, terms


@pytest.mark.parametrize("seed", range(6))
def test_the_force_in_the_spring_of_a_free_body(seed):
    first, second, k = np.random.default_rng(seed).uniform(0.5, 5, 3)
    mechanical = {"mass": np.diag([first, second]), "input": [1, 0], "output": [["k", "-k"]]}
    mechanical["stiffness"] = terms(k=np.array([[1.0, -1], [-1, 1]]))
    model = {"parameters": {"k": uniform(k)}, "mechanical": mechanical}
    found = nominal(model, {"of": "max"}, input=STEP, time={"end": 50}, measure_runs=32)
    assert found == pytest.approx(2 * second / (first + second), rel=1e-6)


@pytest.mark.parametrize("count", [3, 12, 40])
def test_a_chain_of_equal_lags(count):
    chain = np.eye(count, k=-1) - np.eye(count)
    system = {"A": terms(a=chain), "B": terms(a=np.eye(count, 1)), "C": np.eye(count)[-1]}
    model = {"parameters": {"a": uniform(1)}, "system": system}
    measures = {"half": {"of": "value", "at": count}, "rise": {"of": "rise_time"}}
    found, _ = study(model, measures, input=STEP, time={"end": 2 * count}, measure_runs=32)
    law = stats.gamma(count)
    np.testing.assert_allclose(
        found["nominal"], [law.cdf(count), law.ppf(0.9) - law.ppf(0.1)], 2e-5
    )


def test_a_critically_damped_step_keeps_a_limit_at_its_final_value():
    model = ratio(["5 * a^2"], [1, "2 * a", "a^2"], a=uniform(1))
    measures = {"top": {"of": "max", "upper": 5}, "bottom": {"of": "min", "lower": 0}}
    assert study(model, measures, input=STEP, time={"end": 60})[0]["joint_yield"] == 1


def test_twin_undamped_modes_swing_as_one():
    stiffness = 2 * np.eye(3) + np.ones((3, 3))
    mechanical = {"mass": np.eye(3), "stiffness": terms(k=stiffness)}
    mechanical |= {"input": [1, -1, 0], "output": [0.3, -0.1, 2]}
    model = {"parameters": {"k": uniform(1)}, "mechanical": mechanical}
    found, _ = study(model, {"m": {"of": "overshoot"}}, input=STEP, time={"end": 5})
    np.testing.assert_allclose(found["readings"], 100, rtol=1e-6)


@pytest.mark.parametrize("window", [{}, {"between": ["1k", "1G"]}])
def test_a_zero_far_from_the_poles(tmp_path, window):
    parts = "I1 0 a AC 1", "C1 a b {mc(1u, 0.1)}", "R1 b c 10m", "L1 c 0 1n Rser=0", "R2 a 0 1G"
    path = circuit(tmp_path, *parts, ".print ac v(a)")
    assert nominal(path, {"of": "min_gain"} | window) == pytest.approx(-40, abs=1e-6)


@pytest.mark.parametrize(
    ("numerator", "denominator"),
    [([1, "a / 3600"], [1e-6, 1, 0]), ([1, 2, 1], ["1e-5 * a", 1, 0, 0])],
)
def test_a_slow_integrator_has_an_infinite_peak(numerator, denominator):
    model = ratio(numerator, denominator, a=uniform(1))
    assert nominal(model, {"of": "peak_gain"}) == np.inf


def test_a_step_is_that_of_the_inputs_that_move_the_output():
    system = {"A": terms(a=-np.eye(2)), "B": np.eye(2, 3), "C": [0, 1], "D": [[0, 0, 1]]}
    model = {"parameters": {"a": uniform(1)}, "system": system}
    ambient = STEP | {"amplitude": 0, "offset": 293}
    for start in (0, 90):
        keys = {"input": [STEP, STEP | {"start": start}, ambient], "time": {"end": 100}}
        assert nominal(model, {"of": "settling_time"}, **keys) == pytest.approx(np.log(50))


def test_two_steps_in_one_window_are_warned_of():
    model = {"parameters": {"a": uniform(1)}, "system": {"A": "-a", "B": [[1, 1]], "C": 1}}
    keys = {"input": [STEP, STEP | {"start": 50}], "time": {"end": 100}}
    measures = {"both": {"of": "rise_time"}, "second": {"of": "rise_time", "between": [50, 100]}}
    found, said = study(model, measures, **keys)
    assert "'both' takes several steps" in said and "'second' takes" not in said
    assert found["nominal"][1] == pytest.approx(np.log(9))


def test_flutter_inside_the_range_of_a_large_model_is_counted():
    omegas = np.linspace(10, 300, 35)
    coupled = np.zeros((35, 35))
    coupled[[20, 21], [21, 20]] = 0.02 * omegas[21] ** 2 * np.array([1, -1])
    tuned = np.diag(omegas**2 * (np.arange(35) == 20))
    fixed, damping = np.diag(omegas**2) - tuned + coupled, np.diag(2e-3 * omegas)
    mechanical = {"mass": np.eye(35), "damping": damping, "input": np.ones(35)}
    mechanical |= {"stiffness": [{"matrix": fixed}, *terms(p=tuned)], "output": np.ones(35)}
    model = {"parameters": {"p": between(0.5, 1.5)}, "mechanical": mechanical}
    found, _ = study(model, {"m": {"of": "gain", "at": 0.5, "upper": 0}}, measure_runs=512)

    def is_unstable(p):
        stiffness = (fixed + p * tuned)[20:22, 20:22]
        a = np.block([[np.zeros((2, 2)), np.eye(2)], [-stiffness, -damping[20:22, 20:22]]])
        return linalg.eigvals(a).real.max() > 0

    share = np.mean([is_unstable(p) for p in np.linspace(0.5, 1.5, 2001)])
    assert share > 0.05 and found["unstable_probability"] == pytest.approx(share, abs=5e-3)


def test_an_unstable_corner_that_no_measure_shows_breaks_a_yield_of_all():
    gains = {f"k{i}": uniform(1) for i in range(8)}
    a = sparse.csr_array([[-1.0, 0], [0, -2.1]])
    loop = {"matrix": np.diag([0.0, 1.0]), "factor": " * ".join(gains)}
    model = {"parameters": gains, "system": {"A": [{"matrix": a}, loop], "B": [1, 0], "C": [1, 0]}}
    found, said = study(model, {"m": {"of": "peak_gain", "upper": 1}}, min_yield=1)
    assert found["yield_verdict"] == "missed" and "is unstable at k0 = 1.1" in said


@pytest.mark.parametrize(
    "function",
    [
        lambda a, t: a * t,
        lambda a, t: -np.expm1(-a * t / 3),
        lambda a, t: a - a * np.exp(-0.3 * t) * np.cos(0.85 * t),  # it ends on its first crest
    ],
)
def test_a_black_box_that_is_still_moving_has_no_step(function):
    measures = {kind: {"of": kind, "upper": 20} for kind in ("overshoot", "settling_time")}
    model = {"parameters": {"a": uniform(1)}, "function": function}
    found, said = study(model, measures, time={"end": 3.5, "points": 100})
    assert (found["missing_runs"] == 64).all() and "Raise `time.end`" in said


def test_a_ripple_of_a_round_frequency_does_not_vanish_on_the_times():
    model = {"parameters": {"a": uniform(1)}, "function": lambda a, t: a * np.sin(2048 * np.pi * t)}
    found = nominal(model, {"of": "max"}, time={"end": 1, "points": 16})
    assert found == pytest.approx(1, abs=1e-3)


def free_chain(count, drag, output):
    links = differences(count).toarray()
    mechanical = {"mass": np.diag(1.0 + np.arange(count)), "input": np.eye(count)[0]}
    mechanical |= {"stiffness": terms(k=links.T @ links), "output": output}
    mechanical["damping"] = [{"matrix": 50 * links.T @ links}, *terms(d=mechanical["mass"])]
    return {"parameters": {"k": uniform(1e6), "d": drag}, "mechanical": mechanical}


def test_a_free_bodys_position_has_an_infinite_peak_in_every_run():
    found, _ = study(free_chain(2, 0, [0, 1]), {"m": {"of": "peak_gain"}})
    assert (found["readings"] == np.inf).all()


def test_a_slight_drag_that_the_output_lacks_leaves_its_step_alone():
    model = free_chain(2, 1e-3, [1, -1])
    found, _ = study(model, {"m": {"of": "overshoot"}}, input=STEP, time={"end": 0.1})
    z = (75 + 1e-3) / 2 / np.sqrt(1.5e6)
    assert found["nominal"] == pytest.approx(100 * np.exp(-np.pi * z / np.sqrt(1 - z**2)))
    assert found["missing_runs"] == 0 and np.ptp(found["readings"].values) < 1


def test_a_free_body_with_a_slight_negative_drag_is_unstable():
    model = free_chain(2, between(-1e-4, 3e-4), [1, -1])
    assert study(model, {"m": {"of": "gain", "at": 1}})[0]["unstable_runs"] == 16


def test_a_small_error_that_is_left_at_the_end_is_not_rounded_away():
    denominator = np.poly([-1] * 6)
    numerator = denominator - np.eye(7)[6] * (1 - 1e-7)
    model = ratio([f"g * {x}" for x in numerator], denominator.tolist(), g=uniform(1))
    found, _ = study(model, {"m": {"of": "final", "upper": 1e-8}}, input=STEP, time={"end": 90})
    assert found["joint_yield"] == 0


def test_an_offset_that_is_fed_through_is_no_part_of_the_step():
    model = ratio([1, "1 + a"], [1, "a"], a=uniform(1))
    found = nominal(model, {"of": "settling_time"}, input=STEP | {"offset": 5}, time={"end": 9})
    assert found == pytest.approx(np.log(6 / 7 / 0.02))


@pytest.mark.parametrize(
    ("rest", "is_missing"),
    [
        (lambda t: 0.1 * np.exp(-t / 200), True),
        (lambda t: 0.2 * np.exp(-0.7 * t) - 0.1 * np.exp(-t / 100), True),
        (lambda t: 0.003 * np.sin(7.3 * t), False),
    ],
)
def test_a_black_box_may_ripple_at_its_end_but_not_creep(rest, is_missing):
    def function(a, t):
        return 1 - 0.9 * np.exp(-a * t) - rest(a * t)

    model = {"parameters": {"a": uniform(1)}, "function": function}
    found, _ = study(model, {"m": {"of": "settling_time"}}, time={"end": 20})
    assert found["missing_runs"] == 64 * is_missing
