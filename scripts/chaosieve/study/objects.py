"""The Python objects given to `analyse`, as the values that a model or study file would hold.

A matrix of a model may be a sum, written as a list. Each summand is called a term: a matrix, or a
mapping such as `{matrix: K, factor: -k}`, whose factor is an expression in the parameters.
"""

import os
from collections.abc import Mapping
from typing import Any

import numpy as np
from scipy import sparse

from chaosieve.study.model_file.scipy_laws import parameter_from_scipy
from chaosieve.study.schema import normal_key
from chaosieve.support.errors import InputError

_STATE_SPACE_MATRICES = ("A", "B", "C", "D")
_NUMERIC_KINDS = "biufc"  # NumPy's codes for booleans, integers, floats and complex numbers


def as_yaml_data(value: Any, keep_arrays: bool = False) -> Any:
    """The value in the plain types that reading a YAML file gives.

    At any depth, tuples, arrays and pandas' tables become lists, paths become text, and NumPy's
    scalars become Python's. Other objects stay as they are. With `keep_arrays`, arrays and tables
    of numbers become NumPy arrays, since a matrix may be large.
    """
    if isinstance(value, Mapping):
        return {key: as_yaml_data(member, keep_arrays) for key, member in value.items()}
    if isinstance(value, list | tuple):
        return [as_yaml_data(member, keep_arrays) for member in value]
    if isinstance(value, os.PathLike):
        return os.fspath(value)
    if isinstance(value, np.generic | np.ndarray) or hasattr(value, "to_numpy"):
        array = np.asarray(value)
        is_numeric_array = array.ndim > 0 and array.dtype.kind in _NUMERIC_KINDS
        return array if keep_arrays and is_numeric_array else array.tolist()
    return value


def model_keys(model: Mapping[str, Any]) -> dict[str, Any]:
    """The keys of a model file, for a mapping that may hold laws, matrices and system objects."""
    keys: dict[str, Any] = {}
    for written, value in as_yaml_data(model, keep_arrays=True).items():
        key = normal_key(written)
        if key in keys:
            raise InputError(f"model: the key '{key}' is given twice; keep one.")
        keys[key] = value
    parameters = keys.get("parameters")
    if isinstance(parameters, Mapping):
        keys["parameters"] = {
            name: parameter_from_scipy(law, name) for name, law in parameters.items()
        }

    # State-space objects are summed matrix by matrix, and not as transfer functions. So A, B, C and
    # D each get all the terms, and `_matrix_entry` takes the matrix of that name from each object.
    terms = _state_space_terms(keys.get("system"))
    if terms:
        keys["system"] = dict.fromkeys(_STATE_SPACE_MATRICES, terms)
    for form in ("system", "mechanical"):
        if isinstance(keys.get(form), Mapping):
            keys[form] = {
                name: _matrix_entry(entry, name, form) for name, entry in keys[form].items()
            }

    transfer_function = keys.get("transfer_function")
    if _is_system_object(transfer_function):
        raise InputError(
            "model: transfer_function: give `numerator` and `denominator` as lists of expressions; "
            "an object's coefficients cannot hold parameters."
        )
    if transfer_function is not None:
        keys["transfer_function"] = as_yaml_data(transfer_function)
    return keys


def _is_system_object(value: Any) -> bool:
    """Whether it is a system of python-control or SciPy, which are known by their attributes."""
    return hasattr(value, "dt") and (hasattr(value, "A") or hasattr(value, "poles"))


def _state_space_terms(system: Any) -> list[Any]:
    """The terms of a `system` that is one system object or a list of them; [] if it holds none."""
    terms = system if isinstance(system, list) else [system]
    contents = [term.get("matrix") if isinstance(term, Mapping) else term for term in terms]
    is_object = [_is_system_object(content) for content in contents]
    if not any(is_object):
        return []
    if not all(is_object):
        raise InputError(
            "model: system: each term here must be a state-space object. To change one matrix, "
            "give the keys A, B, C and D, each with its own terms."
        )
    return terms


def _matrix_entry(entry: Any, name: str, form: str) -> Any:
    """What stands under the key `form.name`, such as `system.A`, as a model file would hold it."""
    if _is_system_object(entry):
        return _matrix_of(entry, name, form)
    if isinstance(entry, Mapping):
        if "matrix" not in entry:
            return entry
        return {**entry, "matrix": _matrix_entry(entry["matrix"], name, form)}
    if not isinstance(entry, list):
        return entry
    # In a list, a whole matrix is a term of a sum, and a vector is a row.
    members = [_matrix_entry(member, name, form) for member in entry]
    if any(_is_term(member) for member in members):
        return [term if isinstance(term, Mapping) else {"matrix": term} for term in members]
    return as_yaml_data(members)


def _is_term(member: Any) -> bool:
    is_dense_matrix = isinstance(member, np.ndarray) and member.ndim == 2
    return isinstance(member, Mapping) or sparse.issparse(member) or is_dense_matrix


def _matrix_of(system: Any, name: str, form: str) -> Any:
    """The matrix of that name in a continuous state-space object."""
    if name.upper() not in _STATE_SPACE_MATRICES or not hasattr(system, "A"):
        raise InputError(
            f"model: {form}.{name}: only A, B, C and D can come from a system, and it must be in "
            "state-space form. Convert it with `.to_ss()` or `control.ss`."
        )
    if system.dt:
        raise InputError(
            f"model: {form}.{name}: the system is in discrete time. Give a continuous one."
        )
    return np.asarray(getattr(system, name.upper()))
