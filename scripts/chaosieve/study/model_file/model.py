"""From a model file to a `Model`: random parameters, and the system that depends on them.

The file gives the system by matrices, or by a SPICE netlist. One that gives neither describes a
black box, which is known only by a Python function or by the data of another simulator.
"""

import logging
import re
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from chaosieve.files.netlists.cards import is_netlist
from chaosieve.files.netlists.circuit import Circuit
from chaosieve.files.text import did_you_mean
from chaosieve.files.yaml_file import read_mapping
from chaosieve.model.expressions.parser import NAME, Definitions
from chaosieve.model.expressions.tree import Expression
from chaosieve.model.laws.distributions import Distribution
from chaosieve.model.polynomials.basis import Parameters
from chaosieve.model.systems.mechanical import MechanicalSystem
from chaosieve.model.systems.parametric import RandomSystem
from chaosieve.study.model_file.matrix_entry import MatrixReader
from chaosieve.study.model_file.model_schema import ModelFile
from chaosieve.study.model_file.netlist_model import read_circuit
from chaosieve.study.model_file.parameter_schema import Parameter
from chaosieve.study.model_file.system_forms import SystemReader
from chaosieve.study.model_file.transfer_function import first_order_section
from chaosieve.study.schema import validate_section
from chaosieve.support import limits
from chaosieve.support.arrays import Array
from chaosieve.support.errors import InputError
from chaosieve.support.wording import join_first_few

logger = logging.getLogger(__name__)

# A range of numbered names with one stem, as in `T1...T500`.
_NAME_RANGE = re.compile(r"(.*?)([0-9]{1,7}) *\.\.\. *\1([0-9]{1,7})")
# Positions, up to which the second-order form is kept too. It doubles the memory of a model.
_SECOND_ORDER_KEPT_UP_TO = 1000


@dataclass(frozen=True, eq=False)
class Model:
    """All that a model file says, checked and ready for use.

    Attributes:
        parameters: The law of each random parameter.
        outputs: The outputs' names. A black box may have none here, as its data name them.
        files: The model file, and every file that was read for it.
        system: The system in first-order form; None for a black box.
        mechanical: The second-order form too, without initial values, if the file gives it and it
            is small.
        missing_ports: Those of `input` and `output` that a mechanical model leaves out. The system
            has one of zeros in the place of each.
        constants: The entries under `parameters` that come to a fixed number; empty for a netlist.
        derived: The entries that are expressions in random parameters; empty for a netlist too.
        units: Labels for figures, by the name of an output or a parameter.
        understood: Lines that tell the user how each data file was read, and of any supports.
        circuit: The netlist's parts, sources and analyses, if the model is one.
        function: A black box that can be run, from points (sample, parameter) to values
            (sample, time, output). With `lenient=True`, a run with a value that is not finite is
            all NaN, and raises no error. No model file gives a function; `study.function` adds it.
        takes_times: Whether `function` accepts `times=`, for other times than the study's.
    """

    parameters: Parameters
    outputs: tuple[str, ...]
    files: tuple[Path, ...]
    system: RandomSystem | None = None
    mechanical: MechanicalSystem | None = None
    constants: Mapping[str, float] = field(default_factory=dict)
    derived: Mapping[str, Expression] = field(default_factory=dict)
    units: Mapping[str, str] = field(default_factory=dict)
    understood: tuple[str, ...] = ()
    circuit: Circuit | None = None
    function: Callable[..., Array] | None = None
    takes_times: bool = False
    missing_ports: tuple[str, ...] = ()

    @property
    def response_inputs(self) -> Mapping[str, int]:
        """The inputs from which a frequency response is taken: each one's column of B, by name.

        For a circuit they are the sources with an AC value; failing that, those with a waveform
        of fixed level and swing, unless merged; failing that, the first column of B. For
        matrices, and a circuit without sources, they are all inputs, named u or u1, u2, ... A black
        box has none.
        """
        if self.circuit and self.circuit.columns:
            sources = self.circuit.columns
            with_ac = {source.name: i for i, source in enumerate(sources) if source.has_ac}
            signals = {source.name: i for i, source in enumerate(sources) if source.is_signal}
            return with_ac or signals or {sources[0].name: 0}
        count = self.system.inputs if self.system else 0
        return {"u" if count == 1 else f"u{i + 1}": i for i in range(count)}


def load_model(path: Path, variation: float | None = None) -> Model:
    """The model in a YAML model file, or in a bare netlist. See `build_model` for `variation`."""
    keys = {"netlist": path.name} if is_netlist(path) else read_mapping(path)
    return build_model(keys, path, variation)


def build_model(keys: Mapping[str, Any], path: Path, variation: float | None) -> Model:
    """The model that the keys of a model file describe. Raises InputError.

    `path` stands for the model in messages, and file names are relative to its folder.
    `variation`, a study's relative tolerance, replaces the key `variation` of each parameter that
    has it, and a netlist's tolerances as `apply_tolerances` says. None changes nothing.
    """
    document = validate_section(ModelFile, keys, str(path))
    parameters = _random_parameters(document, path, variation)
    constants, derived = _constants_and_derived(document, path, parameters)
    definitions: Definitions = {**constants, **derived}
    if document.netlist:
        return _netlist_model(document, path, parameters, definitions, variation)

    outputs = _given_outputs(document, path)
    matrix_reader = MatrixReader(path, parameters, definitions)
    system_reader = SystemReader(matrix_reader, path, parameters)
    system = None
    mechanical = None
    if document.mechanical:
        system, mechanical = system_reader.read_mechanical(document.mechanical, len(outputs))
        if mechanical.mass.shape[0] > _SECOND_ORDER_KEPT_UP_TO:
            mechanical = None
    elif document.system:
        system = system_reader.read_first_order(document.system)
    elif document.transfer_function:
        section = first_order_section(document.transfer_function, matrix_reader, path)
        system = system_reader.read_first_order(section, "transfer_function")
    if system:
        outputs = _outputs_of_system(system, outputs, path)
    units = {name: unit for key, unit in document.units.items() for name in _names_in(key)}
    if outputs:
        _require_known_unit_keys(units, outputs, document, path)
    return Model(
        parameters,
        outputs,
        files=tuple(dict.fromkeys([path, *matrix_reader.files])),
        system=system,
        mechanical=mechanical,
        constants=constants,
        derived=derived,
        units=units,
        understood=(*matrix_reader.file_summaries, *system_reader.understood),
        missing_ports=tuple(system_reader.missing_ports),
    )


def default_outputs(count: int) -> tuple[str, ...]:
    """The names of outputs that the user has not named: y, or y1, y2, ..."""
    return ("y",) if count == 1 else tuple(f"y{i + 1}" for i in range(count))


def _netlist_model(
    document: ModelFile,
    path: Path,
    parameters: Parameters,
    definitions: Definitions,
    variation: float | None,
) -> Model:
    """The model of a netlist. Its parameters are the circuit's, which include its tolerances."""
    circuit, output_units = read_circuit(document, path, parameters, definitions, variation)
    return Model(
        circuit.system.parameters,
        outputs=tuple(output_units),
        files=tuple(dict.fromkeys([path, *circuit.flat.deck.files])),
        system=circuit.system,
        units=output_units | document.units,
        circuit=circuit,
    )


def _given_outputs(document: ModelFile, path: Path) -> tuple[str, ...]:
    """The names under `outputs`, if any. They must be distinct, and none blank."""
    names = tuple(name for entry in document.outputs or () for name in _names_in(entry.strip()))
    if len(set(names)) < len(names) or not all(names):
        raise InputError(f"{path}: outputs: give each output a name of its own.")
    return names


def _names_in(entry: str) -> list[str]:
    """The names that a range such as `T1...T500` or `n001...n500` stands for; else just `entry`."""
    name_range = _NAME_RANGE.fullmatch(entry)
    if not name_range:
        return [entry]
    stem, first, last = name_range.groups()
    step = 1 if int(first) <= int(last) else -1
    width = min(len(first), len(last))
    return [f"{stem}{number:0{width}}" for number in range(int(first), int(last) + step, step)]


def _outputs_of_system(system: RandomSystem, given: tuple[str, ...], path: Path) -> tuple[str, ...]:
    """A name for each row of C: the given ones, or the defaults if none is given."""
    count = system.C.shape[0]
    if given and len(given) != count:
        raise InputError(
            f"{path}: outputs: {len(given)} names for a system with {count} outputs. "
            f"Give one name for each row of the output matrix, or a range such as y1...y{count}."
        )
    return given or default_outputs(count)


def _require_known_unit_keys(
    units: Mapping[str, str], outputs: tuple[str, ...], document: ModelFile, path: Path
) -> None:
    """Raise InputError if `units` names something that is neither an output nor a parameter."""
    known = {*outputs, *document.parameters}
    for name in units:
        if name not in known:
            raise InputError(
                f"{path}: units: there is no output or parameter '{name}'."
                f"{did_you_mean(name, outputs)} The outputs are {join_first_few(outputs)}."
            )


def _random_parameters(document: ModelFile, path: Path, variation: float | None) -> Parameters:
    """The laws of the entries under `parameters` that have a distribution.

    The names of all entries are checked on the way.
    """
    parameters: dict[str, Distribution] = {}
    variation_is_used = False
    for name, entry in document.parameters.items():
        key = f"parameters.{name}"
        if not NAME.fullmatch(name):
            raise InputError(
                f"{path}: {key}: a name must be letters, digits and underscores, and start with a "
                "letter. Rename it."
            )
        if not isinstance(entry, Parameter):
            continue
        if variation is not None and "variation" in entry.model_fields_set:
            entry = entry.model_copy(update={"variation": variation})
            variation_is_used = True
        try:
            parameters[name] = entry.law()
        except ValueError as error:
            raise InputError(f"{path}: {key}: {error}.") from None
    if not parameters and not document.netlist:
        raise InputError(
            f"{path}: parameters: none is random. Give at least one a distribution, as in "
            "k: {distribution: uniform, mean: 2, variation: 0.05}."
        )
    if variation is not None and not variation_is_used and not document.tolerances:
        logger.warning("The study's `variation` has no effect: no parameter in %s has one.", path)
    return parameters


def _constants_and_derived(
    document: ModelFile, path: Path, parameters: Parameters
) -> tuple[dict[str, float], dict[str, Expression]]:
    """The other entries under `parameters`: numbers, and expressions in the random parameters.

    Each may use any random parameter, and the other entries above it, which are written out in its
    tree.
    """
    constants: dict[str, float] = {}
    derived: dict[str, Expression] = {}
    for name, entry in document.parameters.items():
        if name in parameters:
            continue
        reader = MatrixReader(path, parameters, {**constants, **derived})
        expression, expansion = reader.read_expression(entry, f"parameters.{name}")
        if not expression.names:
            constants[name] = expansion[()]  # the weight of the empty monomial, the only term
            continue
        # The parser limits each text, but a chain of definitions can multiply their sizes.
        text = str(expression)
        if len(text) > limits.EXPRESSION_LENGTH or _bracket_depth(text) > limits.EXPRESSION_DEPTH:
            raise InputError(
                f"{path}: parameters.{name}: written out, it is too long or too deep. Simplify it."
            )
        derived[name] = expression
    return constants, derived


def _bracket_depth(text: str) -> int:
    """The most round brackets that are open at once."""
    depth = 0
    deepest = 0
    for character in text:
        if character == "(":
            depth += 1
            deepest = max(deepest, depth)
        elif character == ")":
            depth -= 1
    return deepest
