"""From a model file to a random linear system."""

import logging
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from scipy import sparse

from chaosieve.arrays import Array
from chaosieve.errors import InputError
from chaosieve.polynomials.basis import Parameters
from chaosieve.polynomials.distributions import Distribution
from chaosieve.readers.yaml_file import read_mapping
from chaosieve.study.matrix_entry import MatrixReader
from chaosieve.study.model_schema import FirstOrder, Mechanical, ModelFile
from chaosieve.study.parameter_schema import Parameter
from chaosieve.study.schema import checked
from chaosieve.system.mechanical import MechanicalSystem
from chaosieve.system.parametric import ParametricMatrix, RandomSystem
from chaosieve.system.parser import NAME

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
    function: Callable[[Array], Array] | None = None
    """A black box that can be run: from (sample, parameter) to (sample, time, output)."""


def load_model(path: Path, variation: float | None = None) -> Model:
    """`variation` replaces that of each parameter that has one."""
    return model_of(read_mapping(path), path, variation)


def model_of(keys: Mapping[str, Any], path: Path, variation: float | None) -> Model:
    """`path` stands for the model in messages, and the files that it names lie beside it."""
    document = checked(ModelFile, keys, str(path))
    parameters, constants = _parameters(document, path, variation)
    reader = MatrixReader(path, parameters, constants)
    outputs = tuple(name.strip() for name in document.outputs or ())
    if len(set(outputs)) < len(outputs) or not all(outputs):
        raise InputError(f"{path}: outputs: give each output a name of its own.")
    mechanical = None
    if document.mechanical:
        mechanical = MechanicalSystem(**_matrices(document.mechanical, reader, path))
        system = mechanical.first_order(parameters)
    elif document.system:
        system = RandomSystem(parameters, **_matrices(document.system, reader, path))
    else:
        return Model(parameters, outputs, (path,), constants=constants)
    count = system.C.shape[0]
    if outputs and len(outputs) != count:
        raise InputError(
            f"{path}: outputs: {len(outputs)} names for a system with {count} outputs. Give one "
            "name for each row of the output matrix."
        )
    files = tuple(dict.fromkeys([path, *reader.files]))
    return Model(parameters, outputs or default_outputs(count), files, system, mechanical)


def default_outputs(count: int) -> tuple[str, ...]:
    return ("y",) if count == 1 else tuple(f"y{i + 1}" for i in range(count))


def _parameters(
    document: ModelFile, path: Path, variation: float | None
) -> tuple[dict[str, Distribution], dict[str, float]]:
    parameters: dict[str, Distribution] = {}
    constants: dict[str, float] = {}
    varied = False
    for name, entry in document.parameters.items():
        key = f"parameters.{name}"
        if not NAME.fullmatch(name):
            raise InputError(
                f"{path}: {key}: a name must be letters, digits and underscores, and start with a "
                "letter. Rename it."
            )
        if not isinstance(entry, Parameter):
            constants[name] = MatrixReader(path, (), constants).expression(entry, key)[()]
            continue
        if variation is not None and "variation" in entry.model_fields_set:
            entry, varied = entry.model_copy(update={"variation": variation}), True
        try:
            parameters[name] = entry.law()
        except ValueError as error:
            raise InputError(f"{path}: {key}: {error}.") from None
    if not parameters:
        raise InputError(
            f"{path}: parameters: none is random. Give at least one a distribution, as in "
            "k: {distribution: uniform, mean: 2, variation: 0.05}."
        )
    if variation is not None and not varied:
        logger.warning("The study's `variation` has no effect: no parameter in %s has one.", path)
    return parameters, constants


def _matrices(
    section: FirstOrder | Mechanical, reader: MatrixReader, path: Path
) -> dict[str, ParametricMatrix]:
    first_order = isinstance(section, FirstOrder)
    prefix = "system" if first_order else "mechanical"
    main, source, sensor = ("A", "B", "C") if first_order else ("stiffness", "input", "output")
    matrices = {
        name: reader.matrix(entry, f"{prefix}.{name}")
        for name, entry in section
        if entry is not None
    }
    n = matrices[main].shape[0]
    # A single row or column can be meant in one way only.
    if matrices[source].shape == (1, n):
        matrices[source] = matrices[source].transposed()
    if matrices[sensor].shape == (n, 1):
        matrices[sensor] = matrices[sensor].transposed()
    inputs, outputs = matrices[source].shape[1], matrices[sensor].shape[0]
    shapes = {source: (n, inputs), sensor: (outputs, n), "D": (outputs, inputs)}
    if first_order:
        matrices.setdefault("E", ParametricMatrix.constant(sparse.eye_array(n)))
        if "D" not in matrices or not matrices["D"].terms:
            matrices["D"] = ParametricMatrix(shapes["D"], {})
    for name in sorted(matrices, key=lambda name: name != main):
        found, expected = matrices[name].shape, shapes.get(name, (n, n))
        if found != expected:
            raise InputError(
                f"{path}: {prefix}.{name}: its shape is {found[0]} x {found[1]}, but must be "
                f"{expected[0]} x {expected[1]}, as {main} has {n} rows. Correct it, or add "
                "`transpose: true` to its term."
            )
    return matrices
