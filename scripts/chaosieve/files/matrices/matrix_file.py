"""Reading a matrix from a file in any known format, which its suffix and its first bytes tell."""

import logging
import re
import zipfile
from pathlib import Path
from typing import Any

import numpy as np
from scipy import sparse

from chaosieve.files.matrices.matlab import HEADER_BYTES, read_matlab
from chaosieve.files.matrices.matrix_request import (
    BYTES_PER_ENTRY,
    MatrixRequest,
    StructError,
    choose_variable,
    require_size,
)
from chaosieve.files.matrices.matrix_table import read_matrix_table
from chaosieve.files.matrices.matrix_text import read_entry_list, read_harwell_boeing
from chaosieve.files.matrices.nodal import NodalMatrix
from chaosieve.files.text import require_file
from chaosieve.support import limits
from chaosieve.support.arrays import Array, Sparse
from chaosieve.support.errors import InputError

logger = logging.getLogger(__name__)

# Rows. A smaller triangular matrix is likely one that was written by hand, such as a cascade's.
_SUSPECT_TRIANGLE_FROM = 10
# Bytes from which a text's format is told. Harwell-Boeing has its type after two lines of 80.
_TEXT_START_BYTES = 1000
# Nothing but numbers: `1.0e+00, -2.5`.
_ONLY_NUMBERS = re.compile(rb"[-+.\deE\s,]+")
# The start of Matrix Market's banner: `%%MatrixMarket`.
_MATRIX_MARKET_START = re.compile(rb"(?i)\W*MatrixMarket")
# A title, a line of counts such as `4 1 1 2 0`, and a line that starts with a type such as `RSA `.
_HARWELL_BOEING_START = re.compile(rb".*\n[ \d]+\r?\n[RIP][SURZ]A ")
# A small letter that marks no exponent, as `d` and `e` do: the `r` of a header `row`.
_LETTER_OF_A_WORD = re.compile(rb"[a-cf-z]")


class MatrixFiles:
    """A reader that reads each matrix once, however many terms name it. They share the result."""

    def __init__(self) -> None:
        self._matrices: dict[tuple[Path, MatrixRequest], Sparse | NodalMatrix] = {}

    def read(self, path: Path, wanted: MatrixRequest, named_by: str) -> Sparse | NodalMatrix:
        """What `read_matrix` gives. The caller must not change it."""
        try:
            return self._read_once(path, wanted.for_any_role(), named_by)
        except StructError:  # the role may name the field
            return self._read_once(path, wanted, named_by)

    def _read_once(self, path: Path, wanted: MatrixRequest, named_by: str) -> Sparse | NodalMatrix:
        if (path, wanted) not in self._matrices:
            self._matrices[path, wanted] = read_matrix(path, wanted, named_by)
        return self._matrices[path, wanted]


def read_matrix(path: Path, wanted: MatrixRequest, named_by: str) -> Sparse | NodalMatrix:
    """The matrix in a file, sparse and of floats; with its unknowns, if the file names their nodes.

    A one-dimensional array becomes a column.
    `wanted` holds what the model file says of the matrix, such as the variable that holds it.
    Any failure is an InputError that starts with `named_by`, the file and key that name `path`.
    """
    require_file(path, limits.DATA_BYTES, named_by)
    suffix = Path(path.name.lower().removesuffix(".gz")).suffix
    if suffix not in _READERS:
        raise InputError(f"{named_by}: {path}: unknown file type; use {', '.join(_READERS)}.")
    try:
        found = _READERS[suffix](path, wanted)
        if isinstance(found, NodalMatrix):
            return found._replace(matrix=as_real_sparse(found.matrix, path))
        return _with_both_triangles(as_real_sparse(found, path), wanted, path, named_by)
    except InputError as error:
        raise type(error)(f"{named_by}: {error}") from None
    except Exception as error:  # the libraries' parsers raise almost anything on damaged files
        raise InputError(
            f"{named_by}: {path} is damaged or no {path.suffix} file ({error}). Save it again."
        ) from None


def _with_both_triangles(
    matrix: Sparse, wanted: MatrixRequest, path: Path, named_by: str
) -> Sparse:
    """The matrix, mirrored if it holds one triangle and is `wanted` symmetric.

    If nothing is said of a large triangle, that gets a warning. Programs often store only half of a
    symmetric matrix, in formats that cannot say so.
    """
    size = matrix.shape[0]
    may_be_half = wanted.symmetric is None and wanted.is_square and size >= _SUSPECT_TRIANGLE_FROM
    if size != matrix.shape[1] or not (wanted.symmetric or may_be_half):
        return matrix
    offsets = matrix.indices - np.repeat(np.arange(size, dtype=np.int32), np.diff(matrix.indptr))
    if (offsets > 0).any() == (offsets < 0).any():
        return matrix
    if wanted.symmetric:
        return sparse.csr_array(matrix + (matrix - sparse.diags_array(matrix.diagonal())).T)
    if matrix.diagonal().any():  # which a mere coupling lacks
        logger.warning(
            "%s: %s holds only one triangle, and is used as it is. If that is half of a symmetric "
            "matrix, set `symmetric: true` in its term; and else `symmetric: false`.",
            named_by,
            path,
        )
    return matrix


def as_real_sparse(matrix: Any, source: Path | str) -> Sparse:
    """A dense or sparse array as a CSR matrix of finite floats; a vector becomes a column.

    It stores no zeros, has 32-bit indices, and shares no memory with the array.
    A complex array passes only if all imaginary parts are zero. `source` is for the messages.
    """
    if matrix.dtype.kind == "c" and not abs(matrix.imag).sum():
        matrix = matrix.real
    is_real = matrix.dtype.kind in "biuf"  # boolean, integer, unsigned or float
    if not is_real or matrix.ndim > 2:
        raise InputError(
            f"{source}: expected a matrix of real numbers, but found {matrix.dtype} values of "
            f"shape {matrix.shape}."
        )
    if matrix.ndim < 2:
        matrix = matrix.reshape(-1, 1)
    require_size(source, matrix.shape)
    # Convert first: negating or summing uint8 and int16 would wrap around.
    matrix = sparse.csr_array(matrix.astype(float, copy=False), copy=_is_csr(matrix))
    matrix.sum_duplicates()
    matrix.eliminate_zeros()
    matrix.indices, matrix.indptr = sparse.safely_cast_index_arrays(matrix, np.int32)
    if not np.isfinite(matrix.data).all():
        raise InputError(f"{source}: the matrix holds NaN or infinite entries. Replace them.")
    return matrix


def _is_csr(matrix: Any) -> bool:
    return sparse.issparse(matrix) and matrix.format == "csr"


def _read_numpy(path: Path, wanted: MatrixRequest) -> Any:
    """The array in a `.npy` file, or one of the arrays or the sparse matrix in a `.npz` file."""
    if not zipfile.is_zipfile(path):
        return np.load(path, mmap_mode="r", allow_pickle=False)
    with zipfile.ZipFile(path) as archive:
        unpacked_bytes = sum(member.file_size for member in archive.infolist())
    require_size(path, (), unpacked_bytes // BYTES_PER_ENTRY)  # the shape is not yet known
    with np.load(path, allow_pickle=False) as arrays:
        is_scipy_sparse = {"format", "shape", "data"} <= set(arrays.files)
        if is_scipy_sparse:
            return sparse.load_npz(path)
        return arrays[choose_variable(path, wanted.variable, arrays.files)]


def _read_mat(path: Path, wanted: MatrixRequest) -> Any:
    """The matrix in a `.mat` file, which is binary, or a table if `save -ascii` wrote it."""
    start = _first_bytes(path, HEADER_BYTES)
    if start.startswith(b"# Created by Octave"):
        raise InputError(
            f"{path} is in Octave's text format. Save it with: save('-v7', '{path.name}')"
        )
    if _ONLY_NUMBERS.fullmatch(start):
        return read_matrix_table(path, wanted)
    return read_matlab(path, wanted)


def _read_any_text(path: Path, wanted: MatrixRequest) -> Any:
    """The matrix in a `.txt` or `.dat` file. Ansys and others give every format such a suffix."""
    start = _first_bytes(path, _TEXT_START_BYTES)
    if _MATRIX_MARKET_START.match(start):
        return read_entry_list(path, wanted)
    if _HARWELL_BOEING_START.match(start):
        return read_harwell_boeing(path, wanted)
    table = read_matrix_table(path, wanted)
    # A matrix that must be square but has three columns is a list of entries, unless words show
    # that the table has labels, which such a list has not.
    if wanted.is_square and _looks_like_triplets(table) and not _LETTER_OF_A_WORD.search(start):
        return read_entry_list(path, wanted)
    return table


def _looks_like_triplets(table: Array) -> bool:
    """Whether the table is not square, and each of its rows could be (row, column, value).

    A list of just three entries cannot be told from a 3 x 3 matrix, and is read as that matrix.
    """
    rows, columns = table.shape
    return columns == 3 and rows != columns and not (table[:, :2] % 1).any()


def _first_bytes(path: Path, count: int) -> bytes:
    with path.open("rb") as file:
        return file.read(count)


# The reader for each suffix. It returns a dense or sparse array of any type of number.
_READERS = {
    ".mat": _read_mat,
    **dict.fromkeys((".mtx", ".mm", ".sti", ".mas"), read_entry_list),
    **dict.fromkeys((".rua", ".rsa", ".rb", ".hb"), read_harwell_boeing),
    **dict.fromkeys((".npy", ".npz"), _read_numpy),
    **dict.fromkeys((".txt", ".dat"), _read_any_text),
    **dict.fromkeys((".csv", ".tsv", ".xlsx"), read_matrix_table),
}
