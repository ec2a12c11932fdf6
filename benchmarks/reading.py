"""The time to read large files of random numbers, beside NumPy's or SciPy's reader of each.

Two of them hold a simulator's values: a *wide* table has a row for each run and a column for each
time, and a *long* one a row for each run and time. The third holds a sparse matrix.
"""

import tempfile
from pathlib import Path

import numpy as np
from scipy import io, sparse

from chaosieve.files.matrices.matrix_file import read_matrix
from chaosieve.files.matrices.matrix_request import MatrixRequest
from chaosieve.files.tables.points import Points
from chaosieve.files.tables.runs import ValuesRequest
from chaosieve.files.tables.values import read_values
from chaosieve.support.arrays import Array
from harness import print_machine, print_table, time_call

# These sizes make each file about 50 MB.
TIMES = np.arange(1, 1001) / 8
WIDE_RUNS = 2500  # rows
LONG_RUNS = 1600  # fewer, since each value comes with its run and its time
MATRIX_SIZE = 10**5  # rows and columns
MATRIX_DENSITY = 1.5e-4  # the share of its entries that are not zero

MATRIX_ROUNDING = 1e-15  # by which an entry, at most 1, may change in being written and read
REPEATS = 3  # of each timing, for a median
BYTES_PER_MB = 1e6  # decimal, not MiB


def compare_on_wide_table(path: Path, y: Array) -> list[str]:
    """The row of results for the values `y` (run, time), written to `path` as a wide table."""
    _write_csv(path, ",".join(map(str, TIMES)), y)
    return _compare_on_table("wide values", path, y)


def compare_on_long_table(path: Path, y: Array) -> list[str]:
    """The row of results for the values `y` (run, time), written to `path` as a long table."""
    run_numbers = np.repeat(np.arange(len(y)), len(TIMES))
    table = np.column_stack([run_numbers, np.tile(TIMES, len(y)), y.ravel()])
    _write_csv(path, "sample,time,y", table)
    return _compare_on_table("long values", path, y)


def compare_on_matrix(path: Path) -> list[str]:
    """The row of results for a random sparse matrix, written to `path` in Matrix Market format."""
    matrix = sparse.random_array((MATRIX_SIZE, MATRIX_SIZE), density=MATRIX_DENSITY, rng=0)
    io.mmwrite(path, matrix)
    our_seconds, as_read = time_call(lambda: read_matrix(path, MatrixRequest(), "model"), REPEATS)
    assert abs(as_read - matrix).max() < MATRIX_ROUNDING
    peer_seconds, _ = time_call(lambda: io.mmread(path, spmatrix=False).tocsr(), REPEATS)
    return _row("Matrix Market", path, our_seconds, "`scipy.io.mmread`", peer_seconds)


def _write_csv(path: Path, header: str, table: Array) -> None:
    """Write the table with 17 digits, so that it reads back exactly."""
    np.savetxt(path, table, fmt="%.17g", delimiter=",", header=header, comments="")


def _compare_on_table(title: str, path: Path, y: Array) -> list[str]:
    """The row of results for a table of values, in which chaosieve must find exactly `y`."""
    points = Points(["p"], np.zeros((len(y), 1)))  # without ids, so runs are matched in order
    our_seconds, values = time_call(
        lambda: read_values(path, points, ValuesRequest(len(y))), REPEATS
    )
    assert np.array_equal(values.y[..., 0], y)
    peer_seconds, _ = time_call(lambda: np.loadtxt(path, delimiter=",", skiprows=1), REPEATS)
    return _row(title, path, our_seconds, "`numpy.loadtxt`", peer_seconds)


def _row(title: str, path: Path, our_seconds: float, peer: str, peer_seconds: float) -> list[str]:
    """The cells for the file at `path`. The last is above 1 where chaosieve is slower."""
    return [
        title,
        f"{path.stat().st_size / BYTES_PER_MB:.0f} MB",
        f"{our_seconds:.2f} s",
        peer,
        f"{peer_seconds:.2f} s",
        f"{our_seconds / peer_seconds:.1f}",
    ]


def main() -> None:
    """Print the comparison on all three files."""
    y = np.random.default_rng(0).normal(size=(WIDE_RUNS, len(TIMES)))
    with tempfile.TemporaryDirectory() as folder:
        rows = [
            compare_on_wide_table(Path(folder, "values.csv"), y),
            compare_on_long_table(Path(folder, "values.csv"), y[:LONG_RUNS]),
            compare_on_matrix(Path(folder, "matrix.mtx")),
        ]
    print_machine()
    print_table(["File", "Size", "chaosieve", "Peer", "Peer's time", "Ours over theirs"], rows)


if __name__ == "__main__":
    main()
