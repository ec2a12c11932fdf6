"""The constant inputs under which a measure of the kind `static` is taken."""

from collections.abc import Mapping
from typing import Any

from chaosieve.study.model_file.model import Model
from chaosieve.study.names import matching_name
from chaosieve.study.study_file.signal_schema import INPUTS, Input, Pulse, Tabulated
from chaosieve.study.study_file.study_schema import StudyFile
from chaosieve.support.errors import InputError


def static_levels(
    chosen_input: str | None, study: StudyFile, model: Model, gives_input: bool, where: str
) -> list[float]:
    """A level for each of the model's inputs.

    They are the last values of the study's `input`, if it `gives_input` itself. Otherwise a netlist
    has those of its operating point, and any other model a 1 on the measure's `chosen_input`.
    `where` names the measure in messages.
    """
    assert model.system is not None
    if not gives_input and not model.circuit:
        inputs = model.response_inputs
        chosen = matching_name(chosen_input, list(inputs), f"{where}.input")
        return [float(name == chosen) for name in inputs]
    if chosen_input:
        raise InputError(
            f"{where}.input: this `static` is of all inputs together, at the levels that "
            f"{'the study' if gives_input else 'the netlist'} gives them. Remove this key."
        )
    if model.circuit and not gives_input:
        return [_operating_level(column.signal) for column in model.circuit.columns] or [0.0]
    if len(study.input) != model.system.inputs:
        raise InputError(
            f"{where}: the model has {model.system.inputs} inputs, but the study's `input` gives "
            f"{len(study.input)}. List one signal for each; `amplitude: 0` leaves one unused."
        )
    return [_last_value(keys, where) for keys in study.input]


def _operating_level(signal: Mapping[str, Any]) -> float:
    """A netlist's source at its operating point: its DC value, or its waveform's before t = 0."""
    keys = INPUTS[signal["type"]](**signal)
    if signal["type"] == "step":  # a DC source, which `.tran ... startup` ramps up from 0
        return keys.offset + keys.amplitude
    return keys.signal(0.0).from_steady_state().steady_level


def _last_value(keys: Input, where: str) -> float:
    """The constant at which a signal ends. One that never does is refused."""
    if not keys.amplitude:
        return keys.offset
    if isinstance(keys, Tabulated) and not keys.period:
        last = keys.read()[1][-1] if keys.file else keys.values[-1]
        return keys.offset + keys.amplitude * float(last)
    repeats = isinstance(keys, Tabulated) or (
        isinstance(keys, Pulse) and keys.period and not keys.cycles
    )
    # Any length of the run gives the same final level.
    level = None if repeats else keys.signal(1.0).final_level
    if level is None:
        raise InputError(
            f"{where}: `static` needs an input that ends at a constant, as a step does. Change the "
            "input, or take `mean`."
        )
    return float(level)
