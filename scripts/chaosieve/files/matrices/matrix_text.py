"""Matrices listed entry by entry in text: Matrix Market, Abaqus and Harwell-Boeing.

The files count rows and columns from 1, and may hold just one triangle of a symmetric matrix.
SciPy's reader of Matrix Market serves only the plainest files (`matrix_market.py`), and that of
Harwell-Boeing none, as it takes no symmetric matrix.
"""

import io
import re
import warnings
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from chaosieve.files.matrices.matrix_market import read_plain_entries
from chaosieve.files.matrices.matrix_request import MatrixRequest, require_size
from chaosieve.files.matrices.nodal import NodalMatrix
from chaosieve.files.text import read_text
from chaosieve.support import limits
from chaosieve.support.arrays import Array, Sparse
from chaosieve.support.errors import InputError

# The mirror sign is the factor from a listed entry to the one across the diagonal; 0 for no mirror.
# Only real matrices are accepted in the end, so a Hermitian one is symmetric.
_MATRIX_MARKET_MIRROR_SIGNS = {"general": 0, "symmetric": 1, "hermitian": 1, "skew-symmetric": -1}
# The same by the second letter of a Harwell-Boeing type: unsymmetric, rectangular, symmetric, skew.
_HARWELL_BOEING_MIRROR_SIGNS = {"U": 0, "R": 0, "S": 1, "Z": -1}
# Numbers that make up one value in Matrix Market, where that is not 1. A pattern's values are ones.
_NUMBERS_PER_VALUE = {"complex": 2, "pattern": 0}
# Characters in which the banner is sought, so that a large file is not split into lines for it.
_MAX_BANNER_LENGTH = 200
# Numbers on a line of Abaqus: the node and the direction of the row and of the column, and a value.
_ABAQUS_NUMBERS_PER_LINE = 5
# An entry listed in both triangles may differ by this share of the largest entry, as by rounding.
_SYMMETRY_TOLERANCE = 1e-9

# Fortran writes the exponent of a double with a D, as in 1.5D+03.
_D_TO_E = str.maketrans("dD", "ee")
# The first line that is neither empty nor a comment: `3 3 5`.
_SIZE_LINE = re.compile(r"(?m)^[ \t]*[^%\s].*")
# A comma before any comment on its line: `2 1 0,5`.
_COMMA_IN_DATA = re.compile(r"(?m)^[^%\n]*,")
# A comment of Matrix Market: `% note`.
_COMMENT = re.compile(r"(?m)%.*")
# A keyword or a comment of Abaqus: `*MATRIX, TYPE=STIFFNESS`, `** note`.
_ABAQUS_KEYWORD_LINE = re.compile(r"(?m)^\*.*")
# The keyword before Abaqus' nodal loads: `*CLOAD, REAL`.
_ABAQUS_LOAD_KEYWORD = re.compile(r"(?mi)^\*CLOAD\b.*")
# Real, integer or pattern; any symmetry but Hermitian; assembled: `RSA`, `PUA`.
_HARWELL_BOEING_TYPE = re.compile("[RIP][SURZ]A")
# A Fortran format, with its fields' width: 5 in `(16I5)`, 20 in `(1P,4D20.12)`.
_FORTRAN_FORMAT = re.compile(r"(?i)\([^)]*?[IEDFG](\d+)[^)]*\)")
# Where Fortran drops the E of an exponent with three digits: before the `+` in `0.700+001`.
_DROPPED_E = re.compile(r"(?<=\d)(?=[-+]\d+$)")


class _Entries(NamedTuple):
    """The listed entries of a matrix. Their rows and columns count from 0, and may be floats."""

    rows: Array
    columns: Array
    values: Array


def read_entry_list(path: Path, wanted: MatrixRequest) -> Sparse | NodalMatrix:
    """The matrix in a Matrix Market file, an export of Abaqus, or lines of (row, column, value).

    `wanted` is what the model file says of the matrix. Only its `symmetric` is used, and only for
    a file without the banner `%%MatrixMarket`.
    """
    plain = read_plain_entries(path)
    if plain:
        listed, is_symmetric = plain
        return _add_mirror_image(path, listed, 1) if is_symmetric else listed
    text = read_text(path, limits.DATA_BYTES, expect_8_bits=True).lstrip()
    start = text[: len("%%MatrixMarket")]
    if start.lower().lstrip("%").startswith("matrixmarket"):
        return _read_matrix_market(path, text)
    return _read_without_banner(path, text, wanted.symmetric)


def read_harwell_boeing(path: Path, _wanted: MatrixRequest) -> Sparse:
    """The matrix in a Harwell-Boeing or Rutherford-Boeing file.

    Four lines give a title; the numbers of lines, in all and in each block; the type and the sizes;
    and each block's Fortran format. The blocks are the columns' starts, the entries' rows and,
    unless the type is a pattern, their values. Right-hand sides after them are not read.
    """
    lines = read_text(path, limits.DATA_BYTES, expect_8_bits=True).split("\n")
    _title, counts_line, sizes_line, formats_line, *lines = lines
    _total, *line_counts = map(int, counts_line.split())
    matrix_type = sizes_line[:3].upper()
    row_count, column_count, entry_count = map(int, sizes_line[3:].split()[:3])
    if not _HARWELL_BOEING_TYPE.fullmatch(matrix_type):
        raise InputError(
            f"{path}: its type {matrix_type} is not read. Save it as a real, assembled matrix."
        )
    shape = row_count, column_count
    require_size(path, shape, entry_count)
    field_widths = [int(width) for width in _FORTRAN_FORMAT.findall(formats_line)]
    has_right_hand_sides = any(line_counts[3:])
    if has_right_hand_sides:  # a fifth line of the header describes them
        lines = lines[1:]

    blocks = []
    block_sizes = column_count + 1, entry_count, entry_count
    for line_count, width, size in zip(line_counts[:3], field_widths, block_sizes, strict=False):
        blocks.append(_read_fortran_block(path, lines[:line_count], width, size))
        lines = lines[line_count:]
    values = np.ones(entry_count) if matrix_type[0] == "P" else blocks[2]
    columns = np.repeat(np.arange(column_count), np.diff(blocks[0]).astype(int))
    entries = _Entries(blocks[1] - 1, columns, values)
    return _assemble(path, entries, shape, _HARWELL_BOEING_MIRROR_SIGNS[matrix_type[1]])


def _read_fortran_block(path: Path, lines: list[str], width: int, size: int) -> Array:
    """The `size` numbers in `lines`, between spaces or else in touching fields of `width`."""
    lines = [line.rstrip() for line in lines]
    fields = " ".join(lines).split()
    if len(fields) != size:
        fields = [line[i : i + width] for line in lines for i in range(0, len(line), width)]
    numbers = np.array([_DROPPED_E.sub("e", field.translate(_D_TO_E)) for field in fields], float)
    if len(numbers) != size:
        raise InputError(
            f"{path}: it holds fewer or more entries than it declares. Write it again."
        )
    return numbers


def _read_matrix_market(path: Path, text: str) -> Sparse:
    """The matrix in a text that starts as in `%%MatrixMarket matrix coordinate real general`.

    The line of sizes comes next. In the layout `coordinate` it ends in the number of entries, each
    of which then has a line of row, column and value. The layout `array` lists values alone.
    """
    banner = text[:_MAX_BANNER_LENGTH].split("\n")[0].lower().split()
    layout, value_type, symmetry = [*banner[2:], "", "", ""][:3]
    size_line = _SIZE_LINE.search(text)
    is_known = layout in ("coordinate", "array") and symmetry in _MATRIX_MARKET_MIRROR_SIGNS
    if not is_known or not size_line:
        raise InputError(
            f"{path}: its first line must be as in `%%MatrixMarket matrix coordinate real general`."
        )
    body = text[size_line.end() :]
    if "," in body and _COMMA_IN_DATA.search(body):  # the first test is much the quicker
        raise InputError(f"{path}: Matrix Market files take decimal points and no commas.")
    row_count, column_count, *declared = map(int, size_line[0].split())
    shape = row_count, column_count
    require_size(path, shape, declared[0] if declared else row_count * column_count)

    mirror_sign = _MATRIX_MARKET_MIRROR_SIGNS[symmetry]
    if layout == "array":
        entries = _array_entries(path, body, value_type, shape, mirror_sign)
    else:
        entries = _coordinate_entries(path, body, value_type, declared)
    return _assemble(path, entries, shape, mirror_sign)


def _array_entries(
    path: Path, body: str, value_type: str, shape: tuple[int, int], mirror_sign: int
) -> _Entries:
    """The entries of the layout `array`, whose values run down each column in turn.

    A symmetric matrix lists its lower triangle, and a skew-symmetric one that without the diagonal.
    """
    row_count, column_count = shape
    if mirror_sign:
        # The upper triangle by rows is, transposed, the lower one by columns.
        columns, rows = np.triu_indices(row_count, 1 if mirror_sign < 0 else 0)
    else:
        columns, rows = np.divmod(np.arange(row_count * column_count), row_count)
    numbers = _parse_numbers(path, _COMMENT.sub("", body).replace("\n", " "))
    numbers = numbers.reshape(-1, 2 if value_type == "complex" else 1)
    _require_entry_count(path, len(numbers), declared=[len(rows)])
    return _Entries(rows, columns, _values_in(numbers, value_type))


def _coordinate_entries(path: Path, body: str, value_type: str, declared: list[int]) -> _Entries:
    """The entries of the layout `coordinate`.

    `declared` lists the numbers after the shape on the line of sizes. In a sound file, that is just
    the number of entries.
    """
    per_line = 2 + _NUMBERS_PER_VALUE.get(value_type, 1)
    table = np.empty((0, per_line)) if declared == [0] else _parse_numbers(path, body)
    if table.shape[1] != per_line:
        raise InputError(
            f"{path}: its lines have {table.shape[1]} numbers, but those of a {value_type} matrix "
            f"have {per_line}. Correct its first line."
        )
    _require_entry_count(path, len(table), declared)
    return _Entries(table[:, 0] - 1, table[:, 1] - 1, _values_in(table[:, 2:], value_type))


def _require_entry_count(path: Path, count: int, declared: list[int]) -> None:
    """Refuse the file unless `declared`, the counts that its sizes give, is just [`count`]."""
    if declared != [count]:
        raise InputError(
            f"{path}: it declares {declared[0] if declared else 'no'} entries, but holds {count}. "
            "It may be cut short; write it again."
        )


def _values_in(numbers: Array, value_type: str) -> Any:
    """The value that each row of `numbers` stands for in a Matrix Market file of this type."""
    if value_type == "complex":
        return numbers[:, 0] + 1j * numbers[:, 1]
    if value_type == "pattern":
        return np.ones(len(numbers))
    return numbers[:, 0]


def _read_without_banner(path: Path, text: str, symmetric: bool | None) -> Sparse | NodalMatrix:
    """The matrix in lines of row, column and value, or in Abaqus' lines of five numbers.

    If only one triangle is listed, `symmetric` says whether to mirror it. Abaqus' is mirrored by
    default; for the other form the user must choose.
    """
    table = _parse_numbers(path, _ABAQUS_KEYWORD_LINE.sub("", text).replace(",", " "))
    if load_keywords := _ABAQUS_LOAD_KEYWORD.findall(text):
        return _abaqus_load(path, table, load_keywords)
    is_abaqus = table.shape[1] == _ABAQUS_NUMBERS_PER_LINE
    if is_abaqus:
        entries, unknowns = _abaqus_entries(table)
        shape = len(unknowns), len(unknowns)
    elif table.shape[1] == 3:
        entries, shape = _triplet_entries(table)
    else:
        raise InputError(
            f"{path}: it has no line `%%MatrixMarket`, and is no export of Abaqus. Add that line."
        )
    require_size(path, shape, len(entries.values))

    has_lower = (entries.rows > entries.columns).any()
    has_upper = (entries.rows < entries.columns).any()
    is_one_triangle = has_lower != has_upper
    if is_one_triangle and symmetric is None and not is_abaqus:
        raise InputError(
            f"{path}: it holds one triangle, which may be all of the matrix or half of a symmetric "
            "one. Set `symmetric: true` or `false` in its term."
        )
    mirror_sign = 1 if is_one_triangle and symmetric is not False else 0
    matrix = _assemble(path, entries, shape, mirror_sign)
    return NodalMatrix(matrix, unknowns) if is_abaqus else matrix


def _abaqus_entries(table: Array) -> tuple[_Entries, Array]:
    """The entries and the sorted unknowns for rows of (node, direction, node, direction, value)."""
    pairs = table[:, :-1].reshape(-1, 2)
    unknowns, positions = np.unique(pairs, axis=0, return_inverse=True)
    rows, columns = positions.reshape(-1, 2).T
    return _Entries(rows, columns, table[:, -1]), unknowns


def _abaqus_load(path: Path, table: Array, keywords: list[str]) -> NodalMatrix:
    """The column for rows of (node, direction, value), which follow one of these `keywords`."""
    if len(keywords) > 1 or "IMAG" in keywords[0].upper() or table.shape[1] != 3:
        raise InputError(
            f"{path}: a load must be one real `*CLOAD`, with lines of node, direction and value. "
            "Keep one load case in each file, and export it with `FORMAT=MATRIX INPUT`."
        )
    unknowns, rows = np.unique(table[:, :2], axis=0, return_inverse=True)
    column = np.bincount(rows.ravel(), table[:, 2])[:, None]
    return NodalMatrix(column, unknowns, is_load=True)


def _triplet_entries(table: Array) -> tuple[_Entries, tuple[int, int]]:
    """The entries and the shape for rows of (row, column, value).

    The first row gives the sizes, as in Matrix Market, if it ends in the number of the other rows
    and all entries lie within that shape. Otherwise the matrix is square, and as large as its
    largest index.
    """
    first_row = table[0]
    counts_the_rest = len(table) > 1 and first_row[2] == len(table) - 1
    if counts_the_rest and (first_row[:2] >= table[:, :2].max(axis=0)).all():
        shape = int(first_row[0]), int(first_row[1])
        table = table[1:]
    else:
        size = int(table[:, :2].max())
        shape = size, size
    return _Entries(table[:, 0] - 1, table[:, 1] - 1, table[:, 2]), shape


def _parse_numbers(path: Path, text: str) -> Array:
    """The numbers in `text` with shape (line, number), without comments after a `%`."""
    try:
        with warnings.catch_warnings(action="ignore"):  # NumPy warns of a text without numbers
            return np.loadtxt(io.StringIO(text.translate(_D_TO_E)), comments="%", ndmin=2)
    except ValueError as error:
        problem = str(error).split(";")[0].rstrip(".")  # without NumPy's advice to programmers
        raise InputError(f"{path}: among its entries, {problem}. Correct that line.") from None


def _assemble(path: Path, entries: _Entries, shape: tuple[int, int], mirror_sign: int) -> Sparse:
    """The matrix of the entries; those at one place add up. It is mirrored unless the sign is 0."""
    rows, columns, values = entries
    if len(rows) and not _are_positions_in(shape, rows, columns):
        raise InputError(
            f"{path}: an entry lies outside its {shape[0]} x {shape[1]} matrix. Count from 1."
        )
    matrix = sparse.coo_array((values, (rows.astype(np.int32), columns.astype(np.int32))), shape)
    return _add_mirror_image(path, matrix, mirror_sign) if mirror_sign else matrix


def _are_positions_in(shape: tuple[int, int], rows: Array, columns: Array) -> bool:
    """Whether all indices are whole numbers that lie within `shape`, counted from 0."""
    if (rows % 1).any() or (columns % 1).any():
        return False
    if min(rows.min(), columns.min()) < 0:
        return False
    return bool(rows.max() < shape[0] and columns.max() < shape[1])


def _add_mirror_image(path: Path, listed: Sparse, sign: int) -> Sparse:
    """The COO matrix `listed` with each off-diagonal entry, times `sign`, also across the diagonal.

    Where the file has a nonzero on both sides, the two must agree, and each stays as it is.
    """
    rows, columns = listed.coords
    is_off_diagonal = rows != columns
    mirrored_places = columns[is_off_diagonal], rows[is_off_diagonal]
    image = sparse.csr_array((sign * listed.data[is_off_diagonal], mirrored_places), listed.shape)
    matrix = listed.tocsr()
    if (rows >= columns).all() or (rows <= columns).all():
        return matrix + image
    listed_twice = (matrix != 0).multiply(image != 0)
    if listed_twice.nnz:
        mismatch = abs((matrix - image).multiply(listed_twice)).max()
        if mismatch > _SYMMETRY_TOLERANCE * abs(matrix).max():
            raise InputError(
                f"{path}: it is called symmetric, but its two triangles differ. Call it `general` "
                "in its first line, or keep one triangle."
            )
        image -= image.multiply(listed_twice)
    return matrix + image
