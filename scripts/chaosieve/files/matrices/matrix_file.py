"""A matrix from a file of any kind, by its suffix."""

import re
import zipfile
from pathlib import Path
from typing import Any

import numpy as np
from scipy import sparse

from chaosieve.files.matrices.matlab import read_matlab
from chaosieve.files.matrices.matrix_request import Wanted, chosen, require_size
from chaosieve.files.matrices.matrix_table import read_matrix_table
from chaosieve.files.matrices.matrix_text import read_entries, read_harwell_boeing
from chaosieve.files.text import require_file
from chaosieve.support import limits
from chaosieve.support.arrays import Sparse
from chaosieve.support.errors import InputError


def read_matrix(path: Path, wanted: Wanted, named_by: str) -> Sparse:
    """A sparse float matrix; a one-dimensional array becomes a column."""
    require_file(path, limits.DATA_BYTES, named_by)
    reader = _READERS.get(Path(path.name.lower().removesuffix(".gz")).suffix)
    try:
        if reader is None:
            raise InputError(f"{path}: unknown file type; use {', '.join(_READERS)}.")
        return as_floats(reader(path, wanted), path)
    except InputError as error:
        raise InputError(f"{named_by}: {error}") from None
    except Exception as error:  # the libraries' parsers raise almost anything on damaged files
        raise InputError(
            f"{named_by}: {path} is damaged or no {path.suffix} file ({error}). Save it again."
        ) from None


def as_floats(matrix: Any, path: Path | str) -> Sparse:
    if matrix.dtype.kind == "c" and not abs(matrix.imag).sum():
        matrix = matrix.real
    if matrix.dtype.kind not in "biuf" or matrix.ndim > 2:
        raise InputError(
            f"{path}: expected a matrix of real numbers, but found {matrix.dtype} values of shape "
            f"{matrix.shape}."
        )
    if matrix.ndim < 2:
        matrix = matrix.reshape(-1, 1)
    require_size(path, matrix.shape, 0)
    # Convert first: negating or summing uint8 and int16 would wrap around.
    matrix = sparse.csr_array(matrix.astype(float))
    if not np.isfinite(matrix.data).all():
        raise InputError(f"{path}: the matrix holds NaN or infinite entries. Replace them.")
    return matrix


def _numpy(path: Path, wanted: Wanted) -> Any:
    if not zipfile.is_zipfile(path):
        return np.load(path, mmap_mode="r", allow_pickle=False)
    with zipfile.ZipFile(path) as archive:
        require_size(path, (), sum(member.file_size for member in archive.infolist()) // 8)
    with np.load(path, allow_pickle=False) as arrays:
        if {"format", "shape", "data"} <= set(arrays.files):
            return sparse.load_npz(path)
        return arrays[chosen(path, wanted.variable, arrays.files)]


def _mat(path: Path, wanted: Wanted) -> Any:
    """MATLAB's `save -ascii` writes a table under the same suffix."""
    with path.open("rb") as file:
        start = file.read(128)
    if start.startswith(b"# Created by Octave"):
        raise InputError(
            f"{path} is in Octave's text format. Save it with: save('-v7', '{path.name}')"
        )
    is_text = re.fullmatch(rb"[-+.\deE\s,]+", start)
    return (read_matrix_table if is_text else read_matlab)(path, wanted)


def _text(path: Path, wanted: Wanted) -> Any:
    """Ansys and others give every format such a suffix."""
    with path.open("rb") as file:
        start = file.read(1000)
    if re.match(rb"(?i)\W*MatrixMarket", start):
        return read_entries(path, wanted)
    if re.match(rb".*\n[ \d]+\r?\n[RIP][SURZ]A ", start):
        return read_harwell_boeing(path, wanted)
    table = read_matrix_table(path, wanted)
    is_a_list = (
        wanted.is_square and table.shape[1] == 3 != len(table) and not (table[:, :2] % 1).any()
    )
    return read_entries(path, wanted) if is_a_list and not re.search(b"[a-cf-z]", start) else table


_READERS = {
    ".mat": _mat,
    **dict.fromkeys((".mtx", ".mm"), read_entries),
    **dict.fromkeys((".rua", ".rsa", ".rb", ".hb"), read_harwell_boeing),
    **dict.fromkeys((".npy", ".npz"), _numpy),
    **dict.fromkeys((".txt", ".dat"), _text),
    **dict.fromkeys((".csv", ".tsv", ".xlsx"), read_matrix_table),
}
