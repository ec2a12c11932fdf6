"""Stability where a mesh is ill-conditioned, or symmetric but for one-way couplings."""

import numpy as np
import pytest
from scipy import sparse

from chaosieve.api import ChaosieveError, StudyWarning, analyse
from chaosieve.runs.evaluators.stability import Stability
from chaosieve.runs.reduction.projection import Projection
from chaosieve.study.model_file.model import build_model
from chaosieve.study.objects import model_keys
from helpers import uniform
from rods import BUCKLING_LOAD, beam, rod, unit


def stability_of(model, folder):
    return Stability(Projection(build_model(model_keys(model), folder, None).system))


@pytest.mark.parametrize(("lower", "upper"), [(0.5, 1.1), (0.5, 1.45), (1.1, 1.5), (-1.45, -0.5)])
def test_a_static_column_of_many_elements_buckles_at_eulers_load(lower, upper, tmp_path):
    stiffness, softening = beam(300)
    sign = np.sign(upper)
    prestress = {"matrix": -sign * BUCKLING_LOAD * softening, "factor": "p"}
    tip = unit(600, -2)
    model = {
        "parameters": {"p": {"distribution": "uniform", "lower": lower, "upper": upper}},
        "mechanical": {"stiffness": [stiffness, prestress], "input": tip, "output": tip},
    }
    loads = np.array([0.5, 0.999, 1.001, 1.1])
    is_unstable = stability_of(model, tmp_path).is_unstable(sign * loads[:, None])
    assert (is_unstable == (loads > 1)).all()


def test_a_column_on_multipliers_with_its_preload_in_the_stiffness_buckles(tmp_path):
    stiffness, softening = beam(20, is_held=False)
    clamp = sparse.eye_array(2, 42)
    loaded = stiffness - 1.1 * BUCKLING_LOAD * softening
    preloaded = sparse.block_array([[loaded, clamp.T], [clamp, None]])
    change = sparse.block_diag([-BUCKLING_LOAD * softening, np.zeros((2, 2))])
    model = {
        "parameters": {"p": {"distribution": "uniform", "lower": -0.2, "upper": 0.2}},
        "mechanical": {"stiffness": [preloaded, {"matrix": change, "factor": "p"}]},
    }
    is_unstable = stability_of(model, tmp_path).is_unstable(np.array([[-0.101], [-0.099], [0.1]]))
    assert is_unstable.tolist() == [False, True, True]


@pytest.mark.parametrize("form", ["mechanical", "constraints with the other sign", "system"])
def test_a_tie_to_a_reference_node_is_no_clamp(form, tmp_path):
    stiffness, softening = beam(20)
    ties = sparse.eye_array(2, 42, k=38) - sparse.eye_array(2, 42, k=40)
    sign = -1 if "other sign" in form else 1
    with_node = sparse.block_diag([stiffness, np.zeros((2, 2))])
    tied = sparse.block_array([[with_node, ties.T], [sign * ties, None]])
    change = sparse.block_diag([-BUCKLING_LOAD * softening, np.zeros((4, 4))])
    model = {"parameters": {"p": uniform(0.8, 0.5)}}
    if form == "system":
        terms = [-tied, {"matrix": -change, "factor": "p"}]
        model["system"] = {"E": 0, "A": terms, "B": unit(44, 40), "C": unit(44, 40)}
    else:
        model["mechanical"] = {"stiffness": [tied, {"matrix": change, "factor": "p"}]}
    loads = np.array([0.5, 0.999, 1.001, 1.2])
    assert (stability_of(model, tmp_path).is_unstable(loads[:, None]) == (loads > 1)).all()


@pytest.mark.parametrize("typical", [0.5, 2.0])
@pytest.mark.parametrize(
    ("stiffness", "buckles"),
    [
        # A frame that braces a leaning column.
        ([[1, 0, 1], [0, "-p", -1], [1, -1, 0]], lambda p: p > 1),
        ([[0.9, 0, 1], [0, "0.1 - p", -1], [1, -1, 0]], lambda p: p > 1),
        # Two links, whose second joint nothing braces.
        ([["9 - 2 * p", "p"], ["p", "-p"]], lambda p: p > 0),
        # A pressure whose compliance is a difference.
        ([[1, 1], [1, "0.1 * p - 0.1 * k"]], lambda p: p > 3),
        # A lever of uncertain ratio.
        ([[-0.2, 0, "p - 1"], [0, 1, -1], ["p - 1", -1, 0]], lambda p: (p - 1) ** 2 < 0.2),
        # One pressure and two, in a fluid of compliance p.
        ([[-1, 1], [1, "-p"]], lambda p: p > 1),
        ([[-1, 1, 0], [1, "-2 * p", "p"], [0, "p", "-2 * p"]], lambda p: p > 2 / 3),
    ],
)
def test_small_structures_with_multipliers_buckle_as_without(stiffness, buckles, typical, tmp_path):
    # A spring that the constant term cancels shows which unknown is a motion.
    spring = {"matrix": np.diag(unit(len(stiffness), 0)), "factor": "k"}
    model = {
        "parameters": {"p": uniform(typical, 0.1), "k": uniform(3, 0.1)},
        "mechanical": {"stiffness": [{"matrix": stiffness}, spring, -3 * spring["matrix"]]},
    }
    p = np.linspace(0.05, 2.45, 17)
    is_unstable = stability_of(model, tmp_path).is_unstable(np.c_[p, np.full(len(p), 3)])
    assert (is_unstable == buckles(p)).all()


def test_a_static_system_that_has_buckled_at_its_nominal_load_meets_no_yield():
    stiffness, softening = beam(4)
    terms = [-stiffness, {"matrix": BUCKLING_LOAD * softening, "factor": "p"}]
    system = {"E": 0, "A": terms, "B": unit(8, 6), "C": unit(8, 6)}
    model = {"parameters": {"p": uniform(1.3, 0.1)}, "system": system}
    measures = {"sag": {"of": "static", "upper": 100}}
    with pytest.warns(StudyWarning, match="no run is tested for buckling"):
        results = analyse(model, measures=measures, measure_runs=256, min_yield=0.9)
    assert results["measures"]["yield_verdict"] == "undecided"


def test_a_column_that_buckles_in_most_runs_gets_its_yield():
    stiffness, softening = beam(4)
    prestress = {"matrix": -BUCKLING_LOAD * softening, "factor": "p"}
    model = {
        "parameters": {"p": {"distribution": "uniform", "lower": 0.9, "upper": 1.9}},
        "mechanical": {
            "stiffness": [stiffness, prestress],
            "input": unit(8, 6),
            "output": unit(8, 6),
        },
    }
    with pytest.warns(StudyWarning, match="unstable"):
        results = analyse(model, measures={"sag": {"of": "static"}}, measure_runs=256)
    assert results["measures"]["joint_yield"].item() == pytest.approx(0.1, abs=0.005)


def test_a_prescribed_temperature_leaves_stability_proven(tmp_path):
    nodes = 2100
    cold_end = np.zeros(nodes)
    cold_end[0] = 1e36
    conduction = {"matrix": -rod(nodes, is_held=False), "factor": "k"}
    system = {"A": [conduction, -sparse.diags_array(cold_end)], "B": cold_end, "C": np.ones(nodes)}
    stability = stability_of({"parameters": {"k": uniform(1, 0.1)}, "system": system}, tmp_path)
    assert stability.is_unstable(np.array([[0.9], [1.1], [-0.1]])).tolist() == [False, False, True]
    assert stability.is_certain


def test_a_free_body_with_rounded_entries_is_told_a_cure_that_works():
    nodes = 30
    stiffness = rod(nodes, is_held=False) - 1e-8 * sparse.eye_array(nodes)
    mass = sparse.eye_array(nodes) / nodes

    def first_elastic_frequency(*terms):
        mechanical = {"mass": mass, "stiffness": [{"matrix": stiffness, "factor": "e"}, *terms]}
        model = {"parameters": {"e": uniform(1, 0.1)}, "mechanical": mechanical}
        measures = {"f": {"of": "natural_frequency", "mode": 2}}
        return analyse(model, measures=measures, measure_runs=64)["measures"]["nominal"].item()

    with pytest.raises(ChaosieveError, match="rounding of its matrices") as refusal:
        first_elastic_frequency()
    factor = float(str(refusal.value).rstrip(".").split()[-1])
    exact = nodes * np.sin(np.pi / 2 / nodes) / np.pi
    assert first_elastic_frequency({"matrix": mass, "factor": factor}) == pytest.approx(exact)
