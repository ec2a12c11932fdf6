"""Matrices from MATLAB, Matrix Market, NumPy and CSV files."""

import io
import zipfile
from collections.abc import Sequence
from math import prod
from pathlib import Path
from typing import Any

import numpy as np
from scipy import sparse

from chaosieve import limits
from chaosieve.arrays import Sparse
from chaosieve.errors import InputError
from chaosieve.readers.table import read_table
from chaosieve.readers.text import read_text, require_file, suggestion


def read_matrix(path: Path, variable: str | None, named_by: str) -> Sparse:
    """A sparse float matrix; a one-dimensional array becomes a column."""
    require_file(path, limits.DATA_BYTES, named_by)
    reader = _READERS.get(path.suffix.lower())
    try:
        if reader is None:
            raise InputError(f"{path}: unknown file type; use {', '.join(_READERS)}.")
        return as_floats(reader(path, variable), path)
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
    _require_size(path, matrix.shape, 0)
    # Convert first: negating or summing uint8 and int16 would wrap around.
    matrix = sparse.csr_array(matrix.astype(float))
    if not np.isfinite(matrix.data).all():
        raise InputError(f"{path}: the matrix holds NaN or infinite entries. Replace them.")
    return matrix


def _require_size(path: Path | str, shape: Sequence[int], stored: int) -> None:
    if max(shape, default=0) > limits.GALERKIN_DIMENSION or 8 * stored > limits.DATA_BYTES:
        raise InputError(
            f"{path}: a matrix of shape {tuple(shape)} is above the limit of "
            f"{limits.GALERKIN_DIMENSION:,} rows or {limits.DATA_BYTES // 2**20} MiB. Store it as "
            "a sparse matrix, or reduce the model."
        )


def _chosen(path: Path, variable: str | None, available: Sequence[str]) -> str:
    if variable is None and len(available) == 1:
        return available[0]
    if variable is None or variable not in available:
        problem = (
            f"has no variable '{variable}'.{suggestion(variable, available)}"
            if variable
            else "needs a `variable`."
        )
        raise InputError(f"{path} {problem} It holds {', '.join(available) or 'nothing'}.")
    return variable


def _matlab(path: Path, variable: str | None) -> Any:
    from scipy.io import loadmat, whosmat

    with path.open("rb") as file:
        start = file.read(128)
    if start.startswith((b"MATLAB 7.3", b"\x89HDF", b"# Created by Octave")):
        raise InputError(
            f"{path} is a MATLAB v7.3 (HDF5) or Octave text file, which cannot be read. Save it "
            f"with: save('{path.name}', '-v7')"
        )
    contents = {name: (shape, kind) for name, shape, kind in whosmat(path)}
    name = _chosen(path, variable, list(contents))
    shape, kind = contents[name]
    _require_size(path, shape, 0 if kind in ("sparse", "logical") else prod(shape))
    return loadmat(path, variable_names=[name], spmatrix=False)[name]


def _matrix_market(path: Path, _variable: str | None) -> Any:
    from scipy.io import mminfo, mmread

    lines = [
        line.strip() for line in read_text(path, limits.DATA_BYTES).split("\n") if line.strip()
    ]
    # SciPy would read `1,5` as 1.
    if any("," in line for line in lines if not line.startswith("%")):
        raise InputError(f"{path}: Matrix Market files take decimal points and no commas.")
    data = "\n".join([*lines, ""]).encode()
    rows, columns, entries, *_ = mminfo(io.BytesIO(data))
    _require_size(path, (rows, columns), entries)
    return mmread(io.BytesIO(data), spmatrix=False)


def _numpy(path: Path, variable: str | None) -> Any:
    if not zipfile.is_zipfile(path):
        return np.load(path, mmap_mode="r", allow_pickle=False)
    with zipfile.ZipFile(path) as archive:
        _require_size(path, (), sum(member.file_size for member in archive.infolist()) // 8)
    with np.load(path, allow_pickle=False) as arrays:
        if {"format", "shape", "data"} <= set(arrays.files):
            return sparse.load_npz(path)
        return arrays[_chosen(path, variable, arrays.files)]


def _table(path: Path, _variable: str | None) -> Any:
    return read_table(path).numbers()


_READERS = {
    ".mat": _matlab,
    ".mtx": _matrix_market,
    ".mm": _matrix_market,
    ".npy": _numpy,
    ".npz": _numpy,
    ".csv": _table,
    ".tsv": _table,
    ".txt": _table,
}
