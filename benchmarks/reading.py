"""Large files, beside the plainest reader of each."""

import tempfile
from pathlib import Path

import numpy as np
from scipy import io, sparse

from chaosieve.files.matrices.matrix_file import read_matrix
from chaosieve.files.matrices.matrix_request import MatrixRequest
from chaosieve.files.tables.points import Points
from chaosieve.files.tables.runs import ValuesRequest
from chaosieve.files.tables.values import read_values
from harness import print_machine, print_table, timed


def row(title: str, path: Path, ours: float, peer: str, theirs: float) -> list[str]:
    size = f"{path.stat().st_size / 1e6:.0f} MB"
    return [title, size, f"{ours:.2f} s", peer, f"{theirs:.2f} s", f"{ours / theirs:.1f}"]


def of_values(title: str, path: Path, header: str, table: np.ndarray, y: np.ndarray) -> list[str]:
    np.savetxt(path, table, "%.17g", ",", header=header, comments="")
    points = Points(["p"], np.zeros((len(y), 1)))
    ours, values = timed(lambda: read_values(path, points, ValuesRequest(len(y))), 3)
    assert np.array_equal(values.y[..., 0], y)
    theirs, _ = timed(lambda: np.loadtxt(path, delimiter=",", skiprows=1), 3)
    return row(title, path, ours, "`numpy.loadtxt`", theirs)


def main(folder: Path) -> None:
    y, times = np.random.default_rng(0).normal(size=(2500, 1000)), np.arange(1, 1001) / 8
    runs, few, path = np.repeat(np.arange(1600), len(times)), y[:1600], folder / "values.csv"
    long = np.column_stack([runs, np.tile(times, len(few)), few.ravel()])
    rows = [
        of_values("wide values", path, ",".join(map(str, times)), y, y),
        of_values("long values", path, "sample,time,y", long, few),
    ]
    matrix = sparse.random_array((10**5, 10**5), density=1.5e-4, rng=0)
    io.mmwrite(path := folder / "matrix.mtx", matrix)
    ours, read = timed(lambda: read_matrix(path, MatrixRequest(), "model"), 3)
    assert abs(read - matrix).max() < 1e-15
    theirs, _ = timed(lambda: io.mmread(path, spmatrix=False).tocsr(), 3)
    rows.append(row("Matrix Market", path, ours, "`scipy.io.mmread`", theirs))
    print_machine()
    print_table(["File", "Size", "chaosieve", "Peer", "Peer's time", "Ours over theirs"], rows)


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as name:
        main(Path(name))
