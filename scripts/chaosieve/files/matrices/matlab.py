"""Matrices in MATLAB's files, also inside structs and cells, as in `sys.A{2}`."""

import re
from collections.abc import Callable, Mapping
from functools import partial
from math import prod
from pathlib import Path
from typing import Any

import numpy as np
from scipy import sparse

from chaosieve.files.matrices.matrix_request import Wanted, chosen, require_size
from chaosieve.support.errors import InputError

_STEP = re.compile(r"\.(\w+)|[{(]\s*(\d+)\s*(?:,\s*(\d+)\s*)?[})]")
Lazy = Callable[[], Any]
"""Gives a matrix, a struct as a mapping of Lazy, or a cell or struct array as an array of Lazy."""


def read_matlab(path: Path, wanted: Wanted) -> Any:
    with path.open("rb") as file:
        start = file.read(128)
    if start.startswith((b"MATLAB 7.3", b"\x89HDF")):
        import h5py

        with h5py.File(path) as file:
            return _followed(path, _members(path, file), wanted)
    from scipy.io import loadmat, whosmat

    def variable(name: str, shape: tuple[int, ...], kind: str) -> Lazy:
        def load() -> Any:
            require_size(path, shape, 0 if kind in ("sparse", "logical") else prod(shape))
            return _of_version_5(loadmat(path, variable_names=[name], spmatrix=False)[name])

        return load

    return _followed(path, {own[0]: variable(*own) for own in whosmat(path)}, wanted)


def _followed(path: Path, variables: Mapping[str, Lazy], wanted: Wanted) -> Any:
    first = wanted.variable and re.split(r"[.{(]", wanted.variable)[0].strip()
    place = chosen(path, first, list(variables))
    value, rest = variables[place](), (wanted.variable or "").strip()[len(place) :]
    while rest:
        if not (step := _STEP.match(rest)):
            raise InputError(f"{path}: '{wanted.variable}' is no path. Write it as in sys.A{{2}}.")
        value, place, rest = _step(value, step, place, path), place + step[0], rest[step.end() :]
    if isinstance(value, Mapping):
        if len(value) != 1 and wanted.role not in value:
            paths = ", ".join(f"{place}.{name}" for name in value)
            raise InputError(f"{path}: {place} is a struct. Set `variable` to one of {paths}.")
        value = value.get(wanted.role, next(iter(value.values())))()
    if isinstance(value, Mapping) or value.dtype == object:
        raise InputError(f"{path}: {place} holds more than a matrix. Name one, as in {place}{{1}}.")
    return value


def _step(value: Any, step: re.Match[str], place: str, path: Path) -> Any:
    if isinstance(value, Mapping):
        if step[1] in value or step[2] == "1":
            return value[step[1]]() if step[1] else value
        holds = f"the fields {', '.join(value)}"
    elif value.dtype == object:
        index = [int(own) - 1 for own in step.groups()[1:] if own]
        cells = value if len(index) == 2 else value.ravel(order="F")
        if len(index) == cells.ndim and all(
            0 <= i < n for i, n in zip(index, cells.shape, strict=True)
        ):
            return cells[*index]()
        holds = f"{value.size} entries, counted from 1"
    else:
        holds = "a matrix"
    raise InputError(f"{path}: there is no {place}{step[0]}: {place} holds {holds}.")


def _of_version_5(value: Any) -> Any:
    def struct(record: Any) -> dict[str, Lazy]:
        return {name: partial(_of_version_5, record[name]) for name in record.dtype.names}

    if sparse.issparse(value) or not (value.dtype.names or value.dtype == object):
        return value
    if type(value).__name__ == "MatlabOpaque":
        raise InputError("a MATLAB object, such as an `ss`, cannot be read. Save its matrices.")
    if value.dtype.names and value.size == 1:
        return struct(value.flat[0])
    entries = [partial(struct if value.dtype.names else _of_version_5, own) for own in value.flat]
    return np.array(entries, dtype=object).reshape(value.shape)


def _members(path: Path, group: Any) -> dict[str, Lazy]:
    return {name: partial(_of_hdf5, path, own) for name, own in group.items() if name[0] != "#"}


def _of_hdf5(path: Path, node: Any) -> Any:
    """MATLAB stores its arrays transposed."""
    if "MATLAB_sparse" in node.attrs:
        starts = node["jc"][()].astype(np.int64)
        require_size(path, shape := (int(node.attrs["MATLAB_sparse"]), len(starts) - 1), starts[-1])
        if "data" not in node:
            return sparse.csc_array(shape)
        return sparse.csc_array(
            (_numbers(node["data"]), node["ir"][()].astype(np.int64), starts), shape
        )
    if hasattr(node, "items"):
        return _members(path, node)
    kind = node.attrs.get("MATLAB_class", b"")
    is_object = "MATLAB_object_decode" in node.attrs or kind == b"char"
    if is_object or node.attrs.get("MATLAB_empty"):
        raise InputError(f"{path}: {node.name} is empty, text or an object. Save plain matrices.")
    require_size(path, node.shape, node.size)
    if node.dtype == object:
        entries = [partial(_of_hdf5, path, node.file[own]) for own in node[()].flat]
        return np.array(entries, dtype=object).reshape(node.shape).T
    return _numbers(node).T if kind else _numbers(node)


def _numbers(node: Any) -> Any:
    values = node[()]
    return values["real"] + 1j * values["imag"] if values.dtype.names else np.asarray(values)
