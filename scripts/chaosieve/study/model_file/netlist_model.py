"""The circuit of a model file that names a SPICE netlist.

The model file can make the netlist's values random in two ways. An entry under `parameters`
is an override: it gives its name a value in the netlist's expressions, in place of any top-level
`.param`. If no expression uses the name, the entry replaces the value of the part so named; without
such a part, the name must occur in another entry. And `tolerances` gives laws to parts by name,
pattern or kind. SPICE ignores letter case, so names are compared in lower case.
"""

import re
from collections.abc import Mapping, Sequence
from pathlib import Path

import numpy as np

from chaosieve.files.netlists.circuit import Circuit, build_circuit
from chaosieve.files.netlists.draws import Draws, Value, rename_variables
from chaosieve.files.netlists.flat import FlatNetlist, flatten
from chaosieve.files.netlists.inputs import InputColumn
from chaosieve.files.netlists.outputs import choose_outputs
from chaosieve.files.netlists.parts import values_of
from chaosieve.files.text import require_file, resolve_path
from chaosieve.model.expressions.tree import Expression, Name
from chaosieve.model.polynomials.basis import Parameters
from chaosieve.study.model_file.model_schema import ModelFile
from chaosieve.study.model_file.tolerances import apply_tolerances
from chaosieve.study.study_file.signal_schema import INPUTS
from chaosieve.support import limits
from chaosieve.support.arrays import Array
from chaosieve.support.errors import InputError


def read_circuit(
    document: ModelFile,
    path: Path,
    parameters: Parameters,
    definitions: Mapping[str, Value],
    variation: float | None,
) -> tuple[Circuit, dict[str, str]]:
    """The circuit of the model file at `path`, and each output's unit (V or A) by its name.

    `parameters` are the file's random parameters, and `definitions` its constants and expressions.
    `variation`, if the study sets it, replaces the plain relative tolerances of parts;
    `apply_tolerances` says which these are.
    """
    assert document.netlist is not None
    netlist_path = resolve_path(document.netlist, path.parent)
    require_file(netlist_path, limits.DATA_BYTES, f"{path}: netlist")
    variables = Draws()
    overrides = _register_overrides(parameters, definitions, variables)
    netlist = flatten(netlist_path, document.dialect, document.random_params, variables, overrides)
    _override_parts(netlist, overrides)
    _require_parameters_used(document, netlist, path, netlist_path)
    apply_tolerances(netlist, document.tolerances, path, variation)
    _require_a_random_value(netlist, netlist_path)
    probes = choose_outputs(netlist, _rejoin_split_probes(document.outputs or []), str(path))
    units = {name: "V" if probe[0] == "v" else "A" for name, probe in probes.items()}
    return build_circuit(netlist, probes, _levels_before_start), units


def _register_overrides(
    parameters: Parameters, definitions: Mapping[str, Value], variables: Draws
) -> dict[str, Value]:
    """Add the random parameters to the netlist's `variables`, and return all entries' values.

    The values go by lower-case name. In them, each random parameter is renamed to the key, such as
    `#0`, under which `variables` holds its law.
    """
    variable_keys = {name: str(variables.add(law, name)) for name, law in parameters.items()}
    values: dict[str, Value] = {name: Name(name) for name in parameters}
    values.update(definitions)
    return {
        name.lower(): rename_variables(value, variable_keys)
        if isinstance(value, Expression)
        else value
        for name, value in values.items()
    }


def _override_parts(netlist: FlatNetlist, overrides: Mapping[str, Value]) -> None:
    """Give each override that no expression used to the part of its name, and mark it as used.

    For an independent source the override replaces the base level, which shifts the whole signal.
    For a controlled source with an expression or several gains, it is a factor on the whole output.
    """
    used_names = netlist.context.used_overrides
    for name in (overrides.keys() & netlist.parts.keys()) - used_names:
        part = netlist.parts[name]
        if part.waveform:
            part.waveform.level = overrides[name]
        else:
            part.value = overrides[name]
        used_names.add(name)


def _require_parameters_used(
    document: ModelFile, netlist: FlatNetlist, path: Path, netlist_path: Path
) -> None:
    """Raise InputError for an entry under `parameters` that no part, `.param` or entry uses."""
    expressions = [entry for entry in document.parameters.values() if isinstance(entry, str)]
    mentioned = set(re.findall(r"\w+", " ".join(expressions)))
    for name in document.parameters:
        if name.lower() not in netlist.context.used_overrides and name not in mentioned:
            raise InputError(
                f"{path}: parameters.{name}: {netlist_path} uses no parameter or part of this "
                "name. Correct it, or remove it."
            )


def _require_a_random_value(netlist: FlatNetlist, netlist_path: Path) -> None:
    """Raise InputError if every value of every part is a constant."""
    values = (value for part in netlist.parts.values() for value in values_of(part))
    if any(isinstance(value, Expression) for value in values):
        return
    hint = ""
    if any("seems to hold tolerances" in note for note in netlist.context.reading.notes):
        hint = "Its `.control` block seems to hold some, but is never run. "
    raise InputError(
        f"{netlist_path}: no part has a tolerance. {hint}"
        f"Give some under `tolerances` in a model file, which `chaosieve init {netlist_path}` "
        "writes, or write a value as {mc(1k, 0.05)}."
    )


def _levels_before_start(sources: list[InputColumn]) -> Array:
    """The value of each source's signal just before t = 0."""
    sections = (INPUTS[source.signal["type"]](**source.signal) for source in sources)
    # A signal is built for a run up to a given end, and an end of 0 is enough here.
    return np.array([section.signal(0.0).from_steady_state().steady_level for section in sections])


def _rejoin_split_probes(outputs: Sequence[str]) -> list[str]:
    """The outputs' names, with "v(a" and "b)" joined again into "v(a,b)".

    In a YAML list, such a name without quotes is split at its comma.
    """
    names: list[str] = []
    for name in map(str.strip, outputs):
        if names and names[-1].count("(") > names[-1].count(")"):
            names[-1] += f",{name}"
        else:
            names.append(name)
    return names
