"""Python objects, as the values that a model or study file would hold."""

import os
from collections.abc import Mapping
from typing import Any

import numpy as np
from scipy import sparse

from chaosieve.study.model_file.scipy_laws import law_of
from chaosieve.study.schema import word
from chaosieve.support.errors import InputError

_MATRICES = "ABCD"


def plain(value: Any, keep_arrays: bool = False) -> Any:
    """With lists, text and Python's numbers in place of tuples, paths and NumPy's types."""
    if isinstance(value, Mapping):
        return {key: plain(item, keep_arrays) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [plain(item, keep_arrays) for item in value]
    if isinstance(value, os.PathLike):
        return os.fspath(value)
    if isinstance(value, np.generic | np.ndarray) or hasattr(value, "to_numpy"):
        array = np.asarray(value)
        return (
            array if keep_arrays and array.ndim and array.dtype.kind in "biufc" else array.tolist()
        )
    return value


def model_keys(model: Mapping[str, Any]) -> dict[str, Any]:
    keys = {word(key): value for key, value in plain(model, keep_arrays=True).items()}
    if isinstance(parameters := keys.get("parameters"), Mapping):
        keys["parameters"] = {name: law_of(own, name) for name, own in parameters.items()}
    if terms := _state_space_terms(keys.get("system")):
        keys["system"] = dict.fromkeys(_MATRICES, terms)
    for form in ("system", "mechanical"):
        if isinstance(keys.get(form), Mapping):
            keys[form] = {name: _entry(own, name, form) for name, own in keys[form].items()}
    if _is_dynamic(ratio := keys.get("transfer_function")):
        raise InputError(
            "model: transfer_function: give `numerator` and `denominator` as lists of expressions; "
            "an object's coefficients cannot hold parameters."
        )
    if ratio is not None:
        keys["transfer_function"] = plain(ratio)
    return keys


def _is_dynamic(value: Any) -> bool:
    """python-control's and SciPy's systems, known by their attributes alone."""
    return hasattr(value, "dt") and (hasattr(value, "A") or hasattr(value, "poles"))


def _state_space_terms(system: Any) -> list[Any]:
    terms = system if isinstance(system, list) else [system]
    inner = (own.get("matrix") if isinstance(own, Mapping) else own for own in terms)
    dynamic = [*map(_is_dynamic, inner)]
    if any(dynamic) and not all(dynamic):
        raise InputError(
            "model: system: each term here must be a state-space object. To change one matrix, "
            "give the keys A, B, C and D, each with its own terms."
        )
    return terms if any(dynamic) else []


def _entry(entry: Any, name: str, form: str) -> Any:
    if _is_dynamic(entry):
        return _matrix_of(entry, name, form)
    if isinstance(entry, Mapping):
        return {k: _entry(own, name, form) if k == "matrix" else own for k, own in entry.items()}
    if not isinstance(entry, list):
        return entry
    items = [_entry(item, name, form) for item in entry]
    # In a list, a whole matrix is a term of a sum, and a vector is a row.
    is_sum = any(isinstance(x, Mapping) or sparse.issparse(x) or _rank(x) == 2 for x in items)
    if is_sum:
        return [item if isinstance(item, Mapping) else {"matrix": item} for item in items]
    return plain(items)


def _rank(value: Any) -> int:
    return value.ndim if isinstance(value, np.ndarray) else 0


def _matrix_of(system: Any, name: str, form: str) -> Any:
    if name.upper() not in _MATRICES or not hasattr(system, "A"):
        raise InputError(
            f"model: {form}.{name}: only A, B, C and D can come from a system, and it must be in "
            "state-space form. Convert it with `.to_ss()` or `control.ss`."
        )
    if system.dt:
        raise InputError(
            f"model: {form}.{name}: the system is in discrete time. Give a continuous one."
        )
    return np.asarray(getattr(system, name.upper()))
