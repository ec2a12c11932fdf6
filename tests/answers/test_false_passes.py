"""Designs whose verdict a grid, a plotted band or a stand-in could get wrong."""

import numpy as np
import pytest
from scipy import linalg, sparse, stats
from scipy.signal import cheby1

from answers.studies import STEP, circuit, nominal, ratio, study
from chaosieve.report.joint_yield import shortfall_text
from helpers import between, uniform
from large_models import terms


def overshoot(z):
    return 100 * np.exp(-np.pi * z / np.sqrt(1 - z**2))


def laplacian(n):
    return (n + 1) ** 2 * sparse.diags_array([-1.0, 2.0, -1.0], offsets=[-1, 0, 1], shape=(n, n))


def test_ringing_far_faster_than_the_grid():
    a = [[0, 6e6, 0], [-6e6, "-12e6 * z", 0], [0, 0, -100]]
    model = {"parameters": {"z": uniform(0.2)}, "system": {"A": a, "B": [0, 6e6, 100]}}
    model["system"]["C"] = [1, 0, -0.05]
    measures = {"over": {"of": "overshoot", "upper": 20}}
    found, _ = study(model, measures, input=STEP, time={"end": 0.05})
    assert found["nominal"] == pytest.approx((overshoot(0.2) + 5) / 0.95, rel=1e-5)
    assert found["joint_yield"] == 0


def test_a_pulse_and_a_jump_between_two_output_times():
    pulse = {"type": "pulse", "start": 0.0013, "width": 2e-6}
    lag, washout = (ratio(top, ["tau", 1], tau=uniform(1e-6)) for top in ([1], ["tau", 0]))
    keys = {"input": pulse, "time": {"end": 1}}
    assert nominal(lag, {"of": "max"}, **keys) == pytest.approx(-np.expm1(-2), rel=1e-8)
    assert nominal(washout, {"of": "max"}, **keys) == pytest.approx(1, rel=1e-8)
    assert nominal(lag, {"of": "mean"}, **keys) == pytest.approx(2e-6, rel=1e-8)


@pytest.mark.parametrize(
    ("signal", "end", "window"),
    [
        (STEP, 0.8, {}),
        (STEP | {"offset": 4, "start": 90}, 120, {}),
        ({"type": "pulse", "width": 50, "period": 100}, 2, {}),
        ({"type": "pulse", "width": 90, "period": 180}, 400, {"between": [90, 180]}),
    ],
)
def test_a_step_is_followed_between_its_own_levels(signal, end, window):
    model = ratio([1], [1, "2*z", 1], z=uniform(0.2))
    found = nominal(model, {"of": "overshoot"} | window, input=signal, time={"end": end})
    assert found == pytest.approx(overshoot(0.2), rel=1e-6)


def test_a_netlists_long_pulse_and_late_window(tmp_path):
    parts = "V1 in 0 PULSE(0 10 0 1n 1n 1 2)", "R1 in a {mc(10, 0.01)}", "L1 a out 1m Rser=0"
    path = circuit(tmp_path, *parts, "C1 out 0 1u", ".tran 1u 20m 15m", ".print tran v(out)")
    measures = {"low": {"of": "min"}, "all": {"of": "min", "between": [0, "20m"]}}
    found, _ = study(path, measures | {"over": {"of": "overshoot"}})
    np.testing.assert_allclose(found["nominal"], [10, 0, overshoot(0.025**0.5)], rtol=1e-7)


def test_every_resonance_is_a_candidate_whatever_is_plotted():
    omegas, dampings = 1.5 ** np.arange(14), 1e-4 * (1 + np.arange(14))
    gains = np.where(np.arange(14) == 11, 30.0, 1.0) * omegas**2
    mechanical = {"mass": np.eye(14), "damping": np.diag(2 * dampings * omegas)}
    mechanical |= {"stiffness": terms(s=np.diag(omegas**2)), "input": gains, "output": np.ones(14)}
    model = {"parameters": {"s": uniform(1, 0.05)}, "mechanical": mechanical}
    measures = {"gain": {"of": "peak_gain"}, "tone": {"of": "peak_frequency"}}
    band = {"omega_min": 0.1, "omega_max": 2, "points": 5, "count": 16}
    found, _ = study(model, measures, frequency_response=band)
    expected = 20 * np.log10(30 / (2 * dampings[11])), omegas[11] / (2 * np.pi)
    np.testing.assert_allclose(found["nominal"], expected, rtol=1e-5)


def test_a_peak_five_decades_above_the_slowest_pole():
    model = ratio([1, 1, 0], [1e-5, "1 / q + 1e-5", "1e5 + 1 / q", 1e5], q=uniform(10))
    assert nominal(model, {"of": "peak_gain"}) == pytest.approx(20, abs=1e-6)


@pytest.mark.parametrize(
    ("numerator", "denominator", "shape", "omega"),
    [
        ([1, 0.05], [1, "0.15 * a", 1], "band-pass", 0.15),
        ([1, 0], [1, "a"], "high-pass", 1),
        ([1, 0, 1], [1, "4 * a", 1], "notch", 4),
        ([1], [1, "1e-4 * a", 1], "low-pass", np.sqrt(1 + np.sqrt(2))),
    ],
)
def test_the_asymptotes_say_what_a_pass_band_is(numerator, denominator, shape, omega):
    band = {"omega_min": 0.5, "omega_max": 3, "count": 16}
    model = ratio(numerator, denominator, a=uniform(1))
    found, said = study(model, {"m": {"of": "bandwidth"}}, frequency_response=band)
    assert 2 * np.pi * found["nominal"].item() == pytest.approx(omega, rel=1e-4)
    assert f"of a {shape}" in said and found["missing_runs"] == 0


def test_the_ripple_of_a_chebyshev_filter():
    numerator, denominator = cheby1(7, 0.5, 2 * np.pi, analog=True)
    model = ratio([f"g * {numerator[0]}"], denominator.tolist(), g=uniform(1))
    measures = {kind: {"of": kind, "between": [0, 0.99]} for kind in ("ripple", "min_gain")}
    np.testing.assert_allclose(study(model, measures)[0]["nominal"], [0.5, -0.5], atol=1e-7)


def test_an_undamped_peak_is_infinite_unless_the_output_lacks_it():
    model = ratio([1], [1, 0, "k"], k=uniform(1e4))
    measures = {"all": {"of": "peak_gain", "upper": 300}, "tone": {"of": "peak_frequency"}}
    found, said = study(model, measures | {"low": {"of": "peak_gain", "between": [0, 30 / np.pi]}})
    np.testing.assert_allclose(found["nominal"], [np.inf, 50 / np.pi, -20 * np.log10(6400)])
    assert found["joint_yield"] == 0 and "'all' is infinite in 64 of 64" in said
    hidden = ratio([1, 0, "k"], [1, 1, "k", "k"], k=uniform(1e4))
    assert nominal(hidden, {"of": "peak_gain"}) == 0


def test_an_undamped_step_never_settles_and_an_impulse_is_infinite(tmp_path):
    measures = {"over": {"of": "overshoot"}, "calm": {"of": "settling_time"}}
    found, said = study(
        ratio([1], [1, 0, "k"], k=uniform(1)), measures, input=STEP, time={"end": 1}
    )
    np.testing.assert_allclose(found["nominal"], [100, np.nan])
    assert "ring for ever" in said
    parts = "V1 in 0 AC 1", "C1 in 0 {mc(1u, 0.1)}", "R1 in 0 1k", ".print tran i(V1)"
    measures = {kind: {"of": kind} for kind in ("peak", "mean")}
    keys = {"input": STEP | {"start": 1e-3}, "time": {"end": 2e-3}, "frequency_response": False}
    found, said = study(circuit(tmp_path, *parts), measures, **keys)
    np.testing.assert_allclose(found["nominal"], [np.inf, -1e-3])
    assert "with an impulse" in said


def test_a_passive_circuit_is_stable(tmp_path):
    parts = "V1 in 0 AC 1", "R1 in a 50", "L1 a b {mc(200n, 0.1)}", "C1 b 0 {mc(4p, 0.05)}"
    parts += "L2 b c {mc(200n, 0.1)}", "C2 c out {mc(3p, 0.05)}", "R2 out 0 1e15"
    path = circuit(tmp_path, *parts, ".ac dec 10 50meg 1g")
    measures = {"g": {"of": "gain", "at": 1e8, "lower": -40}}
    found, said = study(path, measures, frequency_response={"count": 256})
    assert found["joint_yield"] == 1 and "unstable" not in said


@pytest.mark.parametrize("kind", ["max", "peak_gain"])
def test_a_beam_buckles_in_a_mode_that_its_load_does_not_excite(kind):
    axial = laplacian(101).toarray() / np.pi**2
    bending, identity, middle = axial @ axial, np.eye(101), np.eye(101)[50]
    stiffness = [{"matrix": bending + 16 * identity}, {"matrix": -axial, "factor": "P"}]
    mechanical = {"mass": identity, "damping": 2 * identity + bending / 100, "stiffness": stiffness}
    mechanical |= {"input": middle, "output": middle}
    model = {"parameters": {"P": between(4, 9)}, "mechanical": mechanical}
    keys = {"input": STEP, "time": {"end": 10, "points": 20}} if kind == "max" else {}
    found, said = study(model, {"m": {"of": kind, "upper": 100}}, measure_runs=1024, **keys)
    critical = linalg.eigvalsh(bending + 16 * identity, axial)[0]
    assert found["joint_yield"] == pytest.approx((critical - 4) / 5, abs=1e-3)
    assert found["source"] == "reduced" and "are unstable" in said


def test_a_reduced_model_holds_at_a_time_before_the_first_output():
    matrix, first = laplacian(400), np.eye(400)[:1]
    system = {"A": terms(k=-matrix), "B": 400 * first.T, "C": np.eye(400)[9]}
    values, vectors = np.linalg.eigh(matrix.toarray())
    limit = 400 * vectors[9] * vectors[0] @ (-np.expm1(-0.95e-3 * values) / (0.95 * values))
    measures = {"early": {"of": "value", "at": 1e-3, "upper": limit}}
    model = {"parameters": {"k": uniform(1, 0.2)}, "system": system}
    found, _ = study(model, measures, input=STEP, time={"end": 2, "points": 20}, measure_runs=1024)
    assert found["failure_probability"] == pytest.approx(0.375, abs=1e-3)
    assert found["source"] == "reduced" and found["true_runs"] < 1024


def test_a_rare_runaway_is_counted():
    matrix = laplacian(100)
    critical = np.linalg.eigvalsh(matrix.toarray())[0]
    heating = stats.norm(critical - 1.5 * stats.norm.isf(1e-3), 1.5)
    a = [{"matrix": -matrix}, {"identity": 100, "factor": "q"}]
    model = {"parameters": {"q": heating}, "system": {"A": a, "B": np.ones(100), "C": np.ones(100)}}
    keys = {"input": STEP, "time": {"end": 0.3, "points": 10}, "measure_runs": 16_384}
    found, _ = study(model, {"hot": {"of": "max", "upper": 100}}, **keys)
    assert found["unstable_probability"] == pytest.approx(1e-3, rel=0.1)
    assert found["joint_yield_lower"] < 0.999 < found["joint_yield_upper"]


@pytest.mark.parametrize(
    ("limit", "least", "runs", "verdict", "fails_the_build"),
    [
        (1.41, 0.999999, None, "missed", "is below"),
        (1.6, 0.99999, None, "met", ""),
        (1.6, 0.999999, 1024, "undecided", "too few"),
        (1.24, 0.99, 1024, "undecided", ""),
        (1.6, 1, 1024, "undecided", "too few"),
    ],
)
def test_a_yield_is_met_only_once_the_runs_show_it(limit, least, runs, verdict, fails_the_build):
    model = ratio(["g"], [1, 1], g=stats.norm(1, 0.1))
    keys = {"input": STEP, "time": {"end": 30, "points": 5}, "measure_runs": runs}
    found, said = study(model, {"m": {"of": "final", "upper": limit}}, min_yield=least, **keys)
    assert found["yield_verdict"] == verdict
    assert ("warning: `min_yield" in said) == (verdict == "undecided")
    assert fails_the_build in shortfall_text(found)
    assert bool(fails_the_build) == bool(shortfall_text(found))


@pytest.mark.parametrize(("limit", "verdict"), [(1.211, "met"), (1.209, "missed")])
def test_a_yield_of_all_needs_the_worst_case_to_pass(limit, verdict):
    model = ratio(["g * h"], [1, 1], g=uniform(1), h=uniform(1))
    measures = {"m": {"of": "gain", "at": 0, "upper": 20 * np.log10(limit)}}
    found, _ = study(model, measures, min_yield="100%")
    assert found["joint_yield"] == 1 and found["yield_verdict"] == verdict


def test_a_yield_of_all_is_missed_if_the_true_model_gives_no_result_at_a_worst_case():
    """No random run meets the failures above 0.9999, but the search for the highest value does."""

    def function(a):
        return a if a < 0.9999 else np.nan

    model = {"parameters": {"a": between(0, 1)}, "function": function}
    keys = {"accuracy": 0.01, "sampling": {"count": 16, "failed": "drop"}}
    keys |= {"validation": {"count": 8}, "min_yield": "100%"}
    found, _ = study(model, {"m": {"of": "final", "upper": 10}}, **keys)
    assert found["joint_yield"] == 1 and found["yield_verdict"] == "missed"


def test_a_surrogate_shows_no_rarer_chance_than_its_true_runs_do():
    model = {"parameters": {"a": stats.norm()}, "function": lambda a: a + 50 * (3 < a < 3.2)}
    keys = {"accuracy": 0.01, "sampling": {"count": 64}, "validation": {"count": 36}}
    found, _ = study(model, {"m": {"of": "final", "upper": 10}}, measure_runs=256, **keys)
    assert found["source"] == "surrogate"
    assert found["failure_probability_upper"] > 0.03 and found["provable_yield"] < 0.97


def test_runs_that_a_fit_leaves_out_are_failures():
    model = {"parameters": {"a": between(0, 1)}, "function": lambda a: a if a < 0.9 else np.nan}
    keys = {"accuracy": 0.01, "sampling": {"count": 256, "failed": "drop"}, "measure_runs": 4096}
    found, said = study(model, {"m": {"of": "final", "upper": 10}}, **keys)
    assert found["joint_yield_lower"] < 0.9 < found["joint_yield_upper"] < 0.95
    assert "gave no result, and count as failures" in said


def test_a_function_is_asked_at_zero_and_between_the_output_times():
    def function(a, t):
        return {"falls": a * np.exp(-5 * t), "rings": a * np.exp(-t) * np.sin(40 * t)}

    model = {"parameters": {"a": uniform(1)}, "function": function}
    measures = {name: {"of": "max", "output": name} for name in ("falls", "rings")}
    found, said = study(model, measures, time={"end": 3, "points": 10})
    crest = np.arctan(40) / 40
    np.testing.assert_allclose(found["nominal"], [1, function(1, crest)["rings"]], rtol=1e-5)
    assert "rough" not in said


@pytest.mark.parametrize("law", [stats.Normal(mu=1, sigma=0.1), stats.norm(1, 0.1)])
def test_both_of_scipys_normal_laws_are_searched_to_three_deviations(law):
    found, _ = study(ratio(["g"], [1, 1], g=law), {"m": {"of": "peak_gain"}})
    assert found["highest"] == pytest.approx(20 * np.log10(1.3), rel=1e-6)


@pytest.mark.parametrize(("limit", "verdict"), [(1.211, "met"), (1.209, "missed")])
def test_a_measure_without_limits_or_values_has_no_say_in_a_yield_of_all(limit, verdict):
    model = ratio(["g * h"], [1, 1], g=uniform(1), h=uniform(1))
    gain = {"of": "gain", "at": 0, "upper": 20 * np.log10(limit)}
    found, _ = study(model, {"m": gain, "none": {"of": "peak_frequency"}}, min_yield="100%")
    assert np.isnan(found["nominal"].sel(measure="none")) and found["yield_verdict"] == verdict


def test_a_black_box_with_one_time_has_no_rise_time():
    model = {"parameters": {"a": uniform(1)}, "function": lambda a: np.array([a])}
    found, said = study(model, {"m": {"of": "rise_time"}}, time={"end": 5, "points": 1})
    assert np.isnan(found["nominal"]).all() and "'m' does not exist" in said


FEW_CALLS = {"basis": {"degree": 2}, "sampling": {"count": 24}, "validation": {"count": 10}}
UNIT_SQUARE = {"a": stats.uniform(), "b": stats.uniform()}


@pytest.mark.parametrize(("slope", "verdict"), [(50, "missed"), (0, "met")])
def test_a_yield_of_all_needs_true_runs_at_the_corners(slope, verdict):
    def ramp(a, b):
        return a + b + slope * max(a - b - 0.9, 0)

    model = {"parameters": UNIT_SQUARE, "function": ramp}
    found, _ = study(model, {"m": {"of": "final", "upper": 3}}, min_yield=1, **FEW_CALLS)
    assert found["yield_verdict"] == verdict
    assert found["highest"].item() == pytest.approx(max(ramp(1, 0), ramp(1, 1)))


def test_a_run_that_raises_is_dropped_as_one_that_returns_nan():
    def diverging(a, b):
        if a > 0.8:
            raise RuntimeError("diverged")
        return a + b

    keys = FEW_CALLS | {"sampling": {"count": 24, "failed": "drop"}}
    (found, said), (expected, _) = (
        study({"parameters": UNIT_SQUARE, "function": function}, {"m": {"of": "final"}}, **keys)
        for function in (diverging, lambda a, b: np.nan if a > 0.8 else a + b)
    )
    assert found["failed_runs"] > 0 and found.equals(expected)
    assert "raised RuntimeError('diverged') at a = 0." in said


def test_a_step_that_its_times_do_not_resolve_meets_no_yield():
    times = np.arange(1, 51) * 0.2
    model = {
        "parameters": {"zeta": stats.uniform(0.11, 0.02)},
        "function": lambda zeta: 1 - np.exp(-7.8 * zeta * times) * np.cos(7.8 * times),
    }
    keys = {"time": {"end": 10, "points": 50}, "min_yield": 0.5}
    found, said = study(model, {"m": {"of": "overshoot", "upper": 50}}, **keys)  # it is near 70
    assert found["yield_verdict"] == "undecided" and "'m' has no known bound" in said
