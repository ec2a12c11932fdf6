"""Matrices in MATLAB's binary files, also inside structs and cells, as in `sys.A{2}`.

SciPy reads the formats before v7.3, and h5py reads v7.3, which is HDF5. Both are turned into the
same tree of loaders, so that only what lies on the way to the wanted matrix is converted.
"""

import re
from collections.abc import Callable, Mapping
from functools import partial
from math import prod
from pathlib import Path
from typing import Any

import numpy as np
from scipy import sparse

from chaosieve.files.matrices.matrix_request import (
    MatrixRequest,
    StructError,
    choose_variable,
    require_size,
)
from chaosieve.support.errors import InputError

# The length of a MAT-file's header, which starts with a text that names the version.
HEADER_BYTES = 128
# One subscript, with its field or its one or two indices: `.A`, `{2}`, `(1, 2)`.
_SUBSCRIPT = re.compile(r"\.(\w+)|[{(]\s*(\d+)\s*(?:,\s*(\d+)\s*)?[})]")
# The character at which a variable's name ends: the `.` in `sys.A{2}`.
_SUBSCRIPT_START = re.compile(r"[.{(]")

Loader = Callable[[], Any]
"""Loads one value: a matrix, a struct as a mapping of loaders, or a cell array or struct array as
an object array of loaders."""


def read_matlab(path: Path, wanted: MatrixRequest) -> Any:
    """The dense or sparse array that `wanted.variable` names, or else the file's only one."""
    with path.open("rb") as file:
        header = file.read(HEADER_BYTES)
    if header.startswith((b"MATLAB 7.3", b"\x89HDF")):
        import h5py

        with h5py.File(path) as file:
            return _select_matrix(path, _hdf5_members(path, file), wanted)
    from scipy.io import whosmat

    variables = {
        name: partial(_load_with_scipy, path, name, shape, matlab_class)
        for name, shape, matlab_class in whosmat(path)
    }
    return _select_matrix(path, variables, wanted)


def _select_matrix(path: Path, variables: Mapping[str, Loader], wanted: MatrixRequest) -> Any:
    """The matrix at the end of the subscripts in `wanted.variable`.

    If they end at a struct, its field named `wanted.role` is taken, or else its only field. The
    role is the model file's key for this matrix, such as `A` or `mass`.
    """
    name = wanted.variable
    if name:
        name = _SUBSCRIPT_START.split(name)[0].strip()
    reached = choose_variable(path, name, list(variables))
    value = variables[reached]()
    remaining = (wanted.variable or "").strip()[len(reached) :]
    while remaining:
        subscript = _SUBSCRIPT.match(remaining)
        if not subscript:
            raise InputError(f"{path}: '{wanted.variable}' is no path. Write it as in sys.A{{2}}.")
        value = _apply_subscript(value, subscript, reached, path)
        reached += subscript[0]
        remaining = remaining[subscript.end() :]

    if isinstance(value, Mapping):
        if len(value) != 1 and wanted.role not in value:
            choices = ", ".join(f"{reached}.{field}" for field in value)
            raise StructError(f"{path}: {reached} is a struct. Set `variable` to one of {choices}.")
        field = wanted.role if wanted.role in value else next(iter(value))
        value = value[field]()
    if isinstance(value, Mapping) or value.dtype == object:
        raise InputError(
            f"{path}: {reached} holds more than a matrix. Name one, as in {reached}{{1}}."
        )
    return value


def _apply_subscript(value: Any, subscript: re.Match[str], reached: str, path: Path) -> Any:
    """The field or the cell of `value` that `subscript` selects. `reached` is the value's name.

    As in MATLAB, indices count from 1, a single one runs down the columns, and `(1)` of a struct is
    that struct.
    """
    field, *indices = subscript.groups()
    if isinstance(value, Mapping):
        if field in value:
            return value[field]()
        if indices[0] == "1":
            return value
        contents = f"the fields {', '.join(value)}"
    elif value.dtype == object:
        position = tuple(int(index) - 1 for index in indices if index)
        cells = value if len(position) == 2 else value.ravel(order="F")
        if _is_inside(position, cells.shape):
            return cells[position]()
        contents = f"{value.size} entries, counted from 1"
    else:
        contents = "a matrix"
    raise InputError(f"{path}: there is no {reached}{subscript[0]}: {reached} holds {contents}.")


def _is_inside(position: tuple[int, ...], shape: tuple[int, ...]) -> bool:
    if len(position) != len(shape):
        return False
    return all(0 <= index < length for index, length in zip(position, shape, strict=True))


def _load_with_scipy(path: Path, name: str, shape: tuple[int, ...], matlab_class: str) -> Any:
    """One variable of a file before v7.3, in the form that a `Loader` gives."""
    from scipy.io import loadmat

    # A sparse matrix stores far less than its shape says, and a logical one may be sparse. A count
    # of 0 stored entries has only the shape checked against the limits.
    may_be_sparse = matlab_class in ("sparse", "logical")
    require_size(path, shape, 0 if may_be_sparse else prod(shape))
    return _from_scipy(loadmat(path, variable_names=[name], spmatrix=False)[name])


def _from_scipy(value: Any) -> Any:
    """What `loadmat` gives, in the form that a `Loader` gives. Its structs are record arrays."""
    if sparse.issparse(value):
        return value
    is_struct = bool(value.dtype.names)
    if not is_struct and value.dtype != object:
        return value
    if type(value).__name__ == "MatlabOpaque":
        raise InputError("a MATLAB object, such as an `ss`, cannot be read. Save its matrices.")
    if is_struct and value.size == 1:
        return _fields_of_record(value.flat[0])
    convert = _fields_of_record if is_struct else _from_scipy
    loaders = [partial(convert, element) for element in value.flat]
    return np.array(loaders, dtype=object).reshape(value.shape)


def _fields_of_record(record: Any) -> dict[str, Loader]:
    return {name: partial(_from_scipy, record[name]) for name in record.dtype.names}


def _hdf5_members(path: Path, group: Any) -> dict[str, Loader]:
    """The variables of a file or the fields of a struct, without MATLAB's groups like `#refs#`."""
    return {name: partial(_from_hdf5, path, node) for name, node in group.items() if name[0] != "#"}


def _from_hdf5(path: Path, node: Any) -> Any:
    """A group or a dataset of an HDF5 file, in the form that a `Loader` gives.

    MATLAB stores its arrays transposed. A dataset without a MATLAB class is taken as it is.
    """
    if "MATLAB_sparse" in node.attrs:
        return _sparse_from_hdf5(path, node)
    is_group = hasattr(node, "items")
    if is_group:
        return _hdf5_members(path, node)
    matlab_class = node.attrs.get("MATLAB_class", b"")
    is_object_or_text = "MATLAB_object_decode" in node.attrs or matlab_class == b"char"
    if is_object_or_text or node.attrs.get("MATLAB_empty"):
        raise InputError(f"{path}: {node.name} is empty, text or an object. Save plain matrices.")
    require_size(path, node.shape, node.size)
    if node.dtype == object:  # references to the cells
        loaders = [partial(_from_hdf5, path, node.file[reference]) for reference in node[()].flat]
        return np.array(loaders, dtype=object).reshape(node.shape).T
    numbers = _read_dataset(node)
    return numbers.T if matlab_class else numbers


def _sparse_from_hdf5(path: Path, group: Any) -> Any:
    """A matrix in compressed columns: `jc` has the columns' starts, and `ir` the entries' rows.

    The attribute `MATLAB_sparse` is the number of rows.
    """
    column_starts = group["jc"][()].astype(np.int64)
    shape = int(group.attrs["MATLAB_sparse"]), len(column_starts) - 1
    require_size(path, shape, column_starts[-1])
    if "data" not in group:  # all zeros
        return sparse.csc_array(shape)
    values = _read_dataset(group["data"])
    rows = group["ir"][()].astype(np.int64)
    return sparse.csc_array((values, rows, column_starts), shape)


def _read_dataset(dataset: Any) -> Any:
    """A dataset's numbers. MATLAB stores complex ones as records of `real` and `imag`."""
    values = dataset[()]
    return values["real"] + 1j * values["imag"] if values.dtype.names else np.asarray(values)
