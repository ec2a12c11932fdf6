"""Matrices and records in the formats of other tools."""

import gzip

import h5py
import numpy as np
import pytest
from openpyxl import Workbook
from scipy import io, sparse

from chaosieve.files.tables.finding import TableKeys
from chaosieve.support.errors import InputError
from tables import matrix_in, signal_in

K = np.array([[1500.0, -2, 0], [-2, 4, 0.5], [0, 0.5, 7]])
BANNER = "%%MatrixMarket matrix coordinate real symmetric\n% note\n"
LOWER = "1 1 1.5D+03\n2 1 -2\n2 2 +4\n3 2 .5\n3 3 7\n"
ABAQUS = "1,1, 1,1, 1.5e3\n1,2, 1,1, -2\n1,2, 1,2, 4\n10,1, 1,2, 0.5\n10,1, 10,1, 7\n"
HARWELL_BOEING = (
    "title\n4 1 1 2 0\nRSA 3 3 5 0\n(4I1) (5I1) (3D10.3)\n1356\n12233\n"
    " 1.500D+03-2.000D+00 4.000D+00\n 5.000D-01 0.700+001\n"
)


def saved(folder, name, text):
    (folder / name).write_bytes(
        gzip.compress(text.encode()) if name.endswith(".gz") else text.encode()
    )
    return folder / name


@pytest.mark.parametrize(
    ("name", "text"),
    [
        ("k.mtx", f"{BANNER}3 3 5\n{LOWER}"),
        ("k.mtx.gz", f"{BANNER}3 3 5\n{LOWER}"),
        ("k.mtx", f"{BANNER}3 3 7\n{LOWER}1 2 -2\n2 3 0.5\n"),
        ("k.mtx", f"{BANNER.replace('real', 'integer')}3 3 5\n{LOWER}"),
        ("k.mtx", f"{BANNER.replace('coordinate', 'array')}3 3\n1500\n-2\n0\n4\n.5\n7\n"),
        ("k_STIF1.mtx", ABAQUS),
        ("k.rsa", HARWELL_BOEING),
        ("k.csv", '"","V1","V2","V3"\n"1",1500,-2,0\n"2",-2,4,0.5\n"3",0,0.5,7\n'),
        ("k.csv", "0,1,2\n1500,-2,0\n-2,4,0.5\n0,0.5,7\n"),
    ],
)
def test_a_matrix_in_text(tmp_path, name, text):
    assert matrix_in(saved(tmp_path, name, text), "stiffness").tolist() == K.tolist()


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (f"{BANNER}3 3 6\n{LOWER}", "declares 6 entries, but holds 5"),
        (f"{BANNER}3 3 6\n{LOWER}1 2 -3\n", "two triangles differ"),
        (f"{BANNER}3 3 5\n{LOWER.replace('+4', '4x')}", "4x"),
        (f"{BANNER}3 3 5\n{LOWER.replace('.5', ',5')}", "decimal points"),
        (f"{BANNER}2 2 5\n{LOWER}", "outside its 2 x 2"),
        (LOWER, "symmetric: true"),
    ],
)
def test_a_doubtful_matrix_is_refused(tmp_path, text, message):
    with pytest.raises(InputError, match=f"k.mtx.*{message}"):
        matrix_in(saved(tmp_path, "k.mtx", text))


@pytest.mark.parametrize("seed", range(4))
def test_what_scipy_writes(tmp_path, seed):
    matrix = sparse.random_array((9, 9), density=0.4, rng=seed, format="csc")
    io.hb_write(tmp_path / "a.rua", matrix)
    np.testing.assert_allclose(matrix_in(tmp_path / "a.rua"), matrix.toarray(), 1e-14)
    for variant in (matrix, matrix + matrix.T, matrix - matrix.T, matrix[:, :4]):
        for form in (variant, variant.toarray()):
            io.mmwrite(tmp_path / "a.mtx", form)
            np.testing.assert_allclose(matrix_in(tmp_path / "a.mtx"), variant.toarray(), 1e-14)


def version_5(path, cells):
    holder = np.empty((1, 2), dtype=object)
    holder[0, 0], holder[0, 1] = cells
    io.savemat(path, {"sys": {"A": holder, "n": 3}})


def version_73(path, cells):
    """As MathWorks lays it out: arrays transposed, cells by reference, sparse ones by column."""
    with h5py.File(path, "w", userblock_size=512) as file:
        dense, csc = (
            file.create_dataset("#refs#/a", data=cells[0].T),
            file.create_group("#refs#/b"),
        )
        dense.attrs["MATLAB_class"], csc.attrs["MATLAB_sparse"] = np.bytes_("double"), 3
        csc["data"], csc["ir"], csc["jc"] = cells[1].data, cells[1].indices, cells[1].indptr
        file.create_dataset("sys/A", data=[[dense.ref], [csc.ref]], dtype=h5py.ref_dtype)
        file["sys/n"] = [[3.0]]
    with path.open("r+b") as file:
        file.write(b"MATLAB 7.3 MAT-file")


@pytest.mark.parametrize("write", [version_5, version_73])
def test_structs_and_cells(tmp_path, write):
    write(path := tmp_path / "m.mat", (K[:2], sparse.csc_array(np.triu(K))))
    assert matrix_in(path, variable="sys.A{1}").tolist() == K[:2].tolist()
    assert matrix_in(path, variable="sys.A{1,2}").tolist() == np.triu(K).tolist()
    for variable, message in (("sys", "sys.A, sys.n"), ("sys.A{3}", "2 entries, counted from 1")):
        with pytest.raises(InputError, match=message):
            matrix_in(path, variable=variable)


def test_of_two_sheets_one_must_be_named(tmp_path):
    book = Workbook()
    book.active.append(["Read me"])
    for title, matrix in (("K", K), ("M", 2 * K)):
        sheet = book.create_sheet(title)
        for row in matrix.tolist():
            sheet.append([None, *row])
    book.save(tmp_path / "m.xlsx")
    assert matrix_in(tmp_path / "m.xlsx", keys=TableKeys("M")).tolist() == (2 * K).tolist()
    with pytest.raises(InputError, match=r"'K' and 'M' both fit. Name one with `sheet`"):
        matrix_in(tmp_path / "m.xlsx")


@pytest.mark.parametrize("name", ["quake.AT2", "quake.txt"])
def test_a_peer_record(tmp_path, name):
    text = (
        "PEER\nplace, 5/19/1940\nIN UNITS OF G\nNPTS=  3, DT=  .0200 SEC\n .1E-02-.2E-02\n.3E-01\n"
    )
    assert signal_in(saved(tmp_path, name, text)).tolist() == [[0, 0.02, 0.04], [1e-3, -2e-3, 0.03]]
    with pytest.raises(InputError, match="NPTS is 4"):
        signal_in(saved(tmp_path, name, text.replace("  3", "4")))
