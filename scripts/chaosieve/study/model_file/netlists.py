"""A model that is a netlist, and the study that its sources and analyses describe."""

import re
from collections.abc import Mapping, Sequence
from math import ceil
from pathlib import Path
from typing import Any

import numpy as np

from chaosieve.files.netlists.circuit import Circuit, build, values_of
from chaosieve.files.netlists.draws import Draws, Value, renamed
from chaosieve.files.netlists.flat import flatten
from chaosieve.files.netlists.inputs import Column
from chaosieve.files.netlists.outputs import outputs_of
from chaosieve.files.text import require_file, resolve
from chaosieve.model.expressions.tree import Expression, Name
from chaosieve.model.polynomials.basis import Parameters
from chaosieve.study.model_file.model_schema import ModelFile
from chaosieve.study.model_file.tolerances import apply_tolerances
from chaosieve.study.schema import as_list, word
from chaosieve.study.signal_schema import INPUTS
from chaosieve.support import limits
from chaosieve.support.arrays import Array
from chaosieve.support.errors import InputError

_USUAL_POINTS, _POINTS_IN_A_PERIOD, _MOST_POINTS = 1000, 20, 10_000
_CHOSEN_BY_ACCURACY = {"accuracy", "basis", "norms", "selection", "galerkin"}


def circuit_of(
    document: ModelFile,
    path: Path,
    parameters: Parameters,
    definitions: Mapping[str, Value],
    variation: float | None,
) -> tuple[Circuit, dict[str, str]]:
    """With each output's unit. The model file's parameters replace `.param`s or parts' values."""
    assert document.netlist is not None
    netlist, draws = resolve(document.netlist, path.parent), Draws()
    require_file(netlist, limits.DATA_BYTES, f"{path}: netlist")
    keys = {name: str(draws.add(law, name)) for name, law in parameters.items()}
    given = {
        name.lower(): renamed(own, keys) if isinstance(own, Expression) else own
        for name, own in {**{name: Name(name) for name in keys}, **definitions}.items()
    }
    flat = flatten(netlist, document.dialect, document.random_params, draws, given)
    used = flat.context.used
    for name in given.keys() & flat.parts.keys() - used:
        if wave := flat.parts[name].waveform:
            wave.low = given[name]
        else:
            flat.parts[name].value = given[name]
        used.add(name)
    mentioned = " ".join(str(own) for own in document.parameters.values() if isinstance(own, str))
    if unused := [
        x
        for x in document.parameters
        if x.lower() not in used and x not in re.findall(r"\w+", mentioned)
    ]:
        raise InputError(
            f"{path}: parameters.{unused[0]}: {netlist} uses no parameter or part of this name. "
            "Correct it, or remove it."
        )
    apply_tolerances(flat, document.tolerances, path, variation)
    if not any(
        isinstance(own, Expression) for part in flat.parts.values() for own in values_of(part)
    ):
        control = [own for own in flat.context.reading.notes if "seems to hold tolerances" in own]
        raise InputError(
            f"{netlist}: no part has a tolerance. "
            + "Its `.control` block seems to hold some, but is never run. " * bool(control)
            + f"Give some under `tolerances` in a model file, which `chaosieve init {netlist}` "
            "writes, or write a value as {mc(1k, 0.05)}."
        )
    outputs = outputs_of(flat, _rejoined(document.outputs or []), str(path))
    units = {name: "V" if probe[0] == "v" else "A" for name, probe in outputs.items()}
    return build(flat, outputs, _levels), units


def with_circuits_keys(
    document: Mapping[str, Any], circuit: Circuit, source: str
) -> dict[str, Any]:
    """The study's own keys stand. `false` turns off an analysis of the netlist."""
    keys = {word(str(key)): own for key, own in document.items() if own is not None}
    commands, columns = circuit.flat.commands, circuit.columns
    time, band = keys.pop("time", None), keys.pop("frequency_response", None)
    in_time = time is not False and bool(time or commands.transient or "input" in keys)
    has_ac = any(own.has_ac for own in columns)
    if band is not False and (band is not None or (has_ac and (commands.band or not in_time))):
        keys["frequency_response"] = _filled(band, {"unit": "Hz"} | (commands.band or {}))
    elif not in_time and "measures" not in keys:
        raise InputError(
            f"{source}: time.end: {circuit.flat.deck.files[0]} has no `.tran`, and no source with "
            "an AC value. Add one of them, or this key."
        )
    if in_time:
        usual: dict[str, Any] = {"unit": "s"}
        if commands.transient:
            usual |= {
                "end": commands.transient.end,
                "points": _points(columns, commands.transient.end),
            }
        keys["time"], keys["input"] = (
            _filled(time, usual),
            _inputs(keys.get("input"), columns, source),
        )
        keys.setdefault("start", "steady" if circuit.starts_steady else "rest")
        if word(keys["start"]) == "steady" and circuit.no_rest:
            raise InputError(circuit.no_rest)
        if not _CHOSEN_BY_ACCURACY & set(keys):
            keys["accuracy"] = "1%"
    return keys


def _filled(given: Any, usual: dict[str, Any]) -> Any:
    if not isinstance(given, Mapping):
        return usual if given in (None, True) else given
    own = {word(str(key)): value for key, value in given.items()}
    ends = {key.replace("omega", "frequency") for key in own}
    return {key: value for key, value in usual.items() if key not in ends} | own


def _inputs(given: Any, columns: Sequence[Column], source: str) -> list[Any]:
    """Given signals replace those of the sources that have a waveform or an AC value."""
    signals = [own.signal for own in columns] or [{"type": "step", "amplitude": 0.0}]
    if given is None or len(as_list(given)) == len(signals):
        return signals if given is None else as_list(given)
    places = [i for i, own in enumerate(columns) if own.is_signal]
    if len(as_list(given)) != len(places):
        names = ", ".join(columns[i].name for i in places or range(len(columns)))
        raise InputError(f"{source}: input: give a signal for each of {names}, or leave it out.")
    replaced = dict(zip(places, as_list(given), strict=True))
    return [replaced.get(i, own) for i, own in enumerate(signals)]


def _points(columns: Sequence[Column], end: float) -> int:
    rates = [own.signal.get("frequency") or 1 / own.signal.get("period", np.inf) for own in columns]
    needed = min(_POINTS_IN_A_PERIOD * end * max(rates, default=0), _MOST_POINTS)
    return _USUAL_POINTS * max(ceil(needed / _USUAL_POINTS - 1e-9), 1)


def _levels(columns: list[Column]) -> Array:
    signals = (INPUTS[own.signal["type"]](**own.signal).signal(0.0) for own in columns)
    return np.array([own.from_steady().held for own in signals])


def _rejoined(outputs: Sequence[str]) -> list[str]:
    """In a YAML list, v(a,b) without quotes falls into two."""
    names: list[str] = []
    for name in map(str.strip, outputs):
        if names and names[-1].count("(") > names[-1].count(")"):
            names[-1] += f",{name}"
        else:
            names.append(name)
    return names
