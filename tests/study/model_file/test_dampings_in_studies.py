"""What studies make of modal and structural damping, against closed forms."""

from dataclasses import replace

import numpy as np
import pytest
from scipy import sparse

from chaosieve.api import StudyWarning, analyse
from chaosieve.model.systems.balancing import balance
from chaosieve.results.reduced import reduced_dataset, reduced_system_of
from chaosieve.runs.evaluators.interface import Status
from chaosieve.runs.evaluators.large_system import full_evaluator
from chaosieve.runs.evaluators.quantity import Quantity
from chaosieve.runs.evaluators.subject import Subject
from chaosieve.runs.reduction.band import reduce_on_band
from chaosieve.runs.reduction.training import Reduction
from chaosieve.support.errors import InputError, ModelError
from helpers import assert_near, between, plan_of, uniform
from structures import PARAMETERS, POINTS, bar, frequency_responses, model_of, times

OSCILLATOR = {"mass": "rho", "stiffness": "e", "input": 1, "output": 1}
MODAL = {"parameters": PARAMETERS, "mechanical": OSCILLATOR | {"modal_damping": "2%"}}


def held_bar(unknowns, **keys):
    mass, stiffness = (matrix[1:, 1:] for matrix in bar(unknowns + 1))
    tip = np.eye(1, unknowns, unknowns - 1)
    ports = {"input": tip, "output": tip}
    return {"mass": times("rho", mass), "stiffness": times("e", stiffness)} | ports | keys


def evaluate(system, points, *quantities):
    return full_evaluator(Subject(system, [], None, quantities)).evaluate(points, quantities)


def test_an_oscillator_with_structural_damping():
    """Beside one unknown the value is S itself, so H = 1 / (e - rho omega^2 + 0.1 i)."""
    model = {"parameters": PARAMETERS, "mechanical": OSCILLATOR | {"structural_damping": 0.1}}
    measures = {kind: {"of": kind} for kind in ("peak_gain", "peak_frequency", "bandwidth")}
    band = {"omega_min": 0.3, "omega_max": 3, "points": 9, "count": 64}
    results = analyse(model, measures=measures, measure_runs=32, frequency_response=band)
    corner = np.sqrt(1 + np.sqrt(2 * 1.01 - 0.01))
    expected = [20, 1 / (2 * np.pi), corner / (2 * np.pi)]
    assert results["measures"]["nominal"].values == pytest.approx(expected, 1e-6)
    lag = np.angle(1 - np.geomspace(0.3, 3, 9) ** 2 + 0.1j, deg=True)
    assert_near(results["response"]["nominal_phase_deg"].values.ravel(), -lag, 1e-5)
    assert results["response"].attrs["runs"] == 64


@pytest.mark.parametrize("unknowns", [2, 400])
def test_a_loss_factor_in_a_static_model(unknowns):
    system = model_of(mechanical=held_bar(unknowns, mass=0, structural_damping="30%")).system
    exact = unknowns / POINTS[:, :1] / (1 + 0.3j)
    assert_near(frequency_responses(system, [1, 2])[..., 0], np.tile(exact, 2), 1e-9)


def test_a_model_of_moderate_size_keeps_its_structural_damping():
    """A loss factor is a complex modulus, so waves in the bar give its response in closed form."""
    system = model_of(mechanical=held_bar(105, structural_damping=0.05)).system
    omegas = np.pi / 210 * np.linspace(0.999, 1.001, 41)
    wave = np.arccos((6 + 0.3j - 2 * omegas**2) / (6 + 0.3j + omegas**2))
    exact = np.tan(105 * wave) / np.sin(wave) / (1 + 0.05j + omegas**2 / 6)
    peak = evaluate(system, np.ones((1, 2)), Quantity("peak_gain")).values.item()
    assert peak == pytest.approx(20 * np.log10(abs(exact).max()), abs=1e-4)
    assert "damping" in reduce_on_band(system, [0], omegas).failure


@pytest.mark.parametrize(
    "keys",
    [
        {"stiffness": "k", "structural_damping": 0.5},
        {"damping": "k", "structural_damping": 5},
        {"stiffness": "k", "modal_damping": 0.5},
        {"modal_damping": "k / 4"},
    ],
)
def test_no_damping_hides_an_unstable_sample(keys):
    keys = {"mass": 1, "stiffness": 1, "input": 1, "output": 1} | keys
    model = {"parameters": {"k": between(-1, 3)}, "mechanical": keys}
    found = evaluate(model_of(**model).system, np.array([[-0.5], [1]]), Quantity("gain", at=1))
    assert found.status.ravel().tolist() == [Status.UNSTABLE, Status.FINE]
    with pytest.warns(StudyWarning, match="25% of the runs are unstable"):
        analyse(model, frequency_response={"points": 5, "count": 64})


def test_a_stored_reduced_model_keeps_both_dampings():
    units = sparse.diags_array([1.0, 1e3, 1e-2])
    keys = held_bar(3, modal_damping="0.1 * e", structural_damping=0.2)
    for name in ("mass", "stiffness"):
        keys[name]["matrix"] = units @ keys[name]["matrix"] @ units
    system = model_of(mechanical=keys).system
    stored = reduced_dataset(Reduction(balance(system), np.zeros(1), 1), system, ["y"])
    restored = reduced_system_of(stored)
    assert restored.positions == 3
    assert_near(*(frequency_responses(model, [0.5, 2]) for model in (restored, system)), 1e-10)
    del stored.attrs["positions"]
    assert reduced_system_of(stored.drop_vars("modal_damping")).positions == 0


def test_modal_damping_leaves_the_galerkin_system_out(tmp_path):
    study = plan_of(tmp_path, MODAL).sweep.main_study
    assert not study.has_galerkin and "modal damping" in study.notes[0]
    assert plan_of(tmp_path, MODAL, accuracy="1%").sweep.main_study.settings.galerkin is False


@pytest.mark.parametrize(
    "keys",
    [{"galerkin": True}, {"norms": {"kind": "h2"}}, {"selection": {"methods": ["frequency"]}}],
)
def test_modal_damping_refuses_the_galerkin_system(tmp_path, keys):
    with pytest.raises(InputError, match=f"{next(iter(keys))}.*`modal_damping`"):
        plan_of(tmp_path, MODAL, **keys)


def test_structural_damping_refuses_time(tmp_path):
    model = MODAL | {"mechanical": OSCILLATOR | {"structural_damping": 0.1}}
    with pytest.raises(InputError, match="structural_damping: it exists only in frequency"):
        plan_of(tmp_path, model)


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"modal_damping": [0.01, 0.02]}, "one number"),
        ({"modal_damping": -0.01}, "add energy"),
        ({"structural_damping": -0.01}, "add energy"),
        ({"structural_damping": np.eye(3)}, "must be 2 x 2"),
        ({"modal_damping": 0.01, "mass": 0}, "no modes"),
        ({"modal_damping": 0.01, "stiffness": [[2, 1], [0, 2]]}, "symmetric `stiffness`"),
        (
            {"modal_damping": 0.01, "mass": np.diag([1, 0]), "stiffness": [[2, 1], [1, 0]]},
            "constraints",
        ),
    ],
)
def test_a_damping_that_cannot_be_is_refused(keys, message):
    with pytest.raises(InputError, match=message):
        model_of(mechanical=held_bar(2, **keys))


def test_a_large_model_forms_no_modal_damping():
    system = model_of(
        {"e": uniform(1), "rho": 1}, mechanical=held_bar(501, modal_damping=0.1)
    ).system
    with pytest.raises(ModelError, match=r"symmetric.*`accuracy`"):
        system.at(np.ones(1))
    assert replace(system, modal_damping=None).nominal.states == 1002
