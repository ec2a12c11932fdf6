import numpy as np
import pytest
from scipy import io, sparse

from chaosieve.study.model_file.model import load_model
from chaosieve.support.errors import InputError
from helpers import OSCILLATOR, uniform, write_yaml

MATRIX = np.array([[200, 0], [3, 100]])
WRITERS = {
    "dense.mat": lambda path: io.savemat(path, {"K": MATRIX.astype(np.uint8), "other": 1}),
    "sparse.mat": lambda path: io.savemat(path, {"K": sparse.csc_array(MATRIX.astype(np.int16))}),
    "k.mtx": lambda path: io.mmwrite(path, sparse.coo_array(MATRIX)),
    "k.npy": lambda path: np.save(path, MATRIX.astype(np.uint8)),
    "dense.npz": lambda path: np.savez(path, K=MATRIX, other=1),
    "sparse.npz": lambda path: sparse.save_npz(path, sparse.csr_array(MATRIX)),
    "k.csv": lambda path: path.write_text("200,0;0\r\n3;100\r\n"),
}


def with_system(**matrices):
    return OSCILLATOR | {"system": OSCILLATOR["system"] | matrices}


def with_parameter(**parameters):
    return OSCILLATOR | {"parameters": OSCILLATOR["parameters"] | parameters}


@pytest.mark.parametrize("name", WRITERS)
def test_terms_from_each_file_type_are_summed(model_from, tmp_path, name):
    WRITERS[name](tmp_path / name)
    term = {"file": name, "variable": "K"}
    terms = [
        term | {"factor": "-k"},
        term | {"transpose": True},
        {"identity": 2, "factor": "1/m"},
        [[0, "d"], [0, 0]],
    ]
    a = model_from(with_system(A=terms)).system.at(np.array([4.0, 2.0, 7.0])).A
    np.testing.assert_allclose(
        a.toarray(), -2 * MATRIX + MATRIX.T + np.eye(2) / 4 + [[0, 7], [0, 0]]
    )


def test_logical_arrays_become_floats(model_from, tmp_path):
    io.savemat(tmp_path / "c.mat", {"C": np.array([[True, False]])})
    c = model_from(with_system(C={"file": "c.mat", "factor": -1})).system.nominal.C
    assert c.toarray().tolist() == [[-1.0, 0.0]]


def test_variation_replaces_only_what_has_one(tmp_path):
    path = write_yaml(
        tmp_path / "m.yaml", with_parameter(k={"distribution": "uniform", "lower": 1, "upper": 2})
    )
    laws = load_model(path, 0.5).parameters
    assert (laws["m"].support, laws["k"].support) == ((1, 3), (1, 2))


@pytest.mark.parametrize(
    ("document", "message"),
    [
        (
            with_system(A=[[0, 1], ["-kk", 0]]),
            "system.A, row 2, column 1: unknown name 'kk'.*did you mean 'k'",
        ),
        (with_system(A=[[0, 1], [float("nan"), 0]]), "row 2, column 1.*NaN"),
        (with_system(A=[[0, 1], ["k / 0", 0]]), "row 2, column 1.*infinite"),
        (with_system(A=[[0, 1], [1]]), "system.A: row 2 has 1 entries"),
        (with_system(B=[0, 1, 0]), "system.B: its shape is 3 x 1, but must be 2 x 1"),
        (with_system(A=[{"identity": 2}, {"identity": 3}]), "system.A.1: its shape"),
        (with_system(A={"file": "absent.mtx"}), "system.A: cannot find the file"),
        (with_system(A={"file": "new.mat"}), "new.mat is damaged"),
        (with_system(A={"file": "cut.npy"}), "damaged"),
        (with_system(A={"file": "huge.mtx"}), "above the limit"),
        (with_system(A={"file": "old.mat", "variable": "Stifness"}), "Did you mean 'stiffness'"),
        (with_system(A={"file": "old.mat", "variable": "z"}), "real numbers"),
        (
            with_system(A={"identity": 2, "facter": 2}),
            "unknown key 'facter'. Did you mean 'factor'",
        ),
        (with_parameter(k={"distribution": "unifrom"}), "parameters.k: .*Did you mean 'uniform'"),
        (
            with_parameter(k={"distribution": "normal", "mean": 1}),
            "parameters.k: give mean and std",
        ),
        (with_parameter(k={"distribution": "uniform", "lower": 2, "upper": 1}), "must be below"),
        (with_parameter(k=uniform(0)), "relative to the mean"),
        ({"parameters": {"k": 1}}, "none is random"),
        (OSCILLATOR | {"outputs": ["a", "b"]}, "2 names for a system with 1"),
        ("parameters:\n  k: 1\n  k: 2\n", r"line 3: duplicate key 'k' \(first in line 2\)"),
        ("parameters:\n  k: {distribution: normal, mean: 2,5, std: 1}", "decimals with a point"),
        (
            "a: &a [1, 1]\n"
            + "".join(
                f"{chr(98 + i)}: &{chr(98 + i)} [{f'*{chr(97 + i)}, ' * 9}]\n" for i in range(9)
            ),
            "aliases expand",
        ),
        ("#" * (3 * 2**20), "above the limit"),
    ],
    ids=lambda value: value[:30] if isinstance(value, str) else "",
)
def test_a_bad_model_gets_a_message_with_its_file_and_key(model_from, tmp_path, document, message):
    (tmp_path / "new.mat").write_bytes(b"MATLAB 7.3 MAT-file".ljust(600))
    (tmp_path / "cut.npy").write_bytes(b"\x93NUMPY\x01")
    (tmp_path / "huge.mtx").write_text(
        "%%MatrixMarket matrix array real general\n900000 900000\n1\n"
    )
    io.savemat(tmp_path / "old.mat", {"stiffness": MATRIX, "z": 1j * MATRIX})
    with pytest.raises(InputError, match=f"model.yaml.*{message}"):
        model_from(document)


def test_a_transfer_function_takes_coefficients_with_units(model_from):
    lag = {"numerator": ["50 %"], "denominator": ["10 ms", "k"]}
    model = model_from({"parameters": {"k": uniform(2)}, "transfer_function": lag})
    system = model.system.at(np.array([2.0]))
    s = 100j
    response = system.C @ np.linalg.solve((s * system.E - system.A).toarray(), system.B)
    np.testing.assert_allclose(response, [[0.5 / (0.01 * s + 2)]])


def test_a_row_in_place_of_a_square_matrix_is_reported_as_written(model_from):
    with pytest.raises(InputError, match="its shape is 1 x 2, but must be 2 x 2"):
        model_from(with_system(E=[[1, 1]]))
