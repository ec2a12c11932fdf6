"""Matrices listed entry by entry: Matrix Market, Abaqus and Harwell-Boeing.

SciPy's readers are not used: one stops at a number's first odd character, and so reads 1.5D+03 as
1.5, and the other takes no symmetric matrix.
"""

import io
import re
import warnings
from pathlib import Path
from typing import Any

import numpy as np
from scipy import sparse

from chaosieve.files.matrices.matrix_request import Wanted, require_size
from chaosieve.files.text import read_text
from chaosieve.support import limits
from chaosieve.support.arrays import Array
from chaosieve.support.errors import InputError

_FORTRAN = str.maketrans("dD", "ee")
_MIRRORS = {"general": 0, "symmetric": 1, "hermitian": 1, "skew-symmetric": -1}


def read_entries(path: Path, wanted: Wanted) -> Any:
    """Matrix Market, or without its banner an export of Abaqus."""
    text = read_text(path, limits.DATA_BYTES, expect_8_bits=True).lstrip()
    if not text[:14].lower().lstrip("%").startswith("matrixmarket"):
        return _without_banner(path, text, wanted)
    banner = text[:200].split("\n")[0].lower().split()[2:]
    form, kind, symmetry = [*banner, "", "", ""][:3]
    sizes = re.search(r"(?m)^[ \t]*[^%\s].*", text)
    if form not in ("coordinate", "array") or symmetry not in _MIRRORS or not sizes:
        raise InputError(
            f"{path}: its first line must be as in `%%MatrixMarket matrix coordinate real general`."
        )
    if "," in (body := text[sizes.end() :]) and re.search(r"(?m)^[^%\n]*,", body):
        raise InputError(f"{path}: Matrix Market files take decimal points and no commas.")
    rows, columns, *count = map(int, sizes[0].split())
    require_size(path, (rows, columns), count[0] if count else rows * columns)
    mirror, each = _MIRRORS[symmetry], {"complex": 2, "pattern": 0}.get(kind, 1)
    if form == "array":
        j, i = (
            np.triu_indices(rows, mirror < 0)
            if mirror
            else np.divmod(np.arange(rows * columns), rows)
        )
        table = _numbers(path, re.sub(r"(?m)%.*", "", body).replace("\n", " ")).reshape(
            -1, max(each, 1)
        )
        count = [len(i)]
    else:
        table = _numbers(path, body) if count != [0] else np.empty((0, 2 + each))
        if table.shape[1] != 2 + each:
            raise InputError(
                f"{path}: its lines have {table.shape[1]} numbers, but those of a {kind} matrix "
                f"have {2 + each}. Correct its first line."
            )
        i, j, table = table[:, 0] - 1, table[:, 1] - 1, table[:, 2:]
    if [len(table)] != count:
        raise InputError(
            f"{path}: it declares {count[0] if count else 'no'} entries, but holds {len(table)}. "
            "It may be cut short; write it again."
        )
    values = (
        table[:, 0] + 1j * table[:, 1] if each == 2 else table[:, 0] if each else np.ones(len(i))
    )
    return _assembled(path, values, i, j, (rows, columns), mirror)


def read_harwell_boeing(path: Path, _wanted: Wanted) -> Any:
    _, cards, sizes, formats, *body = read_text(path, limits.DATA_BYTES, expect_8_bits=True).split(
        "\n"
    )
    _, *lengths = map(int, cards.split())
    kind, (rows, columns, count) = sizes[:3].upper(), map(int, sizes[3:].split()[:3])
    if not re.fullmatch("[RIP][SURZ]A", kind):
        raise InputError(
            f"{path}: its type {kind} is not read. Save it as a real, assembled matrix."
        )
    require_size(path, (rows, columns), count)
    widths = [int(own) for own in re.findall(r"(?i)\([^)]*?[IEDFG](\d+)[^)]*\)", formats)]
    body, parts = body[any(lengths[3:]) :], []
    for length, width, needed in zip(
        lengths[:3], widths, (columns + 1, count, count), strict=False
    ):
        lines, body = [own.rstrip() for own in body[:length]], body[length:]
        # Fields may touch, and Fortran drops the E of an exponent with three digits.
        fields = " ".join(lines).split()
        if len(fields) != needed:
            fields = [own[i : i + width] for own in lines for i in range(0, len(own), width)]
        parts.append(
            np.array(
                [re.sub(r"(?<=\d)(?=[-+]\d+$)", "e", own.translate(_FORTRAN)) for own in fields],
                float,
            )
        )
        if len(fields) != needed:
            raise InputError(
                f"{path}: it holds fewer or more entries than it declares. Write it again."
            )
    values = parts[2] if kind[0] != "P" else np.ones(count)
    j = np.repeat(np.arange(columns), np.diff(parts[0]).astype(int))
    return _assembled(
        path, values, parts[1] - 1, j, (rows, columns), {"S": 1, "Z": -1}.get(kind[1], 0)
    )


def _without_banner(path: Path, text: str, wanted: Wanted) -> Any:
    """Lines of row, column and value; or of node, direction, node, direction and value."""
    table = _numbers(path, re.sub(r"(?m)^\*.*", "", text).replace(",", " "))
    if table.shape[1] == 5:
        unknowns, places = np.unique(table[:, :4].reshape(-1, 2), axis=0, return_inverse=True)
        (i, j), shape = places.reshape(-1, 2).T, (len(unknowns),) * 2
    elif table.shape[1] == 3:
        has_sizes = (
            table[0, 2] == len(table) - 1 > 0 and (table[0, :2] >= table[:, :2].max(axis=0)).all()
        )
        sizes, table = (table[0, :2], table[1:]) if has_sizes else ([table[:, :2].max()] * 2, table)
        i, j, shape = table[:, 0] - 1, table[:, 1] - 1, (int(sizes[0]), int(sizes[1]))
    else:
        raise InputError(
            f"{path}: it has no line `%%MatrixMarket`, and is no export of Abaqus. Add that line."
        )
    require_size(path, shape, len(table))
    is_triangle, symmetric = (i > j).any() != (i < j).any(), wanted.symmetric
    if symmetric is None and is_triangle and table.shape[1] == 3:
        raise InputError(
            f"{path}: it holds one triangle, which may be all of the matrix or half of a symmetric "
            "one. Set `symmetric: true` or `false` in its term."
        )
    return _assembled(path, table[:, -1], i, j, shape, int(is_triangle and symmetric is not False))


def _numbers(path: Path, text: str) -> Array:
    try:
        with warnings.catch_warnings(action="ignore"):
            return np.loadtxt(io.StringIO(text.translate(_FORTRAN)), comments="%", ndmin=2)
    except ValueError as error:
        problem = str(error).split(";")[0].rstrip(".")
        raise InputError(f"{path}: among its entries, {problem}. Correct that line.") from None


def _assembled(
    path: Path, values: Array, i: Array, j: Array, shape: tuple[int, int], mirror: int
) -> Any:
    """`mirror` is the factor from an entry to the one across the diagonal, or 0."""
    if len(i) and (
        (i % 1).any()
        or (j % 1).any()
        or min(i.min(), j.min()) < 0
        or i.max() >= shape[0]
        or j.max() >= shape[1]
    ):
        raise InputError(
            f"{path}: an entry lies outside its {shape[0]} x {shape[1]} matrix. Count from 1."
        )
    matrix = sparse.coo_array((values, (i.astype(np.int64), j.astype(np.int64))), shape).tocsr()
    if not mirror:
        return matrix
    across = mirror * (sparse.tril(matrix, -1) + sparse.triu(matrix, 1)).T.tocsr()
    if (twice := (matrix != 0).multiply(across != 0)).nnz:
        if abs((matrix - across).multiply(twice)).max() > 1e-9 * abs(matrix).max():
            raise InputError(
                f"{path}: it is called symmetric, but its two triangles differ. Call it `general` "
                "in its first line, or keep one triangle."
            )
        across -= across.multiply(twice)
    return matrix + across
