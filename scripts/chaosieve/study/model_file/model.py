"""From a model file to a random linear system."""

import logging
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from itertools import accumulate
from pathlib import Path
from typing import Any

from chaosieve.files.netlists.cards import is_netlist
from chaosieve.files.netlists.circuit import Circuit
from chaosieve.files.text import suggestion
from chaosieve.files.yaml_file import read_mapping
from chaosieve.model.expressions.parser import NAME
from chaosieve.model.expressions.tree import Expression
from chaosieve.model.laws.distributions import Distribution
from chaosieve.model.polynomials.basis import Parameters
from chaosieve.model.systems.mechanical import MechanicalSystem
from chaosieve.model.systems.parametric import RandomSystem
from chaosieve.study.model_file.matrix_entry import MatrixReader
from chaosieve.study.model_file.model_schema import ModelFile
from chaosieve.study.model_file.netlists import circuit_of
from chaosieve.study.model_file.parameter_schema import Parameter
from chaosieve.study.model_file.system_forms import Forms
from chaosieve.study.schema import checked
from chaosieve.support import limits
from chaosieve.support.arrays import Array
from chaosieve.support.errors import InputError

logger = logging.getLogger(__name__)


@dataclass(frozen=True, eq=False)
class Model:
    """`system` is None for a black box, whose `outputs` may be empty: its data name them."""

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
    """A black box that can be run: from (sample, parameter) to (sample, time, output).

    With `lenient=True`, a run that fails is NaN and no error. If it `takes_times`, it can be
    asked for other `times` than the study's.
    """
    takes_times: bool = False

    @property
    def driven(self) -> Mapping[str, int]:
        """The inputs of a frequency response: their columns, by name."""
        if self.circuit and (columns := self.circuit.columns):
            for chosen in ([own.has_ac for own in columns], [own.is_signal for own in columns]):
                if any(chosen):
                    return {own.name: i for i, own in enumerate(columns) if chosen[i]}
            return {columns[0].name: 0}
        count = self.system.inputs if self.system else 0
        return {"u" if count == 1 else f"u{i + 1}": i for i in range(count)}


def load_model(path: Path, variation: float | None = None) -> Model:
    """`variation` replaces that of each parameter that has one."""
    keys = {"netlist": path.name} if is_netlist(path) else read_mapping(path)
    return model_of(keys, path, variation)


def model_of(keys: Mapping[str, Any], path: Path, variation: float | None) -> Model:
    """`path` stands for the model in messages, and the files that it names lie beside it."""
    document = checked(ModelFile, keys, str(path))
    parameters = _random_parameters(document, path, variation)
    constants, derived = _definitions(document, path, parameters)
    if document.netlist:
        circuit, units = circuit_of(document, path, parameters, {**constants, **derived}, variation)
        own, files = circuit.system, tuple(dict.fromkeys([path, *circuit.flat.deck.files]))
        return Model(
            own.parameters, (*units,), files, own, units=units | document.units, circuit=circuit
        )
    reader = MatrixReader(path, parameters, {**constants, **derived})
    outputs = tuple(name.strip() for name in document.outputs or ())
    if len(set(outputs)) < len(outputs) or not all(outputs):
        raise InputError(f"{path}: outputs: give each output a name of its own.")
    forms, system, mechanical = Forms(reader, path, parameters), None, None
    if document.mechanical:
        system, mechanical = forms.mechanical(document.mechanical, len(outputs))
    elif document.system:
        system = forms.first_order(document.system)
    elif document.transfer_function:
        system = forms.transfer_function(document.transfer_function)
    if system and outputs and len(outputs) != system.C.shape[0]:
        raise InputError(
            f"{path}: outputs: {len(outputs)} names for a system with {system.C.shape[0]} outputs. "
            "Give one name for each row of the output matrix."
        )
    outputs = outputs or (default_outputs(system.C.shape[0]) if system else ())
    for name in document.units if outputs else ():
        if name not in (*outputs, *document.parameters):
            raise InputError(
                f"{path}: units: there is no output or parameter '{name}'."
                f"{suggestion(name, outputs)} The outputs are {', '.join(outputs)}."
            )
    files = tuple(dict.fromkeys([path, *reader.files]))
    return Model(
        parameters,
        outputs,
        files,
        system,
        mechanical,
        constants,
        derived,
        document.units,
        (*reader.understood,),
    )


def default_outputs(count: int) -> tuple[str, ...]:
    return ("y",) if count == 1 else tuple(f"y{i + 1}" for i in range(count))


def _definitions(
    document: ModelFile, path: Path, parameters: Parameters
) -> tuple[dict[str, float], dict[str, Expression]]:
    """The constants, and what is derived from random parameters."""
    constants: dict[str, float] = {}
    derived: dict[str, Expression] = {}
    for name, entry in document.parameters.items():
        if name in parameters:
            continue
        reader = MatrixReader(path, parameters, {**constants, **derived})
        expression, terms = reader.parsed(entry, f"parameters.{name}")
        if not expression.names:
            constants[name] = terms[()]
        elif len(text := str(expression)) > limits.EXPRESSION_LENGTH or (
            max(accumulate((c == "(") - (c == ")") for c in text)) > limits.EXPRESSION_DEPTH
        ):
            raise InputError(
                f"{path}: parameters.{name}: written out, it is too long or too deep. Simplify it."
            )
        else:
            derived[name] = expression
    return constants, derived


def _random_parameters(document: ModelFile, path: Path, variation: float | None) -> Parameters:
    parameters: dict[str, Distribution] = {}
    varied = False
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
            entry, varied = entry.model_copy(update={"variation": variation}), True
        try:
            parameters[name] = entry.law()
        except ValueError as error:
            raise InputError(f"{path}: {key}: {error}.") from None
    if not parameters and not document.netlist:
        raise InputError(
            f"{path}: parameters: none is random. Give at least one a distribution, as in "
            "k: {distribution: uniform, mean: 2, variation: 0.05}."
        )
    if variation is not None and not varied and not document.tolerances:
        logger.warning("The study's `variation` has no effect: no parameter in %s has one.", path)
    return parameters
