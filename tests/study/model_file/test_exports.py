"""Models from the files of finite-element programs, which hold parts and halves of matrices."""

import numpy as np
import pytest
from scipy import io, sparse

from chaosieve.api import analyse
from chaosieve.study.model_file.model import build_model
from chaosieve.study.objects import model_keys
from chaosieve.support.errors import InputError
from helpers import uniform
from rods import beam, rod, unit


def system_of(folder, **mechanical):
    model = {"parameters": {"k": uniform(2, 0.1)}, "mechanical": mechanical}
    return build_model(model_keys(model), folder / "model.yaml", None).system


def abaqus_parts(folder):
    """Two springs in a row, with nodes 3, 20 and 100. The first is also tied to the ground."""
    (folder / "a.mtx").write_text("3,1, 3,1, 2\n20,1, 3,1, -1\n20,1, 20,1, 1\n")
    (folder / "b.mtx").write_text("20,1, 20,1, 5\n100,1, 20,1, -5\n100,1, 100,1, 5\n")
    return [{"file": "a.mtx", "factor": "k"}, {"file": "b.mtx"}]


def test_the_parts_and_the_load_of_abaqus_are_joined_at_their_nodes(tmp_path):
    (tmp_path / "load.mtx").write_text("** Assembled nodal loads\n*CLOAD, REAL\n100,1, 7\n")
    parts = abaqus_parts(tmp_path)
    nominal = system_of(tmp_path, stiffness=parts, input={"file": "load.mtx"}).nominal
    assert (-nominal.A.toarray()).tolist() == [[4, -2, 0], [-2, 7, -5], [0, -5, 5]]
    assert nominal.B.ravel().tolist() == [0, 0, 7]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("*CLOAD, REAL\n100,2, 7\n", "node 100 in direction 2, which no matrix names"),
        ("*CLOAD, REAL\n100,1, 7\n*CLOAD, IMAG\n100,1, 1\n", "one load case in each file"),
    ],
)
def test_a_load_that_cannot_be_placed_is_refused(text, message, tmp_path):
    (tmp_path / "load.mtx").write_text(text)
    with pytest.raises(InputError, match=message):
        system_of(tmp_path, stiffness=abaqus_parts(tmp_path), input={"file": "load.mtx"})


@pytest.mark.parametrize("name", ["K.mtx", "K.npz"])
@pytest.mark.parametrize("symmetric", [True, False, None])
def test_one_triangle_is_mirrored_if_asked_and_warned_of_if_not(name, symmetric, tmp_path, caplog):
    whole = rod(12)
    half = sparse.csr_array(sparse.triu(whole))
    (io.mmwrite if name == "K.mtx" else sparse.save_npz)(tmp_path / name, half)
    system = system_of(tmp_path, stiffness={"file": name, "symmetric": symmetric, "factor": "k"})
    assert (-2 * (whole if symmetric else half) != system.nominal.A).nnz == 0
    assert ("only one triangle" in caplog.text) == (symmetric is None)


def test_a_huge_mass_at_the_base_leaves_the_modes_of_the_held_structure():
    nodes = 12
    stiffness = rod(nodes, is_held=False)
    mass = np.diag(1 / nodes + 1e6 * unit(nodes, 0))
    mechanical = {
        "mass": mass,
        "damping": 0.01 * stiffness,
        "stiffness": {"matrix": stiffness, "factor": "k"},
    }
    model = {"parameters": {"k": uniform(1, 0.1)}, "mechanical": mechanical}
    measures = {"f": {"of": "natural_frequency", "mode": 2}}
    found = analyse(model, measures=measures, measure_runs=64)["measures"]["nominal"].item()
    assert found == pytest.approx(nodes * np.sin(np.pi / 2 / (2 * nodes - 1)) / np.pi, rel=1e-5)


@pytest.mark.parametrize(("digits", "is_warned_of"), [(6, True), (12, False), (16, False)])
def test_few_digits_are_warned_of_where_they_change_a_deflection(
    digits, is_warned_of, tmp_path, caplog
):
    exact = np.pi * beam(47)[0].toarray()
    rounded = np.vectorize(lambda entry: float(f"{entry:.{digits - 1}e}"))(exact)
    np.save(tmp_path / "K.npy", rounded)
    system_of(tmp_path, stiffness={"file": "K.npy", "factor": "k"})
    tip = unit(len(exact), -2)
    change = np.linalg.solve(rounded, tip)[-2] / np.linalg.solve(exact, tip)[-2] - 1
    assert (abs(change) > 1e-3) == is_warned_of == (f"only {digits} digits" in caplog.text)


def test_the_exact_entries_of_a_beam_with_round_dimensions_are_not_warned_of(tmp_path, caplog):
    np.save(tmp_path / "K.npy", 1943 * 2.1e3 * beam(50)[0].toarray())
    system_of(tmp_path, stiffness={"file": "K.npy", "factor": "k"})
    assert not caplog.text


@pytest.mark.parametrize("length", [1.0, 1e-5])
def test_an_unknown_that_a_multiplier_ties_is_no_support_in_any_unit(length):
    half, _ = beam(10, is_held=False)
    to_unit = sparse.diags_array(np.tile([1, length], 11))
    halves = sparse.csr_array(sparse.block_diag([to_unit @ half @ to_unit] * 2))[2:, 2:]
    ties = sparse.eye_array(2, 42, k=18) - sparse.eye_array(2, 42, k=20)
    stiffness = {"matrix": sparse.block_array([[halves, ties.T], [ties, None]]), "factor": "k"}
    tip = unit(44, 40)
    mechanical = {"stiffness": stiffness, "input": tip, "output": tip}
    model = {"parameters": {"k": uniform(1, 0.1)}, "mechanical": mechanical}
    found = analyse(model, measures={"sag": {"of": "static"}}, measure_runs=64)["measures"]
    assert found["nominal"].item() == pytest.approx(2**3 / 3)


@pytest.mark.parametrize(
    "where",
    ["alone", "as the factor", "times a factor", "times a number", "uneven", "in two parts"],
)
def test_a_penalty_that_changes_a_prescribed_motion_is_warned_of(where, tmp_path, caplog):
    nodes = 8
    ends = 1e36 * (unit(nodes, 0) + unit(nodes, -1))
    mesh = {"matrix": rod(nodes, is_held=False), "factor": "k"}
    penalties = {
        "alone": [np.diag(ends)],
        "times a factor": [{"matrix": np.diag(ends), "factor": "k"}],
        "times a number": [{"matrix": np.diag(ends), "factor": 1000}],
        "as the factor": [{"matrix": np.diag(ends / 1e36), "factor": 1e36}],
        "uneven": [np.diag(ends + ends * unit(nodes, 0))],
        "in two parts": [np.diag(ends), np.diag(ends)],
    }
    system_of(tmp_path, stiffness=[mesh, *penalties[where]], input=ends, output=unit(nodes, 3))
    assert ("one term of their own" in caplog.text) == (where not in ("alone", "as the factor"))


def test_a_structure_may_lack_a_stiffness(tmp_path):
    nominal = system_of(tmp_path, mass=1, damping="k", input=1, output_velocity=1).nominal
    assert nominal.A.toarray().tolist() == [[0, 1], [0, -2]]
