"""Parts whose modes are high at the nominal point, and now and then the lowest."""

from contextlib import nullcontext

import numpy as np
import pytest
from scipy import sparse, stats

from chaosieve.api import StudyWarning, analyse
from chaosieve.runs.evaluators import crossing_modes
from generated_meshes import as_large
from helpers import uniform
from rods import lowest_frequency_of_a_rod, rod

NODES = 150
PARTS = 6
LIMIT = 0.9 * lowest_frequency_of_a_rod(NODES)


def rod_with_loose_parts(score):
    """A model in which each part falls below the limit if its factor is under exp(-score)."""
    median = np.exp(score) * (2 * np.pi * LIMIT) ** 2 / NODES
    stiffness = [{"matrix": sparse.block_diag([rod(NODES), np.zeros((PARTS,) * 2)]), "factor": "e"}]
    parameters = {"e": uniform(1, 0.01)}
    for part, own in enumerate(np.eye(NODES + PARTS)[NODES:]):
        stiffness.append({"matrix": sparse.diags_array(median * own), "factor": f"k{part}"})
        parameters[f"k{part}"] = {"distribution": "lognormal", "mu": 0, "sigma": 1}
    mechanical = {"mass": sparse.eye_array(NODES + PARTS) / NODES, "stiffness": stiffness}
    return {"parameters": parameters, "mechanical": mechanical}


def assess(model, **keys):
    return analyse(model, measures={"f1": {"of": "natural_frequency", "lower": LIMIT}}, **keys)


@pytest.mark.parametrize("route", [as_large, nullcontext])
def test_crossings_beyond_the_search_for_the_worst_case_count(route):
    with route():
        found = assess(rod_with_loose_parts(3.2), measure_runs=8192)["measures"]
    chance = 1 - stats.norm.cdf(3.2) ** PARTS
    assert found["source"].item() == "reduced"
    assert found["failure_probability_lower"] < chance < found["failure_probability_upper"]


@pytest.mark.filterwarnings("ignore::chaosieve.api.StudyWarning")  # of a few unstable runs
@pytest.mark.parametrize(
    ("law", "factors"),
    [
        (stats.norm(1, 0.26), ["k0", "k1", "k2", "k3", "k4", "k5"]),  # unstable beyond 3.85
        (stats.lognorm(0.55), ["k0", "1 / k0", "k1", "1 / k1", "k2", "1 / k2"]),
    ],
)
def test_crossings_count_beside_instability_and_at_both_ends_of_a_law(law, factors):
    model = rod_with_loose_parts(-np.log(law.ppf(stats.norm.cdf(-3.2))))
    for term, factor in zip(model["mechanical"]["stiffness"][1:], factors, strict=True):
        term["factor"] = factor
    model["parameters"] = {"e": uniform(1, 0.01)} | {factor[-2:]: law for factor in factors}
    found = assess(model, measure_runs=8192)["measures"]
    chance = 1 - stats.norm.cdf(3.2) ** PARTS
    assert found["failure_probability_lower"] < chance < found["failure_probability_upper"]


def test_a_part_that_is_softest_inside_its_parameters_range_counts():
    model = rod_with_loose_parts(0.0)
    # Each part falls below the limit between the scores 3 and 3.4.
    for part, term in enumerate(model["mechanical"]["stiffness"][1:]):
        term["factor"] = f"0.2 + 20 * (k{part} - 3.2)^2"
        model["parameters"][f"k{part}"] = stats.norm(0, 1)
    found = assess(model, measure_runs=8192)["measures"]
    chance = 1 - (1 - stats.norm.cdf(3.4) + stats.norm.cdf(3)) ** PARTS
    assert found["failure_probability_lower"] < chance < found["failure_probability_upper"]


@pytest.mark.filterwarnings("ignore::chaosieve.api.StudyWarning")  # of a few unstable runs
def test_a_moment_that_couples_two_parts_brings_their_mode_down():
    model = rod_with_loose_parts(np.log(3))
    rod_term, *parts = model["mechanical"]["stiffness"]
    springs = sum(part["matrix"] for part in parts)
    coupling = sparse.lil_array(springs.shape)
    coupling[-1, -2] = coupling[-2, -1] = springs.diagonal()[-1]
    model["mechanical"]["stiffness"] = [rod_term, springs, {"matrix": coupling, "factor": "m"}]
    # The mode falls below the limit where |m| > 2/3.
    model["parameters"] = {"e": uniform(1, 0.01), "m": stats.norm(0, 2 / 3 / 3.3)}
    found = assess(model, measure_runs=32768)["measures"]
    chance = 2 * stats.norm.sf(3.3)
    assert found["failure_probability_lower"] < chance < found["failure_probability_upper"]


@pytest.mark.filterwarnings("ignore:.*is unstable at:chaosieve.api.StudyWarning")
def test_parameters_that_only_together_buckle_a_column_leave_the_verdict_decided():
    stiffness = [{"matrix": rod(NODES), "factor": "e - p"}]
    model = {
        "parameters": {"e": stats.norm(2, 0.15), "p": stats.norm(0.6, 0.15)},
        "mechanical": {"mass": sparse.eye_array(NODES) / NODES, "stiffness": stiffness},
    }
    results = assess(model, measure_runs=4096, min_yield=0.99)  # 99.7% pass
    assert results["measures"]["yield_verdict"] == "met"


def test_no_yield_is_met_that_the_modes_left_out_could_undo(monkeypatch):
    monkeypatch.setattr(crossing_modes, "_MOST_CROSSING_MODES", 2)
    with as_large(), pytest.warns(StudyWarning, match="may lack one"):
        results = assess(rod_with_loose_parts(4.0), measure_runs=1024, min_yield=0.99)
    assert results["measures"]["joint_yield_lower"] > 0.99
    assert results["measures"]["yield_verdict"] == "undecided"
