"""Static models, supports that are written as huge entries, and ranges of outputs."""

import numpy as np
import pytest
from scipy import linalg, sparse

from chaosieve.api import analyse
from chaosieve.support.errors import InputError
from helpers import assert_near, between, quick
from structures import (
    PARAMETERS,
    POINTS,
    bar,
    frequency_responses,
    model_of,
    step_responses,
    times,
    with_diagonal,
)

STEP = {"input": {"type": "step"}, "time": {"end": 1, "points": 4}}


def static_bar(unknowns, **keys):
    """Held at one end and pulled at the other, it stretches by `unknowns` / e."""
    tip = np.eye(1, unknowns, unknowns - 1)
    return {
        "stiffness": times("e", bar(unknowns + 1)[1][1:, 1:]),
        "input": tip,
        "output": tip,
    } | keys


@pytest.mark.parametrize("unknowns", [3, 150, 1200])
@pytest.mark.parametrize("form", ["left out", "zero", "first order"])
def test_a_static_model_is_a_feedthrough(unknowns, form):
    keys = static_bar(unknowns, **({"mass": 0, "damping": 0} if form == "zero" else {}))
    if form == "first order":
        a = keys["stiffness"] | {"factor": "-e"}
        system = model_of(system={"E": 0, "A": a, "B": keys["input"], "C": keys["output"]}).system
    else:
        system = model_of(mechanical=keys).system
    assert (system.states, system.positions) == (unknowns, 0)
    stretch = (unknowns / POINTS[:, 0])[:, None, None] * np.ones((1, 3, 1))
    assert_near(step_responses(system, 1.0, count=3), stretch, 1e-9)
    assert_near(frequency_responses(system, [0.1, 1, 1e3]), stretch, 1e-9)


def test_a_model_without_mass_creeps():
    keys = {"damping": "2 * rho", "stiffness": "e", "input": 1, "output": 1, "initial_position": 3}
    system = model_of(mechanical=keys).system
    e, rho = POINTS.T[:, :, None]
    exact = 1 / e + (3 - 1 / e) * np.exp(-e / (2 * rho) * np.linspace(0.1, 1, 10))
    assert system.states == 1
    assert_near(step_responses(system, 1.0)[..., 0], exact, 1e-10)


def test_a_static_model_without_a_support_is_refused():
    keys = {"stiffness": times("e", bar(3)[1]), "input": [0, 0, 1], "output": [0, 0, 1]}
    with pytest.raises(InputError, match="missing support"):
        analyse({"parameters": PARAMETERS, "mechanical": keys}, **quick(**STEP))


@pytest.mark.parametrize("port", ["input", "output"])
@pytest.mark.parametrize("study", [STEP, {"measures": {"m": {"of": "peak_gain"}}}])
def test_a_response_needs_an_input_and_an_output(port, study):
    keys = {"mass": "rho", "stiffness": "e", "input": 1, "output": 1}
    del keys[port]
    assert model_of(mechanical=keys).system.D.shape == (1, 1)
    with pytest.raises(InputError, match=f"mechanical.{port}: this key is required"):
        analyse({"parameters": PARAMETERS, "mechanical": keys}, **study)


def rayleigh_bar(mass, stiffness, **ports):
    damping = [times("0.1 * rho", mass), times("0.02 * e", stiffness)]
    return {
        "mass": times("rho", mass),
        "damping": damping,
        "stiffness": times("e", stiffness),
    } | ports


@pytest.mark.parametrize("penalty", [1e20, 1e30, 1e36])
@pytest.mark.parametrize("mass_has_it", [False, True])
@pytest.mark.parametrize("modulus", [1e-6, 2e9])
def test_supports_are_removed(penalty, mass_has_it, modulus):
    """The first of the three lies inside the clamped region. Gravity loads all nodes."""
    held, free = [0, 1, 7], [2, 3, 4, 5, 6]
    mass, stiffness = (modulus * matrix for matrix in bar(8))
    plain = rayleigh_bar(
        mass[free][:, free], stiffness[free][:, free], input=np.ones(5), output=np.eye(8)[:, free]
    )
    if mass_has_it:
        mass = with_diagonal(mass, held, penalty)
    stiffness = with_diagonal(stiffness, held, penalty)
    model = model_of(mechanical=rayleigh_bar(mass, stiffness, input=np.ones(8), output=np.eye(8)))
    assert "3 support(s)" in model.understood[-1]
    for name in "EABCD":
        expected = getattr(model_of(mechanical=plain).system.nominal, name)
        assert not abs(getattr(model.system.nominal, name) - expected).sum()


def test_a_support_of_a_first_order_model_may_be_a_term_of_its_own():
    mass, stiffness = bar(6)
    penalty = sparse.csr_array(([1e30], ([0], [0])), (6, 6))
    a = [times("-e", stiffness), times(-1, penalty)]
    keys = {"E": mass, "A": a, "B": np.ones(6), "C": np.ones(6), "initial_state": 20}
    system = model_of(system=keys).system
    assert_near(system.nominal.A.toarray(), -stiffness[1:, 1:].toarray(), 1e-15)


def unlike_units():
    units = sparse.diags_array([1e12, 1, 1e12, 1])
    return tuple(units @ matrix[1:, 1:] @ units for matrix in bar(5))


def stiff_part():
    stiffness = bar(5)[1].toarray()[1:, 1:]
    stiffness[:2, :2] += 1e14 * np.array([[1, -1], [-1, 1]])
    return np.eye(4), stiffness


def beside_a_bar(mass, stiffness):
    return tuple(
        linalg.block_diag(entry, matrix[1:, 1:].toarray())
        for entry, matrix in zip((mass, stiffness), bar(4), strict=True)
    )


NO_SUPPORTS = {
    "unlike units": unlike_units(),
    "a stiff part": stiff_part(),
    "a stiff spring": (bar(4)[0], with_diagonal(bar(4)[1], [0], 1e8)),
    "an uncoupled unknown in other units": beside_a_bar(1e24, 1e24),
    "a heavy block on stiff springs": tuple(with_diagonal(part, [0], 1e12) for part in bar(4)),
    "a negative spring": (bar(4)[0], with_diagonal(bar(4)[1], [0], -1e30)),
}


@pytest.mark.parametrize("case", NO_SUPPORTS)
def test_what_is_no_support_stays(case):
    assert model_of(mechanical=rayleigh_bar(*NO_SUPPORTS[case])).system.positions == 4


def test_a_spring_that_is_huge_only_for_some_parameters_stays():
    spring = {"distribution": "loguniform", "lower": 1, "upper": 1e40}
    stiffness = [bar(3)[1], times("k", np.diag([1.0, 0, 0]))]
    assert model_of({"k": spring}, mechanical={"stiffness": stiffness}).system.states == 3


def test_the_voltage_over_a_tiny_shunt_is_not_taken_for_zero():
    keys = {"E": 0, "A": [["-1e12 - g", "g"], ["g", "-g"]], "B": [0, 1], "C": [1, 0]}
    system = model_of({"g": between(1, 2)}, system=keys).system
    assert_near(frequency_responses(system, [1, 2], np.ones((1, 1))), 1e-12, 1e-9)


@pytest.mark.parametrize(("nodes", "penalty"), [(6, 1e20), (6, 1e36), (60, 1e36)])
def test_a_prescribed_motion_and_a_reaction_keep_their_meaning(nodes, penalty):
    """The first node is moved by the input, and the last one's reaction is the output."""
    stiffness = bar(nodes)[1]
    first, last = np.eye(nodes)[[0, -1]]
    keys = {
        "mass": times("rho", sparse.eye_array(nodes)),
        "damping": times(0.5, sparse.eye_array(nodes)),
        "stiffness": times("e", with_diagonal(stiffness, [0, nodes - 1], penalty)),
    }
    ports = {"input": times("e", penalty * first), "output": times("e", penalty * last)}
    model = model_of(mechanical=keys | ports)
    assert "2 support(s) stay" in model.understood[-1]
    inner = {
        name: times(term["factor"], term["matrix"].tocsr()[1:-1, 1:-1])
        for name, term in keys.items()
    }
    inner_ports = {"input": times("e", first[:-2]), "output": times("e", last[2:])}
    plain = model_of(mechanical=inner | inner_ports).system
    omegas = np.array([0.1, 1, 3]) / nodes**2
    assert_near(frequency_responses(model.system, omegas), frequency_responses(plain, omegas), 1e-8)
    end = nodes**2 / 5
    assert_near(step_responses(model.system, end), step_responses(plain, end), 1e-8)


def test_the_heat_that_flows_into_a_support_includes_what_its_node_stores():
    """One free node x lies between a held one and one at 1, so 4 x' = 6 e (1 - 2 x) / rho."""
    capacity, conductance = bar(3)
    a = times("-e", with_diagonal(conductance, [0, 2], 1e30))
    keys = {"E": times("rho", capacity), "A": a, "B": ["1e30 * e", 0, 0], "C": [0, 0, "1e30 * e"]}
    e, rho = POINTS.T[:, :, None]
    rest = -0.75 * np.exp(-3 * e / rho * np.linspace(0.1, 1, 10))
    exact = e * (0.5 + rest) + e * rest / 2
    assert_near(step_responses(model_of(system=keys).system, 1.0)[..., 0], exact, 1e-10)
    with pytest.raises(InputError, match="row 1, which an input moves"):
        model_of(system=keys | {"C": ["1e30 * e", 0, 0]})


def test_a_range_names_many_outputs():
    keys = {"stiffness": times("e", np.eye(13)), "output": np.eye(13)}
    outputs = model_of(mechanical=keys, outputs=["tip", "T08...T11", "n3 ... n10"]).outputs
    assert outputs == ("tip", "T08", "T09", "T10", "T11", *(f"n{i}" for i in range(3, 11)))
