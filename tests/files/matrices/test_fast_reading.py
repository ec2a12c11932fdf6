"""The fast paths of reading give what the careful ones give."""

import pytest
from scipy import io, sparse

from chaosieve.files.matrices.matrix_file import MatrixFiles, read_matrix
from chaosieve.files.matrices.matrix_market import read_plain_entries
from chaosieve.files.matrices.matrix_request import MatrixRequest
from chaosieve.support.errors import InputError


def matrix_market(folder, *lines, symmetry="general"):
    banner = f"%%MatrixMarket matrix coordinate real {symmetry}\n% a note\n2 2 {len(lines)}\n"
    (folder / "k.mtx").write_text(banner + "".join(f"{line}\n" for line in lines))
    return folder / "k.mtx"


@pytest.mark.parametrize(
    ("lines", "expected"),
    [
        (["1 1 -1.5e+03", " 2  1 2.\r", "2 2 0"], [[-1500, 2], [2, 0]]),
        (["1 2 3", "2 1 3"], [[0, 3], [3, 0]]),
        (["1 2 3", "1 2 1E0"], [[0, 4], [4, 0]]),
    ],
)
def test_a_plain_symmetric_file(tmp_path, lines, expected):
    path = matrix_market(tmp_path, *lines, symmetry="symmetric")
    matrix = read_matrix(path, MatrixRequest(), "model")
    assert read_plain_entries(path)
    assert matrix.toarray().tolist() == expected
    assert matrix.data.all() and matrix.indices.dtype == "int32"


@pytest.mark.parametrize(
    "line",
    ["1 1 1.5-3", "1 1 1.5.3", "1 1 2 3", "1 1.5 2", "1 1 1e", "3 1 1", "0 1 1", "1 1 1e999"],
)
def test_a_spoilt_line_is_refused(tmp_path, line):
    with pytest.raises(InputError):
        read_matrix(matrix_market(tmp_path, "2 2 1", line), MatrixRequest(), "model")


def test_a_matrix_is_read_once_unless_its_role_picks_a_field(tmp_path):
    path = tmp_path / "m.mat"
    io.savemat(path, {"K": sparse.eye_array(2), "beam": {"mass": 2.0, "stiffness": 3.0}})
    files = MatrixFiles()

    def read(role, variable):
        return files.read(path, MatrixRequest(role, variable), "model")

    assert read("stiffness", "K") is read("damping", "K")
    assert (read("mass", "beam")[0, 0], read("stiffness", "beam")[0, 0]) == (2, 3)
