"""From a netlist's parts to the system E x' = A x + B u, y = C x, with random parameters.

The inputs u are the signals of the independent sources, and the outputs y are chosen voltages and
currents. The equations are those of modified nodal analysis.
"""

import re
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from chaosieve.files.netlists.commands import Probe
from chaosieve.files.netlists.draws import as_expression
from chaosieve.files.netlists.flat import FlatNetlist
from chaosieve.files.netlists.inputs import InputColumn, input_columns
from chaosieve.files.netlists.nodal import NodalEquations, Stamp, unit_pattern
from chaosieve.files.netlists.parasitics import ideal_parts
from chaosieve.files.netlists.parts import Part, variables_of
from chaosieve.files.netlists.start import (
    conditions_of_commands,
    conditions_of_parts,
    start_from_conditions,
    start_from_operating_point,
)
from chaosieve.files.netlists.topology import dc_wiring_fault, require_sound_wiring
from chaosieve.model.polynomials.basis import Parameters
from chaosieve.model.systems.parametric import RandomSystem
from chaosieve.model.systems.parametric_matrix import ParametricMatrix
from chaosieve.solvers.factors.sparse_lu import is_singular
from chaosieve.support.arrays import Array

# A character that a parameter's name cannot hold: the `.` in `X1.R1`.
_NOT_IN_A_NAME = re.compile(r"\W")


@dataclass(frozen=True, eq=False)
class Circuit:
    """A netlist's system, with what its study and `chaosieve check` need to know.

    Attributes:
        flat: The netlist as it was read.
        system: Its equations, with any initial conditions built in.
        parameter_names: The system's name for each random variable that a part uses, by its key,
            such as `#0`.
        columns: The inputs, one for each column of B.
        starts_steady: Whether a transient should start from the steady state (the DC operating
            point). It is False if `.tran` has `uic` ("use initial conditions") or an initial
            condition takes effect, since `system` then has its start.
        steady_start_error: If `starts_steady` but the wiring allows no operating point, the error
            to show when a steady start is asked for. Otherwise it is empty.
    """

    flat: FlatNetlist
    system: RandomSystem
    parameter_names: dict[str, str]
    columns: list[InputColumn]
    starts_steady: bool
    steady_start_error: str


def build_circuit(
    flat: FlatNetlist, outputs: Mapping[str, Probe], levels_of: Callable[[list[InputColumn]], Array]
) -> Circuit:
    """The circuit of a netlist, with the given `outputs`. Faulty wiring raises InputError.

    An output is ("v", node), ("v", node, node) or ("i", part). `levels_of` gives the value of each
    input before t = 0.
    """
    # Parasitics become parts of their own. A part whose current is an output, or controls a source,
    # gets an ammeter if it needs one.
    controls = (signal for part in flat.parts.values() for signal in part.controls)
    metered = {names[0] for kind, *names in (*outputs.values(), *controls) if kind == "i"}
    parts = ideal_parts(list(flat.parts.values()), metered, flat.context.reading)
    require_sound_wiring(parts, flat.deck.files[0])

    names = _name_parameters(flat)
    parameters = {name: flat.context.draws.laws[key] for key, name in names.items()}
    equations = NodalEquations(parts, names)
    columns = input_columns(parts)
    system = _assemble_system(equations, parameters, columns, outputs)

    def input_levels() -> Array:
        """The inputs before t = 0. Deferred, as only initial conditions without `uic` need them."""
        return levels_of(columns) if columns else np.zeros(1)

    started = _with_initial_conditions(system, flat, equations, input_levels)
    if started is not None:
        return Circuit(flat, started, names, columns, starts_steady=False, steady_start_error="")
    fault = _operating_point_fault(parts, system)
    return Circuit(flat, system, names, columns, starts_steady=True, steady_start_error=fault)


def _name_parameters(flat: FlatNetlist) -> dict[str, str]:
    """A distinct name for each random variable that a part uses, by its key, oldest first.

    A variable that is the whole value of one part, and occurs in no other, takes that part's name,
    unless it comes from the model file's `parameters`. Any other is named by its title in `Draws`,
    which tells the part, `.param` or production lot that made it. A name that is taken gets `_2`,
    `_3`, ...
    """
    draws = flat.context.draws
    users: dict[str, list[Part]] = {}
    for part in flat.parts.values():
        for key in variables_of(part):
            users.setdefault(key, []).append(part)
    from_model_file = {
        key for value in flat.context.overrides.values() for key in as_expression(value).names
    }

    names: dict[str, str] = {}
    taken: set[str] = set()
    for key in draws.laws:
        if key not in users:
            continue
        part, *other_parts = users[key]
        is_value_of_one_part = not other_parts and str(part.value) == key
        takes_parts_name = is_value_of_one_part and key not in from_model_file
        stem = _NOT_IN_A_NAME.sub("_", part.name if takes_parts_name else draws.titles[key])
        names[key] = _unused_name(stem, taken)
        taken.add(names[key])
    return names


def _unused_name(stem: str, taken: set[str]) -> str:
    """The first of `stem`, `stem_2`, `stem_3`, ... that is not `taken`."""
    name = stem
    number = 1
    while name in taken:
        number += 1
        name = f"{stem}_{number}"
    return name


def _assemble_system(
    equations: NodalEquations,
    parameters: Parameters,
    columns: Sequence[InputColumn],
    outputs: Mapping[str, Probe],
) -> RandomSystem:
    """The system without initial conditions. If there is no source, B is one column of zeros."""
    states = len(equations.states)
    inputs = max(len(columns), 1)
    # A stamp adds its last argument times the outer product of the first two to a matrix.
    input_stamps = (
        Stamp(equations.source_rows(source), unit_pattern(position), factor)
        for position, column in enumerate(columns)
        for source, factor in column.sources
    )
    output_stamps = (
        Stamp(unit_pattern(position), equations.signal(*probe), 1.0)
        for position, probe in enumerate(outputs.values())
    )
    e, a = equations.pencil()
    return RandomSystem(
        parameters,
        E=e,
        A=a,
        B=equations.assemble(input_stamps, (states, inputs)),
        C=equations.assemble(output_stamps, (len(outputs), states)),
        D=ParametricMatrix((len(outputs), inputs), {}),
    )


def _with_initial_conditions(
    system: RandomSystem,
    flat: FlatNetlist,
    equations: NodalEquations,
    input_levels: Callable[[], Array],
) -> RandomSystem | None:
    """The system that starts as `uic`, `.ic` and `IC=` say; None if none of them takes effect."""
    conditions = conditions_of_commands(flat, equations)
    of_parts = conditions_of_parts(equations)
    transient = flat.commands.transient
    if transient and "uic" in transient.flags:
        return start_from_conditions(system, equations, conditions, of_parts)

    reading = flat.context.reading
    if of_parts and reading.dialect == "ngspice":
        reading.note_assumption("Without `uic`, a part's `IC` has no effect.")
    elif of_parts:
        reading.note_assumption("Without `uic`, a part's `IC` holds.")
        conditions += of_parts.values()
    if not conditions:
        return None
    return start_from_operating_point(system, equations, conditions, input_levels())


def _operating_point_fault(parts: Sequence[Part], system: RandomSystem) -> str:
    """The message for a fault in the wiring at DC, if A is indeed singular; otherwise empty."""
    fault = dc_wiring_fault(parts)
    if fault and is_singular(system.at(system.typical_points(1)[0]).A):
        return fault
    return ""
