"""What the summary says, on results that are written out by hand."""

import numpy as np
import pytest
import xarray

from chaosieve.report.joint_yield import min_yield_text, shortfall_text, yield_text
from chaosieve.report.notes import study_notes
from chaosieve.report.summary import summary_text
from chaosieve.report.verdicts import verdicts_of, worst_case_table


def measures(**changes):
    """The results for one settling time, of which 2% are too long."""
    variables = {
        "kind": "settling_time",
        "unit": "s",
        "lower_limit": -np.inf,
        "upper_limit": 12.0,
        "nominal": 10.0123,
        "mean": 10.0,
        "standard_deviation": 1.0,
        "quantiles": ("quantile", [8.04, 9.3, 10.0, 10.7, 11.96]),
        "readings": ("sample", [7.5, 10.0, 12.5]),
        "lowest": 7.0,
        "highest": 13.0,
        "lowest_at": ("parameter", [0.9, 2.2, 3.0]),
        "highest_at": ("parameter", [1.1, 1.8, 3.0]),
        "confirmed": 1,
        "failure_probability": 0.02,
        "failure_probability_lower": 0.012,
        "failure_probability_upper": 0.031,
        "sobol_total": ("parameter", [0.25, 0.75, 0.001]),
        "sobol_error": 0.0,
        "source": "full",
        "source_error": 0.0,
        "missing_runs": 0,
    }
    of_the_study = {
        "runs": 1024,
        "unstable_runs": 0,
        "joint_yield": 0.98,
        "joint_yield_lower": 0.969,
        "joint_yield_upper": 0.988,
        "search_lower": ("parameter", [0.9, 1.8, 2.7]),
        "search_upper": ("parameter", [1.1, 2.2, 3.3]),
    }
    for name, value in changes.items():
        (variables if name in variables else of_the_study)[name] = value
    dataset = xarray.Dataset(variables, {"parameter": ["m", "k", "d"]})
    return dataset.expand_dims(measure=["settle"], axis=-1).assign(of_the_study)


def results_in_time(statistics=None, **comparison):
    """The results for one output, 1 + 3 m + 4 k at both of its times."""
    shares = (("parameter", "time"), [[0.36, 0.36], [0.64, 0.64]])
    variables = {
        "surrogate": {
            "chosen_method": "omp",
            "terms": 3,
            "estimated_spread_error": 0.012,
            "coefficients": (("basis", "time"), [[1.0, 1.0], [3.0, 3.0], [4.0, 4.0]]),
        },
        "comparison": comparison,
        "statistics": {"runs": 0, "standard_deviation": ("time", [5.0, 5.0]), "sobol_total": shares}
        | (statistics or {}),
    }
    coordinates = {"time": [1.0, 2.0], "parameter": ["m", "k"]}
    results = {
        name: xarray.Dataset(values, coordinates, {"model_run": "full"}).expand_dims(output=["y"])
        for name, values in variables.items()
    }
    results["surrogate"]["polynomial"] = ("basis", ["1", "m", "k"])
    return results


def test_the_summary_of_a_measure():
    results = {"measures": measures(required_yield=0.95, yield_verdict="met")}
    assert summary_text(results, ["a note"], ["a warning"], point="variation=0.1") == (
        "At variation=0.1:\n"
        "yield: 98% (95% interval 96.9% to 98.8%, by 1,024 runs)\n"
        "  the least yield of 95% is met\n"
        "settle (settling time): nominal 10 s; 95% of runs 8.04 to 12 s\n"
        "  must be at most 12 s: 2% fail (95% interval 1.2% to 3.1%)\n"
        "  worst case found: 7 to 13 s\n"
        "  parameters to blame: k (75%), m (25%)\n"
        "note: a note\n"
        "warning: a warning\n"
    )


def test_the_summary_of_an_output():
    results = results_in_time(
        surrogate_spread_error=0.015,
        surrogate_spread_error_lower=0.011,
        surrogate_spread_error_upper=0.021,
        required_accuracy=0.01,
        accuracy_reached=0,
    )
    assert summary_text(results, [], []) == (
        "y: spread error 1.5% on fresh runs, 95% interval 1.1% to 2.1% (1.2% by cross-validation)\n"
        "  the accuracy of 1% is missed\n"
        "  best fit: orthogonal matching pursuit (omp) with 3 terms\n"
        "  parameters that matter: k (64%), m (36%)\n"
    )


def test_uncertain_shares_carry_a_caveat():
    rough = summary_text(results_in_time(surrogate_spread_error=0.2), [], [])
    assert "m (36%); rough, as the spread error is large\n" in rough
    by_runs = {"runs": 512, "sampling_error": 0.01, "sobol_error": ("parameter", [0.01, 0.02])}
    sampled = summary_text(results_in_time(by_runs, surrogate_spread_error=0.2), [], [])
    assert "m (36%); from runs, with sampling errors up to 2%\n" in sampled
    assert "from 512 quasi-random runs of the full model, with a sampling error of 1%" in sampled


@pytest.mark.parametrize(
    ("changes", "field", "text"),
    [
        ({"standard_deviation": 1e-3}, "nominal", "10.0123 s"),
        ({"nominal": 1234.5}, "nominal", "1230 s"),
        ({"nominal": np.nan}, "nominal", "none"),
        ({"nominal": np.inf}, "nominal", "infinite"),
        ({"nominal": -np.inf}, "nominal", "minus infinity"),
        ({"lower_limit": 8.0, "unit": "%"}, "limits", "at least 8 and at most 12%"),
        ({"upper_limit": np.inf}, "failures", ""),
        ({"failure_probability": 0.0}, "failures", "no run fails; the chance is below 3.1%"),
        ({"sobol_error": 0.1}, "blame", "k (75%), m (25%); rough, to about 10%"),
        ({"source_error": 1e-5}, "source", "the full model"),
        (
            {"source": "surrogate", "source_error": 0.05},
            "source",
            "the surrogate, which errs by 5% of the deviation",
        ),
        ({"confirmed": 0}, "extremes", "7 to 13 s, not confirmed on the full model"),
        ({"missing_runs": 1}, "extremes", "7 to 13 s, among the runs that have a value"),
        (
            {"highest": 12.0},
            "extremes",
            "7 to 12 s (runs beyond the searched range give 7.5 to 12.5 s)",
        ),
        ({"highest": 12.0, "source_error": 0.3}, "extremes", "7 to 12 s"),
        ({"lowest": np.nan, "confirmed": 0}, "extremes", "none"),
    ],
)
def test_the_phrases_of_a_verdict(changes, field, text):
    [verdict] = verdicts_of(measures(**changes))
    assert getattr(verdict, field) == text


@pytest.mark.parametrize(
    ("changes", "text"),
    [
        ({"joint_yield": 1.0}, "above 96.9%: none of 1,024 runs failed"),
        ({"joint_yield": 0.0, "joint_yield_upper": 0.004}, "below 0.4%: all of 1,024 runs failed"),
        ({"joint_yield": 1.0, "upper_limit": np.inf}, ""),
        (
            {"joint_yield": 1.0, "source": "reduced", "true_runs": 40},
            "above 96.9%: none of 1,024 runs of the reduced model and 40 true ones failed",
        ),
    ],
)
def test_the_yield_names_its_runs(changes, text):
    assert yield_text(measures(**changes)) == text


def test_a_yield_of_100_percent_is_met_only_as_far_as_the_search_shows():
    text = min_yield_text(measures(required_yield=1.0, yield_verdict="met"))
    assert text.endswith("100% is met, as far as the search for the worst case shows")


@pytest.mark.parametrize(
    ("verdict", "estimate", "required", "reason"),
    [
        ("met", 0.98, 0.95, ""),
        ("undecided", 0.98, 0.975, ""),
        ("undecided", 0.98, 0.985, "the yield of 98% is below `min_yield`, 98.5%."),
        ("missed", 1.0, 1.0, "the worst case fails, so the yield is below `min_yield`, 100%."),
        (
            "undecided",
            1.0,
            0.999,
            "the runs are too few to show `min_yield`, 99.9%: they can show 99.6% at most.",
        ),
    ],
)
def test_why_a_yield_makes_the_command_fail(verdict, estimate, required, reason):
    results = measures(
        yield_verdict=verdict, joint_yield=estimate, required_yield=required, provable_yield=0.996
    )
    assert shortfall_text(results) == reason


def test_the_worst_cases_keep_the_leading_parameters_in_the_models_order():
    assert worst_case_table(measures(), max_parameters=2) == [
        ["Parameter", "Searched", "Lowest, highest settle"],
        ["m", "0.9 to 1.1", "0.9, 1.1"],
        ["k", "1.8 to 2.2", "2.2, 1.8"],
    ]


def test_the_notes_tell_how_the_basis_grew():
    basis = xarray.Dataset(
        {
            "round_guide": ("round", ["degree", "norms", "cross-validation", "norms", "taming"]),
            "round_terms": ("round", [4, 8, 16, 32, 40]),
            "round_runs": ("round", [20, 40, 80, 160, 160]),
        }
    )
    assert study_notes({"sieve": xarray.Dataset(), "basis": basis}) == [
        "The basis grew by norms and cross-validation to 40 polynomials, on 160 runs.",
        "A fit that strayed beyond the outermost runs was held to their range.",
    ]
